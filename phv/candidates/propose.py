"""Train a profile on a backbone, and read off the changes to it that the reads support.

The expected counts say which substitutions exist. Viterbi paths spell the gaps, sum each over the
repeat that it lies in, and show which changes go together.
"""

from collections.abc import Iterator
from functools import reduce
from operator import or_
from typing import Any

import numpy as np

from phv.base.arrays import Bytes, Floats, Ints, N, Singles
from phv.base.edits import Edit, spell
from phv.base.motifs import LONGER, NO_MOTIF, SHORTER
from phv.base.repeats import PLAIN, context_of, find_repeats, gap_extent, unit_of
from phv.candidates.haplotypes import Haplotype
from phv.candidates.variant_priors import gap_prior
from phv.candidates.viterbi_edits import CHANGE, Findings, follow_paths
from phv.error_model.model import ErrorModel
from phv.hmm.baum_welch import train
from phv.hmm.lanes import Batches, Shifts
from phv.hmm.profile import DD, DM, EMIT, MD, MI, starting_profile
from phv.hmm.viterbi import viterbi
from phv.scan.signal import gap_surprise, log_odds
from phv_ssw.simd.jit import hot_kernel, inline, subroutine

MAX_CHANGES = 62  # as many as a bit set holds
MAX_SINGLES, MAX_LINKED = 10, 4  # the haplotypes that one training may offer
MIN_EXPECTED = 0.5  # reads that truly have a change
MIN_FRACTION = 0.08  # of the reads, for a substitution: under one copy in eight
MAJORITY = 0.5
MIN_GAP_SCORE = -9.0  # log posterior odds, which need be no more than rough
MIN_LINKED_SCORE = -5.0  # a gap that scores less is likely the error of a read, and would spoil the set that it links
MIN_LINKING_READS = 4.0  # that link changes confidently
MIN_STUTTER_RISK = 0.001  # its prior times its error rate, at which a repeat is always tried longer and shorter


@inline
def depth_of(column: Singles) -> float:
    return column[EMIT] + column[EMIT + 1] + column[EMIT + 2] + column[EMIT + 3] + column[DM] + column[DD]


@inline
def depth_at(change: Any, counts: Singles) -> float:
    return max(depth_of(counts[min(change.start + 1, len(counts) - 1)]), change.support)


@inline
def is_substituted(counts: Singles, column: int, base: int) -> bool:
    return counts[column, EMIT + base] >= max(MIN_EXPECTED, MIN_FRACTION * depth_of(counts[column]))


@inline
def needs_paths(backbone: Bytes, counts: Singles) -> bool:
    """Whether there is a gap to spell, or substitutions to link. Most active regions have neither."""
    gaps, substitutions = 0.0, 0
    for column in range(1, len(counts)):
        gaps += counts[column, MI] + counts[column, MD]
        for base in range(4):
            substitutions += base != backbone[column - 1] and is_substituted(counts, column, base)
    return gaps >= MIN_EXPECTED / 2 or substitutions > 1


@subroutine
def lone_substitution(backbone: Bytes, counts: Singles, reads: int) -> Findings:
    changes, bases, count = np.empty(1, CHANGE), np.empty(1, np.uint8), 0
    for column in range(1, len(counts)):
        for base in range(4):
            if base != backbone[column - 1] != N and is_substituted(counts, column, base):
                change, bases[0], count = changes[0], base, 1
                change.start, change.end, change.first, change.stop = column - 1, column, 0, 1
                change.support = counts[column, EMIT + base]
    return Findings(changes[:count], bases, np.full((reads, 1), -1))


@inline
def score_change(change: Any, new: Bytes, backbone: Bytes, counts: Singles, model: ErrorModel) -> float:
    """The rough log odds that a change is real; minus infinity if it is not worth a likelihood."""
    for base in new:
        if base == N:
            return -np.inf
    if len(new) == change.end - change.start:
        return counts[change.end, EMIT + new[0]] if is_substituted(counts, change.end, new[0]) else -np.inf
    if change.support < MIN_EXPECTED:
        return -np.inf
    gap = new if len(new) else backbone[change.start : change.end]
    left, right = gap_extent(backbone, change.start, gap)
    unit = unit_of(gap)
    context = context_of(unit, right - left)
    surprise = gap_surprise(
        model, LONGER if len(new) else SHORTER, context, NO_MOTIF, len(gap) // (unit if context else 1)
    )
    score = log_odds(change.support, change.support * surprise, depth_at(change, counts), MIN_FRACTION * 3)
    score += np.log(gap_prior(model.priors, context, len(gap), unit))
    return score if score > MIN_GAP_SCORE else -np.inf


@hot_kernel
def uncertain_repeats(backbone: Bytes, interval: tuple[int, int], model: ErrorModel) -> Ints:
    """The start and unit of each tandem repeat that is both often variant and often misread."""
    repeats, count = find_repeats(backbone), 0
    for start, end, unit, context in repeats:
        misread = model.gap[LONGER, context] + model.gap[SHORTER, context]
        misread += (model.gap[LONGER, PLAIN] + model.gap[SHORTER, PLAIN]) * (end - start)
        if interval[0] < end and start < interval[1] and misread * model.priors.indel[context] > MIN_STUTTER_RISK:
            repeats[count, 0], repeats[count, 1] = start, unit
            count += 1
    return repeats[:count, :2]


