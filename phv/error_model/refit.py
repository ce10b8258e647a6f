"""Fitting the site model again, with the caller's likelihoods at the sites where it finds variants.

A mapper hides many variants of noisy reads, and scatters their errors. The caller also tells which follow the phase.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Flags, Floats, Singles, Table
from phv.base.repeats import PLAIN
from phv.error_model.allele_fit import USUAL_PRIORS
from phv.error_model.counts import joined
from phv.error_model.fit import ROUNDS, SITE_ROUNDS
from phv.error_model.model import ErrorModel
from phv.error_model.rate_curves import CLEAN
from phv.error_model.shrinkage import tilted
from phv.error_model.site_fit import Fit, fit_sites, to_start_from, usual_sites
from phv.error_model.site_likelihoods import HET, dosages_of, site_likelihoods
from phv.error_model.site_model import GROUPS
from phv.error_model.sites import CHANGED_READ

HIDING_BASES = 2.5
SCATTER = 3  # bases to each side of a variant, over which a mapper may spell it in other ways


class CalledSite(NamedTuple):
    site: Table  # of one row
    end: int
    rarity: float  # the variant's prior, over that of the commonest change of its class
    phase_gain: float  # what a heterozygote's log likelihood gains by phasing
    groups: Bytes  # of each fragment
    ratios: Floats  # how much likelier each is with the variant than without


def trusting(model: ErrorModel, ploidy: int) -> ErrorModel:
    """The model to call with. It takes little for an error, so that the caller's likelihoods decide."""
    # A mapper spells a stutter in another way if there is an error within a base or so, and the count misses it.
    gap = tilted(model.gap, np.array(1 / max(1 - HIDING_BASES * model.noise, 0.5)))
    gap[:, PLAIN] = model.gap[:, PLAIN]
    return model._replace(gap=gap, sites=usual_sites(model.typical_mismatch, gap, ploidy, None), priors=USUAL_PRIORS)


def apart_from(called: Sequence[CalledSite], sites: Table) -> Flags:
    """Which of a window's sites stay. Those that stand for many do, to count the sites that could be variant."""
    is_apart = np.ones(sites["position"].max(initial=0) + 1, np.bool_)
    for each in called:
        is_apart[max(each.site["position"][0] - SCATTER, 0) : each.end + SCATTER] = False
    return is_apart[sites["position"]] | (sites["weight"] > 1)


def called_likelihoods(called: Sequence[CalledSite], sites: Table, ploidy: int) -> Singles:
    ratios = np.concatenate([each.ratios for each in called])
    fragments = np.zeros(len(ratios), CHANGED_READ)
    fragments["groups"] = np.concatenate([each.groups for each in called])
    fragments["site"] = np.repeat(np.arange(len(called)), [len(each.ratios) for each in called])
    likelihoods = site_likelihoods(sites, fragments, ratios, np.ones((len(sites), GROUPS)), dosages_of(ploidy))
    likelihoods[:, CLEAN] /= [max(each.rarity, 1e-20) for each in called]
    likelihoods[:, HET:] *= np.exp([[np.clip(each.phase_gain, -30, 30)] for each in called])
    return likelihoods


def refit(
    first: Fit, windows: Iterable[tuple[Table, list[CalledSite]]], ploidy: int, min_fraction: float | None
) -> Fit:
    """`windows` are the first of the fit: the sites of each, and what was called there."""
    tables, found = zip(*windows, strict=True)
    model = first.model._replace(gap=trusting(first.model, ploidy).gap)
    if not (called := [each for own in found for each in own]):
        return first._replace(model=model)
    kept = np.concatenate([*map(apart_from, found, tables)])
    own = joined([each.site for each in called])
    sites = joined([joined(tables)[kept], own])
    likelihoods = np.concatenate([first.likelihoods[: len(kept)][kept], called_likelihoods(called, own, ploidy)])
    start = model._replace(sites=to_start_from(model.sites), priors=USUAL_PRIORS)
    return fit_sites(sites, likelihoods, start, ploidy, min_fraction, ROUNDS * SITE_ROUNDS)
