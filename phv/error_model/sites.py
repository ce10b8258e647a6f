"""A pileup as sites: each base and tandem repeat with one change that it could show, and the reads that show it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phv.base.arrays import Bytes, Floats, Ints, N, Table
from phv.base.motifs import LONGER, MOTIFS, motif_at
from phv.base.reads import Reads
from phv.base.repeats import CONTEXTS, COPIES, MAX_UNIT, PLAIN
from phv.error_model.mismapping import stray_chances
from phv.error_model.site_model import (
    CLASSES,
    F1R2,
    F2R1,
    FORWARD,
    GROUPS,
    NEAR_END,
    NEAR_ENDS,
    REVERSE,
    gap_class,
    groups_of,
    substitution_class,
)
from phv.reads.pileup import MISMATCH, Pileup, depth_near_ends, depth_over, strand_depth
from phv_ssw.simd.jit import inline, kernel

ANCHOR = 5  # a mapper shows a gap in a repeat only if the read goes on this far to each side

# Sites that show nothing, or no more than errors often do, are many and alike. One stands for so many others.
BLANK, ORDINARY, SHORT_REPEAT = range(3)
WEIGHTS = np.array([256, 16, 64])
RARE_REPEAT = 6  # bases; such repeats are all kept
NOTABLE_RATES, NOTABLE_FRACTION = 6.0, 0.25  # and so is a site with so many times the mean rate, or this fraction

# The changes at a position: to each base; then a gap in each direction, outside repeats and in one of each unit.
GAP_ROWS, ROWS = 4, 4 + 2 * (1 + MAX_UNIT)
CELLS = COPIES * MOTIFS + CONTEXTS  # gaps are counted by context and, but for units of several bases, by motif

SITE = np.dtype(
    [
        ("position", np.int32),
        ("weight", np.int16),
        ("kind", np.uint8),  # of event
        ("change_class", np.uint8),
        ("context", np.int16),  # for a substitution, the exclusive or of its bases
        ("cells", np.int16, 2),  # by strand
        ("depths", np.int32, GROUPS),
    ]
)
CHANGED_READ = np.dtype(
    [
        ("event", np.int32),
        ("read", np.int32),
        ("site", np.int32),  # its row among the sites, or LEFT_OUT
        ("stray", np.float32),
        ("cell", np.int16),  # for a mismatch, its event's motif
        ("grade", np.int16),
        ("kind", np.uint8),
        ("groups", np.uint8),
        ("mapq", np.uint8),
        ("read_end", np.uint8),
        ("units", np.uint8),  # a gap's length, up to COPIES
        ("is_copy", np.bool_),  # an insertion outside repeats that repeats a lone base
    ]
)
LEFT_OUT, NO_SITE = -1, -2


class Sites(NamedTuple):
    sites: Table
    changes: Table  # the mismatches and gaps, whether of errors or of variants
    gap_trials: Table  # by cell: the reads over its sites, and the sites


class Listing(NamedTuple):
    pileup: Pileup
    reference: Bytes
    f2r1_fractions: Floats  # by position
    notable_fraction: float
    for_rates: bool  # if so, a base of a homopolymer is a site of no other gaps than its stutter
    slots: NDArray[np.int32]  # by position and change: the count of its events, and then the row of its site
    passed: Ints  # the sites that were sampled from, by class and sort
    sites: Table
    gap_trials: Table


@inline
def cell_of(context: int, motif: int) -> int:
    return context * MOTIFS + motif if context < COPIES else COPIES * MOTIFS + context


@inline
def slot_of(event: Any) -> tuple[Any, Any]:
    """The position and the row of the change that an event shows. An insertion belongs to the base before it."""
    if event.kind == MISMATCH:
        return event.start, np.int64(event.context)
    row = GAP_ROWS + event.kind + (0 if event.context == PLAIN else 2 * event.unit)
    return max(event.start - (event.end == event.start), 0), np.int64(row)


@inline
def claim(listing: Listing, count: int, position: int, row: int, start: int, end: int) -> int:
    """Keep the site that was begun after `count` others, or leave it out. Gives the count of sites."""
    site, pileup = listing.sites[count], listing.pileup
    forward, reverse = strand_depth(pileup, 0, start, end), strand_depth(pileup, 1, start, end)
    depth = forward + reverse
    events, repeat, weight = NO_SITE - listing.slots[position, row], end - start - 2 * ANCHOR, 1
    if repeat < RARE_REPEAT and events < max(listing.notable_fraction * depth, min(depth, 2)):
        sort = ORDINARY if events else SHORT_REPEAT if repeat > 0 else BLANK
        listing.passed[site.change_class, sort] += 1
        weight = WEIGHTS[sort] * (listing.passed[site.change_class, sort] % WEIGHTS[sort] == WEIGHTS[sort] // 2)
    listing.slots[position, row] = count if weight else LEFT_OUT
    if weight:
        f2r1 = int(depth * listing.f2r1_fractions[position] + 0.5)
        site.position, site.weight, site.depths[FORWARD], site.depths[REVERSE] = position, weight, forward, reverse
        site.depths[F1R2], site.depths[F2R1] = depth - f2r1, f2r1
        site.depths[NEAR_ENDS] = depth_near_ends(pileup, position, NEAR_END)
    return count + (weight > 0)


@inline
def add_substitutions(listing: Listing, count: int, at: int) -> int:
    reference = listing.reference
    left, right = reference[max(at - 1, 0)], reference[min(at + 1, len(reference) - 1)]
    for base in range(4):
        if base != reference[at]:
            site = listing.sites[count]
            site.kind, site.context = MISMATCH, reference[at] ^ base
            site.change_class = substitution_class(left, reference[at], right, base)
            count = claim(listing, count, at, base, at, at + 1)
    return count


@inline
def add_gaps(listing: Listing, count: int, start: int, end: int, unit: int, context: int) -> int:
    reference, margin = listing.reference, 0 if context == PLAIN else ANCHOR
    cells = cell_of(context, motif_at(reference, start, end, 0)), cell_of(context, motif_at(reference, start, end, 1))
    for strand in range(2):
        depth = strand_depth(listing.pileup, strand, start - margin, end + margin)
        listing.gap_trials[0, cells[strand]] += depth
        listing.gap_trials[1, cells[strand]] += depth > 0
    for direction in range(2 if depth_over(listing.pileup, start - margin, end + margin) else 0):
        site = listing.sites[count]
        site.kind, site.context, site.change_class = direction, context, gap_class(direction, context)
        site.cells[0], site.cells[1] = cells
        count = claim(listing, count, start, GAP_ROWS + direction + 2 * unit, start - margin, end + margin)
    return count


@kernel
def fill_sites(listing: Listing, repeats: Ints) -> int:
    reference, count = listing.reference, 0
    for event in listing.pileup.events:
        if event.kind <= MISMATCH:
            listing.slots[slot_of(event)] -= 1
    for at, base in enumerate(reference):
        if base != N and depth_over(listing.pileup, at, at + 1):
            count = add_substitutions(listing, count, at)
            is_lone = (at == 0 or reference[at - 1] != base) and (at + 1 == len(reference) or reference[at + 1] != base)
            if is_lone or not listing.for_rates:
                count = add_gaps(listing, count, at, at + 1, 0, PLAIN)
    for start, end, unit, context in repeats:
        count = add_gaps(listing, count, start, end, unit, context)
    return count


@kernel
def list_changes(events: Table, slots: NDArray[np.int32], reads: Reads, strays: Floats) -> Table:
    changes, count = np.empty(len(events), CHANGED_READ), 0
    for number, event in enumerate(events):
        if event.kind <= MISMATCH and slots[slot_of(event)] >= LEFT_OUT:
            change, read, count = changes[count], event.read, count + 1
            change.event, change.read, change.site = number, read, slots[slot_of(event)]
            change.cell = event.motif if event.kind == MISMATCH else cell_of(event.context, event.motif % MOTIFS)
            change.grade, change.kind, change.read_end = event.grade, event.kind, event.read_end
            to_end = min(event.start - reads.start[read], reads.end[read] - 1 - event.start)
            change.groups, change.mapq = groups_of(reads.reverse[read], reads.is_f2r1[read], to_end), reads.mapq[read]
            change.stray = strays[read]
            change.units = min(event.size // event.unit, COPIES)
            change.is_copy = event.kind == LONGER and event.context == PLAIN and event.end > event.start
    return changes[:count]


def spanning(reads: Reads, chosen: Any, length: int) -> Ints:
    starts, ends = (np.bincount(np.clip(each[chosen], 0, length), minlength=length + 1) for each in reads[:2])
    return np.cumsum(starts - ends)


def list_sites(
    pileup: Pileup, reads: Reads, reference: Bytes, repeats: Ints, min_fraction: float | None, for_rates: bool
) -> Sites:
    """No site is left out at which a change has `min_fraction` of the reads.

    But sites `for_rates` lack the plain gaps in homopolymers, since most of those are spelt as stutter.
    """
    length = len(reference)
    depths = spanning(reads, slice(None), length)
    rate = len(pileup.events) / max(5 * int(np.sum(pileup.opened - pileup.closed)), 1)
    listing = Listing(
        pileup,
        reference,
        spanning(reads, reads.is_f2r1, length) / np.maximum(depths, 1),
        min(NOTABLE_RATES * rate, min_fraction or NOTABLE_FRACTION),
        for_rates,
        np.full((length, ROWS), NO_SITE, np.int32),
        np.zeros((CLASSES, len(WEIGHTS)), np.int64),
        np.empty(2 * len(repeats) + 5 * length + 1, SITE),
        np.zeros((2, CELLS), np.float32),
    )
    count = fill_sites(listing, repeats)
    return Sites(
        listing.sites[:count].copy(),
        list_changes(pileup.events, listing.slots, reads, stray_chances(reads)),
        listing.gap_trials,
    )
