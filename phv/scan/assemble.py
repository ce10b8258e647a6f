"""Assemble ragged ends in a small de Bruijn graph, to spell the alleles that no one read spans."""

from collections import Counter
from collections.abc import Iterator

from phv.base.arrays import N, words_of
from phv.base.edits import Edit

WORD_SIZES = (10, 17, 31)  # short words join reads that barely overlap; long ones get through repeats
COMPANY = 6  # further bases that must match where a path leaves the reference or returns
MAX_STEPS = 2000
MAX_DETOURS = 4
BASES = [bytes([code]) for code in range(4)]


def successors(word: bytes, graph: Counter[bytes]) -> list[bytes]:
    """The words that can follow, the best supported last."""
    stem = word[1:]
    found = [following for base in BASES if (following := stem + base) in graph]
    return sorted(found, key=graph.__getitem__) if len(found) > 1 else found


def detour(first: bytes, graph: Counter[bytes], places: dict[bytes, int]) -> bytes | None:
    """The best supported path from a new word back to the reference, spelt out."""
    paths, seen, size = [first], {first}, len(first)
    while paths and len(seen) < MAX_STEPS:
        path = paths.pop()
        if path[-size:] in places:
            return path
        for word in successors(path[-size:], graph):
            if word not in seen:
                seen.add(word)
                paths.append(path + word[-1:])
    return None


def unique_places(reference: bytes, start: int, end: int, size: int, graph: Counter[bytes]) -> dict[bytes, int]:
    """Where each word of the graph lies in the reference, if it does so once."""
    found = [(word, at) for at, word in enumerate(words_of(reference[start:end], size), start) if word in graph]
    counts = Counter(word for word, _ in found)
    return {word: at for word, at in found if counts[word] == 1}


def anchored(places: dict[bytes, int]) -> dict[bytes, int]:
    """The places that have company. Junk, such as an adapter, shares a lone word with the reference by chance."""
    taken = set(places.values())
    return {word: at for word, at in places.items() if at - COMPANY in taken or at + COMPANY in taken}


def assemble(ends: list[bytes], reference: bytes, start: int, end: int) -> Iterator[Edit]:
    """The ways in which the ends leave a stretch of the reference and come back to it."""
    joined = bytes([N]).join(ends)  # no path leads through an N
    for size in WORD_SIZES:
        graph = Counter(words_of(joined, size))
        places = anchored(unique_places(reference, start, end, size, graph))
        taken = set(places.values())
        exits = [
            (graph[new], at + 1, new)
            for word, at in places.items()
            if at + 1 not in taken or graph[reference[at + 1 : at + 1 + size]] < graph[word]
            for new in successors(word, graph)
            if new != reference[at + 1 : at + 1 + size]
        ]
        for _, leaves, word in sorted(exits, reverse=True)[:MAX_DETOURS]:
            if path := detour(word, graph, places):
                returns = places[path[-size:]] + size
                # A path that comes back before it left is a tandem duplication.
                yield Edit(leaves, max(leaves, returns), path + reference[returns:leaves])
