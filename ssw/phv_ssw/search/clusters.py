"""SHRiMP's q-gram filter: the clusters of diagonals on which several of a query's seeds agree."""

import numpy as np

from phv_ssw.errors import InputError
from phv_ssw.exact.boxes import Array, Sequences, sequence
from phv_ssw.search.seeds import MOST_BASES, SeedIndex, write_keys
from phv_ssw.simd.integer_vectors import prefetch
from phv_ssw.simd.jit import inline, kernel

DIAGONAL_BIN_BITS = 4  # hits within a bin or two of each other keep each other company
TALLIES_PER_HIT = 8  # few enough for a read's table to stay in the nearest cache
# The table of tallies wraps round, so strangers meet in it. A second count, with the stretches of diagonals
# shuffled, parts them.
STRETCH_BITS, SHUFFLES = 10, (0, 0x9E3779B1)

# A hit is one integer, so that sorting brings a query's diagonals together: query, diagonal, position in the query.
POSITION_BITS, DIAGONAL_BITS = 19, 33
LONGEST_QUERY = 1 << POSITION_BITS
MOST_QUERIES = 1 << (63 - DIAGONAL_BITS - POSITION_BITS)

# `first` and `last` are where the outermost seeds lie in the targets, end to end; a diagonal is where the query begins.
CLUSTER = np.dtype([(name, np.int64) for name in ("query", "votes", "low_diagonal", "high_diagonal", "first", "last")])


def find_clusters(index: SeedIndex, queries: Sequences, hits_per_seed: int) -> tuple[Array, Array]:
    """Clusters of hits on nearby diagonals, and how many of each query's seeds were looked up."""
    if np.diff(queries.offsets).max(initial=0) > LONGEST_QUERY:
        raise InputError(f"the fast search takes queries of at most {LONGEST_QUERY:,} bases")
    seeds_used = np.zeros(len(queries.offsets) - 1, np.int64)
    assert len(seeds_used) <= MOST_QUERIES
    hits = np.empty(hits_per_seed * len(queries.codes), np.int64)
    hits = hits[: collect_hits(index, queries, hits_per_seed, hits, seeds_used)]
    hits.sort()
    clusters = np.empty(len(hits), CLUSTER)
    return clusters[: cluster_hits(hits, queries.offsets, clusters)], seeds_used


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
    share = 0 if total else budget // max(1, len(keys))  # where all are common, take a few hits of each
    used = 0
    for seed in range(len(keys)):
        if counts[seed] > commonest:
            counts[seed] = min(counts[seed], share)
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


@kernel
def cluster_hits(hits: Array, query_offsets: Array, clusters: Array) -> int:
    """Join sorted hits whose diagonals one alignment could bridge. Each seed of the query votes once in a cluster."""
    voted_in = np.empty(query_offsets[-1], np.int64)
    for seed in range(len(voted_in)):
        voted_in[seed] = -1
    count = end = 0
    while end < len(hits):
        query, start = hits[end] >> (POSITION_BITS + DIAGONAL_BITS), end
        longest_gap = (query_offsets[query + 1] - query_offsets[query]) // 2
        votes, first, last = 0, MOST_BASES, 0
        while end == start or (end < len(hits) and (hits[end] - hits[end - 1]) >> POSITION_BITS <= longest_gap):
            seed = hits[end] & (LONGEST_QUERY - 1)
            votes += voted_in[query_offsets[query] + seed] != start
            voted_in[query_offsets[query] + seed] = start
            first, last = min(first, diagonal_of(hits[end]) + seed), max(last, diagonal_of(hits[end]) + seed)
            end += 1
        if end - start > 1:
            cluster = clusters[count]
            cluster.query, cluster.votes, cluster.first, cluster.last = query, votes, first, last
            cluster.low_diagonal, cluster.high_diagonal = diagonal_of(hits[start]), diagonal_of(hits[end - 1])
            count += 1
    return count


@inline
def pack_hit(query: int, diagonal: int, seed: int) -> int:
    return (((query << DIAGONAL_BITS) + diagonal + LONGEST_QUERY) << POSITION_BITS) + seed


@inline
def diagonal_of(hit: int) -> int:
    return ((hit >> POSITION_BITS) & ((1 << DIAGONAL_BITS) - 1)) - LONGEST_QUERY
