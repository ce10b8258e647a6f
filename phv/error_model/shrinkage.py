"""Estimates that are shrunk towards a prior, or a coarser estimate, where data is scarce."""

from collections.abc import Sequence

import numpy as np

from phv.base.arrays import Floats, Ints

PRIOR_ERRORS = 10.0  # what a prior is worth
FITTING_ROUNDS = 3


def weighted_counts(bins: Ints, weights: Floats, size: int) -> Floats:
    return np.bincount(bins, weights, size).astype(float)


def shrunk(events: Floats, trials: Floats, prior: Floats | float, worth: float = PRIOR_ERRORS) -> Floats:
    """A rate, with the prior worth some events at that rate or, if it is higher, at the rate seen."""
    prior_trials = worth / np.maximum(prior, events / np.maximum(trials, 1))
    return (events + prior * prior_trials) / (trials + prior_trials)


def tilted(rates: Floats, odds: Floats) -> Floats:
    return rates * odds / (1 - rates + rates * odds)


def nested_odds(
    events: Floats, trials: Floats, rates: Floats, levels: Sequence[Ints], worths: Floats | float = PRIOR_ERRORS
) -> Floats:
    """For each cell, the odds by which its rate is out: a product of factors, one for its group at each level.

    Each factor is shrunk towards 1, so a fine level keeps what the coarser ones found unless it has more to show.
    """
    factors = [np.ones(groups.max() + 1) for groups in levels]
    odds, worths = np.ones(len(events)), np.broadcast_to(worths, len(events))
    for _ in range(FITTING_ROUNDS):
        for groups, own in zip(levels, factors, strict=True):
            expected = trials * tilted(rates, odds)
            seen, due = np.bincount(groups, events), np.bincount(groups, expected)
            worth = (np.bincount(groups, expected * worths) + PRIOR_ERRORS) / (due + 1)
            step = (seen + worth) / (due + worth * own)
            own *= step
            odds *= step[groups]
    return odds
