"""New sets of variants to try, made from those of the haplotypes that a region has so far.

A set is a flag for each variant of the region's candidates, as a row of `carries` is.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from phv.base.arrays import Flags, Ints, Table
from phv.base.edits import Edit
from phv.base.parts import list_of
from phv.candidates.haplotypes import Haplotype, crossed
from phv.candidates.spelling import edit_growth
from phv.genotyping.locus import Genotyped
from phv.genotyping.responsibilities import least_support, most_wanted
from phv.likelihoods.read_likelihoods import Evidence
from phv_ssw.simd.jit import subroutine

MAX_TOGGLED = 8  # variants of a genotype that are each tried on and off its haplotypes
MIN_SUPPORT = 6  # on each haplotype, with which a substitution needs no trying
CLEAR = 10.0  # the odds at which a read prefers a haplotype
LINKED_FRACTION = 0.2  # of the rarer minor haplotype's reads; if so many prefer another too, the two are crossed


@subroutine
def crossed_set(host: Flags, donor: Flags, variants: Table) -> Flags:
    """As `crossed` has it."""
    result = donor.copy()
    for index, own in enumerate(variants):
        is_kept = host[index]
        for other in range(len(variants) * is_kept):
            margin = edit_growth(own) != 0 or edit_growth(variants[other]) != 0
            touches = own.start < variants[other].end + margin and variants[other].start < own.end + margin
            is_kept &= not (donor[other] and touches)
        result[index] |= is_kept
    return result


@subroutine
def recombinations(
    found: list[Flags], best: list[int], members: Ints, carries: Flags, variants: Table, evidence: Evidence, origin: int
) -> None:
    """Add sets near those of the best genotype, which has these `members`; `best` lists each once."""
    priors, carried = np.full(len(variants), np.inf), list_of(0)
    for index in range(len(variants)):
        for member in best:
            if carries[member, index] and index not in carried:
                carried.append(index)
    # Each uncertain variant is tried on and off, the rarest first, so that it gets a likelihood of its own.
    for index in carried if len(carried) > 1 else carried[:0]:
        variant = variants[index]
        if edit_growth(variant) or least_support(evidence, members, variant.start + origin) < MIN_SUPPORT:
            priors[index] = variant.prior
    for _ in range(min(len(carried), MAX_TOGGLED)):
        index = int(np.argmin(priors))
        for member in best if priors[index] < np.inf else best[:0]:
            found.append(carries[member].copy())
            found[-1][index] = not carries[member, index]
        priors[index] = np.inf
    # Reads that prefer a haplotype outside the genotype may want only a part of it.
    wanted = most_wanted(evidence, members) if len(carried) and len(carries) > 2 else 0
    if wanted > 0:
        for member in best:
            found.append(crossed_set(carries[member], carries[wanted], variants))


@subroutine
def apart_from_errors(found: list[Flags], best: list[int], errors: Ints, carries: Flags, variants: Table) -> None:
    """Several changes that are taken for one error may hold a variant, so each is tried by itself."""
    for error in errors:
        for host in best:
            own = [index for index in range(len(variants)) if carries[error, index] > carries[host, index]]
            for index in own if len(own) > 1 else own[:0]:
                alone = np.zeros(len(variants), np.bool_)
                alone[index] = True
                found.append(crossed_set(carries[host], alone, variants))


def minor_recombinations(
    minors: list[Edit], haplotypes: list[Haplotype], genotyped: Genotyped
) -> Iterator[Iterable[Edit]]:
    """Each possible minor allele on the called and common haplotypes, and on minor ones whose reads show it too."""
    fits, called = genotyped.evidence.likelihoods, sorted(set(genotyped.called))
    for host in (haplotypes[member] for member in (*called, *genotyped.posterior.converted) if member):
        yield from (crossed(host.variants, [edit]) for edit in minors)
        yield from ({*host.variants} - {variant} for variant in host.variants)
    prefers = (fits > CLEAR * fits[called].max(axis=0)).astype(np.float32)
    for minor in genotyped.posterior.minors():
        both = prefers @ prefers[minor]
        for other in np.flatnonzero(
            both >= np.maximum(LINKED_FRACTION * np.minimum(prefers.sum(axis=1), both[minor]), 2)
        ):
            yield crossed(haplotypes[minor].variants, haplotypes[other].variants)
