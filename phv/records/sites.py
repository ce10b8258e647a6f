"""Cut a locus's haplotypes into VCF's sites."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from phv.base.arrays import TO_LETTERS, Ints, N
from phv.base.edits import Edit, spell
from phv.candidates.haplotypes import Haplotype
from phv.scan.structural_gaps import LONG_GAP

UNLISTED = -1  # the allele of a haplotype that has at a site what no sample was called with
SPANNING = "*"


class Site(NamedTuple):
    start: int  # POS, in the locus
    alleles: list[str]
    of_haplotypes: list[int]


class Alleles(NamedTuple):
    """A site, for kernels."""

    of_haplotypes: Ints
    listed: int
    alts: int  # not counting `*`, which comes last


def alleles_of(site: Site) -> Alleles:
    listed = len(site.alleles)
    return Alleles(np.array(site.of_haplotypes), listed, listed - 1 - (site.alleles[-1] == SPANNING))


def anchor(variant: Edit) -> tuple[int, int]:
    """What REF must cover. An indel takes the base before it or, where there is none, the one after."""
    if variant.bases and variant.end > variant.start:
        return variant.start, variant.end
    return (0, variant.end + 1) if variant.start == 0 else (variant.start - 1, variant.end)


def group_variants(variants: set[Edit]) -> Iterator[tuple[int, int, list[Edit]]]:
    """Variants share a record if they share POS or overlap a substitution. What lies under a deletion gets its own."""
    groups: list[tuple[int, int, list[Edit]]] = []
    reach = 0
    for (start, end), variant in sorted((anchor(variant), variant) for variant in variants):
        if groups and start < reach:
            groups[-1] = (groups[-1][0], max(groups[-1][1], end), [*groups[-1][2], variant])
        else:
            groups.append((start, end, [variant]))
        reach = max(reach, end if variant.bases else start + 1)
    return iter(groups)


def is_competing_gap(variant: Edit, position: int) -> bool:
    """A gap at the same site, or a long one nearby, which is another spelling of what is there."""
    return abs(variant.growth) >= (1 if anchor(variant)[0] == position else LONG_GAP)


def allele_of(haplotype: Haplotype, reference: bytes, start: int, group: list[Edit], called: set[Edit]) -> str | None:
    """What a haplotype has at the site of a group, whose REF begins at `start`; None for an allele of its own."""
    own, is_spanned = [], False
    has_gap = any(len(bases) != stop - first for first, stop, bases in group)
    for variant in haplotype.variants:
        first, stop, _ = variant
        if variant in group:
            own.append(variant.moved(-start))
        elif first <= start < stop and variant in called:
            is_spanned = True
        elif (first <= start < stop and (first < start or not has_gap)) or (
            has_gap and variant not in called and is_competing_gap(variant, start)
        ):
            return None
    if is_spanned and not own:
        return SPANNING
    return (spell(reference, own) if own else reference).translate(TO_LETTERS).decode()


def in_written_order(alts: Iterable[str]) -> list[str]:
    return sorted(alts, key=lambda allele: (allele == SPANNING, len(allele), allele))


def find_sites(haplotypes: list[Haplotype], called: list[int], max_indel: int) -> Iterator[Site]:
    variants = {variant for index in called for variant in haplotypes[index].variants}
    for start, end, group in group_variants({variant for variant in variants if abs(variant.growth) <= max_indel}):
        reference = haplotypes[0].sequence[start:end]
        if N in reference:
            continue
        spelt = [allele_of(haplotype, reference, start, group, variants) for haplotype in haplotypes]
        alts = {spelt[index] or SPANNING for index in called} - {spelt[0]}
        alleles = [spelt[0] or "", *in_written_order(alts)]
        yield Site(start, alleles, [alleles.index(allele) if allele in alleles else UNLISTED for allele in spelt])
