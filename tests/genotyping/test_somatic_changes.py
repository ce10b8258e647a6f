"""The likelihoods of a somatic mutation, and the learning of its prior."""

import numpy as np
import pytest

from phv.error_model.allele_fit import USUAL_PRIORS
from phv.genotyping.somatic_changes import FRACTIONS, OUT_OF_PHASE, Change, log_curve, log_phased_curve
from phv.genotyping.somatic_prior import USUAL_RATE, fit_somatic_prior

SHOWN, HIDDEN = 1e3, 1e-3
ORIGINS = np.array([[1.0] * 20 + [0.0] * 20, [0.0] * 20 + [1.0] * 20])


def ratios_with(rows):
    return np.where(np.isin(np.arange(40), rows), SHOWN, HIDDEN)


def gain_by_phase(rows):
    ratios = ratios_with(rows)
    return log_phased_curve(ratios, ORIGINS).max() - log_curve(ratios, FRACTIONS).max()


def test_reads_of_one_haplotype_speak_for_a_mutation_and_those_of_both_against():
    assert gain_by_phase(range(4)) == pytest.approx(np.log(2**4 / 2), abs=0.4)
    assert gain_by_phase([0, 1, 2, 20, 21, 22]) == pytest.approx(np.log(OUT_OF_PHASE), abs=0.01)


def change_in(reads, depth=200):
    ratios = np.where(np.arange(depth) < reads, SHOWN, HIDDEN)
    return Change(1, np.ones(1, np.bool_), 0, USUAL_PRIORS.snp / 3, log_curve(ratios, FRACTIONS), -50.0, 0.0, 20.0)


def test_the_rate_and_the_fractions_are_learnt():
    heterozygotes = np.full(3, 10_000_000 * USUAL_PRIORS.snp)
    prior = fit_somatic_prior([change_in(24)] * 500 + [change_in(1)] * 500, heterozygotes, USUAL_PRIORS)
    assert prior.substitution_rate == pytest.approx(5e-5, rel=0.05)
    assert FRACTIONS[prior.fractions.argmax()] == pytest.approx(0.12, abs=0.01)
    assert prior.rates[1:].max() * USUAL_PRIORS.snp < USUAL_RATE / 10
