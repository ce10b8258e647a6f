"""Baum-Welch training: the backward recurrence, the expected counts, and the new parameters."""

import numpy as np

from phv.base.arrays import Singles
from phv.hmm.forward import (
    ENTRY,
    FINISHED,
    SCALE,
    D,
    I,
    M,
    Matrix,
    Trellis,
    clear,
    emission,
    forward,
    scaled_bases,
    times,
)
from phv.hmm.lanes import (
    END,
    GAP_ODDS,
    LANES,
    Band,
    Spans,
    lay_band,
    load,
    splat,
)
from phv.hmm.profile import DD, DM, EMIT, II, IM, INSERT_EMIT, MD, MI, MM, PARAMETERS, Profile
from phv_ssw.simd.jit import inline, reduction, subroutine
from phv_ssw.simd.vectors import Vector, any_above, maximum, store

PRIOR_READS = 2.0  # what the starting profile is worth against the reads
CONVERGED = 1.0  # reads
UNLIKELY = 1e-4  # of a read; a cell through which less passes is not computed again
MAX_TRAINED_CELLS = 1 << 19  # of a batch's band, which take 50 MB. Reads that need more have gaps of structural size.
MIN_WEIGHT = 0.01  # of a batch; one with less weight is of another haplotype
DISTRIBUTIONS = ((EMIT, INSERT_EMIT), (INSERT_EMIT, MM), (MM, IM), (IM, DM), (DM, PARAMETERS))

# Backward values are scaled so that forward times backward is this many times the posterior.
COUNT_SCALE = 2.0**60
BACKWARD_FLOOR = 2.0**-40


@inline
def tally(flows: Singles, column: int, parameter: int, flow: Vector) -> None:
    store(flows, (column, parameter), load(flows, (column, parameter)) + flow)


@inline
def backward(
    profile: Profile,
    rows: Singles,
    band: Band,
    spans: Spans,
    matrix: Matrix,
    weights: Singles,
    least: float,
    flows: Singles,
) -> None:
    """Add to `flows` what passes through each parameter. Times the parameter, that is its expected count.

    Once a row of the matrix is done with, its M and I cells hold backward values times their emissions; and its span
    keeps only the cells through which `least` of some read passes. So the band comes to follow the reads' paths.
    """
    columns, zero, floor = profile.columns, splat(rows, 0), splat(rows, BACKWARD_FLOOR)
    ending = load(weights, 0) * splat(rows, COUNT_SCALE) / load(matrix.rows, (band.height - 1, FINISHED))
    insert_odds, negligible, dead = zero, splat(rows, least * COUNT_SCALE), band.width
    spans[band.height, 0] = spans[band.height, 1] = 0
    for row in range(band.height - 1, -1, -1):
        here, below, low, high = matrix.cells[row + 1], matrix.cells[row + 2], spans[row + 1, 0], spans[row + 1, 1]
        clear(below, dead, dead + 1)
        scale, entry = load(matrix.rows, (row, SCALE)), load(matrix.rows, (row, ENTRY))
        bases, leaving = scaled_bases(rows[row], scale), ending * load(rows, (row, END)) + floor
        delete_odds, entry_odds = load(rows, (row, GAP_ODDS + 1)), entry * load(rows, (row, GAP_ODDS))
        start, stop, may_end = spans[row, 0], spans[row, 1], any_above(load(rows, (row, END)), zero)
        to_deletion, live_start, live_stop = zero, 0, 0
        for cell in range((stop if may_end else min(stop, high + 1)) - 1, start - 1, -1):
            column = band.first + row + cell
            match, insertion, deletion = load(here, (cell, M)), load(here, (cell, I)), load(here, (cell, D))
            to_match = load(below, (cell if (low <= cell) & (cell < high) else dead, M))
            to_insertion = load(below, (cell - 1 if (low < cell) & (cell <= high) else dead, I))
            opening_insertion, opening_deletion = to_insertion * insert_odds, to_deletion * delete_odds
            after_match = leaving + times(to_match, columns, column, MM)
            after_match += times(opening_insertion, columns, column, MI) + times(opening_deletion, columns, column, MD)
            after_insertion = leaving + times(to_match, columns, column, IM) + times(to_insertion, columns, column, II)
            match_odds = emission(columns, column, EMIT, bases)
            insertion_odds = emission(columns, column, INSERT_EMIT, bases)
            store(here, (cell, M), after_match * match_odds)
            store(here, (cell, I), after_insertion * insertion_odds)

            tally(flows, column, MM, match * to_match)
            tally(flows, column, MI, match * opening_insertion + entry_odds * after_insertion * insertion_odds)
            tally(flows, column, MD, match * opening_deletion)
            tally(flows, column, IM, insertion * to_match)
            tally(flows, column, II, insertion * to_insertion)
            tally(flows, column, DM, deletion * to_match)
            tally(flows, column, DD, deletion * to_deletion)
            in_match, in_insertion = match * after_match, insertion * after_insertion
            by_match, by_insertion = in_match / (match_odds + floor), in_insertion / (insertion_odds + floor)
            for base in range(4):
                tally(flows, column, EMIT + base, by_match * bases[base])
                tally(flows, column, INSERT_EMIT + base, by_insertion * bases[base])
            to_deletion = times(to_match, columns, column, DM) + times(to_deletion, columns, column, DD)

            if any_above(in_match + in_insertion + deletion * to_deletion, negligible):
                live_start, live_stop = cell, max(live_stop, cell + 1)
            if cell <= low and not may_end and not any_above(deletion * to_deletion, negligible):
                break
        spans[row, 0], spans[row, 1] = live_start, live_stop
        ending, insert_odds = maximum(ending * scale, floor), load(rows, (row, GAP_ODDS))


