"""The prior of one conversion: as a site error of each shape, and as a minor allele."""

from typing import Any

import numpy as np

from phv.base.arrays import Floats, Table
from phv.base.logspace import sum_of
from phv.error_model.rate_curves import CLEAN
from phv.error_model.site_model import (
    CLASSES,
    GROUPS,
    NEAR_ENDS,
    PATTERN_OF,
    REVERSION,
    SCALE_OF,
    SHAPES,
    STRONG,
    UNRELATED,
    SiteModel,
    kind_of,
)
from phv.error_model.site_posteriors import minor_chance
from phv_ssw.simd.jit import inline

AGAINST = -0.4  # the step of a read that speaks against a conversion
MAX_CLUSTERING = 5e7, 10.0  # how much likelier than a variant an error is to bring in more; and one that mimics it
# No error hides a variant in most reads of both strands, or any allele could be called that no read shows.
IS_MAJORITY = (PATTERN_OF >= UNRELATED) & (SCALE_OF > STRONG + 1)
# A minority of both strands may show the reference. The learner's other shapes are of reads that the mapper misaligned.
REVERTS = ((PATTERN_OF >= UNRELATED) & ~IS_MAJORITY).astype(float)


@inline
def fill_error_priors(priors: Floats, sites: SiteModel, read_set: int, change: Any, telling: int) -> None:
    """Of each shape, and of no error. Errors come in clusters more than variants do, but seldom make up new bases.

    `telling` is a bit set of the groups whose errors other reads could tell from an allele.
    """
    own = sites.errors[read_set, change.change_class]
    reversions = sites.errors[read_set, CLASSES + kind_of(change.change_class)]
    rarity = np.sqrt(change.rarity)
    for shape in range(SHAPES):
        pattern = PATTERN_OF[shape]
        mimics = SCALE_OF[shape] > STRONG and not telling >> pattern & 1
        clustering = 1.0 if change.is_insertion and pattern >= NEAR_ENDS else MAX_CLUSTERING[np.int64(mimics)]
        priors[shape] = (
            min(rarity, clustering * change.rarity) * own[shape] * (not (change.loses and IS_MAJORITY[shape]))
        )
        priors[shape] += change.is_reversion * REVERTS[shape] * reversions[shape]
    priors[CLEAN] = max(1 - sum_of(priors[:SHAPES]), 0.01)


@inline
def minor_prior(sites: SiteModel, read_set: int, change: Any) -> float:
    kind = REVERSION if change.is_reversion else kind_of(change.change_class)
    return minor_chance(sites.minor_rates[read_set], kind, change.prior)


@inline
def telling_groups(fragments: Table, steps: Floats) -> int:
    """Those that leave out a read which speaks against the conversion. Amplicons may all have one orientation."""
    groups = 0
    for row, step in enumerate(steps):
        groups |= ~fragments[row].groups * (step < AGAINST)
    return groups & (1 << GROUPS) - 1
