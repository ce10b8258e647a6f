"""Train a profile on a backbone, and read off the changes to it that the reads support.

The expected counts say which substitutions exist. Viterbi paths spell the gaps, sum each over the
repeat that it lies in, and show which changes go together.
"""

from typing import Any

import numpy as np

from phv.base.arrays import Bytes, Ints, N, Singles, Table
from phv.base.motifs import LONGER, NO_MOTIF, SHORTER
from phv.base.parts import copy_into
from phv.base.repeats import PLAIN, context_of, find_repeats, gap_extent, unit_of
from phv.candidates.combinations import MAJORITY, MIN_EXPECTED, combinations
from phv.candidates.spelling import spelt
from phv.candidates.variant_priors import gap_prior
from phv.candidates.viterbi_edits import CHANGE, Findings, follow_paths
from phv.error_model.model import ErrorModel
from phv.hmm.baum_welch import MAX_TRAINED_CELLS, UNLIKELY, train
from phv.hmm.forward import new_trellis
from phv.hmm.lanes import Batches, Shifts
from phv.hmm.profile import DD, DM, EMIT, MD, MI, starting_profile
from phv.hmm.viterbi import viterbi
from phv.scan.signal import gap_surprise, log_odds
from phv_ssw.simd.jit import hot_kernel, inline, subroutine

MAX_CHANGES = 62  # as many as a bit set holds
MIN_FRACTION = 0.08  # of the reads, for a substitution: under one copy in eight
MIN_GAP_SCORE = -9.0  # log posterior odds, which need be no more than rough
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
    return Findings(changes[:count], bases, np.full((reads, 1), -1, np.int32))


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


@subroutine
def stutters(found: list[Bytes], backbone: Bytes, interval: tuple[int, int], model: ErrorModel) -> None:
    """Add each repeat a unit shorter and longer, if it is often variant and often misread: no one path shows that."""
    for start, end, unit, context in find_repeats(backbone):
        misread = model.gap[LONGER, context] + model.gap[SHORTER, context]
        misread += (model.gap[LONGER, PLAIN] + model.gap[SHORTER, PLAIN]) * (end - start)
        if interval[0] < end and start < interval[1] and misread * model.priors.indel[context] > MIN_STUTTER_RISK:
            for head, tail in ((start, start + unit), (start + unit, start)):
                found.append(np.empty(head + len(backbone) - tail, np.uint8))
                copy_into(found[-1], copy_into(found[-1], 0, backbone[:head]), backbone[tail:])


@subroutine
def find_changes(
    backbone: Bytes,
    shifts: Shifts,
    interval: tuple[int, int],
    batches: Batches,
    weights: Singles,
    model: ErrorModel,
    rounds: int,
    min_fraction: float,
) -> tuple[Table, Bytes, Ints]:
    """The changes, their bases, and a bit set of them for each read."""
    profile = starting_profile(backbone, model)
    trellis = new_trellis(profile, batches, shifts, MAX_TRAINED_CELLS)
    counts = train(profile, trellis, weights, rounds, UNLIKELY)
    if needs_paths(backbone, counts):
        findings = follow_paths(viterbi(profile, trellis), batches, backbone, weights)
    else:
        findings = lone_substitution(backbone, counts, len(batches.paths))
    kept, bits, count = np.empty(MAX_CHANGES, CHANGE), np.zeros(len(findings.changes), np.int64), 0
    for index, change in enumerate(findings.changes):
        is_substitution = change.stop - change.first == change.end - change.start
        if interval[0] + is_substitution <= change.end and change.start < interval[1] and count < MAX_CHANGES:
            change.score = score_change(change, findings.bases[change.first : change.stop], backbone, counts, model)
            change.fraction = change.support / depth_at(change, counts)
            if change.score > -np.inf and change.fraction >= min_fraction:
                kept[count], bits[index], count = change, 1 << count, count + 1
    sets = np.zeros(len(batches.paths), np.int64)
    for read in range(len(batches.paths)):
        for index in findings.seen[read]:
            if index < 0:
                break
            sets[read] |= bits[index]
    return kept[:count], findings.bases, sets


@hot_kernel
def consensus_of(
    backbone: Bytes,
    shifts: Shifts,
    interval: tuple[int, int],
    batches: Batches,
    weights: Singles,
    model: ErrorModel,
    rounds: int,
) -> Bytes:
    """A backbone with the changes that most of its reads have."""
    changes, bases, _ = find_changes(backbone, shifts, interval, batches, weights, model, rounds, MAJORITY)
    return spelt(backbone, changes, bases, np.arange(len(changes)))


@subroutine
def propose(found: list[Bytes], backbone: Bytes, changes: Table, bases: Bytes, sets: Ints, weights: Singles) -> None:
    """Add the haplotypes that the changes to a backbone suggest."""
    for members in combinations(changes, sets, weights):
        chosen = np.array([index for index in range(len(changes)) if members >> index & 1])
        found.append(spelt(backbone, changes, bases, chosen))
