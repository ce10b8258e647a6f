"""SHRiMP's alignment of colours to letters, with one layer to a lane.

Colours spell four sequences, one for each first base: layer k is the query's codes, exclusive-or k. A wrong colour
puts the rest of the read in another layer, so an alignment may cross over to any layer, at a cost, as it pairs a
letter. A SNP changes two colours that cancel, and so is a mismatch within one layer.

A query of n letters has n + 1 joints: joint r lies before letter r. What belongs to joints lies end to end, as the
queries do.
"""

from typing import NamedTuple

import numpy as np

from phv_ssw.exact.boxes import BASES, Array, Box, Problem, Weights, gap_cost, sequence
from phv_ssw.exact.paths import DELETION, INSERTION, MATCH, MISMATCH, cigar_room, write_cigar
from phv_ssw.exact.peaks import competitor_score, greatest_between
from phv_ssw.simd.integer_vectors import first_equal, greatest
from phv_ssw.simd.jit import inline, kernel, subroutine
from phv_ssw.simd.vectors import loader, maximum, splatter, store

LAYERS = BASES
load, splat = loader(4 * LAYERS), splatter(4 * LAYERS)


class Lattice(NamedTuple):
    query: Array
    target: Array
    crossovers: Array  # the cost at each joint
    cells: Array  # by column, row and layer, with a column and a row of zeros first
    peaks: Array  # the greatest cell of each column
    last_row: Array


@kernel
def find_layered_ends(problem: Problem, crossovers: Array, boxes: Array) -> None:
    """Give each box its scores, and pull its far corner in to the end of its best alignment."""
    for index in range(len(boxes)):
        box = boxes[index]
        if box.query_end == 0 or box.target_end <= box.target_start:
            continue
        lattice = fill_lattice(problem, crossovers, box)
        peaks, rows = lattice.peaks, box.query_end
        box.score, end, row = greatest_between(peaks, 0, len(peaks)), 0, 1
        while peaks[end] < box.score:
            end += 1
        while greatest(load(lattice.cells, (end + 1, row))) < box.score:
            row += 1
        box.competitor_score = competitor_score(peaks, lattice.last_row, problem.weights, rows, box.score, end)
        box.second_score, box.query_end, box.target_end = box.competitor_score, row, box.target_start + end + 1


@subroutine
def fill_lattice(problem: Problem, crossovers: Array, box: Box) -> Lattice:
    weights, rows, columns = problem.weights, box.query_end, box.target_end - box.target_start
    query, target = sequence(problem.queries, box.query), sequence(problem.targets, box.target)[box.target_start :]
    costs = crossovers[problem.queries.offsets[box.query] + box.query :]
    cells, profile = (
        np.empty((columns + 1, rows + 1, LAYERS), np.int32),
        np.empty((weights.letters, rows, LAYERS), np.int32),
    )
    deletions, peaks, last_row = (
        np.empty((rows, LAYERS), np.int32),
        np.empty(columns, np.int32),
        np.empty(columns, np.int32),
    )
    zero, opening, extension = splat(cells, 0), splat(cells, weights.gap_open), splat(cells, weights.gap_extend)
    store(cells, (0, 0), zero)
    for row in range(rows):
        store(cells, (0, row + 1), zero)
        store(deletions, row, zero)
        for letter in range(weights.letters):
            for layer in range(LAYERS):
                profile[letter, row, layer] = weights.matrix[letter, query[row] ^ layer]

    for column in range(columns):
        store(cells, (column + 1, 0), zero)
        letter, diagonal, insertion, peak = target[column], zero, zero, zero
        for row in range(rows):
            left = load(cells, (column, row + 1))
            deletion = maximum(load(deletions, row) - extension, left - opening)
            crossed = maximum(diagonal, splat(cells, greatest(diagonal) - costs[np.uint64(row)]))
            cell = maximum(maximum(crossed + load(profile, (letter, row)), deletion), zero)
            store(cells, (column + 1, row + 1), maximum(cell, insertion))
            store(deletions, row, deletion)
            diagonal, insertion, peak = left, maximum(insertion - extension, cell - opening), maximum(peak, cell)
        peaks[column], last_row[column] = greatest(peak), greatest(load(cells, (column + 1, rows)))
    return Lattice(query, target, costs, cells, peaks, last_row)


@kernel
def trace_layers(problem: Problem, crossovers: Array, boxes: Array, layers: Array) -> Array:
    """Pull each box's near corner in, and give the CIGARs. `layers` gets each letter's layer, a row for each box."""
    weights = problem.weights
    for index in range(len(boxes)):
        box = boxes[index]
        deletable = (box.query_end * weights.best - box.score) // weights.gap_extend
        box.target_start = max(box.target_start, box.target_end - box.query_end - deletable)
    text, used = np.empty(cigar_room(boxes), np.uint8), 0
    for index in range(len(boxes)):
        box = boxes[index]
        lattice = fill_lattice(problem, crossovers, box)
        steps = np.empty(box.query_end + box.target_end - box.target_start, np.uint8)
        first = walk_back(lattice, weights, box, steps, layers[index])
        used = write_cigar(text, used, box, steps[first:], len(lattice.query))
    return text[:used]


@subroutine
def walk_back(lattice: Lattice, weights: Weights, box: Box, steps: Array, layers: Array) -> int:
    """Write the steps at the end of `steps`, and give where they begin. Clipped letters keep the nearest layer."""
    cells, row, column, position = lattice.cells, box.query_end, box.target_end - box.target_start, len(steps)
    layer = first_equal(load(cells, (column, row)), splat(cells, box.score))
    layers[row:] = layer
    while cells[column, row, layer] > 0:
        base, letter = lattice.target[column - 1], lattice.query[row - 1] ^ layer
        before, diagonal = cells[column, row, layer] - weights.matrix[base, letter], load(cells, (column - 1, row - 1))
        step, length, earlier = (MATCH if base == letter else MISMATCH), 1, layer
        if cells[column - 1, row - 1, layer] != before:
            earlier = first_equal(diagonal, splat(cells, before + lattice.crossovers[row - 1]))
        if earlier == LAYERS:
            (step, length), earlier = gap_into(cells, weights, column, row, layer), layer
        for _ in range(length):
            if step != DELETION:
                row -= 1
                layers[row] = layer
            column, position = column - (step != INSERTION), position - 1
            steps[position] = step
        layer = earlier
    layers[:row] = layer
    box.query_start, box.target_start = row, box.target_start + column
    return position


@inline
def gap_into(cells: Array, weights: Weights, column: int, row: int, layer: int) -> tuple[int, int]:
    """The shortest gap that explains a cell."""
    for length in range(1, max(column, row) + 1):
        opened = cells[column, row, layer] + gap_cost(weights, length)
        if length <= column and cells[column - length, row, layer] == opened:
            return DELETION, length
        if length <= row and cells[column, row - length, layer] == opened:
            break
    return INSERTION, length
