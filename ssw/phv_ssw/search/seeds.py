"""An index of the spaced seeds in the targets."""

import re
from typing import NamedTuple

import numpy as np

from phv_ssw.exact.boxes import BASES, Array
from phv_ssw.search.clusters import check_size
from phv_ssw.simd.integer_vectors import prefetch
from phv_ssw.simd.jit import inline, kernel

# Neighbouring spaced seeds share few bases, so one difference spoils fewer of them together than of plain k-mers.
PATTERN = "111010110100110111"
SPAN, WEIGHT = len(PATTERN), PATTERN.count("1")
RUNS = tuple((2 * (SPAN - run.end()), 2 * len(run[0])) for run in re.finditer("1+", PATTERN))  # shift and bits
LEAD = 16  # how many seeds ahead memory is asked for
CHUNK = 1 << 14  # seeds whose keys are made at once


class SeedIndex(NamedTuple):
    """The seeds with key k lie at `positions[starts[k]:starts[k + 1]]`. The last key, for seeds with N, has none."""

    starts: Array
    positions: Array
    key_bits: int


def build_index(codes: Array) -> SeedIndex:
    """Takes at most 6 bytes a base. Small targets get fewer keys, which amounts to a lighter seed."""
    check_size(len(codes))
    key_bits = min(2 * WEIGHT, max(0, len(codes).bit_length() - 2))
    index = SeedIndex(np.zeros((1 << key_bits) + 2, np.uint32), np.empty(len(codes), np.uint32), key_bits)
    fill_index(index, codes)
    return index


@inline
def write_keys(codes: Array, key_bits: int, keys: Array) -> int:
    """The key of the seed that starts at each position. Gives how many there are."""
    word = clean = 0
    for end in range(len(codes)):
        word, clean = (word << 2) | (codes[end] & 3), (clean + 1 if codes[end] < BASES else 0)
        if end >= SPAN - 1:
            key = 0
            for shift, bits in RUNS:
                key = (key << bits) | ((word >> shift) & ((1 << bits) - 1))
            keys[end - SPAN + 1] = key >> (2 * WEIGHT - key_bits) if clean >= SPAN else 1 << key_bits
    return max(0, len(codes) - SPAN + 1)


@kernel
def fill_index(index: SeedIndex, codes: Array) -> None:
    """A counting sort. Each key's start is first its end, and falls as its positions are put in, last first."""
    starts, positions, key_bits = index
    keys, no_seed = np.empty(CHUNK + 2 * LEAD, np.uint32), 1 << key_bits
    for first in range(0, len(codes), CHUNK):
        for seed in range(write_keys(codes[first : first + CHUNK + SPAN - 1], key_bits, keys)):
            prefetch(starts, keys[seed + LEAD])
            starts[keys[seed]] += keys[seed] != no_seed
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    for first in range(len(codes) // CHUNK * CHUNK, -1, -CHUNK):
        for seed in range(write_keys(codes[first : first + CHUNK + SPAN - 1], key_bits, keys) - 1, -1, -1):
            prefetch(starts, keys[max(0, seed - 2 * LEAD)])
            prefetch(positions, starts[keys[max(0, seed - LEAD)]] - 1)
            if keys[seed] != no_seed:
                starts[keys[seed]] -= 1
                positions[starts[keys[seed]]] = first + seed
