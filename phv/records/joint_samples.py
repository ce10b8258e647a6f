"""What one sample's genomic VCF says of a site that the whole cohort makes up."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Ints
from phv.base.genomic import Entry, Variant
from phv.base.logspace import PHRED
from phv.error_model.site_model import GROUPS
from phv.genotyping.genotypes import all_genotypes, genotypes_in_vcf_order
from phv.records.joint_errors import Counts
from phv.records.sites import UNLISTED
from phv.records.support import Support

Allele = Variant | None  # None stands for every deletion that spans the site
USUAL_MISFIT = 1e-3  # of an allele that none of a sample's reads show
MAX_READ_QUALITY = 100
BASE_OFF = 30  # phred; that a sample's reads show a gap a base longer or shorter than it is
Choices = tuple[tuple[tuple[int, int], ...], ...]


class SampleEvidence(NamedTuple):
    """The site's haplotypes are the reference, and then its alleles."""

    ploidy: int
    logs: Floats  # by genotype of the haplotypes
    depth: int
    counts: Counts | None = None
    entry: Entry | None = None  # None for a reference block
    haplotypes: tuple[int, ...] = ()  # for each allele of the entry but the unseen one, or of a block that lists one


NO_READS = SampleEvidence(0, np.empty(0), 0)


def misfit_of(quality: int) -> float:
    return 10 ** (-min(quality, MAX_READ_QUALITY) / 10) if quality else USUAL_MISFIT


def haplotypes_of(entry: Entry, position: int, alleles: Sequence[Allele]) -> tuple[int, ...]:
    """The site's haplotype for each of a record's alleles."""
    numbers = {allele: number for number, allele in enumerate(alleles, 1)}
    return 0, *(numbers.get(own, UNLISTED) if is_here else 0 for own, is_here in alleles_at(entry, position))


def alleles_at(entry: Entry, position: int) -> list[tuple[Allele, bool]]:
    """What each ALT of a record is at a site, and whether it is anything there but the reference."""
    return [
        (None, entry.start == position)
        if own is None
        else (own if own.start == position else None, own.start <= position < own.end)
        for own in entry.variants
    ]


def stand_ins(own: tuple[int, ...], alleles: Sequence[Allele]) -> Choices:
    """For each of the site's haplotypes, the record's alleles that can speak for it, each with its cost in PL.

    One that the record lacks is its unseen allele; or a gap that is a base off, since stutter blurs the two.
    """
    growths = [0, *(len(each.alt) - len(each.ref) if each else 0 for each in alleles)]
    listed = [(allele, number) for allele, number in enumerate(own) if number != UNLISTED]
    choices = []
    for number, growth in enumerate(growths):
        same = [(allele, 0) for allele, each in listed if each == number]
        near = (allele for allele, each in listed if growth * growths[each] and abs(growths[each] - growth) == 1)
        choices.append(tuple(same or [(len(own), 0), *((allele, BASE_OFF) for allele in near)]))
    return tuple(choices)


@lru_cache(maxsize=4096)
def sources(choices: Choices, alleles: int, ploidy: int) -> tuple[Ints, Ints, Ints]:
    """The indices in a record's PL that stand for each of the site's genotypes, end to end; costs; and offsets."""
    indices = {genotype: index for index, genotype in enumerate(genotypes_in_vcf_order(alleles, ploidy))}
    found = [
        {
            (indices[tuple(sorted(allele for allele, _ in chosen))], max(cost for _, cost in chosen))
            for chosen in product(*(choices[member] for member in members))
        }
        for members in all_genotypes(len(choices), ploidy).members.tolist()
    ]
    chosen, costs = np.array([*chain(*found)]).T
    return chosen, costs, np.cumsum([0, *map(len, found[:-1])])


def counts_of(alleles: Iterable[tuple[int, ...]], haplotypes: int) -> Counts:
    """From rows of an allele's haplotype, ADF, ADR, F1R2, ADE and AQ."""
    counts = Counts(np.zeros((GROUPS, haplotypes), np.int64), np.full(haplotypes, USUAL_MISFIT))
    for haplotype, forward, reverse, f1r2, ends, quality in alleles:
        if haplotype != UNLISTED:
            counts.reads[:, haplotype] += forward, reverse, f1r2, forward + reverse - f1r2, ends
            counts.misfits[haplotype] = misfit_of(quality)
    return counts


def entry_evidence(entry: Entry, position: int, alleles: Sequence[Allele]) -> SampleEvidence:
    own, ploidy = haplotypes_of(entry, position, alleles), len(entry.call.genotype)
    if not entry.call.depth or any(
        own[allele] == UNLISTED for allele in entry.call.genotype if allele is not None and allele < len(own)
    ):
        return SampleEvidence(ploidy, np.empty(0), 0)
    indices, costs, starts = sources(stand_ins(own, alleles), len(own) + 1, ploidy)
    logs = np.minimum.reduceat(np.array(entry.call.likelihoods)[indices] + costs, starts) / -PHRED
    call, (qualities, f1r2, ends, _) = entry.call, entry.call.details
    rows = zip(own, call.forward_depths, call.reverse_depths, f1r2, ends, (0, *qualities), strict=False)
    return SampleEvidence(ploidy, logs, call.depth, counts_of(rows, len(alleles) + 1), entry, own)


def with_ploidy(evidence: SampleEvidence, ploidy: int, haplotypes: int) -> SampleEvidence:
    """Copies can be taken away, down to one or none, as where a male was called diploid on X. No more can be added."""
    if ploidy not in (0, 1) or ploidy >= evidence.ploidy:
        return evidence
    if not (ploidy and evidence.depth):
        return SampleEvidence(ploidy, np.empty(0), 0)
    members = all_genotypes(haplotypes, evidence.ploidy).members
    return evidence._replace(ploidy=1, logs=evidence.logs[members[:, 0] == members[:, -1]])


def support_of(
    evidence: SampleEvidence, of_haplotypes: Sequence[int], listed: int
) -> tuple[Support, list[int], int | None]:
    """By the alleles that are written: the support, and the file's own genotype with its phase set."""
    if (entry := evidence.entry) is None:
        depths = [evidence.depth, *[0] * (listed - 1)]
        if evidence.counts is not None and evidence.haplotypes:
            reads = evidence.counts.reads[:2].sum(axis=0).tolist()
            depths = [
                sum(reads[each] for each in evidence.haplotypes if of_haplotypes[each] == allele)
                for allele in range(listed)
            ]
        return Support(evidence.depth, (), (), None, None, None, tuple(depths)), [], None
    call, written = (
        entry.call,
        [UNLISTED if each == UNLISTED else of_haplotypes[each] for each in (*evidence.haplotypes, UNLISTED)],
    )

    def by_allele(depths: tuple[int, ...]) -> tuple[int, ...]:
        pairs = list(zip(written, depths, strict=False))
        return tuple(sum(depth for own, depth in pairs if own == allele) for allele in range(listed if depths else 0))

    quality = None if entry.quality_by_depth is None else entry.quality_by_depth * sum(call.allele_depths)
    strands = by_allele(call.forward_depths), by_allele(call.reverse_depths)
    support = Support(
        call.depth,
        *strands,
        entry.mapping_quality,
        quality,
        entry.rank_sums,
        by_allele(call.unstranded_depths),
        entry.is_mixed,
    )
    return support, [written[allele or 0] for allele in call.genotype], call.phase_set
