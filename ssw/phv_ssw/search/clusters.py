"""SHRiMP's q-gram filter: the clusters of diagonals on which several of a query's seeds agree."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from phv_ssw.errors import InputError
from phv_ssw.exact.boxes import Array, Sequences
from phv_ssw.simd.jit import inline, kernel

MOST_BASES = (1 << 32) - 1

# A hit is one integer, so that sorting brings a query's diagonals together: query, diagonal, position in the query.
POSITION_BITS, DIAGONAL_BITS = 19, 33
LONGEST_QUERY = 1 << POSITION_BITS
MOST_QUERIES = 1 << (63 - DIAGONAL_BITS - POSITION_BITS)

# `first` and `last` are where the outermost seeds lie in the targets, end to end; a diagonal is where the query begins.
CLUSTER = np.dtype([(name, np.int64) for name in ("query", "votes", "low_diagonal", "high_diagonal", "first", "last")])


class Hits(NamedTuple):
    """What an index finds for some queries."""

    packed: Array
    seeds_used: Array  # how many of each query's seeds were looked up
    weights: Array  # how many bases must match for one of each query's seeds to hit
    span: int  # of the shortest seed
    fewest: int  # hits that make a cluster


Seeder: TypeAlias = Callable[[Sequences], Hits]


def find_clusters(seeder: Seeder, queries: Sequences) -> tuple[Array, Hits]:
    """Clusters of hits on nearby diagonals, and the hits."""
    if np.diff(queries.offsets).max(initial=0) > LONGEST_QUERY:
        raise InputError(f"the fast search takes queries of at most {LONGEST_QUERY:,} bases")
    assert len(queries.offsets) - 1 <= MOST_QUERIES
    hits = seeder(queries)
    hits.packed.sort()
    clusters = np.empty(len(hits.packed), CLUSTER)
    return clusters[: cluster_hits(hits.packed, queries.offsets, hits.fewest, clusters)], hits


def check_size(bases: int) -> None:
    if bases > MOST_BASES:
        raise InputError(f"the fast search takes at most {MOST_BASES:,} bases of targets")


@kernel
def cluster_hits(hits: Array, query_offsets: Array, fewest: int, clusters: Array) -> int:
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
        if end - start >= fewest:
            cluster = clusters[count]
            cluster.query, cluster.votes, cluster.first, cluster.last = query, votes, first, last
            cluster.low_diagonal, cluster.high_diagonal = diagonal_of(hits[start]), diagonal_of(hits[end - 1])
            count += 1
    return count


def pack_hits(query: Any, diagonal: Any, seed: Any) -> Any:
    """Takes numbers, or arrays of them."""
    return (((query << DIAGONAL_BITS) + diagonal + LONGEST_QUERY) << POSITION_BITS) + seed


pack_hit = inline(pack_hits)


@inline
def diagonal_of(hit: int) -> int:
    return ((hit >> POSITION_BITS) & ((1 << DIAGONAL_BITS) - 1)) - LONGEST_QUERY
