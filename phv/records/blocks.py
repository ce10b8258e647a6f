"""The reference blocks of a genomic VCF, which say how confident the reference call is between the records."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from phv.base.arrays import LETTERS, Ints
from phv.base.motifs import LONGER
from phv.base.records import UNSEEN, Call, Details, Record, Unresolved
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


def block_calls(coverage: Coverage, qualities: Ints, borders: Ints) -> Iterator[Call]:
    """A call for each stretch between neighbouring borders, with the lowest figures of its bases."""
    starts, ploidy = borders[:-1], coverage.likelihoods.shape[1] - 1
    means = np.add.reduceat(coverage.depths, starts) // np.diff(borders)
    figures = coverage.depths, qualities, coverage.likelihoods, coverage.agreeing
    least = (np.minimum.reduceat(each, starts).tolist() for each in figures)
    rows = zip(means.tolist(), *least, coverage.others[starts].tolist(), strict=True)
    for depth, min_depth, quality, likelihoods, agreeing, other in rows:
        forward, reverse, f1r2, ends, read_quality, channel, size = other
        genotype, strands = (0 if quality else None,) * ploidy, ((agreeing[0], forward), (agreeing[1], reverse))
        call = Call(genotype, None, quality, depth, *strands, tuple(likelihoods) if ploidy else (), min_depth)
        if forward + reverse:
            allele = "ACGT"[channel] if channel < GAPS else f"{size if channel == GAPS + LONGER else -size:+}"
            call = call._replace(details=Details((read_quality,), (-1, f1r2), (-1, ends), allele))
        yield call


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
) -> list[Record]:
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
    borders = np.array([0, *(np.flatnonzero(np.diff(states).any(axis=0)) + 1), len(is_free)])
    rows = zip(borders.tolist(), borders[1:].tolist(), *(block_calls(*each, borders) for each in samples), strict=False)
    blocks = [
        block_of(tile, tile.origin + start, tile.origin + end, calls) for start, end, *calls in rows if is_free[start]
    ]
    return sorted([*records, *blocks], key=lambda record: record.position)
