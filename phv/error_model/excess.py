"""Learn how places err beyond their usual rates, with minor alleles competing for them.

An allele is alike on both strands, and so are some errors. So only what the strands do not share is learnt from, and
the errors that are alike follow from that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Flags, Floats, Ints, N, Singles
from phv.base.motifs import LONGER, SHORTER
from phv.base.reads import Reads
from phv.base.repeats import PLAIN, find_repeats
from phv.base.shares import GRID, LOGS_WITHOUT, MINOR_SHARES, STEP, Excess, explanations, on_both
from phv.base.spread import CLASSES, SUBSTITUTION_CLASSES, gap_class, substitution_class
from phv.error_model.mixture import by_class
from phv.error_model.model import ErrorModel
from phv.reads.pileup import Pileup, depth_over, pile_up
from phv.scan.minor_signal import list_changes
from phv_ssw.simd.jit import kernel

ROUNDS = 25
PRIOR_PLACES, PRIOR_MINORS, PRIOR_SHARES = 30.0, 2.0, 8.0
MIN_COUNTED = 0.02  # the chance of an allele at a place; a haze of fainter ones would tell nothing
TAIL = 2.0  # beforehand, an excess of x times the usual rate grows rarer as this power of x
LOWER_FALL, HIGHER_FALL = 3.0, 4.0  # in log odds, for each of a share
LEAST_RATE = 1e-4  # that a class's tail is scaled by; rarer errors are not the sequencer's
BLANKS = 32  # places that show nothing are many and alike, so a few stand for them all
MIN_OTHER_STRAND = 0.25  # of the deeper strand's reads, for a place to be learnt from
MAX_PLACES = 20_000  # of a window's that show little, a sample will do beyond this
NOTABLE = 1e-3  # the likelihood of no excess at all, against the best, under which a place shows more than a little


class Places(NamedTuple):
    classes: Ints
    weights: Floats  # the places that each stands for
    is_two_sided: Flags
    priors: Floats
    likelihoods: Singles  # by place, strand and share
    starts: Ints  # -1 for one that shows nothing
    expected: Floats  # the variants that the priors expect in the window: substitutions and gaps


@kernel
def count_places(pileup: Pileup, reference: Bytes, repeats: Ints, model: ErrorModel) -> tuple[Floats, Floats]:
    """By class, the covered places; and the sum of their priors, for substitutions and for gaps."""
    places, priors, in_run = np.zeros(CLASSES), np.zeros(2), np.zeros(len(reference), np.bool_)
    is_covered = np.empty(len(reference), np.bool_)
    for at, base in enumerate(reference):
        is_covered[at] = base != N and depth_over(pileup, at, at + 1) > 0
    for start, end, unit, context in repeats:
        for at in range(start, end if unit == 1 else start):
            in_run[at] = True
        for direction in (LONGER, SHORTER):
            places[gap_class(direction, context)] += is_covered[start]
        priors[1] += is_covered[start] * model.priors.indel[context]
    for at, base in enumerate(reference):
        if is_covered[at]:
            left, right = reference[max(at - 1, 0)], reference[min(at + 1, len(reference) - 1)]
            for step in range(1, 4):
                places[substitution_class(left, base, right, base ^ step)] += 1
            places[gap_class(LONGER, PLAIN)] += 1
            places[gap_class(SHORTER, PLAIN)] += not in_run[at]
            priors[0], priors[1] = priors[0] + model.priors.snp, priors[1] + model.priors.indel[PLAIN]
    return places, priors


def are_two_sided(depths: Ints) -> Flags:
    """Where reads are of one strand, as at an amplicon's ends, errors and alleles look the same."""
    return depths.min(axis=1) >= MIN_OTHER_STRAND * depths.max(axis=1)


