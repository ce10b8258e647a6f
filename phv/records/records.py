"""Records, from the calls of their samples."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from math import sqrt
from statistics import median

from phv.base.records import Call, Record
from phv.base.settings import MIN_MIXED_FRACTION, MIN_QUALITY, PASS_QUALITY
from phv.base.tile import Tile
from phv.genotyping.locus import Genotyped, Locus
from phv.genotyping.mendel import violates_mendel
from phv.genotyping.posterior import listed_haplotypes
from phv.records.calls import SampleCall, call_site
from phv.records.sites import Site, find_sites

MAX_QUALITY_BY_DEPTH = 35.0  # as in GATK, on whose scale people filter


def make_record(
    contig: str, position: int, alleles: Sequence[str], ploidies: Sequence[int], called: Mapping[int, SampleCall]
) -> Record:
    """The record at a position counted from 0. Samples with no depth get no call."""
    none = (0,) * len(alleles)
    calls = tuple(
        with_violation(own, called)
        if (own := called.get(sample)) and own.call.depth
        else Call((None,) * ploidy, None, 0, 0, none, none, ())
        for sample, ploidy in enumerate(ploidies)
    )
    quality = squares = mapped = 0.0
    carriers = []
    for each in called.values():
        if each.call.depth:
            quality = max(quality, each.quality)  # each is the whole cohort's, or a bound on it
            if each.support.mapping_quality is not None:
                squares, mapped = squares + each.call.depth * each.support.mapping_quality**2, mapped + each.call.depth
            if any(each.call.genotype):
                carriers.append(each)
    status, mapq = filter_of(quality, carriers, called.values()), sqrt(squares / max(mapped, 1))
    return Record(
        contig, position + 1, alleles[0], tuple(alleles[1:]), quality, status, mapq, calls, **carriers_figures(carriers)
    )


def with_violation(child: SampleCall, called: Mapping[int, SampleCall]) -> Call:
    """MV is of the genotypes as they are written."""
    if not child.givers:
        return child.call
    givers = [own.call.genotype if (own := called.get(each)) and own.call.depth else () for each in child.givers]
    return child.call._replace(is_mendelian_violation=violates_mendel(child.call.genotype, givers))


def filter_of(quality: float, carriers: Sequence[SampleCall], calls: Iterable[SampleCall]) -> str:
    """One sample's mixed reads do not filter another's variant."""
    if quality >= PASS_QUALITY and not all(each.call.is_mixed for each in carriers):
        return "PASS"
    return "Mixed" if any(each.call.is_mixed for each in calls) else "LowQual"


def carriers_figures(carriers: Sequence[SampleCall]) -> dict:
    """QD, and the median of each rank sum, over the samples that have an ALT allele and know the figure."""
    figures, quality, depth = {}, 0.0, 0
    for call, _, support, _ in carriers:
        if support.plain_quality is not None:
            quality, depth = quality + support.plain_quality, depth + (sum(call.allele_depths) or call.depth)
    if depth:
        figures["quality_by_depth"] = min(quality / depth, MAX_QUALITY_BY_DEPTH)
    if ranks := [each.support.rank_sums for each in carriers if each.support.rank_sums]:
        figures["mapq_rank_sum"], figures["position_rank_sum"] = map(median, zip(*ranks, strict=True))
    return figures


def site_records(
    locus: Locus,
    tile: Tile,
    max_indel: int,
    call: Callable[[Site, Genotyped, int], SampleCall] = call_site,
    further: tuple[str, ...] = (),
    min_quality: float = MIN_QUALITY,
    listed: list[int] | None = None,
) -> Iterator[Record]:
    """`further` are alleles that every record ends with, and that `call` allows for."""
    if listed is None:
        posteriors = [each.posterior for each in locus.samples.values()]
        haploids = (each for each in posteriors if each.members.shape[1] == 1)
        listed = sorted({*listed_haplotypes(posteriors)}.union(*(each.minors(MIN_MIXED_FRACTION) for each in haploids)))
    for site in find_sites(locus.haplotypes, listed, max_indel):
        position = tile.origin + locus.origin + site.start
        if tile.start <= position < tile.end:
            calls = {sample: call(site, each, locus.origin) for sample, each in locus.samples.items()}
            record = make_record(tile.contig, position, [*site.alleles, *further], tile.ploidies, calls)
            if record.quality >= min_quality:
                yield record._replace(is_bounded=True) if locus.is_bounded else record
