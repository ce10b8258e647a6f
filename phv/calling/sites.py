"""Cut a locus's haplotypes into VCF's sites, and sum its posteriors for each."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from math import log, sqrt
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from phv.base.arrays import TO_LETTERS, Floats, Ints, N
from phv.base.edits import Edit, spell
from phv.base.logspace import log_add
from phv.base.records import Call, Record
from phv.base.settings import MIN_QUALITY, PASS_QUALITY
from phv.base.tile import Tile
from phv.candidates.haplotypes import Haplotype
from phv.genotyping.locus import Genotyped, Locus
from phv.likelihoods.read_likelihoods import Evidence
from phv.scan.long_indels import LONG_GAP
from phv_ssw.simd.jit import hot_kernel, inline

PHRED = 10 / log(10)
MAX_GENOTYPE_QUALITY = 99
INFORMATIVE = 2.0  # how much better than the others a fragment must fit an allele to count in its depth
MIN_LOG_ODDS = -3.0  # log odds at which a genotype cannot reach the lowest QUAL that is written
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


def is_rival_gap(variant: Edit, position: int) -> bool:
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
            has_gap and variant not in called and is_rival_gap(variant, start)
        ):
            return None
    if is_spanned and not own:
        return SPANNING
    return (spell(reference, own) if own else reference).translate(TO_LETTERS).decode()


def find_sites(haplotypes: list[Haplotype], called: list[int], max_indel: int) -> Iterator[Site]:
    variants = {variant for index in called for variant in haplotypes[index].variants}
    for start, end, group in group_variants({variant for variant in variants if abs(variant.growth) <= max_indel}):
        reference = haplotypes[0].sequence[start:end]
        if N in reference:
            continue
        spelt = [allele_of(haplotype, reference, start, group, variants) for haplotype in haplotypes]
        alts = {spelt[index] or SPANNING for index in called} - {spelt[0]}
        alleles = [spelt[0] or "", *sorted(alts, key=lambda allele: (allele == SPANNING, len(allele), allele))]
        yield Site(start, alleles, [alleles.index(allele) if allele in alleles else UNLISTED for allele in spelt])


@inline
def genotype_index(members: Ints, alleles: Alleles) -> int:
    """The place in VCF's order of the genotype that some haplotypes have at a site; -1 if an allele is unlisted."""
    index = rank = 0
    for allele in range(alleles.listed):
        for member in members:
            if alleles.of_haplotypes[member] == allele:
                rank += 1
                ways = 1
                for step in range(rank):
                    ways = ways * (allele + step) // (step + 1)
                index += ways
    return index if rank == len(members) else -1


@hot_kernel
def sum_genotypes(
    members: Ints, log_joint: Floats, log_priors: Floats, called: int, alleles: Alleles
) -> tuple[float, float, Ints]:
    """The log posteriors that the sample has no ALT and that its call is wrong, and PL."""
    size = 1
    for copies in range(members.shape[1]):
        size = size * (alleles.listed + copies) // (copies + 1)
    posteriors, priors = np.full(size, -np.inf), np.full(size, -np.inf)
    total = absent = wrong = -np.inf
    own = genotype_index(members[called], alleles)
    for genotype, score in enumerate(log_joint):
        index, has_alt = genotype_index(members[genotype], alleles), False
        for member in members[genotype]:
            has_alt |= 0 < alleles.of_haplotypes[member] <= alleles.alts
        total = log_add(total, score)
        absent = absent if has_alt else log_add(absent, score)
        wrong = wrong if index == own else log_add(wrong, score)
        if index >= 0:
            posteriors[index] = log_add(posteriors[index], score)
            priors[index] = log_add(priors[index], log_priors[genotype])
    best, likelihoods = -np.inf, np.empty(size, np.int64)
    for index in range(size):
        best = max(best, posteriors[index] - priors[index])
    for index in range(size):
        likelihoods[index] = PHRED * (best - posteriors[index] + priors[index]) + 0.5
    return absent - total, wrong - total, likelihoods


@hot_kernel
def count_depths(evidence: Evidence, alleles: Alleles, start: int, end: int) -> tuple[Ints, int, int]:
    """Of the fragments over [start, end): those by strand and allele, all, and the sum of their squared MAPQs."""
    listed = alleles.listed
    depths, fits, depth, squares = np.zeros((2, listed), np.int64), np.empty(listed), 0, 0
    for row, fragment in enumerate(evidence.fragments):
        if fragment.end <= start or fragment.start >= end:
            continue
        for allele in range(listed):
            fits[allele] = 0.0
        for haplotype, allele in enumerate(alleles.of_haplotypes):
            if allele != UNLISTED:
                fits[allele] = max(fits[allele], evidence.likelihoods[haplotype, row])
        best, runner_up = 0, 0.0
        for allele in range(1, listed):
            runner_up = max(runner_up, min(fits[allele], fits[best]))
            best = allele if fits[allele] > fits[best] else best
        depths[fragment.reverse, best] += fits[best] > INFORMATIVE * runner_up
        depth, squares = depth + 1, squares + fragment.mapq**2
    return depths, depth, squares