@reduction
def sum_lanes(flows: Singles, column: int, parameter: int) -> np.float32:
    flow = np.float32(0)
    for lane in range(LANES):
        flow += flows[column, parameter, lane]
    return flow


@subroutine
def expect(profile: Profile, trellis: Trellis, weights: Singles, least: float, counts: Singles) -> None:
    """Fill in each parameter's expected count."""
    batches, shifts, is_used, spans, matrix = trellis
    flows, lane_weights = np.zeros((len(counts), PARAMETERS, LANES), np.float32), np.empty(LANES, np.float32)
    for batch in range(len(batches.rows)):
        band, weight = lay_band(batches, batch, shifts), 0.0
        for lane, read in enumerate(range(batch * LANES, (batch + 1) * LANES)):
            lane_weights[lane] = weights[read] if read < len(weights) else 0.0
            weight += lane_weights[lane]
        is_used[batch] &= weight > MIN_WEIGHT
        if is_used[batch]:
            forward(profile, batches.rows[batch], band, spans[batch], matrix)
            backward(profile, batches.rows[batch], band, spans[batch], matrix, lane_weights, least, flows)
    for column in range(len(counts)):
        for parameter in range(PARAMETERS):
            flow = sum_lanes(flows, column, parameter)
            counts[column, parameter] = flow * profile.columns[column, parameter] * (1 / COUNT_SCALE)


@inline
def maximise(columns: Singles, start: Singles, counts: Singles) -> None:
    for column in range(len(columns)):
        for first, stop in DISTRIBUTIONS:
            total = PRIOR_READS
            for parameter in range(first, stop):
                total += counts[column, parameter]
            for parameter in range(first, stop):
                count = counts[column, parameter] + PRIOR_READS * start[column, parameter]
                columns[column, parameter] = count * (1 / total)


@inline
def settled(counts: Singles, before: Singles) -> bool:
    """Training is done when the gaps and the bases that it expects stay put."""
    moved = 0.0
    for column in range(len(counts)):
        for parameter in (EMIT, EMIT + 1, EMIT + 2, EMIT + 3, MI, MD):
            moved = max(moved, abs(counts[column, parameter] - before[column, parameter]))
            before[column, parameter] = counts[column, parameter]
    return moved < CONVERGED


@subroutine
def train(profile: Profile, trellis: Trellis, weights: Singles, rounds: int, least: float) -> Singles:
    """Train a profile in place, and return the expected counts that its last round saw."""
    start, counts, before = profile.columns.copy(), np.empty_like(profile.columns), np.zeros_like(profile.columns)
    for done in range(max(rounds, 1)):
        expect(profile, trellis, weights, least, counts)
        if done < rounds:
            maximise(profile.columns, start, counts)
        if settled(counts, before):
            break
    return counts