def typical_depths(pileup: Pileup) -> tuple[Ints, Floats]:
    """By strand, those of a few covered places; and the share of all that each stands for."""
    depths = pileup.opened - pileup.closed
    depths = depths[depths.sum(axis=1) >= min(depths.max(), 1)]
    depths = depths[np.argsort(depths.sum(axis=1), kind="stable")]
    is_two_sided = are_two_sided(depths)
    kinds = [own for own in (depths[is_two_sided], depths[~is_two_sided]) if len(own)]
    chosen = [own[(2 * np.arange(BLANKS) + 1) * len(own) // (2 * BLANKS)] for own in kinds]
    return np.concatenate(chosen), np.repeat([len(own) / len(depths) / BLANKS for own in kinds], BLANKS)


def survey(reference: Bytes, reads: Reads, model: ErrorModel) -> Places:
    pileup = pile_up(reads, reference)
    events, changes, likelihoods = list_changes(pileup, reads, reference, model, 1)
    totals, expected = count_places(pileup, reference, find_repeats(reference), model)
    blanks = np.maximum(totals - np.bincount(changes["change_class"], minlength=CLASSES), 0)
    is_notable, stride = likelihoods[:, :, 0].prod(axis=1) < NOTABLE, len(changes) // MAX_PLACES + 1
    kept = np.flatnonzero(is_notable | (np.arange(len(changes)) % stride == 0))
    own, (depths, shares) = changes[kept], typical_depths(pileup)
    blank_classes, blank_depths = np.repeat(np.arange(CLASSES), len(depths)), np.tile(depths, (CLASSES, 1))
    blank_likelihoods = np.exp(np.maximum(blank_depths[..., None] * LOGS_WITHOUT, -80)).astype(np.float32)
    return Places(
        np.concatenate([own["change_class"], blank_classes]),
        np.concatenate([np.where(is_notable[kept], 1.0, stride), np.outer(blanks, shares).ravel()]),
        are_two_sided(np.concatenate([own["depths"], blank_depths])),
        np.concatenate([own["prior"], np.zeros(len(blank_classes))]),
        np.concatenate([likelihoods[kept], blank_likelihoods]),
        np.concatenate([events["start"][own["first"]], np.full(len(blank_classes), -1)]),
        expected,
    )


@kernel
def expect(places: Places, excess: Excess, strands: Floats, minors: Floats) -> Floats:
    """Add the expected strands and minor alleles, by class and share. Gives each place's chance of being one."""
    is_minor = np.empty(len(places.classes))
    for row, own in enumerate(places.classes):
        chances, weight = excess.chances[own], places.weights[row]
        forward, reverse = places.likelihoods[row, 0], places.likelihoods[row, 1]
        unrelated, alike, minor = explanations(forward, reverse, chances, excess.shares)
        prior = places.priors[row] * excess.minors[np.int64(own >= SUBSTITUTION_CLASSES)]
        everything = unrelated + alike + prior * minor
        is_minor[row] = prior * minor / everything
        for share in range(len(GRID) if is_minor[row] > MIN_COUNTED else 0):
            minors[own, share] += weight * prior * excess.shares[share] * on_both(forward, reverse, share) / everything
        for strand in range(2 if places.is_two_sided[row] else 0):
            total = 0.0
            for share, chance in enumerate(chances):
                total += chance * places.likelihoods[row, strand, share]
            scale = weight * unrelated / everything / total
            for share, chance in enumerate(chances):
                strands[own, share] += scale * chance * places.likelihoods[row, strand, share]
    return is_minor


def foretold_excess(model: ErrorModel) -> Floats:
    """Most places have none, and the others have some multiple of their class's usual rate."""
    rates = np.maximum(by_class(model.mean_mismatch, model.gap), LEAST_RATE)
    multiples = GRID[1:] / (1 - GRID[1:]) / rates[:, None]
    chances = np.minimum(multiples, multiples**-TAIL)
    return np.hstack([np.full((CLASSES, 1), 0.5), 0.5 * chances / chances.sum(axis=1, keepdims=True)])


def smoothed(strands: Floats) -> Floats:
    """A share that the sample happens to have tells of its neighbours too, and more of the lower than of the higher."""
    steps = STEP * np.subtract.outer(np.arange(1, len(GRID)), np.arange(1, len(GRID)))
    spread = np.exp(-np.maximum(LOWER_FALL * steps, -HIGHER_FALL * steps))
    return np.hstack([strands[:, :1], strands[:, 1:] @ (spread / spread.sum(axis=1, keepdims=True))])


def maximise(strands: Floats, minors: Floats, foretold: Floats, expected: Floats) -> Excess:
    """Errors lean to one direction, and so the rarer says how many gaps are real."""
    substitutions, gaps = minors[:SUBSTITUTION_CLASSES], minors[SUBSTITUTION_CLASSES:].sum(axis=1).reshape(-1, 2)
    found = np.array([substitutions.sum(), 2 * gaps.min(axis=1).sum()])
    chances = smoothed(strands) + PRIOR_PLACES * foretold
    shares = smoothed(substitutions).sum(axis=0) + PRIOR_SHARES * MINOR_SHARES
    # Gaps are too few to tell alone: beforehand, a sample has as many more of them as of substitutions.
    more = (found[0] + PRIOR_MINORS) / (expected[0] + PRIOR_MINORS)
    more_gaps = (found[1] + PRIOR_MINORS) / (expected[1] + PRIOR_MINORS / more)
    return Excess(chances / chances.sum(axis=1, keepdims=True), np.array([more, more_gaps]), shares / shares.sum())


def fit_excess(windows: Sequence[Places], model: ErrorModel) -> tuple[Excess, list[Ints]]:
    """And for each window, where the alleles start."""
    foretold, expected = foretold_excess(model), sum((each.expected for each in windows), np.zeros(2))
    excess, is_minor = Excess(foretold, np.ones(2), MINOR_SHARES), []
    for _ in range(ROUNDS):
        strands, minors = np.zeros((2, CLASSES, len(GRID)))
        is_minor = [expect(each, excess, strands, minors) for each in windows]
        excess = maximise(strands, minors, foretold, expected)
    return excess, [each.starts[own > 0.5] for each, own in zip(windows, is_minor, strict=True)]
