"""Learn the site model and the priors of variants together, by expectation-maximisation.

One site cannot tell a variant from an error that many of its reads make. The sample can. Errors grow rarer as their
rate grows, differ between strands, and have their own weight in each class of change. Variants keep to the fractions
that the ploidy allows or that a second strain has, in all classes, and are as often longer as shorter.
"""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Singles, Table
from phv.base.repeats import CONTEXTS
from phv.error_model.allele_fit import (
    USUAL_BALANCES,
    fit_balances,
    fit_clustering,
    fit_minors,
    fit_priors,
    second_strain,
    usual_minors,
)
from phv.error_model.error_fit import fit_errors, loosened, usual_errors
from phv.error_model.model import ErrorModel
from phv.error_model.site_model import SiteModel
from phv.error_model.site_posteriors import site_posteriors


class Fit(NamedTuple):
    model: ErrorModel
    likelihoods: Singles  # by site and explanation
    is_allele: Floats  # by site, the posterior that the sample has its change
    second_strain: float | None = None


def of_one_read_set(*fields: Floats) -> SiteModel:
    return SiteModel(*(field[None] for field in fields))


def usual_sites(mismatch: float, gap: Floats, ploidy: int, min_fraction: float | None) -> SiteModel:
    return of_one_read_set(usual_errors(mismatch, gap), USUAL_BALANCES, *usual_minors(ploidy, min_fraction))


USUAL_SITES = usual_sites(0.0, np.zeros((2, CONTEXTS)), 2, None)


def to_start_from(sites: SiteModel) -> SiteModel:
    return sites._replace(errors=loosened(sites.errors))


def fit_sites(
    sites: Table, likelihoods: Singles, model: ErrorModel, ploidy: int, min_fraction: float | None, rounds: int
) -> Fit:
    """Go on from the site model and the priors that an error model has."""
    usual, fitted, priors = usual_errors(model.typical_mismatch, model.gap), model.sites, model.priors
    for _ in range(rounds):
        expected = site_posteriors(sites, likelihoods, fitted, priors, ploidy)
        priors = fit_priors(expected, ploidy)
        minors = fit_minors(expected, priors, ploidy, min_fraction)
        fitted = of_one_read_set(
            fit_errors(expected, usual, bool(min_fraction)), fit_balances(expected, ploidy), *minors
        )
    model = model._replace(sites=fitted, priors=priors._replace(clustering=fit_clustering(sites, expected.variant)))
    return Fit(model, likelihoods, expected.variant + expected.minor, second_strain(expected))


def at_ploidy(model: ErrorModel, ploidy: int) -> ErrorModel:
    """A sample that was learnt as a diploid may still be mixed where it is haploid."""
    if ploidy > 1 or model.sites.minor_rates.any():
        return model
    rates, fractions = usual_minors(ploidy, None)
    return model._replace(sites=model.sites._replace(minor_rates=rates[None], minor_fractions=fractions[None]))
