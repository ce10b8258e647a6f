"""SOLiD's colours. With A, C, G and T as 0 to 3, the colour between two bases is their exclusive or."""

import numpy as np

from phv_ssw.exact.boxes import BASES, Array

SLICE = 1 << 18  # a genome is converted in pieces, to need no more memory than the result


def to_colours(codes: Array, out: Array | None = None) -> Array:
    """The colour after each base. It is unknown beside an N, and after the last. `out` may be `codes` itself."""
    colours = np.empty_like(codes) if out is None else out
    for start in range(0, len(codes) - 1, SLICE):
        piece = codes[start : start + SLICE + 1]
        before, after = piece[:-1], piece[1:]
        colours[start : start + len(before)] = np.where(np.maximum(before, after) < BASES, before ^ after, BASES)
    colours[-1:] = BASES
    return colours
