"""Learn a read set's error model together with its genotypes, by expectation-maximisation.

Each round fits the rates to the events that are taken for errors, and then asks of each site whether those rates, a
site error or an allele explain it. Every estimate is shrunk towards a prior, which rules where data is short.
"""

import numpy as np

from phv.base.arrays import Floats, Table
from phv.base.motifs import END_BINS, GRADES, LONGER, MOTIFS, QUALITIES, SHORTER
from phv.error_model.allele_fit import USUAL_PRIORS
from phv.error_model.counts import STRIDE, Counts
from phv.error_model.gap_rates import fit_extensions, fit_gap_odds, fit_gaps, fit_lost_units, tally
from phv.error_model.mismatch_rates import (
    MAX_READ_RATE_SHAPE,
    MismatchRates,
    exposure_of,
    fit_mismatches,
    fit_read_rate_shape,
    with_totals,
)
from phv.error_model.model import ErrorModel
from phv.error_model.shrinkage import PRIOR_ERRORS, shrunk
from phv.error_model.site_fit import USUAL_SITES, Fit, fit_sites, to_start_from, usual_sites
from phv.error_model.site_likelihoods import COLUMNS, mapped_likelihoods
from phv.error_model.site_model import REVERSE
from phv.reads.pileup import MISMATCH

ROUNDS, SITE_ROUNDS = 3, 12
CLIP_RATE = 2e-4  # a prior, from short reads
SUSPICIOUS_FRACTIONS = np.array([0.35, 0.35, 0.2])  # by kind of event
OUTLYING = 8.0  # times the upper quartile of its class, from which a site is suspected of a minor allele


class RateFitter:
    """Holds what every round needs of the counts."""

    def __init__(self, counts: Counts) -> None:
        self.counts, (self.sites, self.changes, self.gap_trials) = counts, counts.listed
        self.is_gap = self.changes["kind"] < MISMATCH
        self.gaps, self.mismatches = self.changes.compress(self.is_gap), self.changes.compress(~self.is_gap)
        self.exposure, weights = exposure_of(counts.bases), STRIDE / counts.bases["run"]
        grades = counts.bases["grades"]
        self.runs = np.array([np.bincount(grades[:, way], weights, GRADES) for way in (LONGER, SHORTER)], float)
        self.by_quality = self.exposure.motifs.sum(axis=1) + (np.arange(QUALITIES) == QUALITIES - 1)
        self.before: MismatchRates | None = None

    def suspicious(self, min_fraction: float | None) -> Floats:
        """The sites that start as alleles, or in a rare context they would explain themselves as errors."""
        events = np.bincount(self.changes["site"] + 1, minlength=len(self.sites) + 1)[1:]
        depths = np.maximum(self.sites["depths"][:, : REVERSE + 1].sum(axis=1), 1)
        least = SUSPICIOUS_FRACTIONS[self.sites["kind"]]
        for change_class in np.unique(self.sites["change_class"]) if min_fraction else ():
            own = self.sites["change_class"] == change_class
            fractions, weights = np.append(events[own] / depths[own], 0), np.append(self.sites["weight"][own], 4)
            usual = np.quantile(fractions, 0.75, weights=weights, method="inverted_cdf")
            least[own] = np.clip(OUTLYING * usual, min_fraction, least[own])
        return (events >= np.maximum(least * depths, 2)).astype(float)

    def trials_without(self, is_allele: Floats) -> Floats:
        """By direction and cell, the reads over the sites that have no allele."""
        is_gap = self.sites["kind"] < MISMATCH
        gaps = self.sites.compress(is_gap)
        lost = (is_allele[is_gap] * gaps["weight"])[:, None] * gaps["depths"][:, : REVERSE + 1]
        return np.maximum(
            self.gap_trials[0] - tally(np.repeat(gaps["kind"], 2), gaps["cells"].ravel(), lost.ravel()), 0
        )

    def rates(self, is_allele: Floats) -> ErrorModel:
        """With the usual site model, given each site's chance of having an allele."""
        counts, gaps, is_error = self.counts, self.gaps, 1 - np.append(is_allele, 0.0)[self.changes["site"]]
        of_gaps, of_mismatches = is_error[self.is_gap], is_error[~self.is_gap]
        self.before = mismatches = fit_mismatches(self.mismatches, of_mismatches, self.exposure, self.before)
        opened = tally(gaps["kind"], gaps["cell"], of_gaps)
        gap, motif_odds = fit_gaps(opened, self.trials_without(is_allele), self.gap_trials[1])
        extend = fit_extensions(tally(gaps["kind"], gaps["cell"], of_gaps * (gaps["units"] > 1)), opened)
        return ErrorModel(
            mismatch=mismatches.by_quality,
            substitution=with_totals(mismatches.by_motif.reshape(4, 4, 4, 4)).reshape(MOTIFS, 4),
            damage=with_totals(mismatches.by_end.reshape(END_BINS, 4, 4)),
            read_rate_shape=MAX_READ_RATE_SHAPE,
            gap=gap,
            motif_odds=motif_odds,
            extend=extend,
            lost_units=fit_lost_units(gaps, of_gaps, extend[SHORTER]),
            gap_odds=fit_gap_odds(tally(gaps["kind"], gaps["grade"], of_gaps, GRADES), self.runs),
            copy_fraction=copy_fraction_of(gaps),
            clip_rate=float(shrunk(np.array(counts.clipped_ends), np.array(counts.aligned_bases), CLIP_RATE)),
            mean_mismatch=float(of_mismatches.sum() / max(counts.aligned_bases, 1)),
            typical_mismatch=float(np.exp(np.average(np.log(mismatches.by_quality), weights=self.by_quality))),
            sites=USUAL_SITES,
            priors=USUAL_PRIORS,
        )

    def read_rate_shape(self, is_allele: Floats, model: ErrorModel) -> float:
        is_error = 1 - np.append(is_allele, 0.0)[self.mismatches["site"]]
        return fit_read_rate_shape(self.counts, self.mismatches, is_error, model.mismatch)