@hot_kernel
def find_changes(
    backbone: Bytes,
    shifts: Shifts,
    interval: tuple[int, int],
    batches: Batches,
    weights: Singles,
    model: ErrorModel,
    rounds: int,
    min_fraction: float,
) -> tuple[Floats, Bytes, Ints]:
    """The changes, their bases, and a bit set of them for each read.

    A change is a row of (start, end, first, stop, score, allele fraction).
    """
    profile = starting_profile(backbone, model)
    counts = train(profile, batches, shifts, weights, rounds)
    if needs_paths(backbone, counts):
        findings = follow_paths(viterbi(profile, batches, shifts), batches, backbone, weights)
    else:
        findings = lone_substitution(backbone, counts, len(batches.paths))
    kept, bits, count = np.empty((MAX_CHANGES, 6)), np.zeros(len(findings.changes), np.int64), 0
    for index, change in enumerate(findings.changes):
        is_substitution = change.stop - change.first == change.end - change.start
        if interval[0] + is_substitution <= change.end and change.start < interval[1] and count < MAX_CHANGES:
            score = score_change(change, findings.bases[change.first : change.stop], backbone, counts, model)
            if score > -np.inf and change.support >= min_fraction * depth_at(change, counts):
                row, bits[index] = kept[count], 1 << count
                row[0], row[1], row[2], row[3] = change.start, change.end, change.first, change.stop
                row[4], row[5] = score, change.support / depth_at(change, counts)
                count += 1
    sets = np.zeros(len(batches.paths), np.int64)
    for read in range(len(batches.paths)):
        for index in findings.seen[read]:
            if index < 0:
                break
            sets[read] |= bits[index]
    return kept[:count], findings.bases, sets


def combinations(scores: list[float], fractions: list[float], sets: Ints, weights: Singles) -> list[int]:
    """Bit sets of changes to try together: those that reads link, the consensus, and uncertain ones alone."""
    linked: dict[int, float] = {}
    credible = sum(1 << index for index, score in enumerate(scores) if score > MIN_LINKED_SCORE)
    for members, weight in zip((sets & credible).tolist(), weights.tolist(), strict=True):
        linked[members] = linked.get(members, 0.0) + weight
    supported = (members for members in linked if members and linked[members] >= MIN_EXPECTED)
    commonest = sorted(supported, key=linked.__getitem__, reverse=True)[:MAX_LINKED]
    confident = reduce(or_, (members for members in commonest if linked[members] >= MIN_LINKING_READS), 0)
    # A rare set that adds nothing to the confident ones is mostly from reads that cover only a part of the region.
    # It is tried only if it might be the second haplotype, since the backbone is rarer still.
    enough = min(MIN_LINKING_READS, linked.get(0, 0.0) + MIN_EXPECTED)
    together = [members for members in commonest if linked[members] >= enough or members & ~confident]
    consensus = sum(1 << index for index, fraction in enumerate(fractions) if fraction > MAJORITY)
    ranked = (1 << index for index in sorted(range(len(scores)), key=scores.__getitem__, reverse=True))
    return [*together, consensus, *[single for single in ranked if not single & confident][:MAX_SINGLES]]


def stutters(backbone: Haplotype, interval: tuple[int, int], model: ErrorModel) -> Iterator[bytes]:
    """Each uncertain tandem repeat a unit shorter and longer. In noisy reads, no one path shows that."""
    sequence = backbone.sequence
    for start, unit in uncertain_repeats(backbone.codes, interval, model).tolist():
        yield sequence[:start] + sequence[start + unit :]
        yield sequence[: start + unit] + sequence[start:]


def edits_of(table: Floats, bases: Bytes) -> list[Edit]:
    spelt = bases.tobytes()
    return [
        Edit(int(start), int(end), spelt[int(first) : int(stop)]) for start, end, first, stop, _, _ in table.tolist()
    ]


def polish(
    backbone: Haplotype, interval: tuple[int, int], batches: Batches, weights: Singles, model: ErrorModel, rounds: int
) -> bytes:
    """A backbone with the changes that most of its reads have."""
    table, bases, _ = find_changes(backbone.codes, backbone.shifts, interval, batches, weights, model, rounds, MAJORITY)
    return spell(backbone.sequence, edits_of(table, bases))


def propose(
    backbone: Haplotype, interval: tuple[int, int], batches: Batches, weights: Singles, model: ErrorModel, rounds: int
) -> Iterator[bytes]:
    """The haplotypes that training on a backbone suggests."""
    table, bases, sets = find_changes(backbone.codes, backbone.shifts, interval, batches, weights, model, rounds, 0.0)
    sequence, changes = backbone.sequence, edits_of(table, bases)
    if len(changes) > 1:
        for members in dict.fromkeys(combinations(table[:, 4].tolist(), table[:, 5].tolist(), sets, weights)):
            yield spell(sequence, [change for index, change in enumerate(changes) if members >> index & 1])
    elif changes:
        yield spell(sequence, changes)
