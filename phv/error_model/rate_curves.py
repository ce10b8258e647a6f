"""The likelihood of a change that some of a site's reads show: the one that the learner and the caller share.

If a fraction e of one haplotype's reads turn into another's, a read's likelihood is multiplied by 1 + e * step, for a
step that its fits to the two give. A group of reads has a *curve*: their product, at each rate.
"""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats
from phv.error_model.site_model import (
    ALIKE,
    DENSITIES,
    FORWARD,
    GROUPS,
    MINOR_FRACTIONS,
    RATES,
    REVERSE,
    SCALES,
    SHAPES,
    UNRELATED,
)
from phv_ssw.simd.jit import inline, subroutine

# What can explain the reads: each shape of site error, nothing, or a minor allele at each fraction.
CLEAN, MINOR = SHAPES, SHAPES + 1
EXPLANATIONS = MINOR + len(MINOR_FRACTIONS)

APART = np.array([0.56, 0.2, 0.02])  # by steps of the grid: how the strands' rates differ, where they have one cause
STEPS, SCALE_COUNT = len(RATES), len(SCALES)
TINY = 1e-250


class Curves(NamedTuple):
    products: Floats  # by group and rate
    logs: Floats  # of what was taken out of those, before they could underflow
    peaks: Floats  # by group, once finished: the log of its greatest likelihood, over that at rate 0
    bound: Floats  # no product is under the first; the second is 1 if `logs` are in use


@subroutine
def new_curves() -> Curves:
    return Curves(np.empty((GROUPS, STEPS)), np.zeros((GROUPS, STEPS)), np.empty(GROUPS), np.empty(2))


@inline
def reset(curves: Curves) -> None:
    curves.bound[0], curves.bound[1] = 1.0, 0.0
    for group in range(GROUPS):
        for rate in range(STEPS):
            curves.products[group, rate] = 1.0


@subroutine
def move_to_logs(products: Floats, logs: Floats, bound: Floats) -> None:
    for group in range(GROUPS):
        for rate in range(STEPS):
            logs[group, rate] = logs[group, rate] * bound[1] + np.log(products[group, rate])
            products[group, rate] = 1.0
    bound[0] = bound[1] = 1.0


@inline
def add_read(curves: Curves, groups: int, step: float) -> None:
    """Take in a read of a bit set of groups."""
    base = 1 / max(1 + step, 1.0)
    slope = step * base
    for group in range(GROUPS):
        if groups >> group & 1:
            for rate in range(STEPS):
                curves.products[group, rate] *= base + RATES[rate] * slope
    curves.bound[0] *= min(base, base + RATES[-1] * slope)
    if curves.bound[0] < TINY:
        move_to_logs(curves.products, curves.logs, curves.bound)


@inline
def finish(curves: Curves) -> None:
    """Leave each curve over its greatest value."""
    products, logs, peaks, bound = curves
    if bound[1]:
        move_to_logs(products, logs, bound)
    for group in range(GROUPS):
        peak = -np.inf
        for rate in range(STEPS):
            peak = max(peak, logs[group, rate] if bound[1] else products[group, rate])
        peaks[group] = peak - logs[group, 0] if bound[1] else np.log(peak / products[group, 0])
        for rate in range(STEPS if bound[1] else 0):
            products[group, rate] = np.exp(max(logs[group, rate] - peak, -300.0))
        for rate in range(0 if bound[1] else STEPS):
            products[group, rate] /= peak


@inline
def on_both_strands(products: Floats, rate: int) -> float:
    total = 0.0
    for apart in range(1 - len(APART), len(APART)):
        forward, reverse = rate + apart // 2, rate + apart // 2 - apart
        forward, reverse = min(max(forward, 1), STEPS - 1), min(max(reverse, 1), STEPS - 1)
        total += APART[abs(apart)] * products[FORWARD, forward] * products[REVERSE, reverse]
    return total


@inline
def explain(curves: Curves, likelihoods: Floats) -> float:
    """Fill in the likelihood of each explanation, over that of CLEAN but for a factor, whose log it gives."""
    finish(curves)
    products, peaks = curves.products, curves.peaks
    peak = peaks[FORWARD] + peaks[REVERSE]
    for group in range(GROUPS):
        peak = max(peak, peaks[group])
    for index in range(EXPLANATIONS):
        likelihoods[index] = 0.0
    for group in range(GROUPS):
        for rate in range(1, STEPS):
            for scale in range(SCALE_COUNT):
                likelihoods[group * SCALE_COUNT + scale] += DENSITIES[rate, scale] * products[group, rate]
    strands = np.exp(peaks[FORWARD] + peaks[REVERSE] - peak)
    for scale in range(SCALE_COUNT):
        forward, reverse = likelihoods[FORWARD * SCALE_COUNT + scale], likelihoods[REVERSE * SCALE_COUNT + scale]
        likelihoods[UNRELATED * SCALE_COUNT + scale] = strands * forward * reverse
    for group in range(GROUPS):
        factor = np.exp(peaks[group] - peak)
        for scale in range(SCALE_COUNT):
            likelihoods[group * SCALE_COUNT + scale] *= factor
    for rate in range(1, STEPS):
        both = strands * on_both_strands(products, rate)
        for scale in range(SCALE_COUNT):
            likelihoods[ALIKE * SCALE_COUNT + scale] += DENSITIES[rate, scale] * both
        if rate < len(MINOR_FRACTIONS):
            likelihoods[MINOR + rate] = both
    likelihoods[CLEAN] = np.exp(-peak)
    return peak
