"""The odds with which one molecule links the phase of two loci. Kernels and plain Python both call these functions."""

from math import exp, log

from numba.extending import register_jitable

SWITCHED = 0.01  # the chance that a fragment's odds mislead: a chimera, or a wrong phase between its loci
MAX_LOG_ODDS = 50.0  # greater ones change nothing, and could overflow


@register_jitable(error_model="numpy")
def first_chance(log_odds: float) -> float:
    """The chance that a molecule is from the first haplotype, given the log odds of that from its other loci."""
    return SWITCHED + (1 - 2 * SWITCHED) / (1 + exp(-max(log_odds, -MAX_LOG_ODDS)))


@register_jitable(error_model="numpy")
def link_log_odds(before: float, here: float) -> float:
    """That a set and a locus are in phase, given a molecule's log odds of being from the first haplotype of each."""
    chance, odds = first_chance(before), exp(here)
    return log((chance * odds + 1 - chance) / (chance + (1 - chance) * odds))
