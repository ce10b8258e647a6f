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
from phv_ssw.simd.vectors import Vector, broadcast, loader, splatter, store

# What can explain the reads: each shape of site error, nothing, or a minor allele at each fraction.
CLEAN, MINOR = SHAPES, SHAPES + 1
EXPLANATIONS = MINOR + len(MINOR_FRACTIONS)

APART = np.array([0.56, 0.2, 0.02])  # by steps of the grid: how the strands' rates differ, where they have one cause
STEPS, SCALE_COUNT = len(RATES), len(SCALES)
TINY = 1e-250
LOWEST_GROUP = np.array([(groups & -groups).bit_length() - 1 for groups in range(1 << GROUPS)])  # by bit set

# A whole curve is one vector, and so are the likelihoods of a pattern's scales.
load_curve, splat_curve = loader(8 * STEPS), splatter(8 * STEPS)
load_scales, splat_scales = loader(8 * SCALE_COUNT), splatter(8 * SCALE_COUNT)
EDGE = len(APART) // 2


class Curves(NamedTuple):
    products: Floats  # by group and rate
    logs: Floats  # of what was taken out of those, before they could underflow
    peaks: Floats  # by group, once finished: the log of its greatest likelihood, over that at rate 0
    bound: Floats  # no product is under the first; the second is 1 if `logs` are in use
    strands: Floats  # their curves without rate 0, and flat for EDGE steps beyond each end of the grid
    alike: Floats  # the curve of both strands, where their rates have one cause


@subroutine
def new_curves() -> Curves:
    products, logs, strands = np.empty((GROUPS, STEPS)), np.zeros((GROUPS, STEPS)), np.empty((2, STEPS + 2 * EDGE))
    return Curves(products, logs, np.empty(GROUPS), np.empty(2), strands, np.empty(STEPS))


@inline
def reset(curves: Curves) -> None:
    curves.bound[0], curves.bound[1] = 1.0, 0.0
    for group in range(GROUPS):
        store(curves.products, group, splat_curve(RATES, 1.0))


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
    factors, left = splat_curve(RATES, base) + load_curve(RATES, 0) * splat_curve(RATES, slope), np.int64(groups)
    while left:
        group, left = LOWEST_GROUP[left], left & left - 1
        store(curves.products, group, load_curve(curves.products, group) * factors)
    curves.bound[0] *= min(base, base + RATES[-1] * slope)
    if curves.bound[0] < TINY:
        move_to_logs(curves.products, curves.logs, curves.bound)


@inline
def greatest(curve: Floats) -> float:
    peak = curve[0]
    for rate in range(1, STEPS):
        peak = max(peak, curve[rate])
    return peak


@subroutine
def finish_logs(products: Floats, logs: Floats, peaks: Floats, bound: Floats) -> None:
    move_to_logs(products, logs, bound)
    for group in range(GROUPS):
        peak = greatest(logs[group])
        peaks[group] = peak - logs[group, 0]
        for rate in range(STEPS):
            products[group, rate] = np.exp(max(logs[group, rate] - peak, -300.0))


@inline
def finish(curves: Curves) -> None:
    """Leave each curve over its greatest value."""
    products, logs, peaks, bound = curves[:4]
    if bound[1]:
        finish_logs(products, logs, peaks, bound)
        return
    for group in range(GROUPS):
        peak = greatest(products[group])
        peaks[group] = np.log(peak / products[group, 0])
        store(products, group, load_curve(products, group) * splat_curve(RATES, 1 / peak))


@inline
def join_strands(curves: Curves, factor: float) -> None:
    strands, total = curves.strands, splat_curve(RATES, 0.0)
    for strand in (FORWARD, REVERSE):
        store(strands, (strand, EDGE), load_curve(curves.products, strand))
        for step in range(EDGE + 1):
            strands[strand, step] = curves.products[strand, 1]
            strands[strand, EDGE + STEPS - 1 + step] = curves.products[strand, STEPS - 1]
    for apart in range(1 - len(APART), len(APART)):
        forward = load_curve(strands, (FORWARD, EDGE + apart // 2))
        reverse = load_curve(strands, (REVERSE, EDGE + apart // 2 - apart))
        total += splat_curve(RATES, APART[abs(apart)]) * forward * reverse
    store(curves.alike, 0, total * splat_curve(RATES, factor))


@inline
def over_rates(curve: Floats) -> Vector:
    """A curve's mean under the density of each scale."""
    total = splat_scales(RATES, 0.0)
    for rate in range(1, STEPS):
        total += load_scales(DENSITIES, rate) * broadcast(curve, rate, total)
    return total


@inline
def explain(curves: Curves, likelihoods: Floats) -> float:
    """Fill in the likelihood of each explanation, over that of CLEAN but for a factor, whose log it gives."""
    finish(curves)
    products, peaks = curves.products, curves.peaks
    peak = peaks[FORWARD] + peaks[REVERSE]
    for group in range(GROUPS):
        peak = max(peak, peaks[group])
    strands = np.exp(peaks[FORWARD] + peaks[REVERSE] - peak)
    join_strands(curves, strands)
    unrelated = splat_scales(RATES, strands)
    for group in range(GROUPS):
        means = over_rates(products[group])
        store(likelihoods, group * SCALE_COUNT, means * splat_scales(RATES, np.exp(peaks[group] - peak)))
        if group in (FORWARD, REVERSE):
            unrelated *= means
    store(likelihoods, UNRELATED * SCALE_COUNT, unrelated)
    store(likelihoods, ALIKE * SCALE_COUNT, over_rates(curves.alike))
    likelihoods[CLEAN], likelihoods[MINOR] = np.exp(-peak), 0.0
    for rate in range(1, EXPLANATIONS - MINOR):
        likelihoods[MINOR + rate] = curves.alike[rate]
    return peak
