"""Assemble clipped ends in a small de Bruijn graph, to spell the alleles that no one read spans."""

from collections.abc import Iterator

import numpy as np

from phv.base.arrays import Bytes, Ints, N, Table
from phv.base.edits import Edit
from phv_ssw.simd.jit import inline, kernel, subroutine

WORD_SIZES = (10, 17, 31)  # short k-mers join reads that barely overlap; long ones get through repeats
COMPANY = 6  # further bases that must match where a path leaves the reference or returns
MAX_STEPS = 2000
MAX_DETOURS = 4
NONE, REPEATED = -1, -2

# The graph is a hash table of k-mers (words), of two bits for each base. Where one is missing, its slot counts 0.
NODE = np.dtype([("word", np.int64), ("count", np.int32), ("position", np.int32)])


@subroutine
def packed_words(bases: Bytes, size: int) -> Ints:
    """The k-mer that starts at each position; NONE if it has an N."""
    words, word, sound = np.empty(max(len(bases) - size + 1, 0), np.int64), 0, 0
    for index, base in enumerate(bases):
        word, sound = following(word, base & 3, size), (sound + 1) * (base != N)
        if index >= size - 1:
            words[index - size + 1] = word if sound >= size else NONE
    return words


@inline
def following(word: int, base: int, size: int) -> int:
    return (word << 2 | base) & (1 << 2 * size) - 1


@inline
def slot_of(graph: Table, word: int) -> int:
    slot = word * 0x2545F4914F6CDD1D >> 40 & len(graph) - 1
    while graph[slot].count and graph[slot].word != word:
        slot = slot + 1 & len(graph) - 1
    return slot


@subroutine
def graph_of(words: Ints) -> Table:
    slots = 2
    while slots <= 2 * len(words):
        slots *= 2
    graph = np.zeros(slots, NODE)
    for word in words:
        if word != NONE:
            node = graph[slot_of(graph, word)]
            node.word, node.count, node.position = word, node.count + 1, NONE
    return graph


@subroutine
def anchor(graph: Table, reference_words: Ints) -> None:
    """Anchor each k-mer that is unique in the reference, if a nearby one is too: lone ones match by chance."""
    for position, word in enumerate(reference_words):
        node = graph[slot_of(graph, word)]
        node.position = position if node.position == NONE else REPEATED
    is_unique = np.zeros(len(reference_words) + 2 * COMPANY, np.bool_)
    for node in graph:
        if node.count and node.position >= 0:
            is_unique[COMPANY + node.position] = True
    for node in graph:
        if not (
            node.count and node.position >= 0 and (is_unique[node.position] or is_unique[node.position + 2 * COMPANY])
        ):
            node.position = NONE


@subroutine
def exits_of(graph: Table, reference_words: Ints, size: int) -> Ints:
    """Rows of (count, position, slot) for the k-mers that leave the reference."""
    exits, count = np.empty((4 * len(reference_words), 3), np.int64), 0
    for node in graph:
        if node.position >= 0:
            expected = reference_words[node.position + 1] if node.position + 1 < len(reference_words) else NONE
            onward = graph[slot_of(graph, expected)]
            for base in range(4 if onward.position < 0 or onward.count < node.count else 0):
                slot = slot_of(graph, following(node.word, base, size))
                if graph[slot].count and graph[slot].word != expected:
                    exits[count, 0], exits[count, 1], exits[count, 2] = graph[slot].count, node.position + 1, slot
                    count += 1
    return exits[:count]


@kernel
def build_graph(ends: Bytes, reference: Bytes, size: int) -> tuple[Table, Ints]:
    """The graph, and its exits."""
    graph, reference_words = graph_of(packed_words(ends, size)), packed_words(reference, size)
    anchor(graph, reference_words)
    return graph, exits_of(graph, reference_words, size)


@subroutine
def spelt(graph: Table, parents: Ints, last: int, size: int) -> Bytes:
    """The bases of the path that ends at a slot."""
    path, first, slot = np.empty(len(graph) + size, np.uint8), len(graph) + size, last
    while parents[slot] != slot:
        first -= 1
        path[first], slot = graph[slot].word & 3, parents[slot]
    for index in range(size):
        path[first - 1 - index] = graph[slot].word >> 2 * index & 3
    return path[first - size :]


@kernel
def detour(graph: Table, first: int, size: int) -> tuple[Bytes, int]:
    """The best supported path from a slot back to the reference, and the position of its last k-mer, or NONE."""
    parents, stack = np.full(len(graph), NONE), np.empty(len(graph), np.int64)
    parents[first], stack[0], height, seen = first, first, 1, 1
    while height and seen < MAX_STEPS:
        height = floor = height - 1
        slot = stack[height]
        if graph[slot].position >= 0:
            return spelt(graph, parents, slot, size), graph[slot].position
        for base in range(4):
            child = slot_of(graph, following(graph[slot].word, base, size))
            if graph[child].count and parents[child] == NONE:
                rank = height  # the best supported goes on top
                while rank > floor and graph[stack[rank - 1]].count > graph[child].count:
                    stack[rank], rank = stack[rank - 1], rank - 1
                parents[child], stack[rank], height, seen = slot, child, height + 1, seen + 1
    return np.empty(0, np.uint8), NONE


def assemble(ends: list[bytes], reference: bytes, start: int, end: int) -> Iterator[Edit]:
    """The ways in which the ends leave a stretch of the reference and come back to it."""
    joined = np.frombuffer(bytearray([N]).join(ends), np.uint8)  # no path leads through an N
    stretch = np.frombuffer(bytearray(reference[start:end]), np.uint8)
    for size in WORD_SIZES:
        graph, exits = build_graph(joined, stretch, size)
        for _, position, slot in sorted(exits.tolist(), reverse=True)[:MAX_DETOURS]:
            path, last = detour(graph, slot, size)
            if last != NONE:
                leaves, returns = start + position, start + last + size
                # A path that comes back before it left is a tandem duplication.
                yield Edit(leaves, max(leaves, returns), path.tobytes() + reference[returns:leaves])
