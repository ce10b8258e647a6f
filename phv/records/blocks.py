"""The reference blocks of a genomic VCF, which say how confident the reference call is between the records."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

import numpy as np

from phv.base.arrays import LETTERS, Ints, decode
from phv.base.motifs import LONGER
from phv.base.records import UNSEEN, Blocks, Call, Details, Record, Unresolved
from phv.base.settings import GQ_BANDS
from phv.base.tile import Tile
from phv.error_model.model import ErrorModel
from phv.records.calls import MAX_GENOTYPE_QUALITY
from phv.records.coverage import Coverage, coverage_of
from phv.records.unresolved import uncertain_bases
from phv.scan.signal import GAPS

CONSENSUS_RISK = 0.01  # as for its bases, a consensus takes this chance on the length of a repeat that no read spans
BAND_OF_QUALITY = np.searchsorted(GQ_BANDS, np.arange(MAX_GENOTYPE_QUALITY + 1), "right")


def qualities_of(coverage: Coverage) -> Ints:
    reference, *others = coverage.likelihoods.T
    return np.clip(np.minimum.reduce(others or [reference]) - reference, 0, MAX_GENOTYPE_QUALITY)


def states_of(coverage: Coverage, qualities: Ints, min_depth: int) -> Ints:
    """A block ends where this changes. A base that lists another allele is a block by itself."""
    states = (2 * BAND_OF_QUALITY[qualities] + (coverage.depths >= min_depth) + 1) * (coverage.depths > 0)
    listed = np.flatnonzero(coverage.others[:, 0] + coverage.others[:, 1])
    states[listed] = -1 - listed
    return states


def block_figures(coverage: Coverage, qualities: Ints, borders: Ints) -> Ints:
    """For each stretch between neighbouring borders: its mean depth, and the lowest GQ, depth, PL, ADF and ADR."""
    starts, figures = borders[:-1], (qualities, coverage.depths, coverage.likelihoods, coverage.agreeing)
    means = np.add.reduceat(coverage.depths, starts) // np.diff(borders)
    return np.column_stack([means, *(np.minimum.reduceat(each, starts) for each in figures)])


def block_calls(figures: Ints, others: Ints) -> Iterator[Call]:
    for (depth, quality, min_depth, *likelihoods, on_forward, on_reverse), other in zip(
        figures.tolist(), others.tolist(), strict=True
    ):
        (forward, reverse, f1r2, ends, read_quality, channel, size), ploidy = other, len(likelihoods) - 1
        genotype, strands = (0 if quality else None,) * ploidy, ((on_forward, forward), (on_reverse, reverse))
        call = Call(genotype, None, quality, depth, *strands, tuple(likelihoods) if ploidy else (), min_depth)
        if forward + reverse:
            allele = "ACGT"[channel] if channel < GAPS else f"{size if channel == GAPS + LONGER else -size:+}"
            call = call._replace(details=Details((read_quality,), (-1, f1r2), (-1, ends), allele))
        yield call


def bulk_rows(tile: Tile, starts: Ints, ends: Ints, samples: list[Ints]) -> list[tuple]:
    """As `Blocks` has them, from each sample's figures."""
    columns = [(tile.origin + starts + 1).tolist(), decode(tile.reference[starts]), (tile.origin + ends).tolist()]
    for figures, ploidy in zip(samples, tile.ploidies, strict=True):
        genotypes = np.array(["/".join(allele * ploidy) for allele in ".0"], object)
        columns += genotypes[np.sign(figures[:, 1])].tolist(), *figures.T.tolist()
    return list(zip(*columns, strict=True))


def block_of(tile: Tile, start: int, end: int, calls: Iterable[Call]) -> Record:
    ref = chr(LETTERS[tile.reference[start - tile.origin]])
    return Record(tile.contig, start + 1, ref, (UNSEEN,), 0.0, ".", 0.0, tuple(calls), end)


def within(tile: Tile, wanted: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    return [(max(start, tile.start), min(end, tile.end)) for start, end in wanted]


def empty_blocks(tile: Tile, wanted: Iterable[tuple[int, int]]) -> list[Record]:
    """Of a tile that has no reads."""
    calls = [Call((None,) * each, None, 0, 0, (0, 0), (0, 0), (0,) * (each and each + 1), 0) for each in tile.ploidies]
    return [block_of(tile, start, end, calls) for start, end in within(tile, wanted)]


def with_blocks(
    records: list[Record],
    unresolved: Iterable[Unresolved],
    tile: Tile,
    models: Sequence[ErrorModel],
    wanted: Iterable[tuple[int, int]],
    min_depth: int,
    in_bulk: bool,
) -> Iterator[Record | Blocks]:
    """The records, and blocks over all other bases of the `wanted` stretches of the contig, which meet the tile.

    Blocks go on under an unresolved allele, for the samples that lack it.
    """
    is_free = np.zeros(len(tile.reference), np.bool_)
    for start, end in within(tile, wanted):
        is_free[start - tile.origin : end - tile.origin] = True
    for record in records:
        if not record.is_symbolic:
            start = record.position - 1 - tile.origin
            is_free[start : start + len(record.ref)] = False
    coverages = coverage_of(tile, models, CONSENSUS_RISK * bool(min_depth))
    for allele in unresolved:
        start, end = (each - tile.origin for each in uncertain_bases(allele, tile.ploidies[allele.sample]))
        coverages[allele.sample].likelihoods[start:end] = coverages[allele.sample].others[start:end] = 0
    samples = [(each, qualities_of(each)) for each in coverages]
    states = np.array([is_free, *(states_of(*sample, min_depth) for sample in samples)])
    borders = np.concatenate([[0], np.flatnonzero(np.diff(states).any(axis=0)) + 1, [len(is_free)]])
    kept = np.flatnonzero(is_free[borders[:-1]])
    starts, ends = borders[kept], borders[kept + 1]
    figures = [block_figures(*sample, borders)[kept] for sample in samples]
    others = [each.others[starts] for each in coverages]
    is_bulk = np.any([each[:, 0] for each in figures], axis=0) & (in_bulk and all(tile.ploidies))
    is_bulk &= ~np.any([each[:, 0] + each[:, 1] for each in others], axis=0)

    calls = (block_calls(own[~is_bulk], other[~is_bulk]) for own, other in zip(figures, others, strict=True))
    single = zip(
        (tile.origin + starts[~is_bulk]).tolist(), (tile.origin + ends[~is_bulk]).tolist(), *calls, strict=True
    )
    blocks = [block_of(tile, start, end, own) for start, end, *own in single]
    rows, first = bulk_rows(tile, starts[is_bulk], ends[is_bulk], [each[is_bulk] for each in figures]), 0
    for record in sorted([*records, *blocks], key=attrgetter("position")):
        if (stop := bisect_left(rows, (record.position,), first)) > first:
            yield Blocks(tile.contig, tile.ploidies, rows[first:stop])
        yield record
        first = stop
    if rows[first:]:
        yield Blocks(tile.contig, tile.ploidies, rows[first:])
