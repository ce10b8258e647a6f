"""Finding the targets of a panel among its off-target reads, from a bounded count of where reads start.

An index would tell this sooner, but each kind in its own way.
"""

from collections import deque

import numpy as np

from phv.base.arrays import Floats
from phv.base.tile import Tile
from phv.io.alignments.bam_records import ASSUMED_MAPQ, MAPQ, UNKNOWN_MAPQ
from phv.tiles.dataset import UNWANTED
from phv.tiles.grid import Grid
from phv.tiles.tile_reader import TileReader

SHALLOW_DEPTH = 5  # overlapping mates and duplicates can bring a scatter of reads near this
RUNS, RUN_BASES = 100, 1_500_000  # a run is about a slice of a CRAM
LEAST_RUN = 0.2  # what a short run counts as, for its jump
ENRICHMENT = 10  # of a target's bases over the usual window's
MIN_ON_TARGET = 0.2  # of all bases; a genome's collapsed repeats hold less
MIN_MAPQ_RATIO = 0.7  # to the usual window's, under which a pile is a repeat

BASES, SQUARES, READS, MAPQS = range(4)  # a window's sums, of its reads' lengths, their squares, ones and MAPQs


def window_at(reader: TileReader, grid: Grid, contig: str, number: int) -> Tile:
    return next(reader.tiles(contig, range(number, number + 1), grid, even_empty=True))


def is_shallow(window: Tile) -> bool:
    """Whether each read set's average base is at low depth. That of a lone amplicon in an empty window is not."""
    for reads in window.reads:
        edges = np.concatenate([reads.start, reads.end])
        order = np.argsort(edges)
        depths = np.where(order < len(reads.start), 1, -1).cumsum()[:-1]
        bases = depths * np.diff(edges[order])
        if np.sum(depths * bases) > SHALLOW_DEPTH * bases.sum():
            return False
    return True


def count_run(reader: TileReader, contig: str, first: int, grid: Grid) -> Floats:
    """The sums of whole windows from the first on, until a file has given its part of a run."""
    files, count = reader.having(contig), grid.count(reader.dataset.reference.lengths[contig]) - first
    total = np.zeros((count, MAPQS + 1))
    for file in files:
        sums, stop = np.zeros_like(total), len(total)
        for (data, rows), reached in reader.raw_reads(file, contig, first * grid.size):
            windows = rows["start"] // grid.size - first
            is_used = (windows >= 0) & (windows < len(sums)) & (rows["read_set"] != UNWANTED)
            lengths, mapqs = rows["bases"].astype(float), data[rows["at"] + MAPQ]
            mapqs[mapqs == UNKNOWN_MAPQ] = ASSUMED_MAPQ
            for column, each in enumerate((lengths, lengths * lengths, np.ones(len(rows)), mapqs)):
                sums[:, column] += np.bincount(windows[is_used], each[is_used], len(sums))
            stop = min(int(np.searchsorted(sums[:, BASES].cumsum(), RUN_BASES / len(files))) + 1, len(sums))
            if reached >= (first + stop) * grid.size:
                break
        total = total[:stop] + sums[:stop]
    return total


def count_reads(reader: TileReader, grid: Grid) -> dict[str, Floats]:
    """The sums of each contig's first windows, or all. Contigs take turns, so that a host cannot hide its virus."""
    lengths = reader.dataset.reference.lengths
    contigs = set().union(*(file.contigs for file in reader.dataset.inputs))
    turns = deque((contig, 0) for contig in sorted(contigs, key=lambda name: (-lengths[name], name)))
    runs: dict[str, list[Floats]] = {}
    spent = 0.0
    while turns and spent < RUNS:
        contig, first = turns.popleft()
        run = count_run(reader, contig, first, grid)
        if run.any():
            runs.setdefault(contig, []).append(run)
            spent += min(max(run[:, BASES].sum() / RUN_BASES, LEAST_RUN), 1)
        if first + len(run) < grid.count(lengths[contig]):
            turns.append((contig, first + len(run)))
    return {contig: np.concatenate(own) for contig, own in runs.items()}


def median_of(values: Floats, weights: Floats) -> float:
    """The higher of two, so that it takes a majority of shallow windows to make the usual one shallow."""
    return -float(np.quantile(-values, 0.5, weights=weights, method="inverted_cdf"))


def find_targets(reader: TileReader, grid: Grid) -> set[tuple[str, int]]:
    """The contigs and numbers of the windows on target. There are none unless the usual window is shallow."""
    by_contig, lengths = count_reads(reader, grid), reader.dataset.reference.lengths
    windows = [(contig, int(number)) for contig, own in by_contig.items() for number in np.flatnonzero(own[:, READS])]
    if not windows:
        return set()
    bases, squares, reads, mapqs = np.concatenate([own[own[:, READS] > 0] for own in by_contig.values()]).T
    # A window stands for those of its contig that were not reached, or mitochondria would outweigh chromosomes.
    weights = np.array([grid.count(lengths[contig]) / len(by_contig[contig]) for contig, _ in windows])
    usual, mapqs = median_of(bases, weights), mapqs / reads
    is_target = (bases >= ENRICHMENT * usual) & (bases * bases >= ENRICHMENT * squares)  # not by a few long reads
    is_target &= mapqs >= MIN_MAPQ_RATIO * median_of(mapqs, weights)
    on_target = weights * bases * is_target
    if on_target.sum() <= MIN_ON_TARGET * np.sum(weights * bases):
        return set()
    if not is_shallow(window_at(reader, grid, *windows[np.argmax(bases == usual)])):
        return set()
    # Mispriming leaves many small piles, which are nearer in ratio to the usual window than to the usual target.
    is_target &= bases * bases >= usual * median_of(bases, on_target)
    return {windows[index] for index in np.flatnonzero(is_target)}
