"""Exact search: each piece of work goes to the kernel that suits it."""

from collections.abc import Iterator

import numpy as np

from phv_ssw.exact.batch import Batch
from phv_ssw.exact.boxes import LOCAL, Array, new_boxes
from phv_ssw.exact.lanes import BLOCK, BYTES, UNKNOWN, WORDS, block_peaks, capacity, lane_count, score_targets

LONG_TARGET = 4096  # from here on, a pass in lanes saves more than the second look at a window costs
LONGEST_IN_LANES = 512  # a longer query keeps the striped kernel as busy, and its profile in lanes outgrows the cache
FEWEST_IN_LANES = 8  # with fewer lanes in use, the striped kernel is quicker
GAMBLE = 2.5  # chance alone seldom gives a query more than one part in this many of its perfect score
WIDEST_BOX = 0.25  # of the target; the striped kernel would take longer over more than wider lanes take over all
COMPETITORS = 32  # more loci than this would hardly lower a mapping quality further
POSITION_BITS = 40  # a block's rank is its peak, and below that its position counted down, so that the first wins ties
LAST_POSITION = (1 << POSITION_BITS) - 1


def every_pair(batch: Batch) -> Array:
    """For each query and target, the box of the better strand, with its ends found."""
    boxes = pair_boxes(batch, batch.settings.min_score, len(batch.targets.texts))
    for target, mine in by_long_target(batch, boxes):
        narrow_in_lanes(batch, boxes, mine, target)
    batch.find_ends(boxes)
    return batch.better_strands(boxes)


def likely_loci(batch: Batch) -> Array:
    """Boxes, with their ends found, that hold each query's best locus over all targets, and its competitors."""
    boxes, offsets = pair_boxes(batch, 1, COMPETITORS), batch.problem.targets.offsets
    whole, ranks = np.ones(len(boxes), bool), np.zeros((len(batch.texts), COMPETITORS), np.int64)
    for target, mine in by_long_target(batch, boxes):
        whole[mine], queries = False, boxes["query"][mine]
        positions = np.arange(offsets[target], offsets[target + 1], BLOCK)
        # However few the queries, so that a query's competitors do not depend on its company.
        for group, peaks in peaks_in_lanes(batch, queries, target, fewest=1, gamble=1):
            new = (peaks.astype(np.int64) << POSITION_BITS) + (LAST_POSITION - positions)
            met = np.hstack([ranks[queries[group]], new])
            met.partition(-COMPETITORS)
            ranks[queries[group]] = met[:, -COMPETITORS:]
    boxes = np.concatenate([boxes[whole], around_ranked_blocks(batch, ranks)])
    batch.find_ends(boxes)
    return boxes


def all_scores(batch: Batch) -> Array:
    """The score of the batch's one query against each target, on its better strand."""
    scores = scores_in_lanes(batch, 0)
    rest = np.flatnonzero(scores == UNKNOWN)
    strands = batch.settings.strands
    boxes = new_boxes(batch.problem, batch.strands_of(np.zeros_like(rest)), np.repeat(rest, strands))
    batch.find_ends(boxes)
    scores[rest] = boxes["score"].reshape(-1, strands).max(axis=1)
    return scores


def pair_boxes(batch: Batch, min_score: int, most: int) -> Array:
    """A box for each query, target and strand, in that order.

    Empty sequences are left out. So are targets that lanes show to score too little, or not among the `most` best.
    """
    strands, count = batch.settings.strands, len(batch.targets.texts)
    wanted = np.outer(batch.lengths[::strands] > 0, batch.targets.lengths > 0)
    if count >= FEWEST_IN_LANES and (min_score > 1 or most < count):
        for query in range(batch.size):
            scores = scores_in_lanes(batch, query)
            least = max(min_score, np.partition(scores, -most)[-most]) if most < count else min_score
            wanted[query] &= (scores >= least) | (scores == UNKNOWN)
    queries, targets = np.nonzero(wanted)
    return new_boxes(batch.problem, batch.strands_of(queries), np.repeat(targets, strands))


def by_long_target(batch: Batch, boxes: Array) -> Iterator[tuple[int, Array]]:
    """Each target that suits queries in lanes, and the positions of its boxes whose queries do."""
    suited = np.flatnonzero((boxes["target_end"] >= LONG_TARGET) & (boxes["query_end"] <= LONGEST_IN_LANES))
    if batch.settings.mode == LOCAL and len(suited):
        suited = suited[np.argsort(boxes["target"][suited], kind="stable")]
        targets, firsts = np.unique(boxes["target"][suited], return_index=True)
        yield from zip(targets.tolist(), np.split(suited, firsts[1:]), strict=True)


