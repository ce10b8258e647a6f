"""What explains each site, given a site model: the expectation step of its fit."""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Singles, Table
from phv.base.logspace import sum_of
from phv.base.priors import Priors, snp_prior
from phv.base.repeats import CONTEXTS
from phv.error_model.model import ErrorModel
from phv.error_model.rate_curves import CLEAN, EXPLANATIONS, MINOR
from phv.error_model.site_likelihoods import ABSENT, FIXED, HET
from phv.error_model.site_model import BALANCES, CLASSES, FORWARD, REVERSE, REVERSION, SHAPES, SiteModel, kind_of
from phv.reads.pileup import MISMATCH
from phv_ssw.simd.jit import inline, kernel

SUBSTITUTIONS = CONTEXTS  # in place of a context
SITES, HETS, HOMS, MINORS = range(4)
MAX_MINOR_PRIOR = 0.5
# On one strand, errors fit as well as minor alleles do. So those must fit better, the more in noisy reads.
ONE_STRAND, ONE_NOISY_STRAND = 0.8, 0.15


class Expected(NamedTuple):
    variant: Floats  # by site, the posterior that some copy has its change
    minor: Floats  # and that a minor allele has
    explanations: Floats  # the sites, by class and explanation
    squares: Floats  # the same, with each site's posterior squared
    counts: Floats  # by SITES, HETS, HOMS or MINORS, direction and context
    balances: Floats  # the heterozygous SNPs


def has_one_strand(sites: Table) -> bool:
    """Whether nearly all sites have most of their reads on one strand. Otherwise the rest tell the strands' errors."""
    forward, reverse = sites["depths"][:, FORWARD], sites["depths"][:, REVERSE]
    has_both = np.minimum(forward, reverse) >= 0.25 * np.maximum(forward, reverse)
    return bool(sites["weight"][has_both].sum() < 0.2 * sites["weight"].sum())


@inline
def minor_chance(rates: Floats, kind: int, prior: float) -> float:
    """That a change with this prior as a variant is a minor allele. A reversion's does not depend on that."""
    return min(rates[kind] * (1.0 if kind == REVERSION else prior), MAX_MINOR_PRIOR)


@inline
def fill_joint(joint: Floats, likelihoods: Singles, priors: Floats, fractions: Floats, minor: float) -> float:
    """Of each explanation and the reads; gives their sum. `priors` are those of the shapes, and of CLEAN."""
    for index in range(MINOR):
        joint[index] = (1 - minor) * priors[index] * likelihoods[index]
    for index in range(MINOR, EXPLANATIONS):
        joint[index] = minor * fractions[index - MINOR] * likelihoods[index]
    return sum_of(joint)


@inline
def add_posteriors(expected: Expected, row: int, joint: Floats, scale: float, weight: float) -> None:
    for index in range(EXPLANATIONS):
        posterior = joint[index] * scale
        expected.explanations[row, index] += weight * posterior
        expected.squares[row, index] += weight * posterior * posterior


@kernel
def expect(
    sites: Table,
    likelihoods: Singles,
    model: SiteModel,
    priors: Priors,
    dosages: Floats,
    per_hom: float,
    trust: float,
) -> Expected:
    """`dosages` and `per_hom` are the priors of the genotypes, for each heterozygote that `priors` expect."""
    shape = len(model.errors[0]), EXPLANATIONS
    counts, balances = np.zeros((4, 2, CONTEXTS + 1)), np.zeros(len(BALANCES))
    expected = Expected(np.empty(len(sites)), np.empty(len(sites)), np.zeros(shape), np.zeros(shape), counts, balances)
    absent, fixed, errors = np.empty(EXPLANATIONS), np.empty(EXPLANATIONS), np.ones((shape[0], MINOR))
    for row in range(len(errors)):
        for index in range(SHAPES):
            errors[row, index] = model.errors[0, row, index]
            errors[row, CLEAN] -= errors[row, index]
    rates, fractions = model.minor_rates[0], model.minor_fractions[0]
    for row, site in enumerate(sites):
        own, kind = likelihoods[row], kind_of(site.change_class)
        if site.kind == MISMATCH:
            direction, context, prior = 0, SUBSTITUTIONS, snp_prior(priors, site.context)
        else:
            direction, context, prior = (
                int(np.int64(site.kind)),
                int(np.int64(site.context)),
                priors.indel[site.context] / 2,
            )
        minor, reversion = trust * minor_chance(rates, kind, prior), trust * minor_chance(rates, REVERSION, prior)
        total = fill_joint(absent, own[ABSENT:FIXED], errors[site.change_class], fractions, minor) + 1e-300
        hom, het, real = 0.0, 0.0, sum_of(absent[MINOR:])
        if own[FIXED + SHAPES - 1]:
            hom = prior * per_hom * fill_joint(fixed, own[FIXED:HET], errors[CLASSES + kind], fractions, reversion)
        for index, chance in enumerate(dosages):
            het += prior * chance * own[HET + index]
        total += het + hom
        add_posteriors(expected, site.change_class, absent, 1 / total, site.weight)
        if hom:
            add_posteriors(expected, CLASSES + kind, fixed, prior * per_hom / total, site.weight)
        expected.variant[row], expected.minor[row] = (het + hom) / total, real / total
        for index, joint in enumerate((total, het, hom, real)):
            counts[index, direction, context] += site.weight * joint / total
        # A mapper hides many reads of an indel, so substitutions alone tell the balance.
        for index in range(len(dosages) if site.kind == MISMATCH else 0):
            balances[index] += site.weight * prior * dosages[index] * own[HET + index] / total
    return expected


def site_posteriors(sites: Table, likelihoods: Singles, model: ErrorModel, ploidy: int) -> Expected:
    """In a neutral population, k copies of a variant have the prior θ / k."""
    dosages = model.sites.balances[0] if ploidy == 2 else 1 / np.arange(1.0, ploidy)
    per_hom, trust = model.priors.hom_per_het * 2 / ploidy, 1.0
    if model.sites.minor_rates.any() and has_one_strand(sites):
        trust = ONE_NOISY_STRAND if model.is_noisy else ONE_STRAND
    return expect(sites, likelihoods, model.sites, model.priors, dosages, per_hom, trust)
