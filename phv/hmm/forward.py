"""The banded, scaled forward recurrence, for one batch of reads at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Singles
from phv.base.motifs import LONGER, SHORTER
from phv.base.repeats import MAX_UNIT
from phv.hmm.lanes import BEGIN, END, GAP_ODDS, LANES, Band, live_cells, load, splat
from phv.hmm.profile import DD, DM, EMIT, II, IM, INSERT_EMIT, MD, MI, MM, Profile
from phv_ssw.simd.jit import inline, subroutine
from phv_ssw.simd.vectors import Vector, broadcast, maximum, store

M, I, D = range(3)  # noqa: E741

# Each row is scaled so that the one before sums to TOP. The floor keeps clear of denormal numbers, which are slow.
TOP = 2.0**30
FLOOR = 2.0**-50
SCALE, ENTRY, FINISHED = range(3)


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


@inline
def add(a: Vector, b: Vector) -> Vector:
    return a + b


@inline
def scaled_bases(row: Singles, scale: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    a, c, g, t = load(row, 0), load(row, 1), load(row, 2), load(row, 3)
    return a * scale, c * scale, g * scale, t * scale


@inline
def emission(columns: Singles, column: int, first: int, bases: tuple[Vector, Vector, Vector, Vector]) -> Vector:
    """The odds of the reads' bases from a state, summed over the true base."""
    odds = broadcast(columns, (column, first), bases[0]) * bases[0]
    odds += broadcast(columns, (column, first + 1), odds) * bases[1]
    odds += broadcast(columns, (column, first + 2), odds) * bases[2]
    return odds + broadcast(columns, (column, first + 3), odds) * bases[3]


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
    stutter: Any, extra: Singles, profile: Profile, row: Singles, scale: Vector, cells: Singles, cell: int
) -> Vector:
    """The paths that stutter to a tandem repeat's end, which is `cell` of a finished row.

    `extra[i]` holds the paths that are about to emit base i of a further unit.
    """
    longer_odds, shorter_odds = load(row, GAP_ODDS + LONGER), load(row, GAP_ODDS + SHORTER)
    if stutter.unit > 1:  # stutter of longer units is the polymerase's, and leaves no trace in the qualities
        longer_odds = shorter_odds = splat(row, 1)
    bases, longer = scaled_bases(row, scale), splat(row, 0)
    for index in range(stutter.unit):
        emitted = load(extra, index) * emission(profile.columns, stutter.end - stutter.unit + 1 + index, EMIT, bases)
        store(extra, index, longer)
        longer = emitted + splat(row, FLOOR)
    store(extra, 0, longer * splat(row, stutter.longer_still) + load(cells, (cell, M)) * longer_odds)
    shorter = splat(row, 0)
    for lost in range(min(stutter.copies, cell // stutter.unit)):
        shorter += load(cells, (cell - (lost + 1) * stutter.unit, M)) * splat(row, stutter.shorter[lost])
    return longer * splat(row, stutter.longer) + shorter * shorter_odds


@inline
def add_stutters(
    profile: Profile, first: int, matrix: Matrix, row: Singles, scale: Vector, cells: Singles, origin: int
) -> int:
    """Add stutter to a finished row, whose first column is `origin`. Returns the first that later rows can reach."""
    for index in range(first, len(profile.stutters)):
        stutter = profile.stutters[index]
        cell = stutter.end - origin
        if cell >= len(cells) - 1:
            break
        if cell < 0:
            first = index + 1
        else:
            arriving = stuttered(stutter, matrix.extra[index], profile, row, scale, cells, cell)
            store(cells, (cell, D), load(cells, (cell, D)) + arriving)
    return first


@inline
def sweep(
    profile: Profile, rows: Singles, band: Band, matrix: Matrix, join: Callable[[Vector, Vector], Vector]
) -> None:
    """Fill the matrix, joining the paths into a state by their sum (forward) or their maximum (Viterbi)."""
    columns, zero, floor, top = profile.columns, splat(rows, 0), splat(rows, FLOOR), splat(rows, TOP)
    scale, waiting, finished, next_stutter = splat(rows, 1), top, zero, 0
    wrap = 1 if len(matrix.cells) == 2 else -1
    clear(matrix.cells[0], 0, band.width + 1)
    for index, stutter in enumerate(profile.stutters):
        for base in range(stutter.unit):
            store(matrix.extra, (index, base), zero)
    for row in range(band.height):
        above, here = matrix.cells[row & wrap], matrix.cells[(row + 1) & wrap]
        start, stop = live_cells(band, row, len(columns))
        clear(here, 0, start)
        clear(here, stop, band.width + 1)
        bases, entry = scaled_bases(rows[row], scale), waiting * load(rows, (row, BEGIN))
        insert_odds, delete_odds = load(rows, (row, GAP_ODDS)), load(rows, (row, GAP_ODDS + 1))
        total = deletion = zero
        for cell in range(start, stop):
            column = band.first + row + cell
            left = max(column - 1, 0)  # column 0 emits no match, so what leads into it does not matter
            match = join(entry, times(load(above, (cell, M)), columns, left, MM))
            match = join(match, times(load(above, (cell, I)), columns, left, IM))
            match = join(match, times(load(above, (cell, D)), columns, left, DM))
            match = match * emission(columns, column, EMIT, bases) + floor
            insertion = times(join(entry, load(above, (cell + 1, M))) * insert_odds, columns, column, MI)
            insertion = join(insertion, times(load(above, (cell + 1, I)), columns, column, II))
            insertion *= emission(columns, column, INSERT_EMIT, bases)
            store(here, (cell, M), match)
            store(here, (cell, I), insertion)
            store(here, (cell, D), deletion)
            deletion = join(times(deletion, columns, column, DD), times(match * delete_odds, columns, column, MD))
            total = join(total, join(match, insertion))
        next_stutter = add_stutters(
            profile, next_stutter, matrix, rows[row], scale, here[: band.width + 1], band.first + row
        )
        waiting = maximum(waiting * scale, floor)
        finished = maximum(join(finished * scale, total * load(rows, (row, END))), floor)
        store(matrix.rows, (row, SCALE), scale)
        store(matrix.rows, (row, ENTRY), entry)
        store(matrix.rows, (row, FINISHED), finished)
        scale = top / (total + waiting + finished)


@subroutine
def forward(profile: Profile, rows: Singles, band: Band, matrix: Matrix) -> None:
    sweep(profile, rows, band, matrix, add)


@inline
def log_odds_of(matrix: Matrix, band: Band, lane: int) -> float:
    """How much likelier a lane's read is from the profile than at random."""
    logged, product = 0.0, TOP
    for row in range(band.height):
        product *= matrix.rows[row, SCALE, lane]
        if not 1e-200 < product < 1e200:
            logged, product = logged + np.log(product), 1.0
    return np.log(matrix.rows[band.height - 1, FINISHED, lane] / product) - logged
