"""The banded, scaled forward recurrence, for one batch of reads at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Ints, N, Singles
from phv.base.motifs import LONGER, SHORTER
from phv.base.repeats import MAX_UNIT
from phv.hmm.lanes import (
    BEGIN,
    END,
    GAP_ODDS,
    LANES,
    Band,
    Batches,
    Shifts,
    Spans,
    fill_spans,
    lay_band,
    load,
    splat,
    widest_band,
)
from phv.hmm.profile import DD, DM, EMIT, II, IM, INSERT_EMIT, MD, MI, MM, Profile
from phv_ssw.simd.jit import inline, subroutine
from phv_ssw.simd.vectors import Vector, broadcast, maximum, store

M, I, D = range(3)  # noqa: E741

# Each row is scaled so that the one before sums to TOP. The floor keeps clear of denormal numbers, which are slow.
TOP = 2.0**30
FLOOR = 2.0**-50
SCALE, ENTRY, FINISHED = range(3)

Bases = tuple[Vector, Vector, Vector, Vector]  # the odds of the reads' bases, from each of A, C, G and T


class Matrix(NamedTuple):
    """Row r is at r + 1. A likelihood alone needs only two rows, which then take turns."""

    cells: Singles  # by row, cell, state and lane, with a dead cell at the end of each row
    rows: Singles  # for each row: its scale, the weight of beginning in it, and the paths ended so far
    extra: Singles  # for each stutter, the paths that are within a further unit


@subroutine
def new_matrix(profile: Profile, height: int, kept_rows: int, width: int) -> Matrix:
    return Matrix(
        np.empty((kept_rows, width + 1, 3, LANES), np.float32),
        np.empty((height, 3, LANES), np.float32),
        np.empty((len(profile.stutters), MAX_UNIT, LANES), np.float32),
    )


class Trellis(NamedTuple):
    """Where reads are aligned to a profile again and again. Training narrows its spans to the reads' likely paths."""

    batches: Batches
    shifts: Shifts
    spans: Ints  # by batch
    matrix: Matrix


@subroutine
def new_trellis(profile: Profile, batches: Batches, shifts: Shifts) -> Trellis:
    height = batches.rows.shape[1]
    spans = np.empty((len(batches.rows), height + 1, 2), np.int64)
    for batch in range(len(spans)):
        fill_spans(spans[batch], lay_band(batches, batch, shifts), len(profile.columns))
    return Trellis(batches, shifts, spans, new_matrix(profile, height, height + 2, widest_band(batches, shifts)))


@inline
def add(a: Vector, b: Vector) -> Vector:
    return a + b


@inline
def scaled_bases(row: Singles, scale: Vector) -> Bases:
    a, c, g, t = load(row, 0), load(row, 1), load(row, 2), load(row, 3)
    return a * scale, c * scale, g * scale, t * scale


@inline
def emission(columns: Singles, column: int, first: int, bases: Bases) -> Vector:
    """The odds of the reads' bases from a state, summed over the true base."""
    odds = broadcast(columns, (column, first), bases[0]) * bases[0]
    odds += broadcast(columns, (column, first + 1), odds) * bases[1]
    odds += broadcast(columns, (column, first + 2), odds) * bases[2]
    return odds + broadcast(columns, (column, first + 3), odds) * bases[3]


@inline
def emissions(profile: Profile, column: int, row: Singles, scale: Vector, bases: Bases) -> tuple[Vector, Vector]:
    """From a column's M and I states. Where its base is certain, that takes a fraction of the work."""
    own = profile.certain[np.uint64(column)]
    if own == N:
        return emission(profile.columns, column, EMIT, bases), emission(profile.columns, column, INSERT_EMIT, bases)
    odds, other = load(row, own) * scale, (1 - profile.copy_fraction) / 3
    others = (bases[0] + bases[1] + bases[2] + bases[3]) * splat(row, other)
    return odds, others + odds * splat(row, profile.copy_fraction - other)


@inline
def times(value: Vector, columns: Singles, column: int, parameter: int) -> Vector:
    return value * broadcast(columns, (column, parameter), value)


@inline
def clear(cells: Singles, start: int, stop: int) -> None:
    for cell in range(start, stop):
        for state in range(3):
            store(cells, (cell, state), splat(cells, 0))


