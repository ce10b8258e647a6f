"""Gap rates: by tandem repeat, by the bases as sequenced, and by the qualities around the gap."""

import numpy as np

from phv.base.arrays import Floats, Ints, Table
from phv.base.motifs import GRADES, MOTIFS, QUALITY_BINS, RUN_CLASSES, RUN_LENGTHS, SHORTER
from phv.base.repeats import CONTEXTS, COPIES, MAX_UNIT, MIN_OVERLAP
from phv.error_model.shrinkage import PRIOR_ERRORS, nested_odds, shrunk, weighted_counts
from phv.error_model.sites import CELLS

# Priors, from short reads.
GAP_RATE = 1e-4
GAP_EXTENSION = 0.2

MAX_GAP_RATE = 0.95
PRIOR_LENGTHS = 30.0  # deletions
MAX_EXTENSION = 0.85
LOWEST_GAP_ODDS = 0.03
PRIOR_SITES = 4.0  # sites differ, so that the many reads of a few say little of their motif

UNITS = np.arange(1, MAX_UNIT + 1)
FEWEST_COPIES = np.where(UNITS == 1, 2, 1 + np.maximum(UNITS, MIN_OVERLAP) // UNITS)

# Long repeats are few and differ from each other, so the rates of nearby lengths are averaged.
LENGTHS = np.arange(COPIES)
SMOOTHING = np.exp(-0.5 * ((LENGTHS[:, None] - LENGTHS) / np.maximum((LENGTHS - 7) / 5, 0.1)) ** 2)
SMOOTHING /= SMOOTHING.sum(axis=0)

RUN_CELLS = COPIES * MOTIFS
RUN, MOTIF = np.divmod(np.arange(RUN_CELLS), MOTIFS)
CELL_CONTEXTS = np.concatenate([RUN, np.arange(CONTEXTS)])
RUN_MOTIF = np.clip(RUN - 1, 0, RUN_CLASSES - 1) * MOTIFS + MOTIF
BASE = MOTIF >> 2 & 3
LEVELS = [4 * (RUN > 0) + BASE, 4 * (RUN_MOTIF // MOTIFS) + BASE, MOTIFS * (RUN > 0) + MOTIF, RUN_MOTIF]


def by_context(by_cell: Floats) -> Floats:
    return np.array([np.bincount(CELL_CONTEXTS, row, CONTEXTS) for row in by_cell])


def along_repeats(events: Floats, trials: Floats, plain: float, growth: float, highest: float) -> Floats:
    """Rates by direction and context. Long repeats are rare, so each takes its prior from one a copy shorter."""
    events, trials = (table.reshape(2, MAX_UNIT, COPIES) for table in (events, trials))
    rates = np.empty_like(events)
    rates[...] = shrunk(events[:, :1, :1], trials[:, :1, :1], plain)
    for copies in range(2, COPIES):
        prior = rates[..., copies - 1]
        prior = prior * np.where(copies > FEWEST_COPIES, 1 + growth * np.maximum(1 - prior / 0.4, 0) / copies, 1)
        rates[..., copies] = np.minimum(shrunk(events[..., copies], trials[..., copies], prior), highest)
    return np.minimum(np.exp(np.log(rates) @ SMOOTHING).reshape(2, CONTEXTS), highest)


def fit_gaps(errors: Floats, trials: Floats, sites: Floats) -> tuple[Floats, Floats]:
    """From counts by direction and cell: the rates by context, and the odds of each motif."""
    gap = along_repeats(by_context(errors), by_context(trials), GAP_RATE, growth=2, highest=MAX_GAP_RATE)
    rates, motif_odds = gap[:, CELL_CONTEXTS], np.ones((2, RUN_CLASSES * MOTIFS + 1))
    for seen, tried, rate, odds in zip(errors, trials, rates, motif_odds, strict=True):
        worths = (PRIOR_ERRORS + PRIOR_SITES * rate * tried / np.maximum(sites, 1))[:RUN_CELLS]
        odds[RUN_MOTIF] = nested_odds(seen[:RUN_CELLS], tried[:RUN_CELLS], rate[:RUN_CELLS], LEVELS, worths)
    return gap, motif_odds


def fit_extensions(extended: Floats, opened: Floats) -> Floats:
    return along_repeats(by_context(extended), by_context(opened), GAP_EXTENSION, growth=0, highest=MAX_EXTENSION)


def geometric_units(extend: Floats) -> Floats:
    return (1 - extend[:, None]) * extend[:, None] ** np.arange(COPIES)


def fit_lost_units(gaps: Table, weights: Floats, extend: Floats) -> Floats:
    """By context, the chance that a deletion takes 1, 2 or more units.

    A polymerase loses as many from any repeat, while some sequencers leave as many of any. So a repeat's prior is that
    of one a copy shorter, both as it is and with one more unit lost.
    """
    cells = CELL_CONTEXTS[gaps["cell"]] * COPIES + gaps["units"] - 1
    seen = weighted_counts(cells, weights * (gaps["kind"] == SHORTER), CONTEXTS * COPIES).reshape(MAX_UNIT, COPIES, -1)
    chances, shifted = geometric_units(extend).reshape(seen.shape), np.full((MAX_UNIT, 1), 0.1)
    for copies in range(3, COPIES):
        same = 0.9 * chances[:, copies - 1] + 0.1 * chances[:, copies]
        more = np.pad(same[:, :-1], ((0, 0), (1, 0)))
        for _ in range(5):
            prior = (1 - shifted) * same + shifted * more + 1e-30
            total = seen[:, copies].sum(axis=1, keepdims=True)
            shifted = (
                (seen[:, copies] * shifted * more / prior).sum(axis=1, keepdims=True) + PRIOR_ERRORS * shifted
            ) / (total + PRIOR_ERRORS)
        chances[:, copies] = (seen[:, copies] + PRIOR_LENGTHS * prior) / (total + PRIOR_LENGTHS)
    return chances.reshape(CONTEXTS, COPIES)


def tally(directions: Ints, bins: Ints, weights: Floats, size: int = CELLS) -> Floats:
    return weighted_counts(directions.astype(np.int32) * size + bins, weights, 2 * size).reshape(2, size)


def fit_gap_odds(errors: Floats, runs: Floats) -> Floats:
    errors, runs = (table.reshape(2, RUN_LENGTHS, QUALITY_BINS) for table in (errors, runs))
    correct = np.maximum(runs - errors.sum(axis=0), runs / 10)
    expected = errors.sum(axis=2, keepdims=True) * correct / np.maximum(correct.sum(axis=2, keepdims=True), 1)
    odds, prior = np.empty_like(errors), np.ones((2, QUALITY_BINS))
    for length in range(RUN_LENGTHS):  # long runs are rare, so each takes its prior from those a base shorter
        odds[:, length] = (errors[:, length] + PRIOR_ERRORS * np.sqrt(prior)) / (
            expected[:, length] + PRIOR_ERRORS / np.sqrt(prior)
        )
        prior = np.maximum(odds[:, length], LOWEST_GAP_ODDS)
    odds = np.where(
        odds > 1, odds, np.minimum.accumulate(odds, axis=2)
    )  # a rare high quality is no worse than a common one
    return np.maximum(odds, LOWEST_GAP_ODDS).reshape(2, GRADES)
