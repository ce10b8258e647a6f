"""What the kernels work on: coded sequences, weights, and boxes.

A box is a rectangle of one query's matrix against one target. It starts as the region to search. One pass
pulls its far corner in to the end of the best alignment, a second pulls its near corner in to the beginning,
and the path is then traced from corner to corner.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phv_ssw.simd.integer_vectors import TABLE_BYTES
from phv_ssw.simd.jit import inline, macro, subroutine

Array: TypeAlias = NDArray[Any]
Box: TypeAlias = Any  # a record of type BOX
Unnamed: TypeAlias = tuple[Any, ...]  # a Problem as plain tuples

BASES = 4  # in DNA, codes from here on are N
PADDING = TABLE_BYTES - 1  # the code that fills vectors past the end of a sequence
LOCAL, SEMI_GLOBAL, GLOBAL = range(3)

BOX = np.dtype(
    [
        ("query", np.int64),
        ("target", np.int64),
        ("query_start", np.int64),
        ("query_end", np.int64),
        ("target_start", np.int64),
        ("target_end", np.int64),
        ("score", np.int64),
        ("second_score", np.int64),  # SSW's: the best that ends more than half a query away
        ("competitor_score", np.int64),  # the best of another locus, even one that overlaps
        ("edits", np.int64),
        ("passes", np.int64),  # how many of the two passes are done
        ("tail", np.int64),  # how many pairs of letters must end the alignment
    ]
)


class Sequences(NamedTuple):
    """Sequences as letter codes, end to end. Sequence i is `codes[offsets[i]:offsets[i + 1]]`."""

    codes: Array
    offsets: Array


class Weights(NamedTuple):
    matrix: Array  # int8, by target code and query code; a row is as long as a look-up table
    transposed: Array
    letters: int  # how many codes there are
    best: int  # the greatest score in the matrix
    worst: int  # the greatest penalty in it
    gap_open: int
    gap_extend: int
    reach: int  # the most target letters that a local alignment can span, for each letter of the query


class Problem(NamedTuple):
    queries: Sequences
    targets: Sequences
    weights: Weights
    mode: int


def unnamed(problem: Problem) -> Unnamed:
    """For kernels that are called once a pair. numba is as slow to read the names as to align a short pair."""
    return tuple(problem.queries), tuple(problem.targets), tuple(problem.weights), problem.mode


@subroutine
def named(parts: Unnamed) -> Problem:
    return Problem(Sequences(*parts[0]), Sequences(*parts[1]), Weights(*parts[2]), parts[3])


def new_boxes(problem: Problem, queries: Array, targets: Array) -> Array:
    """A box around the whole of each pair of a query and a target, given by their indexes."""
    boxes = np.zeros(len(queries), BOX)
    boxes["query"], boxes["target"] = queries, targets
    boxes["query_end"] = problem.queries.offsets[queries + 1] - problem.queries.offsets[queries]
    boxes["target_end"] = problem.targets.offsets[targets + 1] - problem.targets.offsets[targets]
    return boxes


@macro
def sequence(sequences: Sequences, index: int) -> Array:
    return sequences.codes[sequences.offsets[index] : sequences.offsets[index + 1]]


@inline
def gap_cost(weights: Weights, length: int) -> int:
    return weights.gap_open + (length - 1) * weights.gap_extend if length else 0
