"""What an error's rate depends on: the bases around it as they were sequenced, their qualities, and the read's ends."""

import numpy as np

from phv.base.arrays import Bytes
from phv.base.repeats import COPIES, PLAIN
from phv_ssw.simd.jit import inline

LONGER, SHORTER = 0, 1  # the two directions of a gap: the read is longer or shorter than the truth
QUALITIES = 94

# A base's grade joins the length of its homopolymer run in the read with the run's lowest quality.
RUN_LENGTHS = 12
QUALITY_STEP = 3
QUALITY_BINS = QUALITIES // QUALITY_STEP + 1
GRADES = RUN_LENGTHS * QUALITY_BINS


# A motif is a base, or a homopolymer run, with its two neighbours, all as they were sequenced.
MOTIFS = 64
RUN_CLASSES = 8  # longer runs share the last
NO_MOTIF = RUN_CLASSES * MOTIFS  # for a tandem repeat of a longer unit

# Bin 0 is the inside of a read. The bases near its first end follow, and then those near its last.
END_DISTANCES = np.array([1, 2, 3, 4, 5, 5, 6, 6, 6, 7, 7, 7, 7])
END_BINS = 2 * END_DISTANCES[-1] + 1


@inline
def run_around(bases: Bytes, qualities: Bytes, index: int) -> tuple[int, int, int]:
    """The start, end and lowest quality of the homopolymer run that holds a base of a read."""
    start, end, lowest = index, index + 1, qualities[index]
    while start > 0 and bases[start - 1] == bases[index]:
        start -= 1
        lowest = min(lowest, qualities[start])
    while end < len(bases) and bases[end] == bases[index]:
        lowest = min(lowest, qualities[end])
        end += 1
    return start, end, lowest


@inline
def grade_of(qualities: Bytes, run: tuple[int, int, int], direction: int) -> int:
    start, end, lowest = run
    if direction == SHORTER and end - start == 1 and end < len(qualities):
        lowest = min(lowest, qualities[end])  # a lone base is lost between two others
    return (min(end - start, RUN_LENGTHS) - 1) * QUALITY_BINS + lowest // QUALITY_STEP


@inline
def motif_of(left: int, base: int, right: int, reverse: int) -> int:
    """From bases in the reference's direction. N counts as A."""
    first, last = (right, left) if reverse else (left, right)
    return ((first & 3) << 4 | (base & 3) << 2 | last & 3) ^ (MOTIFS - 1 if reverse else 0)


@inline
def motif_at(sequence: Bytes, start: int, end: int, reverse: int) -> int:
    return motif_of(sequence[max(start - 1, 0)], sequence[start], sequence[min(end, len(sequence) - 1)], reverse)


@inline
def run_motif(sequence: Bytes, start: int, end: int, context: int, reverse: int) -> int:
    """For a tandem repeat, or for the one base at `start` if the context is PLAIN."""
    if context >= COPIES:
        return NO_MOTIF
    run_class = min(max(context - 1, 0), RUN_CLASSES - 1)
    return run_class * MOTIFS + motif_at(sequence, start, start + 1 if context == PLAIN else end, reverse)


@inline
def end_bin(index: int, length: int, reverse: int) -> int:
    distance = min(index, length - 1 - index)
    if distance >= len(END_DISTANCES):
        return 0
    return END_DISTANCES[distance] + END_DISTANCES[-1] * ((distance == index) == bool(reverse))
