"""The banded, scaled forward recurrence, for one batch of reads at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Flags, Ints, N, Singles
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
)
from phv.hmm.profile import DD, DM, EMIT, II, IM, INSERT_EMIT, MD, MI, MM, Profile
from phv_ssw.simd.jit import inline, subroutine
from phv_ssw.simd.vectors import Vector, broadcast, maximum, store

M, I, D = range(3)  # noqa: E741

# Each row is scaled so that the one before sums to TOP. The floor keeps clear of denormal numbers, which are slow.
TOP = 2.0**30
FLOOR = 2.0**-50
SCALE, ENTRY, FINISHED = range(3)
SCALES_AT_ONCE = 8  # none is over TOP / FLOOR, so a double holds their product
ALL_CELLS = 1 << 62

Join = Callable[[Vector, Vector], Vector]
Bases = tuple[Vector, Vector, Vector, Vector]  # the odds of the reads' bases, from each of A, C, G and T


class Matrix(NamedTuple):
    """Row r is at r + 1. A likelihood alone needs only two rows, which then take turns."""

    cells: Singles  # by row, cell, state and lane, with a dead cell at the end of each row
    rows: Singles  # for each row: its scale, the weight of beginning in it, and the paths ended so far
    extra: Singles  # for each stutter, the paths that are within a further unit


class Row(NamedTuple):
    """The one that is being filled."""

    fields: Singles  # of the reads' bases
    first_column: int  # that of cell 0
    scale: Vector
    entry: Vector  # the paths that begin in it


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
    is_used: Flags  # by batch
    spans: Ints  # likewise
    matrix: Matrix


@subroutine
def new_trellis(profile: Profile, batches: Batches, shifts: Shifts, most_cells: int) -> Trellis:
    """A batch whose band has more cells is left out."""
    spans, is_used = (
        np.empty((len(batches.rows), batches.rows.shape[1] + 1, 2), np.int64),
        np.empty(len(batches.rows), np.bool_),
    )
    height = width = 1
    for batch in range(len(spans)):
        band = lay_band(batches, batch, shifts)
        fill_spans(spans[batch], band, len(profile.columns))
        is_used[batch] = band.height * band.width <= most_cells
        if is_used[batch]:
            height, width = max(height, band.height), max(width, band.width)
    return Trellis(batches, shifts, is_used, spans, new_matrix(profile, height, height + 2, width))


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
def emissions(profile: Profile, column: int, row: Row, bases: Bases) -> tuple[Vector, Vector]:
    """From a column's M and I states. Where its base is certain, that takes a fraction of the work."""
    own = profile.certain[np.uint64(column)]
    if own == N:
        return emission(profile.columns, column, EMIT, bases), emission(profile.columns, column, INSERT_EMIT, bases)
    odds, other = load(row.fields, own) * row.scale, (1 - profile.copy_fraction) / 3
    others = (bases[0] + bases[1] + bases[2] + bases[3]) * splat(row.fields, other)
    return odds, others + odds * splat(row.fields, profile.copy_fraction - other)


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
    stutter: Any, extra: Singles, profile: Profile, row: Row, cells: Singles, start: int, cell: int
) -> Vector:
    """The paths that stutter to a tandem repeat's end, which is `cell` of a finished row that begins at `start`.

    `extra[i]` holds the paths that are about to emit base i of a further unit.
    """
    longer_odds, shorter_odds = load(row.fields, GAP_ODDS + LONGER), load(row.fields, GAP_ODDS + SHORTER)
    if stutter.unit > 1:  # stutter of longer units is the polymerase's, and leaves no trace in the qualities
        longer_odds = shorter_odds = splat(cells, 1)
    longer = splat(cells, 0)
    for index in range(stutter.unit):
        base = profile.certain[np.uint64(stutter.end - stutter.unit + 1 + index)]
        emitted = load(extra, index) * (load(row.fields, base) * row.scale)
        store(extra, index, longer)
        longer = emitted + splat(cells, FLOOR)
    store(extra, 0, longer * splat(cells, stutter.longer_still) + load(cells, (cell, M)) * longer_odds)
    shorter, lost, source = splat(cells, 0), 0, cell - stutter.unit
    while lost < stutter.copies and source >= start:
        shorter += load(cells, (source, M)) * splat(cells, stutter.shorter[lost])
        lost, source = lost + 1, source - stutter.unit
    return longer * splat(cells, stutter.longer) + shorter * shorter_odds


