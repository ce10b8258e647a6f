"""Learn a read set's error model together with its genotypes, by expectation-maximisation.

Each round fits the rates to the events that are taken for errors, and then asks of each place whether those rates, an
artefact or a variant explain it. Every estimate is shrunk towards a prior, which rules where data is short.
"""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Table
from phv.base.motifs import END_BINS, GRADES, LONGER, MOTIFS, SHORTER
from phv.error_model.counts import STRIDE, Counts
from phv.error_model.gap_rates import fit_extensions, fit_gap_odds, fit_gaps, tally
from phv.error_model.mismatch_rates import MismatchRates, exposure_of, fit_mismatches, fit_read_rate_shape, with_totals
from phv.error_model.mixture import USUAL_MIXTURE, Mixture, fit_mixture, foretold_mixture
from phv.error_model.model import ErrorModel
from phv.error_model.place_likelihoods import place_likelihoods
from phv.error_model.shapes import HOM, heterozygotes_of
from phv.error_model.shrinkage import PRIOR_ERRORS, shrunk
from phv.reads.pileup import MISMATCH

ROUNDS, MIXTURE_ROUNDS = 3, 15
HIGHEST_MAPQ = 60.0
CLIP_RATE = 2e-4  # a prior, from short reads
# By kind of event: a place with such a share starts as variant, or in a rare context it would explain itself as error.
SUSPICIOUS_SHARES = np.array([0.35, 0.35, 0.2])
FIRST_ARTEFACTS = 1e-4  # EM cannot raise a weight that starts at nothing
HIDDEN_SNP, HIDDEN_INDEL = 0.005, 0.05  # the share of a variant's accurate reads in which the mapper does not show it


class Fit(NamedTuple):
    model: ErrorModel
    mixture: Mixture
    likelihoods: Floats  # by place and explanation


class Rates(NamedTuple):
    model: ErrorModel  # with the usual mixture
    mismatches: MismatchRates
    gaps: Floats  # by direction and cell


class Fitter:
    """Holds what every round needs of the counts."""

    def __init__(self, counts: Counts) -> None:
        self.counts, self.bases, errors = counts, counts.aligned_bases, counts.errors
        self.is_gap = errors["kind"] < MISMATCH
        self.gaps, self.mismatches = errors.compress(self.is_gap), errors.compress(~self.is_gap)
        placed = np.flatnonzero(errors["place"] >= 0)
        self.placed = placed[np.argsort(errors["place"][placed], kind="stable")]
        self.exposure, weights = exposure_of(counts.bases), STRIDE / counts.bases["run"]
        grades = counts.bases["grades"]
        self.runs = np.array([np.bincount(grades[:, way], weights, GRADES) for way in (LONGER, SHORTER)], float)

    def unsuspicious(self) -> Floats:
        places = self.counts.places
        events = np.bincount(self.counts.errors["place"][self.placed], minlength=len(places))
        return (events < np.maximum(SUSPICIOUS_SHARES[places["kind"]] * places["depths"].sum(axis=1), 2)).astype(float)

    def sound_trials(self, sound: Floats) -> Floats:
        """By direction and cell, the reads over places that are not variant."""
        is_gap = self.counts.places["kind"] < MISMATCH
        gaps = self.counts.places.compress(is_gap)
        lost = ((1 - sound[is_gap]) * gaps["weight"])[:, None] * gaps["depths"]
        variant = tally(np.repeat(gaps["kind"], 2), gaps["cells"].ravel(), lost.ravel())
        return np.maximum(self.counts.gap_trials[0] - variant, 0)

    def rates(self, sound: Floats, before: MismatchRates | None) -> Rates:
        """Given each place's chance of not being variant."""
        counts, gaps, is_error = self.counts, self.gaps, np.append(sound, 1.0)[self.counts.errors["place"]]
        of_gaps, of_mismatches = is_error[self.is_gap], is_error[~self.is_gap]
        mismatches = fit_mismatches(self.mismatches, of_mismatches, self.exposure, before)
        opened = tally(gaps["kind"], gaps["cell"], of_gaps)
        gap, motif_odds, by_cell = fit_gaps(opened, self.sound_trials(sound), counts.gap_trials[1])
        model = ErrorModel(
            mismatch=mismatches.by_quality,
            substitution=with_totals(mismatches.by_motif.reshape(4, 4, 4, 4)).reshape(MOTIFS, 4),
            damage=with_totals(mismatches.by_end.reshape(END_BINS, 4, 4)),
            read_rate_shape=1.0,
            gap=gap,
            motif_odds=motif_odds,
            extend=fit_extensions(tally(gaps["kind"], gaps["cell"], of_gaps * (gaps["steps"] > 1)), opened),
            gap_odds=fit_gap_odds(tally(gaps["kind"], gaps["grade"], of_gaps, GRADES), self.runs),
            copy_fraction=copy_fraction_of(gaps),
            clip_rate=float(shrunk(np.array(counts.clipped_ends), np.array(self.bases), CLIP_RATE)),
            confident_mapq=HIGHEST_MAPQ,
            mean_mismatch=float(of_mismatches.sum() / max(self.bases, 1)),
            spread=USUAL_MIXTURE.spread(),
            priors=USUAL_MIXTURE.priors,
        )
        return Rates(model, mismatches, by_cell)

    def likelihoods(self, rates: Rates, ploidy: int) -> Floats:
        places, gaps, errors = self.counts.places, self.gaps, self.counts.errors.take(self.placed)
        chances = np.empty(len(self.is_gap))
        chances[~self.is_gap] = np.add(*rates.mismatches.parts(self.mismatches))
        chances[self.is_gap] = (
            rates.gaps[gaps["kind"], gaps["cell"]] * rates.model.gap_odds[gaps["kind"], gaps["grade"]]
        )
        hidden = hidden_ratios(places, rates.gaps, rates.model.noise)
        shown = np.maximum(1 - hidden[errors["place"], errors["reverse"]], 0.5)
        ratios = np.where(errors["is_doubted"], 1.0, shown / np.minimum(chances[self.placed], 0.9))
        return place_likelihoods(places, errors, ratios, hidden, heterozygotes_of(ploidy, rates.model.is_noisy))

    def read_rate_shape(self, sound: Floats, rates: MismatchRates) -> float:
        is_error = np.append(sound, 1.0)[self.mismatches["place"]]
        return fit_read_rate_shape(self.counts, self.mismatches, is_error, rates.by_quality)


