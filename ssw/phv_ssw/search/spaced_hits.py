"""Looking a query's spaced seeds up, the rarest first."""

from functools import partial

import numpy as np

from phv_ssw.exact.boxes import Array, Sequences, sequence
from phv_ssw.search.clusters import POSITION_BITS, Hits, Seeder, pack_hit
from phv_ssw.search.seeds import SPAN, WEIGHT, SeedIndex, build_index, write_keys
from phv_ssw.simd.integer_vectors import prefetch
from phv_ssw.simd.jit import inline, kernel

HITS_PER_SEED = 24  # the mean that a query may spend; what is commoner lies in repeats and says little
DIAGONAL_BIN_BITS = 4  # hits within a bin or two of each other keep each other company
TALLIES_PER_HIT = 8  # few enough for a read's table to stay in the nearest cache
# The table of tallies wraps round, so strangers meet in it. A second count, with the stretches of diagonals
# shuffled, parts them.
STRETCH_BITS, SHUFFLES = 10, (0, 0x9E3779B1)


def spaced_seeder(codes: Array) -> Seeder:
    return partial(spaced_hits, build_index(codes))


def spaced_hits(index: SeedIndex, queries: Sequences) -> Hits:
    seeds_used = np.zeros(len(queries.offsets) - 1, np.int64)
    hits = np.empty(HITS_PER_SEED * len(queries.codes), np.int64)
    hits = hits[: collect_hits(index, queries, HITS_PER_SEED, hits, seeds_used)]
    return Hits(hits, seeds_used, np.full(len(seeds_used), WEIGHT), SPAN, fewest=2)


@kernel
def collect_hits(index: SeedIndex, queries: Sequences, hits_per_seed: int, hits: Array, seeds_used: Array) -> int:
    """Write the hits that have company on their diagonal or beside it. Gives how many."""
    longest = 0
    for query in range(len(seeds_used)):
        longest = max(longest, len(sequence(queries, query)))
    keys, counts = np.empty(longest, np.uint32), np.empty(longest, np.uint32)
    tallies = np.empty(2 * TALLIES_PER_HIT * hits_per_seed * longest + 3, np.uint8)
    total = 0
    for query in range(len(seeds_used)):
        seeds = write_keys(sequence(queries, query), index.key_bits, keys)
        seeds_used[query] = choose_seeds(index, keys[:seeds], counts, hits_per_seed * seeds)
        end = total
        for seed in range(seeds):
            start = index.starts[keys[seed]]
            for offset in range(counts[seed]):
                hits[np.uint64(end + offset)] = pack_hit(query, index.positions[np.uint64(start + offset)] - seed, seed)
            end += counts[seed]
        size = 1
        while size < TALLIES_PER_HIT * (end - total):
            size *= 2
        for shuffle in SHUFFLES:
            end = total + keep_accompanied(hits[total:end], tallies[: size + 2], shuffle)
        total = end
    return total


@inline
def choose_seeds(index: SeedIndex, keys: Array, counts: Array, budget: int) -> int:
    """Set how many hits to take of each seed: all of the rarest, until the budget is spent. Gives how many seeds."""
    for seed in range(len(keys)):
        prefetch(index.starts, keys[seed])
    total = 0
    for seed in range(len(keys)):
        counts[seed] = index.starts[keys[seed] + 1] - index.starts[keys[seed]]
        prefetch(index.positions, index.starts[keys[seed]])
        total += counts[seed]
    commonest = budget
    while total > budget:
        commonest, total = commonest * 3 // 4, 0
        for seed in range(len(keys)):
            total += counts[seed] if counts[seed] <= commonest else 0
    quota = 0 if total else budget // max(1, len(keys))  # where all are common, take a few hits of each
    used = 0
    for seed in range(len(keys)):
        if counts[seed] > commonest:
            counts[seed] = min(counts[seed], quota)
        else:
            used += 1
    return used


@inline
def keep_accompanied(hits: Array, tallies: Array, shuffle: int) -> int:
    """Drop lone hits, which are most of them, by a count in bins of diagonals."""
    mask, kept = max(0, len(tallies) - 3), 0  # a power of two of bins, and a spare at each end
    for slot in range(len(tallies)):
        tallies[slot] = 0
    for position in range(len(hits)):
        slot = slot_of(hits[position], shuffle, mask) + 1
        tallies[slot] = 2 if tallies[slot] else 1
    for position in range(len(hits)):
        slot = slot_of(hits[position], shuffle, mask)
        hits[np.uint64(kept)] = hits[position]
        kept += tallies[slot] + tallies[slot + 1] + tallies[slot + 2] > 1
    return kept


@inline
def slot_of(hit: int, shuffle: int, mask: int) -> int:
    diagonal_bin = hit >> (POSITION_BITS + DIAGONAL_BIN_BITS)
    return (diagonal_bin + (diagonal_bin >> STRETCH_BITS) * shuffle) & mask
