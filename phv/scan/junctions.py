"""Junctions: the positions at which many reads are clipped and go on alike, and the deletions between two of them."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Ints, N, Table, words_of
from phv.base.reads import Reads
from phv.base.records import BREAKEND, DELETED
from phv.error_model.model import ErrorModel
from phv.reads.pileup import CLIPPED_HEAD, CLIPPED_TAIL, Pileup
from phv.scan.breakpoints import agreed_words
from phv.scan.clipped_ends import (
    MAX_ASSEMBLED,
    MAX_TAIL,
    SCATTER,
    WORD,
    ClippedEnd,
    adapter_words,
    clipped_ends,
    clusters,
)
from phv.scan.long_indels import ANCHOR
from phv.scan.structural import MIN_LOG_ODDS, Sign, allele_log_odds, depths_across, strand_counts, with_ends
from phv.scan.structural_gaps import NEARBY

OVERHANG = 6  # bases past a junction, that a mapper may align by chance
DELETED_DEPTH, BESIDE = 0.75, 500  # the most that a deletion leaves of the depth in so many bases to each side


class Junction(NamedTuple):
    kind: int
    position: int
    sign: Sign
    stopping: Ints  # the reads that stop there, clipped softly or not


def piles(events: Table, pileup: Pileup, ploidy: int) -> Iterator[tuple[int, Table]]:
    """The positions near which so many ends are clipped that they may be of an allele, each with those ends."""
    events = events[np.argsort(events["position"], kind="stable")]
    positions = events["position"]
    firsts, stops = np.searchsorted(positions, [positions - SCATTER, positions + SCATTER + 1])
    counts = stops - firsts
    passing = np.maximum(depths_across(pileup, positions).sum(axis=1) - counts, 0)
    for pile in clusters(events[(counts > 1) & (allele_log_odds(counts, passing, ploidy) > 0)], SCATTER):
        ((position, _),) = Counter(pile["position"].tolist()).most_common(1)
        yield position, events[np.abs(positions - position) <= SCATTER]


def spread_ends(events: Table, reads: Reads, model: ErrorModel) -> list[ClippedEnd]:
    """Of a fair sample of the events."""
    return list(clipped_ends(events[:: len(events) // MAX_ASSEMBLED + 1], reads, model, ANCHOR))


def agreed_part(end: ClippedEnd, words: set[bytes]) -> ClippedEnd:
    """Without the tip that no other end confirms."""
    unconfirmed = next(count for count, word in enumerate(reversed(end.words)) if word in words)
    if end.kind == CLIPPED_TAIL:
        return end._replace(bases=end.bases[: len(end.bases) - unconfirmed])
    return end._replace(bases=end.bases[unconfirmed:], border=end.border - unconfirmed)


def find_junctions(
    clipped: Table, pileup: Pileup, reads: Reads, reference: bytes, model: ErrorModel, ploidy: int
) -> Iterator[Junction]:
    """Reads are clipped for no allele where the reference ends or has a gap."""
    for kind in (CLIPPED_HEAD, CLIPPED_TAIL):
        for position, pile in piles(clipped[clipped["kind"] == kind], pileup, ploidy):
            showing, passing = strand_counts(pileup, reads, pile["read"], position)
            around = reference[max(position - WORD, 0) : position + WORD]
            is_telling = allele_log_odds(showing.sum(), passing.sum(), ploidy) > MIN_LOG_ODDS / 2  # a deletion has two
            if is_telling and len(around) == 2 * WORD and N not in around:
                ends = spread_ends(pile, reads, model)
                if words := set(agreed_words(ends)):
                    start = position - OVERHANG * (kind == CLIPPED_HEAD)
                    sign = Sign(BREAKEND, start, start + OVERHANG, showing, passing, ends=ends)
                    sign = with_ends(sign, [agreed_part(end, words) for end in ends if not words.isdisjoint(end.words)])
                    is_there = np.abs((reads.start if kind == CLIPPED_HEAD else reads.end) - position) <= SCATTER
                    yield Junction(kind, position, sign, np.flatnonzero(is_there))


def first_words(*ends: ClippedEnd) -> set[bytes]:
    return {word for end in ends for word in end.words[:SCATTER]}


def not_of_adapters(
    junctions: list[Junction], clipped: Table, reads: Reads, reference: bytes, model: ErrorModel
) -> list[Junction]:
    """A mobile element recurs as an adapter does, but only where many reads enter it from both sides."""
    is_near = np.zeros((2, len(reference)), np.bool_)  # by kind
    for each in junctions:
        is_near[each.kind - CLIPPED_HEAD, max(each.position - NEARBY, 0) : each.position + NEARBY] = True
    lone = clipped[~is_near[:, clipped["position"]].any(axis=0)]
    _, firsts = np.unique(lone["kind"] * np.int64(len(reference)) + lone["position"] // MAX_TAIL, return_index=True)
    sites = [first_words(end) for end in spread_ends(lone[firsts], reads, model)]
    one_sided = (each for each in junctions if not is_near[:, each.position].all())
    words = ({word for end in each.sign.ends for word in end.words} for each in one_sided)
    adapters = adapter_words([*sites, *words], reference)
    return [each for each in junctions if np.mean([adapters.isdisjoint(end.words) for end in each.sign.ends]) > 0.5]


def split_reads(one: Junction, other: Junction, reads: Reads) -> Ints:
    """By strand, those that stop at one junction and have a further record at the other."""
    is_split = np.isin(reads.fragment[one.stopping], reads.fragment[other.stopping])
    return np.bincount(reads.reverse[one.stopping[is_split]], minlength=2)


def is_deletion(tail: Junction, head: Junction, pileup: Pileup, reads: Reads, reference: bytes) -> bool:
    """Whether reads go from the one to the other, and are missing between them."""
    start, end = tail.position, head.position
    if (tail.kind, head.kind) != (CLIPPED_TAIL, CLIPPED_HEAD) or end - start < NEARBY:
        return False
    beyond = words_of(reference[end : end + MAX_TAIL], WORD)
    if not split_reads(tail, head, reads).any() and first_words(*tail.sign.ends).isdisjoint(beyond):
        return False
    beside = np.r_[max(start - BESIDE, 0) : start - WORD + 1, end + WORD : min(end + BESIDE, len(reference)) + 1]
    within, without = (depths_across(pileup, each).mean() for each in (np.arange(start, end), beside))
    return bool(within < DELETED_DEPTH * without)


def junction_signs(pileup: Pileup, reads: Reads, reference: bytes, model: ErrorModel, ploidy: int) -> Iterator[Sign]:
    clipped = pileup.events.compress(pileup.events["size"] >= WORD)
    clipped = clipped[clipped["kind"] >= CLIPPED_HEAD]
    junctions = sorted(find_junctions(clipped, pileup, reads, reference, model, ploidy), key=lambda each: each.position)
    junctions = junctions and not_of_adapters(junctions, clipped, reads, reference, model)
    while junctions:
        tail = junctions.pop(0)
        for number, head in enumerate(junctions):
            if is_deletion(tail, head, pileup, reads, reference):
                one, other = tail.sign, junctions.pop(number).sign
                showing = np.maximum(one.showing + other.showing, 2 * split_reads(tail, head, reads))
                counts = showing, one.passing + other.passing
                yield Sign(DELETED, tail.position, head.position, *counts, ends=[*one.ends, *other.ends])
                break
        else:
            yield tail.sign