def hidden_ratios(places: Table, gap_rates: Floats, noise: float) -> Floats:
    """By place and strand, how much likelier a read that shows no change is with the change than without."""
    is_gap, ratios = places["kind"] < MISMATCH, np.full((len(places), 2), HIDDEN_SNP + noise)
    directions, cells = places["kind"][is_gap, None], places["cells"][is_gap]
    own, opposite = gap_rates[directions, cells], gap_rates[1 - directions, cells]
    ratios[is_gap] = (HIDDEN_INDEL + noise + opposite) / (1 - own)
    return np.minimum(ratios, 0.9)


def copy_fraction_of(gaps: Table) -> float:
    """An inserted base looks like a copy if it is one, or if it happens to equal the base after it."""
    plain_insertions = np.count_nonzero((gaps["kind"] == LONGER) & (gaps["cell"] < MOTIFS))
    looks_copied = (np.count_nonzero(gaps["is_copy"]) + PRIOR_ERRORS / 2) / (plain_insertions + PRIOR_ERRORS)
    return float(np.clip((3 * looks_copied - 1) / 2, 0.05, 0.9))


def loosened(mixture: Mixture) -> Mixture:
    return mixture._replace(artefacts=mixture.artefacts + FIRST_ARTEFACTS)


def fit(counts: Counts, ploidy: int) -> Fit:
    fitter = Fitter(counts)
    sound, likelihoods = fitter.unsuspicious(), np.empty((0, HOM + 1))
    rates = fitter.rates(sound, None)
    mixture = loosened(foretold_mixture(rates.model)) if len(sound) else USUAL_MIXTURE
    for _ in range(ROUNDS if len(sound) else 0):
        likelihoods = fitter.likelihoods(rates, ploidy)
        mixture, sound = fit_mixture(counts.places, likelihoods, mixture, rates.model, ploidy, MIXTURE_ROUNDS, False)
        rates = fitter.rates(sound, rates.mismatches)
    read_rate_shape = fitter.read_rate_shape(sound, rates.mismatches)
    model = rates.model._replace(read_rate_shape=read_rate_shape, spread=mixture.spread(), priors=mixture.priors)
    return Fit(model, mixture, likelihoods)