def scores_in_lanes(batch: Batch, query: int) -> Array:
    """A query's score against each target, on its better strand; UNKNOWN where lanes do not suit."""
    strands, by_length = batch.settings.strands, batch.targets.by_length
    scores = np.full((strands, len(by_length)), UNKNOWN)
    if batch.settings.mode == LOCAL:
        short = by_length[batch.targets.lengths[by_length] < LONG_TARGET]
        for strand, row in enumerate(scores):
            for cell_type in BYTES, WORDS:
                waiting = short[row[short] == UNKNOWN]
                if len(waiting) >= FEWEST_IN_LANES:
                    score_targets(batch.problem, query * strands + strand, waiting, row, cell_type)
    return np.where((scores == UNKNOWN).any(axis=0), UNKNOWN, scores.max(axis=0))


def narrow_in_lanes(batch: Batch, boxes: Array, waiting: Array, target: int) -> None:
    """Shrink some boxes to the blocks that matter. A query that overflows bytes in many blocks is tried again."""
    for gamble in GAMBLE, 1:
        again = [waiting[:0]]
        for group, peaks in peaks_in_lanes(batch, boxes["query"][waiting], target, FEWEST_IN_LANES, gamble):
            mine = waiting[group]
            firsts, lasts = best_blocks(batch, peaks, boxes["query_end"][mine])
            is_narrow = lasts - firsts <= WIDEST_BOX * peaks.shape[1]
            again.append(mine[~is_narrow])
            done = mine[is_narrow]
            boxes[done] = around_blocks(batch, boxes[done], peaks[is_narrow], firsts[is_narrow], lasts[is_narrow])
        waiting = np.concatenate(again)


def peaks_in_lanes(
    batch: Batch, queries: Array, target: int, fewest: int, gamble: float
) -> Iterator[tuple[Array, Array]]:
    """Groups of similar length, as positions in `queries`, each with its peaks by query and block.

    Cells are bytes if a perfect score is at most `gamble` times what they hold.
    """
    weights, waiting = batch.problem.weights, np.argsort(batch.lengths[queries], kind="stable")
    while len(waiting) >= fewest:
        longest = batch.lengths[queries[waiting[: lane_count(BYTES)]]][-1]
        cell_type = BYTES if longest * weights.best <= gamble * capacity(BYTES, weights) else WORDS
        group, waiting = waiting[: lane_count(cell_type)], waiting[lane_count(cell_type) :]
        peaks = block_peaks(batch.problem, queries[group], target, cell_type)
        yield group, peaks.view(f"u{cell_type.itemsize}").T[: len(group)]


def best_blocks(batch: Batch, peaks: Array, lengths: Array) -> tuple[Array, Array]:
    """The first and last block in which each query's best alignment may end: one, unless its cells overflowed."""
    weights = batch.problem.weights
    overflows = peaks > capacity(BYTES if peaks.itemsize == 1 else WORDS, weights)
    reached = peaks.shape[1] - overflows[:, ::-1].argmax(axis=1) + weights.reach * lengths // BLOCK
    is_exact, best = ~overflows.any(axis=1), peaks.argmax(axis=1)
    return np.where(is_exact, best, overflows.argmax(axis=1)), np.where(is_exact, best, reached)


def around_blocks(batch: Batch, boxes: Array, peaks: Array, firsts: Array, lasts: Array) -> Array:
    """Shrink boxes to some blocks and the second score's mask. The rest is in the peaks."""
    margins = boxes["query_end"] // 2 // BLOCK + 1
    firsts, ends = np.maximum(0, firsts - margins), lasts + margins + 1
    boxes["second_score"] = [
        max(row[:first].max(initial=0), row[end:].max(initial=0))
        for row, first, end in zip(peaks, firsts, ends, strict=True)
    ]
    return cut_to_columns(batch, boxes, firsts * BLOCK, ends * BLOCK)


def around_ranked_blocks(batch: Batch, ranks: Array) -> Array:
    """A box for each query's highest blocks, with room for a competitor that overlaps."""
    queries, slots = np.nonzero(ranks >> POSITION_BITS)
    positions, offsets = LAST_POSITION - (ranks[queries, slots] & LAST_POSITION), batch.problem.targets.offsets
    targets = np.searchsorted(offsets, positions, "right") - 1
    boxes, starts = new_boxes(batch.problem, queries, targets), positions - offsets[targets]
    return cut_to_columns(batch, boxes, starts, starts + BLOCK + boxes["query_end"])


def cut_to_columns(batch: Batch, boxes: Array, starts: Array, ends: Array) -> Array:
    """Keep just what the alignments that end in the given columns can touch."""
    boxes["target_start"] = np.maximum(0, starts - batch.problem.weights.reach * boxes["query_end"])
    boxes["target_end"] = np.minimum(boxes["target_end"], ends)
    return boxes
