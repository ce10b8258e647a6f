"""The likeliest path of each read through a profile."""

import numpy as np

from phv.base.arrays import Ints, Singles
from phv.hmm.forward import ENTRY, SCALE, D, I, M, Matrix, Trellis, sweep
from phv.hmm.lanes import END, GAP_ODDS, LANES, Band, Spans, lay_band
from phv.hmm.profile import DD, DM, II, IM, MD, MI, MM, Profile
from phv_ssw.simd.jit import inline, subroutine
from phv_ssw.simd.vectors import Vector, maximum

OFF_PATH = -1
BEGUN = -1  # in place of a state


@inline
def best_of(a: Vector, b: Vector) -> Vector:
    return maximum(a, b)


@inline
def best_end(rows: Singles, band: Band, spans: Spans, matrix: Matrix, lane: int) -> tuple[int, int, int]:
    best, end, scale = 0.0, (0, 0, BEGUN), 1.0
    for row in range(band.height - 1, -1, -1):
        weight = rows[row, END, lane] * scale
        if weight > 0:
            for cell in range(spans[row, 0], spans[row, 1]):
                for state in (M, I):
                    if matrix.cells[row + 1, cell, state, lane] * weight > best:
                        best, end = matrix.cells[row + 1, cell, state, lane] * weight, (row, cell, state)
        elif best > 0:
            break
        scale *= matrix.rows[row, SCALE, lane]
    return end


@inline
def likelier(state: int, weight: float, other_state: int, other_weight: float) -> tuple[int, float]:
    return (state, weight) if weight >= other_weight else (other_state, other_weight)


@inline
def trace(profile: Profile, rows: Singles, band: Band, spans: Spans, matrix: Matrix, lane: int, path: Ints) -> None:
    row, cell, state = best_end(rows, band, spans, matrix, lane)
    columns, cells = profile.columns, matrix.cells
    while state != BEGUN and row >= 0 and spans[row, 0] <= cell < spans[row, 1]:
        column, entry = band.first + row + cell, matrix.rows[row, ENTRY, lane]
        if column < (state != I):
            break
        if state == M:
            path[row] = 2 * column
            state, weight = likelier(BEGUN, entry, M, cells[row, cell, M, lane] * columns[column - 1, MM])
            state, weight = likelier(state, weight, I, cells[row, cell, I, lane] * columns[column - 1, IM])
            state, weight = likelier(state, weight, D, cells[row, cell, D, lane] * columns[column - 1, DM])
            row -= 1
        elif state == I:
            path[row] = 2 * column + 1
            state, weight = likelier(BEGUN, entry, M, cells[row, cell + 1, M, lane])
            weight *= columns[column, MI] * rows[row, GAP_ODDS, lane]
            state, weight = likelier(state, weight, I, cells[row, cell + 1, I, lane] * columns[column, II])
            row, cell = row - 1, cell + 1
        else:
            cell -= 1
            if cell < spans[row, 0]:
                break
            weight = cells[row + 1, cell, M, lane] * columns[column - 1, MD] * rows[row, GAP_ODDS + 1, lane]
            state, weight = likelier(M, weight, D, cells[row + 1, cell, D, lane] * columns[column - 1, DD])


@subroutine
def viterbi(profile: Profile, trellis: Trellis) -> Ints:
    """For each read and row, the state that emits it: 2c for M of column c, 2c + 1 for its I, or OFF_PATH."""
    batches, shifts, is_used, spans, matrix = trellis
    paths = np.full((len(batches.paths), batches.rows.shape[1]), OFF_PATH, np.int64)
    for batch in range(len(is_used)):
        if not is_used[batch]:
            continue
        band = lay_band(batches, batch, shifts)
        sweep(profile, batches.rows[batch], band, spans[batch], matrix, best_of)
        for lane in range(min(LANES, len(batches.paths) - batch * LANES)):
            trace(profile, batches.rows[batch], band, spans[batch], matrix, lane, paths[batch * LANES + lane])
    return paths
