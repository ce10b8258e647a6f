"""The likelihood of a site's reads under each genotype, and each explanation of the reads that do not fit it."""

from typing import Any

import numpy as np

from phv.base.arrays import Floats, Singles, Table
from phv.base.motifs import MOTIFS, NO_MOTIF, RUN_CLASSES
from phv.base.repeats import COPIES
from phv.error_model.mismapping import with_mismapping
from phv.error_model.model import MAX_STUTTER, ErrorModel, gap_chance, mismatch_chance
from phv.error_model.rate_curves import EXPLANATIONS, Curves, add_read, explain, new_curves, reset
from phv.error_model.site_model import BALANCES, FORWARD, GROUPS, REVERSE
from phv.error_model.sites import Sites
from phv.reads.pileup import MISMATCH
from phv_ssw.simd.jit import inline, kernel

# A site's row holds the explanations given that no copy has the change, then given that all have, then each dosage.
ABSENT, FIXED, HET = 0, EXPLANATIONS, 2 * EXPLANATIONS
COLUMNS = HET + len(BALANCES)

HIDDEN_SNP, HIDDEN_INDEL = 0.005, 0.05  # the fraction of a variant's accurate reads in which the mapper hides it
MAX_RATIO = 0.9  # whatever the error rates, a read says something for what it shows
HOPELESS = -30.0  # a log likelihood so far behind is not made up for by any prior


def dosages_of(ploidy: int) -> Floats:
    """The fractions of the reads that a variant can have, unless it is on every copy."""
    return BALANCES if ploidy == 2 else np.arange(1, ploidy) / ploidy


@inline
def gap_rate(model: ErrorModel, direction: int, cell: int) -> float:
    context, motif = cell - COPIES * MOTIFS, NO_MOTIF
    if context < 0:
        context = cell // MOTIFS
        motif = min(max(context - 1, 0), RUN_CLASSES - 1) * MOTIFS + cell % MOTIFS
    rate = gap_chance(model, direction, context, motif)
    return rate / max((rate + gap_chance(model, 1 - direction, context, motif)) / MAX_STUTTER, 1.0)


@kernel
def mapped_ratios(sites: Table, changes: Table, model: ErrorModel, noise: float) -> tuple[Floats, Floats]:
    """How much likelier a read is with the change than without: each that shows it; and by site and group, the rest."""
    shown, hidden = np.empty(len(changes)), np.empty((len(sites), GROUPS))
    for row, site in enumerate(sites):
        for strand in (FORWARD, REVERSE):
            ratio = HIDDEN_SNP + noise
            if site.kind != MISMATCH:
                own, opposite = gap_rate(model, site.kind, site.cells[strand]), 1 - int(np.int64(site.kind))
                ratio = (HIDDEN_INDEL + noise + gap_rate(model, opposite, site.cells[strand])) / (1 - own)
            hidden[row, strand] = min(ratio, MAX_RATIO)
        for group in range(REVERSE + 1, GROUPS):
            hidden[row, group] = (hidden[row, FORWARD] + hidden[row, REVERSE]) / 2
    for row, change in enumerate(changes):
        if change.kind == MISMATCH:
            chance = mismatch_chance(model, change.grade, change.cell, change.read_end)
        else:
            chance = gap_rate(model, change.kind, change.cell) * model.gap_odds[change.kind, change.grade]
        visible = max(1 - hidden[change.site, change.groups >> REVERSE & 1], 0.5)
        shown[row] = 1 / with_mismapping(np.log(min(chance, MAX_RATIO) / visible), change.mapq, change.stray)
    return shown, hidden


@inline
def others_in(group: int, site: Any, changes: Table) -> int:
    """The reads of a group that do not show the change."""
    count = site.depths[group]
    for change in changes:
        count -= change.groups >> group & 1
    return max(count, 0)


@inline
def fill_curves(curves: Curves, site: Any, changes: Table, shown: Floats, hidden: Floats, is_fixed: bool) -> None:
    reset(curves)
    for index, change in enumerate(changes):
        add_read(curves, change.groups, (1 / shown[index] if is_fixed else shown[index]) - 1)
    for group in range(GROUPS):
        step = (1 / hidden[group] if is_fixed else hidden[group]) - 1
        for _ in range(others_in(group, site, changes)):
            add_read(curves, 1 << group, step)


@inline
def log_at_fraction(fraction: float, site: Any, changes: Table, shown: Floats, hidden: Floats) -> float:
    total, product = 0.0, 1.0
    for ratio in shown:
        product *= 1 + fraction * (ratio - 1)
        if not 1e-200 < product < 1e200:
            total, product = total + np.log(product), 1.0
    for strand in (FORWARD, REVERSE):
        total += others_in(strand, site, changes) * np.log(1 + fraction * (hidden[strand] - 1))
    return total + np.log(product)


@kernel
def site_likelihoods(sites: Table, changes: Table, shown: Floats, hidden: Floats, dosages: Floats) -> Singles:
    """Each site is on a scale of its own. `changes` are in order of their sites, and the ratios as `mapped_ratios`'."""
    likelihoods, curves, stop = np.zeros((len(sites), COLUMNS), np.float32), new_curves(), 0
    absent, fixed, hets = np.empty(EXPLANATIONS), np.empty(EXPLANATIONS), np.empty(len(dosages))
    for row, site in enumerate(sites):
        first = stop
        while stop < len(changes) and changes[stop].site == row:
            stop += 1
        own, ratios = changes[first:stop], shown[first:stop]
        fill_curves(curves, site, own, ratios, hidden[row], False)
        peak = absent_peak = explain(curves, absent)
        fixed_peak = -np.inf
        is_majority = 2 * len(own) > site.depths[FORWARD] + site.depths[REVERSE]
        if is_majority or log_at_fraction(0.5, site, own, ratios, hidden[row]) > max(peak + HOPELESS, 0.0):
            fill_curves(curves, site, own, ratios, hidden[row], True)
            fixed_peak = explain(curves, fixed) + log_at_fraction(1.0, site, own, ratios, hidden[row])
            peak = max(peak, fixed_peak)
        for index, dosage in enumerate(dosages):
            hets[index] = log_at_fraction(dosage, site, own, ratios, hidden[row])
            peak = max(peak, hets[index])
        store(absent, np.exp(absent_peak - peak), likelihoods[row, ABSENT:FIXED])
        if fixed_peak > -np.inf:
            store(fixed, np.exp(fixed_peak - peak), likelihoods[row, FIXED:HET])
        for index, log in enumerate(hets):
            likelihoods[row, HET + index] = np.exp(log - peak) if log - peak > 2 * HOPELESS else 0.0
    return likelihoods


@inline
def store(values: Floats, factor: float, singles: Singles) -> None:
    """Without denormal numbers, which are slow."""
    for index, value in enumerate(values):
        singles[index] = value * factor if value * factor > 1e-30 else 0.0


def mapped_likelihoods(listed: Sites, model: ErrorModel, ploidy: int) -> Singles:
    """By the reads as they were mapped."""
    placed = np.flatnonzero(listed.changes["site"] >= 0)
    changes = listed.changes.take(placed[np.argsort(listed.changes["site"][placed], kind="stable")])
    shown, hidden = mapped_ratios(listed.sites, changes, model, model.noise)
    return site_likelihoods(listed.sites, changes, shown, hidden, dosages_of(ploidy))