@inline
def add_stutters(profile: Profile, first: int, matrix: Matrix, row: Row, cells: Singles, span: range) -> int:
    """Add stutter to a finished row. Returns the first that later rows can reach."""
    for index in range(first, len(profile.stutters)):
        stutter, extra = profile.stutters[np.uint64(index)], matrix.extra[np.uint64(index)]
        cell = stutter.end - row.first_column
        if cell >= span.stop:
            break
        if cell < span.start:
            first = index + 1
        else:
            arriving = stuttered(stutter, extra, profile, row, cells, span.start, cell)
            store(cells, (cell, D), load(cells, (cell, D)) + arriving)
    return first


@inline
def fill_cells(profile: Profile, row: Row, above: Singles, here: Singles, cells: range, join: Join) -> Vector:
    """Gives the paths that emit the row's base in one of them."""
    columns, floor, bases = profile.columns, splat(here, FLOOR), scaled_bases(row.fields, row.scale)
    insert_odds, delete_odds = load(row.fields, GAP_ODDS + LONGER), load(row.fields, GAP_ODDS + SHORTER)
    total = deletion = splat(here, 0)
    for cell in cells:
        column = row.first_column + cell
        left = max(column - 1, 0)  # column 0 emits no match, so what leads into it does not matter
        match_odds, insertion_odds = emissions(profile, column, row, bases)
        match = join(row.entry, times(load(above, (cell, M)), columns, left, MM))
        match = join(match, times(load(above, (cell, I)), columns, left, IM))
        match = join(match, times(load(above, (cell, D)), columns, left, DM))
        match = match * match_odds + floor
        insertion = times(join(row.entry, load(above, (cell + 1, M))) * insert_odds, columns, column, MI)
        insertion = join(insertion, times(load(above, (cell + 1, I)), columns, column, II)) * insertion_odds
        store(here, (cell, M), match)
        store(here, (cell, I), insertion)
        store(here, (cell, D), deletion)
        deletion = join(times(deletion, columns, column, DD), times(match * delete_odds, columns, column, MD))
        total = join(total, join(match, insertion))
    return total


@inline
def sweep(profile: Profile, rows: Singles, band: Band, spans: Spans, matrix: Matrix, join: Join) -> None:
    """Fill the matrix, joining the paths into a state by their sum (forward) or their maximum (Viterbi)."""
    floor, top = splat(rows, FLOOR), splat(rows, TOP)
    scale, waiting, finished, next_stutter = splat(rows, 1), top, splat(rows, 0), 0
    wrap = 1 if len(matrix.cells) == 2 else -1
    clear(matrix.cells[0], spans[0, 0], spans[0, 1] + 1)
    for index, stutter in enumerate(profile.stutters):
        for base in range(stutter.unit):
            store(matrix.extra, (index, base), splat(rows, 0))
    for index in range(band.height):
        above, here = matrix.cells[np.uint64(index & wrap)], matrix.cells[np.uint64((index + 1) & wrap)]
        row = Row(rows[index], band.first + index, scale, waiting * load(rows, (index, BEGIN)))
        start, stop = spans[index, 0], spans[index, 1]
        clear(here, spans[index + 1, 0], start)  # what else the next row reads
        clear(here, stop, spans[index + 1, 1] + 1)
        total = fill_cells(profile, row, above, here, range(start, stop), join)
        next_stutter = add_stutters(profile, next_stutter, matrix, row, here, range(start, stop))
        waiting = maximum(waiting * scale, floor)
        finished = maximum(join(finished * scale, total * load(row.fields, END)), floor)
        store(matrix.rows, (index, SCALE), scale)
        store(matrix.rows, (index, ENTRY), row.entry)
        store(matrix.rows, (index, FINISHED), finished)
        scale = top / (total + waiting + finished)


@subroutine
def forward(profile: Profile, rows: Singles, band: Band, spans: Spans, matrix: Matrix) -> None:
    sweep(profile, rows, band, spans, matrix, add)


@inline
def log_odds_of(matrix: Matrix, band: Band, lane: int) -> float:
    """How much likelier a lane's read is from the profile than at random."""
    logged, product, scales = 0.0, TOP, matrix.rows[:, SCALE, lane]
    for first in range(0, band.height, SCALES_AT_ONCE):
        if not 1e-100 < product < 1e100:
            logged, product = logged + np.log(product), 1.0
        for row in range(first, min(first + SCALES_AT_ONCE, band.height)):
            product *= scales[np.uint64(row)]
    return np.log(matrix.rows[band.height - 1, FINISHED, lane] / product) - logged
