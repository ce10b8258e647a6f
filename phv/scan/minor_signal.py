"""Every change that a deep pileup shows, with the likelihood of each share of the reads on each strand."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Flags, Floats, Ints, Singles, Table
from phv.base.edits import Edit
from phv.base.priors import Priors, snp_prior
from phv.base.reads import Reads
from phv.base.repeats import PLAIN
from phv.base.shares import GRID, LOGS_WITHOUT, add_read, explanations
from phv.base.spread import SUBSTITUTION_CLASSES, gap_class, substitution_class
from phv.error_model.model import ErrorModel
from phv.reads.pileup import MISMATCH, Pileup, strand_depth
from phv.scan.long_indels import spelt_gaps
from phv.scan.signal import GAPS, LONG_GAPS, surprise_of
from phv_ssw.simd.jit import inline, kernel, subroutine

ANCHOR = 3  # bases to each side of a tract, without which a read would not show a gap in it
TRIGGER = -4.0  # log posterior odds
LOWEST_FRACTION = 0.5  # of the share that is asked for; a mapper hides some of an allele's reads
CLIPPED_SHARE = 0.15  # and of a long indel's reads, those that are clipped at one side are fewer still

CHANGE = np.dtype(
    [
        ("first", np.int32),  # its events, once they are sorted
        ("stop", np.int32),
        ("change_class", np.int32),
        ("prior", np.float32),  # of a heterozygote, raised as far as such an error is rarer than its class
        ("depths", np.int32, 2),  # by strand
        ("share", np.float32),  # of the reads, beyond the errors that are due
    ]
)


class Changes(NamedTuple):
    events: Table
    changes: Table
    likelihoods: Singles  # by change, strand and share


@subroutine
def weigh_strand(
    events: Table, reads: Reads, strand: int, depth: int, model: ErrorModel, likelihoods: Singles
) -> float:
    """Fill in the likelihood of each share, given one change's events. Gives the likeliest share."""
    logs, products, others = np.zeros(len(GRID)), np.ones(len(GRID)), depth
    for event in events:
        if reads.reverse[event.read] == strand:
            channel = event.context if event.kind == MISMATCH else LONG_GAPS if event.size > event.unit else GAPS
            add_read(logs, products, min(np.exp(-min(surprise_of(event, channel, model), 40.0)), 0.5), 1.0)
            others -= 1
    for index in range(len(GRID)):
        logs[index] += np.log(products[index]) + max(others, 0) * LOGS_WITHOUT[index]
    best = np.argmax(logs)
    for index in range(len(GRID)):
        likelihoods[index] = np.exp(max(logs[index] - logs[best], -80.0))
    return GRID[best]


@inline
def class_and_prior(event: Any, reference: Bytes, priors: Priors) -> tuple[int, float]:
    if event.kind != MISMATCH:
        return gap_class(event.kind, event.context), priors.indel[event.context] / 2 * event.size / event.unit
    at, base = event.start, event.context
    left, right = reference[max(at - 1, 0)], reference[min(at + 1, len(reference) - 1)]
    return substitution_class(left, reference[at], right, base), snp_prior(priors, reference[at] ^ base)


@kernel
def weigh_changes(pileup: Pileup, borders: Ints, reads: Reads, reference: Bytes, model: ErrorModel) -> Changes:
    """The events of each change lie between two `borders`."""
    changes: Table = np.empty(len(borders) - 1, CHANGE)
    likelihoods = np.empty((len(changes), 2, len(GRID)), np.float32)
    for row, change in enumerate(changes):
        change.first, change.stop = borders[row], borders[row + 1]
        events: Any = pileup.events[change.first : change.stop]
        first, excess = events[0], 0.0
        margin = 0 if first.kind == MISMATCH else 1 if first.context == PLAIN else ANCHOR
        for strand in range(2):
            depth = change.depths[strand] = strand_depth(pileup, strand, first.start - margin, first.end + margin)
            excess += depth * weigh_strand(events, reads, strand, depth, model, likelihoods[row, strand])
        change.share = excess / max(change.depths[0] + change.depths[1], 1)
        change.change_class, change.prior = class_and_prior(first, reference, model.priors)
    return Changes(pileup.events, changes, likelihoods)


def list_changes(pileup: Pileup, reads: Reads, reference: Bytes, model: ErrorModel, min_count: int) -> Changes:
    """Those that at least so many reads show. Gaps are one change if they have one place, direction and length."""
    events = pileup.events.compress(pileup.events["kind"] <= MISMATCH)
    detail = np.where(events["kind"] == MISMATCH, events["context"], np.minimum(events["size"], 1023))
    keys = events["start"].astype(np.int64) << 12 | events["kind"].astype(np.int64) << 10 | detail
    _, owners, counts = np.unique(keys, return_inverse=True, return_counts=True)
    kept = np.flatnonzero(counts[owners] >= min_count)
    events = events.take(kept[np.argsort(owners[kept], kind="stable")])
    borders = np.cumsum([0, *counts[counts >= min_count]])
    return weigh_changes(pileup._replace(events=events), borders, reads, reference, model)


@kernel
def minor_log_odds(changes: Changes, model: ErrorModel) -> Floats:
    log_odds = np.empty(len(changes.changes))
    for row, change in enumerate(changes.changes):
        forward, reverse = changes.likelihoods[row, 0], changes.likelihoods[row, 1]
        unrelated, alike, minor = explanations(
            forward, reverse, model.excess.chances[change.change_class], model.excess.shares
        )
        prior = change.prior * model.excess.minors[np.int64(change.change_class >= SUBSTITUTION_CLASSES)]
        log_odds[row] = np.log(prior * minor / (unrelated + alike))
    return log_odds


def shared_clipped_ends(pileup: Pileup, reads: Reads, min_fraction: float) -> Flags:
    """The events at which enough reads of each strand break off, as those of a long indel do. Junk has one strand."""
    events, is_shared = pileup.events, np.zeros(len(pileup.events), np.bool_)
    clipped = np.flatnonzero(events["kind"] > MISMATCH)
    starts = events["start"][clipped]
    _, places = np.unique(2 * starts + events["kind"][clipped] % 2, return_inverse=True)
    counts = np.bincount(2 * places + reads.reverse[events["read"][clipped]], minlength=2 * len(clipped)).reshape(-1, 2)
    depths = pileup.opened[starts] - pileup.closed[starts]
    is_shared[clipped] = (counts[places] >= np.maximum(CLIPPED_SHARE * min_fraction * depths, 2)).all(axis=1)
    return is_shared


def find_minors(
    pileup: Pileup, reads: Reads, reference: Bytes, model: ErrorModel, min_fraction: float
) -> tuple[Table, list[Edit]]:
    """An event of each change that may be a minor allele, and its commonest spelling."""
    found, sequence = list_changes(pileup, reads, reference, model, 2), reference.tobytes()
    is_signal = (minor_log_odds(found, model) > TRIGGER) & (found.changes["share"] >= LOWEST_FRACTION * min_fraction)
    parts = [found.events[first:stop] for first, stop in found.changes[is_signal][["first", "stop"]].tolist()]
    edits = [
        Edit(int(own[0]["start"]), int(own[0]["end"]), own[0]["context"].tobytes())
        if own[0]["kind"] == MISMATCH
        else Counter(spelt_gaps(own, reads, sequence)).most_common(1)[0][0]
        for own in parts
    ]
    return np.concatenate([found.events[:0], *(own[:1] for own in parts)]), edits