class SampleCall(NamedTuple):
    """A sample's call, and its part in the figures of the record."""

    call: Call
    quality: float
    mapq_squares: int


def call_site(site: Site, genotyped: Genotyped, origin: int) -> SampleCall:
    listed, posterior = len(site.alleles), genotyped.posterior
    alleles = Alleles(np.array(site.of_haplotypes), listed, listed - 1 - (site.alleles[-1] == SPANNING))
    absent, wrong, likelihoods = sum_genotypes(
        posterior.members, posterior.log_joint, posterior.log_priors, posterior.called, alleles
    )
    start = origin + site.start
    depths, depth, squares = count_depths(genotyped.evidence, alleles, start, start + len(site.alleles[0]))
    genotype = [site.of_haplotypes[member] for member in genotyped.called]
    phase_set = genotyped.phase_set if genotype[0] != genotype[-1] else None
    if phase_set is None:
        genotype.sort()
    forward, reverse = depths.tolist()
    quality = int(min(-PHRED * wrong, MAX_GENOTYPE_QUALITY))
    call = Call(tuple(genotype), phase_set, quality, depth, tuple(forward), tuple(reverse), tuple(likelihoods.tolist()))
    return SampleCall(call, -PHRED * absent, squares)


def make_record(
    tile: Tile, position: int, alleles: Sequence[str], sample_calls: dict[int, SampleCall], is_bounded: bool
) -> Record:
    """The record at a position on the contig, counted from 0. Samples with no depth get no call."""
    calls, quality, squares, depth = [], 0.0, 0, 0
    for sample, ploidy in enumerate(tile.ploidies):
        own = sample_calls.get(sample)
        if own and own.call.depth:
            calls.append(own.call)
            quality, squares, depth = (
                quality + own.quality,
                squares + own.mapq_squares,
                depth + own.call.depth,
            )
        else:
            calls.append(Call((None,) * ploidy, None, 0, 0, (0,) * len(alleles), (0,) * len(alleles), ()))
    status, mapq = "PASS" if quality >= PASS_QUALITY else "LowQual", sqrt(squares / max(depth, 1))
    return Record(
        tile.contig,
        position + 1,
        alleles[0],
        tuple(alleles[1:]),
        quality,
        status,
        mapq,
        tuple(calls),
        None,
        ".",
        is_bounded,
    )


def with_doubtful_call(locus: Locus) -> Locus:
    """Where all calls are the reference, the likeliest other genotype is called, so that it is written as a doubt."""
    if any(each.posterior.called for each in locus.samples.values()):
        return locus
    sample, nearest = max(locus.samples.items(), key=lambda item: item[1].posterior.variant_log_odds)
    if nearest.posterior.variant_log_odds < MIN_LOG_ODDS:
        return locus
    posterior = nearest.posterior._replace(called=1 + int(nearest.posterior.log_joint[1:].argmax()))
    return locus._replace(samples={**locus.samples, sample: nearest._replace(posterior=posterior)})


def site_records(
    locus: Locus,
    tile: Tile,
    max_indel: int,
    call: Callable[[Site, Genotyped, int], SampleCall] = call_site,
    further: tuple[str, ...] = (),
) -> Iterator[Record]:
    """`further` are alleles that every record ends with, and that `call` allows for."""
    called = sorted({member for each in locus.samples.values() for member in each.called})
    for site in find_sites(locus.haplotypes, called, max_indel):
        position = tile.origin + locus.origin + site.start
        if tile.start <= position < tile.end:
            calls = {sample: call(site, each, locus.origin) for sample, each in locus.samples.items()}
            record = make_record(tile, position, [*site.alleles, *further], calls, locus.is_bounded)
            if record.quality >= MIN_QUALITY:
                yield record


def in_order(records: Iterable[Record]) -> list[Record]:
    return name_phase_sets(sorted(records, key=attrgetter("position")))


def name_phase_sets(records: list[Record]) -> list[Record]:
    """Name each set by the POS of its first record. A set of one record says nothing, and is dropped."""
    members: dict[tuple[int, int], list[int]] = {}
    for index, record in enumerate(records):
        for sample, call in enumerate(record.calls):
            if call.phase_set is not None:
                members.setdefault((sample, call.phase_set), []).append(index)
    calls = [list(record.calls) for record in records]
    for (sample, _), indexes in members.items():
        for index in indexes:
            call = calls[index][sample]
            if len(indexes) > 1:
                calls[index][sample] = Call(call.genotype, records[indexes[0]].position, *call[2:])
            else:
                calls[index][sample] = Call(
                    tuple(sorted(call.genotype, key=lambda allele: allele or 0)), None, *call[2:]
                )
    return [Record(*record[:7], tuple(own), *record[8:]) for record, own in zip(records, calls, strict=True)]
