"""Seeds that grow until they are rare. They are short where the targets are plain, and long in repeats."""

from collections.abc import Sequence
from math import ceil, log

import numpy as np

from phv_ssw.exact.boxes import BASES, Array, Sequences
from phv_ssw.search.clusters import POSITION_BITS, Hits, pack_hits
from phv_ssw.search.fm_index import LEAD, Part, block_of, locate, step_back
from phv_ssw.search.windows import spread_ranges
from phv_ssw.simd.integer_vectors import prefetch
from phv_ssw.simd.jit import kernel

STRIDE = 3  # between the ends of a query's seeds
RARE = 16  # a seed with no more hits than this stops growing, and one that cannot become so rare gives this many
SURPLUS = 2  # how much longer the shortest seed is than one that would hit once by chance
LONGEST_SEED = 256  # or a long query in a perfect repeat would take time by the square of its length

# The seed is `codes[start:end]`, and may grow back to `limit`. It begins the suffixes of the rows `low:high`.
SEED = np.dtype([(name, np.int64) for name in ("query", "limit", "start", "end", "low", "high")])


def grown_hits(parts: Sequence[Part], queries: Sequences) -> Hits:
    shortest = ceil(log(sum(part.rows for part in parts), BASES) + SURPLUS)
    counts = np.maximum(0, (np.diff(queries.offsets) - shortest) // STRIDE + 1)
    packed, weights = [], np.full(len(counts), float(shortest))
    for part in parts:
        seeds = sow(queries, counts, part.rows)
        grow(part, queries.codes, seeds, shortest, RARE)
        lengths = seeds["end"] - seeds["start"]
        total_lengths = np.bincount(seeds["query"], np.maximum(lengths, shortest), len(counts))
        weights = np.maximum(weights, total_lengths / np.maximum(1, counts))
        packed.append(hits_of(part, seeds[lengths >= shortest], queries, shortest))
    return Hits(np.concatenate(packed), counts, weights, shortest, fewest=1)


def sow(queries: Sequences, counts: Array, rows: int) -> Array:
    """So many empty seeds in each query, from its end backwards."""
    seeds = np.zeros(counts.sum(), SEED)
    seeds["query"] = owners = np.repeat(np.arange(len(counts)), counts)
    seeds["start"] = seeds["end"] = queries.offsets[owners + 1] - STRIDE * spread_ranges(np.zeros_like(counts), counts)
    seeds["limit"], seeds["high"] = np.maximum(queries.offsets[owners], seeds["end"] - LONGEST_SEED), rows
    return seeds


@kernel
def grow(part: Part, codes: Array, seeds: Array, shortest: int, rare: int) -> None:
    """Lengthen each seed until it is long and rare, or until one more letter would leave it no hit."""
    growing, count = np.empty(len(seeds) + LEAD, np.int64), len(seeds)
    for turn in range(len(growing)):
        growing[turn] = min(turn, count - 1)
    while count:
        kept = 0
        for turn in range(count):
            soon, seed = seeds[growing[turn + LEAD]], seeds[growing[turn]]
            prefetch(part.blocks, block_of(soon.low))
            prefetch(part.blocks, block_of(soon.high))
            letter = codes[seed.start - 1]
            if letter >= BASES:
                continue
            low, high = step_back(part, letter, seed.low), step_back(part, letter, seed.high)
            if low < high:
                seed.start, seed.low, seed.high = seed.start - 1, low, high
                growing[kept] = growing[turn]
                kept += (seed.start > seed.limit) & ((high - low > rare) | (seed.end - seed.start < shortest))
        count = kept


def hits_of(part: Part, seeds: Array, queries: Sequences, shortest: int) -> Array:
    counts = np.minimum(seeds["high"] - seeds["low"], RARE)
    positions = spread_ranges(seeds["low"], counts)
    locate(part, positions)
    # Several seeds may grow back to one start, so a hit is known by the seed's last letters.
    starts, ends = (seeds[field] - queries.offsets[seeds["query"]] for field in ("start", "end"))
    return pack_hits(seeds["query"], -starts, ends - shortest).repeat(counts) + (positions << POSITION_BITS)
