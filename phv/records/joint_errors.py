"""The shapes of a site's error in one sample, rebuilt from the reads of each group that its genomic VCF counts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Floats, Ints, Singles, Table
from phv.error_model.rate_curves import EXPLANATIONS, MINOR, add_read, explain, new_curves, reset
from phv.error_model.site_model import FORWARD, GROUPS, REVERSE, SiteModel
from phv.genotyping.changes import CHANGE
from phv.genotyping.conversion_priors import AGAINST, fill_error_priors
from phv.genotyping.conversions import CONVERSION
from phv_ssw.simd.jit import hot_kernel, inline

NO_CLASS = -1  # of the reference, and of `*`: no error turns reads into those
MISREAD = 0.01  # a counted read's likelihood for another haplotype than its own
MAX_READS = 1000  # of one allele and group; more would cost time and tell no more of a shape


class Counts(NamedTuple):
    """By haplotype."""

    reads: Ints  # by group first
    misfits: Floats  # the likelihood of one of its reads under another haplotype, and of the reference's under it


def changes_of(rows: Sequence[tuple[int, float, bool]]) -> Table:
    """From the class and rarity of each haplotype's change, and whether it is an insertion."""
    changes = np.zeros(len(rows), CHANGE)
    changes["change_class"], changes["rarity"], changes["is_insertion"] = zip(*rows, strict=True)
    return changes


def fits_of(counts: Counts | None) -> Floats | None:
    """By haplotype and fragment, the likelihoods of stand-ins for the reads that were counted."""
    if counts is None:
        return None
    haplotypes = np.arange(len(counts.misfits))
    shown = np.repeat(haplotypes, counts.reads[[FORWARD, REVERSE]].sum(axis=0))
    return np.where(haplotypes[:, None] == shown, 1.0, MISREAD)


@inline
def fit_of(counts: Counts, shown: int, haplotype: int) -> float:
    return 1.0 if shown == haplotype else counts.misfits[shown or haplotype]


@hot_kernel
def error_shapes(members: Ints, counts: Counts, changes: Table, errors: Floats) -> tuple[Floats, Ints, Table, Singles]:
    """By genotype, what its log likelihood gains by errors in the reference's reads; then as `GenotypeLikelihoods`."""
    rows, gains, count = np.full(len(members), -1), np.zeros(len(members)), 0
    for genotype in range(len(members)):
        if members[genotype, 0] == 0:
            rows[genotype], count = count, count + 1
    conversions: Table = np.empty((count + 1, len(changes)), CONVERSION)
    shapes = np.empty((count + 1, len(changes), 2, MINOR), np.float32)
    for index in np.ndindex(conversions.shape):
        result: Any = conversions[index]
        result.source, result.minor_odds, result.error_odds, result.fraction = -1, 0.0, 0.0, 0.0
    sites = SiteModel(errors.reshape((1, *errors.shape)), errors, errors, errors)
    curves, likelihoods, priors = new_curves(), np.empty(EXPLANATIONS), np.empty(MINOR)
    for genotype, row in enumerate(rows):
        for target, change in enumerate(changes):
            if row < 0 or change.change_class == NO_CLASS:
                continue
            reset(curves)
            telling = 0
            for shown in range(len(changes)):
                step = mixed = 0.0
                for member in members[genotype]:
                    mixed += fit_of(counts, shown, member)
                    step += (member == 0) * (fit_of(counts, shown, target) - fit_of(counts, shown, 0))
                depth = counts.reads[FORWARD, shown] + counts.reads[REVERSE, shown]
                for group in range(GROUPS):
                    telling |= (step / mixed < AGAINST and counts.reads[group, shown] < depth) << group
                    for _ in range(min(counts.reads[group, shown], MAX_READS)):
                        add_read(curves, 1 << group, step / mixed)
            peak, total = explain(curves, likelihoods), 1e-300
            fill_error_priors(priors, sites, 0, change, telling)
            for shape in range(MINOR):
                total += priors[shape] * likelihoods[shape]
            for shape in range(MINOR):
                shapes[row, target, 0, shape] = priors[shape]
                shapes[row, target, 1, shape] = min(likelihoods[shape] / total, 1e30)
            conversions[row, target].source = 0
            gains[genotype] += peak + np.log(total)
    return gains, rows, conversions, shapes