@inline
def stuttered(
    stutter: Any, extra: Singles, profile: Profile, row: Singles, scale: Vector, cells: Singles, start: int, cell: int
) -> Vector:
    """The paths that stutter to a tandem repeat's end, which is `cell` of a finished row that begins at `start`.

    `extra[i]` holds the paths that are about to emit base i of a further unit.
    """
    longer_odds, shorter_odds = load(row, GAP_ODDS + LONGER), load(row, GAP_ODDS + SHORTER)
    if stutter.unit > 1:  # stutter of longer units is the polymerase's, and leaves no trace in the qualities
        longer_odds = shorter_odds = splat(row, 1)
    longer, bases = splat(row, 0), scaled_bases(row, scale)
    for index in range(stutter.unit):
        emitted = load(extra, index) * emissions(profile, stutter.end - stutter.unit + 1 + index, row, scale, bases)[0]
        store(extra, index, longer)
        longer = emitted + splat(row, FLOOR)
    store(extra, 0, longer * splat(row, stutter.longer_still) + load(cells, (cell, M)) * longer_odds)
    shorter, lost, source = splat(row, 0), 0, cell - stutter.unit
    while lost < stutter.copies and source >= start:
        shorter += load(cells, (source, M)) * splat(row, stutter.shorter[lost])
        lost, source = lost + 1, source - stutter.unit
    return longer * splat(row, stutter.longer) + shorter * shorter_odds


@inline
def add_stutters(
    profile: Profile, first: int, matrix: Matrix, row: Singles, scale: Vector, cells: Singles, span: range, origin: int
) -> int:
    """Add stutter to a finished row, whose cell 0 is column `origin`. Returns the first that later rows can reach."""
    for index in range(first, len(profile.stutters)):
        stutter = profile.stutters[np.uint64(index)]
        cell = stutter.end - origin
        if cell >= span.stop:
            break
        if cell < span.start:
            first = index + 1
        else:
            arriving = stuttered(stutter, matrix.extra[index], profile, row, scale, cells, span.start, cell)
            store(cells, (cell, D), load(cells, (cell, D)) + arriving)
    return first


@inline
def sweep(
    profile: Profile, rows: Singles, band: Band, spans: Spans, matrix: Matrix, join: Callable[[Vector, Vector], Vector]
) -> None:
    """Fill the matrix, joining the paths into a state by their sum (forward) or their maximum (Viterbi)."""
    columns, zero, floor, top = profile.columns, splat(rows, 0), splat(rows, FLOOR), splat(rows, TOP)
    scale, waiting, finished, next_stutter = splat(rows, 1), top, zero, 0
    wrap = 1 if len(matrix.cells) == 2 else -1
    clear(matrix.cells[0], spans[0, 0], spans[0, 1] + 1)
    for index, stutter in enumerate(profile.stutters):
        for base in range(stutter.unit):
            store(matrix.extra, (index, base), zero)
    for row in range(band.height):
        above, here, own = matrix.cells[np.uint64(row & wrap)], matrix.cells[np.uint64((row + 1) & wrap)], rows[row]
        span, entry = range(spans[row, 0], spans[row, 1]), waiting * load(own, BEGIN)
        clear(here, spans[row + 1, 0], span.start)  # what else the next row reads
        clear(here, span.stop, spans[row + 1, 1] + 1)
        bases, insert_odds, delete_odds = scaled_bases(own, scale), load(own, GAP_ODDS), load(own, GAP_ODDS + 1)
        total = deletion = zero
        for cell in span:
            column = band.first + row + cell
            left = max(column - 1, 0)  # column 0 emits no match, so what leads into it does not matter
            match_odds, insertion_odds = emissions(profile, column, own, scale, bases)
            match = join(entry, times(load(above, (cell, M)), columns, left, MM))
            match = join(match, times(load(above, (cell, I)), columns, left, IM))
            match = join(match, times(load(above, (cell, D)), columns, left, DM))
            match = match * match_odds + floor
            insertion = times(join(entry, load(above, (cell + 1, M))) * insert_odds, columns, column, MI)
            insertion = join(insertion, times(load(above, (cell + 1, I)), columns, column, II)) * insertion_odds
            store(here, (cell, M), match)
            store(here, (cell, I), insertion)
            store(here, (cell, D), deletion)
            deletion = join(times(deletion, columns, column, DD), times(match * delete_odds, columns, column, MD))
            total = join(total, join(match, insertion))
        next_stutter = add_stutters(profile, next_stutter, matrix, own, scale, here, span, band.first + row)
        waiting = maximum(waiting * scale, floor)
        finished = maximum(join(finished * scale, total * load(own, END)), floor)
        store(matrix.rows, (row, SCALE), scale)
        store(matrix.rows, (row, ENTRY), entry)
        store(matrix.rows, (row, FINISHED), finished)
        scale = top / (total + waiting + finished)


@subroutine
def forward(profile: Profile, rows: Singles, band: Band, spans: Spans, matrix: Matrix) -> None:
    sweep(profile, rows, band, spans, matrix, add)


@inline
def log_odds_of(matrix: Matrix, band: Band, lane: int) -> float:
    """How much likelier a lane's read is from the profile than at random."""
    logged, product = 0.0, TOP
    for row in range(band.height):
        product *= matrix.rows[row, SCALE, lane]
        if not 1e-200 < product < 1e200:
            logged, product = logged + np.log(product), 1.0
    return np.log(matrix.rows[band.height - 1, FINISHED, lane] / product) - logged
