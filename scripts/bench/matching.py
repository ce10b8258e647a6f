"""Matching calls with the truth by the haplotypes that they spell.

The search replays both sides from left to right. Each record is dropped, or applied in either phase, and a state
lives for as long as the two sides spell the same. The records dropped by the cheapest survivor are the mistakes.
"""

from collections.abc import Iterator
from typing import NamedTuple

from contig_bases import Bases
from vcf_variants import Edit, Variant

TRUTH, CALL = 0, 1
MAX_STATES = 2000
STRIDE = 256  # bases compared at a time: sides that are out of step nearly always differ within a few

Event = tuple[int, Variant]  # TRUTH or CALL, and its record


class Haplotype(NamedTuple):
    """One haplotype, replayed on both sides: how far each got, and its bases not yet matched."""

    ends: tuple[int, int]
    pending: tuple[str, str] = ("", "")


class Dropped(NamedTuple):
    """A linked list, so that states share their past."""

    size: int = 0
    last: Event | None = None
    earlier: "Dropped | None" = None


Pair = tuple[Haplotype, Haplotype]
State = tuple[Pair, Dropped]


class Stretch(NamedTuple):
    """Records whose fate depends on no others, whichever of the calls are filtered out."""

    events: list[Event]
    mistakes: list[Event]
    is_twins: bool = False  # a truth record and the same call


def in_order(truth: list[Variant], calls: list[Variant]) -> list[Event]:
    events = [(TRUTH, variant) for variant in truth] + [(CALL, variant) for variant in calls]
    events.sort(key=lambda event: event[1].start)
    return events


def search(bases: Bases, events: list[Event]) -> list[Event]:
    """The fewest records to drop so that both sides agree."""
    states = [(_in_step_at(0), Dropped())]
    for event in events:
        states = _branched(_moved(states, bases, event[1].start), bases, event)
    return _cheapest(_moved(states, bases, _last_end(events)))


def stretches(bases: Bases, events: list[Event]) -> Iterator[Stretch]:
    """The mistakes that `search` finds, in independent pieces, most of which need no search."""
    last_end = _last_end(events)

    def start_of(index: int) -> int:
        return events[index][1].start if index < len(events) else last_end

    first = 0
    while first < len(events):
        two = events[first : first + 2]
        if _are_twins(two) and _is_out_of_reach(start_of(first + 2), two[0][1], bases):
            yield Stretch(two, [], is_twins=True)
            first += 2
            continue
        states, stop = [(_in_step_at(start_of(first)), Dropped())], first
        while stop < len(events):
            stop += 1
            states = _moved(_branched(states, bases, events[stop - 1]), bases, start_of(stop))
            settled = _in_step_at(start_of(stop))
            if all(pair == settled for pair, _ in states):
                break
        yield Stretch(events[first:stop], _cheapest(states))
        first = stop


def _last_end(events: list[Event]) -> int:
    """Sides that are out of step here stay so, so the rest of the contig need not be replayed."""
    return max((edit.end for _, variant in events for edit in variant.edits if edit), default=0)


def _are_twins(events: list[Event]) -> bool:
    if len(events) < 2:
        return False
    (side, one), (other_side, other) = events
    return (side, other_side) == (TRUTH, CALL) and one.edits in (other.edits, other.edits[::-1])


def _is_out_of_reach(position: int, variant: Variant, bases: Bases) -> bool:
    """Whether every way of mismatching this variant with its twin is dead before `position`.

    Sides that are n bases out of step agree only for as long as the reference repeats itself every n bases.
    """
    end = shift = 0
    for edit in variant.edits:
        if edit:
            end, shift = max(end, edit.end), max(shift, 2 * edit.length_change)
    if not shift:
        return end <= position
    between = bases[end : min(position, end + shift + STRIDE)]
    return len(between) > shift and between.find(between[shift:]) == shift


def _in_step_at(position: int) -> Pair:
    haplotype = Haplotype((position, position))
    return haplotype, haplotype


def _moved(states: list[State], bases: Bases, position: int) -> list[State]:
    """The states that survive copying the reference up to `position`."""
    survivors = []
    for (first, second), dropped in states:
        if (a := _advanced(first, bases, position)) and (b := _advanced(second, bases, position)):
            survivors.append(((a, b), dropped))
    return survivors


def _advanced(haplotype: Haplotype, bases: Bases, position: int) -> Haplotype | None:
    (left_end, right_end), (left, right) = haplotype
    while left_end != right_end or left != right:
        stop = min(position, max(left_end, right_end) + STRIDE)
        left, right = left + bases[left_end:stop], right + bases[right_end:stop]
        shared = min(len(left), len(right))
        if left[:shared] != right[:shared]:
            return None
        left, right = left[shared:], right[shared:]
        left_end, right_end = max(left_end, stop), max(right_end, stop)
        if stop == position:
            return Haplotype((left_end, right_end), (left, right))
    end = max(left_end, position)
    return Haplotype((end, end))


def _branched(states: list[State], bases: Bases, event: Event) -> list[State]:
    """Each state with the record dropped, and applied in either phase. Of equal states, the cheapest is kept."""
    side, variant = event
    following: dict[Pair, Dropped] = {}

    def offer(a: Haplotype | None, b: Haplotype | None, dropped: Dropped) -> None:
        if a and b:
            pair = (a, b) if a <= b else (b, a)
            if pair not in following or dropped.size < following[pair].size:
                following[pair] = dropped

    for (first, second), dropped in states:
        offer(first, second, Dropped(dropped.size + 1, event, dropped))
        for one, other in variant.edits, variant.edits[::-1]:
            offer(_edited(first, bases, side, one), _edited(second, bases, side, other), dropped)
    if len(following) <= MAX_STATES:
        return list(following.items())
    nearest = sorted(following, key=lambda pair: sum(len(text) for each in pair for text in each.pending))
    kept = dict.fromkeys([*nearest[:MAX_STATES], _in_step_at(variant.start)])  # the last always survives
    return [(pair, following[pair]) for pair in kept]


def _edited(haplotype: Haplotype, bases: Bases, side: int, edit: Edit | None) -> Haplotype | None:
    """None if the edit overlaps an earlier one of its side."""
    if edit is None:
        return haplotype
    if edit.start < haplotype.ends[side]:
        return None
    ends, pending = list(haplotype.ends), list(haplotype.pending)
    pending[side] += bases[ends[side] : edit.start] + edit.bases
    ends[side] = edit.end
    return Haplotype((ends[0], ends[1]), (pending[0], pending[1]))


def _cheapest(states: list[State]) -> list[Event]:
    finished = (dropped for pair, dropped in states if all(each.pending == ("", "") for each in pair))
    dropped, events = min(finished, key=lambda each: each.size), []
    while dropped.last and dropped.earlier:
        events.append(dropped.last)
        dropped = dropped.earlier
    return events[::-1]
