"""Find the events that sequencing error explains badly."""

from typing import Any

import numpy as np

from phv.base.arrays import Flags, Ints, Singles
from phv.base.motifs import LONGER, SHORTER
from phv.base.repeats import PLAIN
from phv.error_model.model import ErrorModel, gap_chance, mismatch_chance
from phv.reads.pileup import MISMATCH, Pileup, depth_over
from phv_ssw.simd.jit import inline, kernel, subroutine

# Events at one position are pooled in channels: 4 bases, 2 directions of gap, the same for gaps of
# several steps alone, and 2 clipped ends.
GAPS, LONG_GAPS, CLIPPED_ENDS, CHANNELS = 4, 6, 8, 10

# The log posterior odds at which a closer look is taken. A mapper hides much of the evidence for an indel.
SNP_TRIGGER = -3.0
INDEL_TRIGGER = -6.5
LOWEST_FRACTION = 0.6  # of the reads that one copy of an allele should have
MIN_HIDDEN_INDEL_RISK = 0.02  # the chance that a tandem repeat is variant, times the ordinary gaps in one read of it
HEAVY_TAIL = 0.6  # the few long gaps that are errors go on further than the many short ones suggest


@inline
def log_odds(count: float, surprise: float, depth: float, lowest_fraction: float) -> float:
    """How much better an allele explains `count` of `depth` reads than errors whose chances multiply to e^-surprise."""
    rate = min(np.exp(-surprise / count), 0.5)
    depth = max(depth, count)
    fraction = min(max(count / depth, rate + (1 - rate) * lowest_fraction), 0.99)
    return surprise + count * np.log(fraction) + (depth - count) * np.log((1 - fraction) / (1 - rate))


@inline
def gap_surprise(model: ErrorModel, direction: int, context: int, motif: int, steps: int) -> float:
    """Minus the log chance that an error makes a gap of at least so many steps."""
    extend = model.extend[direction, context]
    chance = gap_chance(model, direction, context, motif) * (extend if steps > 1 else 1.0)
    return -np.log(chance) - (0.0 if steps < 3 else (steps - 2) * np.log(max(extend, HEAVY_TAIL)))


@inline
def channels_of(event: Any) -> range:
    if event.kind == MISMATCH:
        return range(event.context, event.context + 1, 1)
    if event.kind > MISMATCH:
        return range(CLIPPED_ENDS + event.kind - MISMATCH - 1, CHANNELS, 2)
    return range(GAPS + event.kind, CLIPPED_ENDS if event.size > event.unit else LONG_GAPS, 2)


@inline
def surprise_of(event: Any, channel: int, model: ErrorModel) -> float:
    if channel < GAPS:
        return -np.log(min(mismatch_chance(model, event.grade, event.motif, event.read_end), 0.5))
    if channel >= CLIPPED_ENDS:
        return -np.log(model.clip_rate)
    steps = event.size // event.unit if channel >= LONG_GAPS else 1
    return gap_surprise(model, event.kind, event.context, event.motif, steps) - np.log(
        model.gap_odds[event.kind, event.grade]
    )


@subroutine
def pool_events(pileup: Pileup, model: ErrorModel) -> Singles:
    """By position and channel, the count of events and their summed surprise."""
    totals = np.zeros((len(pileup.opened), CHANNELS, 2), np.float32)
    for event in pileup.events:
        for channel in channels_of(event):
            totals[event.start, channel, 0] += 1
            totals[event.start, channel, 1] += surprise_of(event, channel, model)
    return totals


@kernel
def find_signal(pileup: Pileup, model: ErrorModel, ploidy: int, structural: int) -> Flags:
    """For each event, whether it and its like at that position deserve a closer look; never a `structural` gap."""
    totals = pool_events(pileup, model)
    active = np.zeros(len(pileup.events), np.bool_)
    lowest_fraction = LOWEST_FRACTION / max(ploidy, 2)
    dissent = np.log(1 - lowest_fraction)  # the least that each other read counts against an allele
    snp_bar = SNP_TRIGGER - np.log(model.priors.snp / 3)
    for index, event in enumerate(pileup.events):
        if event.kind <= SHORTER and event.size >= structural:
            continue
        bar = snp_bar if event.kind == MISMATCH else INDEL_TRIGGER - np.log(model.priors.indel[event.context] / 2)
        depth = depth_over(pileup, event.start, max(event.end, event.start + 1))
        for channel in channels_of(event):
            count, surprise = totals[event.start, channel, 0], totals[event.start, channel, 1]
            if surprise + max(depth - count, 0) * dissent > bar:
                active[index] |= log_odds(count, surprise, depth, lowest_fraction) > bar
    return active


@kernel
def mark_error_prone_repeats(marks: Flags, repeats: Ints, model: ErrorModel) -> None:
    """In noisy reads, errors within a long tandem repeat break up the gaps that would show a change in its length."""
    errors_per_base = model.gap[LONGER, PLAIN] + model.gap[SHORTER, PLAIN]
    for start, end, _, context in repeats:
        if errors_per_base * (end - start) * model.priors.indel[context] > MIN_HIDDEN_INDEL_RISK:
            marks[start] = True