def copy_fraction_of(gaps: Table) -> float:
    """An inserted base looks like a copy if it is one, or if it happens to equal the base after it."""
    plain_insertions = np.count_nonzero((gaps["kind"] == LONGER) & (gaps["cell"] < MOTIFS))
    looks_copied = (np.count_nonzero(gaps["is_copy"]) + PRIOR_ERRORS / 2) / (plain_insertions + PRIOR_ERRORS)
    return float(np.clip((3 * looks_copied - 1) / 2, 0.05, 0.9))


def fit(counts: Counts, ploidy: int, min_fraction: float | None) -> Fit:
    fitter = RateFitter(counts)
    model = fitter.rates(fitter.suspicious(min_fraction))
    sites = usual_sites(model.typical_mismatch, model.gap, ploidy, min_fraction)
    if not len(fitter.sites):
        return Fit(model._replace(sites=sites), np.empty((0, COLUMNS), np.float32), np.empty(0))
    model = model._replace(sites=to_start_from(sites))

    def improved(model: ErrorModel) -> Fit:
        likelihoods = mapped_likelihoods(counts.listed, model, ploidy)
        fitted = fit_sites(fitter.sites, likelihoods, model, ploidy, min_fraction, SITE_ROUNDS)
        rates = fitter.rates(fitted.is_allele)
        return fitted._replace(model=rates._replace(sites=fitted.model.sites, priors=fitted.model.priors))

    for _ in range(ROUNDS - 1):
        model = improved(model).model  # and not its likelihoods, the largest array of a run
    fitted = improved(model)
    shape = fitter.read_rate_shape(fitted.is_allele, fitted.model)
    return fitted._replace(model=fitted.model._replace(read_rate_shape=shape))
