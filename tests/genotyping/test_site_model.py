"""The posterior of a locus, against a sum over every genotype, balance, error, minor allele and allele frequency."""

import numpy as np
import pytest

from kit.site_model import candidates_with, evidence_of, explanations, random_groups
from phv.base.logspace import PHRED
from phv.error_model.site_fit import USUAL_SITES, usual_sites
from phv.error_model.site_model import (
    BALANCES,
    CLASSES,
    DENSITIES,
    F1R2,
    F2R1,
    FORWARD,
    GROUPS,
    RATES,
    REVERSE,
    REVERSION,
    SCALES,
    SHAPES,
    UNRELATED,
)
from phv.genotyping.conversion_priors import IS_MAJORITY, REVERTS
from phv.genotyping.genotype_likelihoods import genotype_likelihoods
from phv.genotyping.population import FREQUENCIES, NEUTRAL, OWN_ERRORS, population
from phv.records.calls import make_call
from phv.records.sites import Alleles
from phv.records.support import Support

SNP = candidates_with({5})
THETA, CLASS = SNP.priors[0], SNP.classes[0]
NO_GAPS = np.zeros((2, 192))


def error_prone(seed, ploidy=2, chance_of_each=1e-4):
    """Every class has the same errors, so that a change and its reverse do."""
    sites = usual_sites(0.0, NO_GAPS, ploidy, None)
    sites.errors[:] = chance_of_each * np.random.default_rng(seed).random(SHAPES)
    return sites


def reads_of(shows, groups, sites=USUAL_SITES, error=1e-3):
    return evidence_of(np.where([~shows, shows], 1.0, error), groups, sites)


def call_of(posterior):
    return make_call(Alleles(np.arange(2), 2, 1), posterior, Support(1, (), (), None, None, None), [], None)


def converted(evidence, source, target, priors, minor):
    """The likelihood of a homozygote, whose reads may turn into the other haplotype's."""
    fits, sites = evidence.likelihoods, evidence.sites
    errors, clean, minors = explanations(fits[source], fits[target], evidence.fragments["groups"])
    return (1 - minor) * (priors @ errors + (1 - priors.sum()) * clean) + minor * sites.minor_fractions[0] @ minors


@pytest.mark.parametrize("seed", range(6))
def test_a_haploid_sums_over_site_errors_and_a_second_strain(seed):
    chance, sites = np.random.default_rng(seed), error_prone(seed, ploidy=1)
    evidence = reads_of(chance.permutation(9) < 2 + seed, random_groups(chance, 9), sites)
    errors, rates = sites.errors[0], sites.minor_rates[0]
    expected = [
        converted(evidence, 0, 1, errors[CLASS], THETA * rates[0]),
        converted(evidence, 1, 0, ~IS_MAJORITY * errors[CLASS] + REVERTS * errors[CLASSES], rates[REVERSION]),
    ]
    found = genotype_likelihoods(evidence, SNP, 1, True)
    kept = found.conversions["fraction"][1, 1]
    assert kept == pytest.approx((2 + seed) / 9, abs=0.05)  # to the grid of rates, the reads that show the variant
    expected[1] *= np.exp(-9 * max(1 / 3 - kept, 0))  # for each read that is hidden
    assert np.exp(found.logs) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("reads", [400, 20_000])
def test_deep_reads_give_the_same_sum(reads):
    """The reads that show the change come in a row, so that the likeliest rate changes on the way."""
    sites, groups = error_prone(0), random_groups(np.random.default_rng(0), reads)
    unrelated = sites.errors[0, CLASS].reshape(-1, len(SCALES))[UNRELATED].copy()
    sites.errors[0, CLASS].reshape(-1, len(SCALES))[np.arange(GROUPS + 2) != UNRELATED] = 0
    evidence = reads_of(np.arange(reads) > 0.3 * reads, groups, sites)
    logs = np.log((1 - RATES[:, None]) * evidence.likelihoods[0] + RATES[:, None] * evidence.likelihoods[1])
    forward, reverse = (logs[:, groups >> strand & 1 == 1].sum(axis=1) for strand in (0, 1))
    by_scale = (np.exp(forward - forward.max()) @ DENSITIES) * (np.exp(reverse - reverse.max()) @ DENSITIES)
    expected = np.log(unrelated @ by_scale) + forward.max() + reverse.max()
    assert genotype_likelihoods(evidence, SNP, 2, True).logs[0] == pytest.approx(expected)


def cohort_posteriors(samples, priors):
    """By sample and copies; and that no sample has the allele. Only the reference's reads turn into the other's."""
    shapes = np.append(priors, 1 - priors.sum())
    by_copies = []
    for evidence in samples:
        (ref, alt), groups = evidence.likelihoods, evidence.fragments["groups"]
        errors, clean, _ = explanations(ref, alt, groups)
        hets = evidence.sites.balances[0] * [np.prod((1 - each) * ref + each * alt) for each in BALANCES]
        balance = BALANCES[hets.argmax()]
        het_errors, het_clean, _ = explanations((1 - balance) * ref + balance * alt, alt, groups)
        own = np.array([np.append(errors, clean), np.append(het_errors, het_clean) * hets.sum() / het_clean])
        shared = (1 - OWN_ERRORS) * own + OWN_ERRORS * (own @ shapes)[:, None]
        by_copies.append([*shared, np.full(len(shapes), alt.prod())])
    frequencies = np.append(1 / (1 + THETA * np.log(2 * len(samples))), THETA * NEUTRAL[1:])
    genotypes = np.array([(1 - FREQUENCIES) ** 2, 2 * FREQUENCIES * (1 - FREQUENCIES), FREQUENCIES**2])
    joint = np.einsum("kf,ske->skfe", genotypes, by_copies)
    everyone = np.outer(frequencies, shapes) * joint.sum(axis=1).prod(axis=0)
    posteriors = (everyone * joint / joint.sum(axis=1, keepdims=True)).sum(axis=(2, 3)) / everyone.sum()
    return posteriors, (np.outer(frequencies, shapes) * joint[:, 0].prod(axis=0)).sum() / everyone.sum()


@pytest.mark.parametrize("showing", [(1, 1, 2), (2, 2, 2), (3, 0, 0), (2, 3, 3, 4), (4, 4, 0)])
def test_a_cohort_sums_over_the_frequency_and_the_error_that_its_samples_share(showing):
    chance, sites = np.random.default_rng(sum(showing)), error_prone(0, chance_of_each=1e-5)
    sites.errors[0, CLASSES:] = 0
    samples = [reads_of(chance.permutation(10) < count, random_groups(chance, 10), sites) for count in showing]
    expected, absent = cohort_posteriors(samples, sites.errors[0, CLASS])
    found = population({number: genotype_likelihoods(each, SNP, 2, True, True) for number, each in enumerate(samples)})
    for own, posterior in zip(expected, found.values(), strict=True):
        assert np.exp(posterior.log_joint - np.logaddexp.reduce(posterior.log_joint)) == pytest.approx(own, abs=0.005)
        assert call_of(posterior).quality == pytest.approx(-PHRED * np.log(absent), abs=0.1)


def test_pl_is_the_same_alone_and_in_any_cohort():
    chance = np.random.default_rng(0)
    own, carrier, clean = (
        genotype_likelihoods(reads_of(np.arange(12) < count, random_groups(chance, 12)), SNP, 2, True, True)
        for count in (3, 6, 0)
    )
    cohorts = [own], [own, carrier, carrier], [own, *[clean] * 20]
    calls = [call_of(population(dict(enumerate(each)))[0]).call for each in cohorts]
    assert len({call.likelihoods for call in calls}) == 1
    assert len({call.quality for call in calls}) == 3


def drawn(chance, sites, theta, depth):
    """A diploid site from the model itself: its copies, and its reads."""
    copies, groups = chance.choice(3, p=[1 - 1.5 * theta, theta, theta / 2]), random_groups(chance, depth)
    fractions = np.full(depth, [0, chance.choice(BALANCES, p=sites.balances[0]), 1][copies], float)
    for towards in (1, 0):
        priors = sites.errors[0, CLASS]
        pattern, scale = divmod(chance.choice(SHAPES + 1, p=[*priors, 1 - priors.sum()]), len(SCALES))
        one, other = chance.choice(RATES, 2, p=DENSITIES[:, scale])
        rates = [*(one * (groups >> group & 1) for group in range(GROUPS)), np.where(groups & 1, one, other), one, 0]
        fractions += rates[pattern] * (towards - fractions)
    return copies, reads_of(chance.random(depth) < 0.01 + 0.98 * fractions, groups, sites, error=1 / 99)


def test_reads_drawn_from_the_model_give_calibrated_qual_and_gq():
    chance, sites, theta = np.random.default_rng(0), error_prone(0, chance_of_each=4e-3), 0.05
    sites.errors[0, CLASSES:] = 0
    snp, rows = SNP._replace(priors=np.array([theta])), []
    for _ in range(4000):
        copies, evidence = drawn(chance, sites, theta, depth=8)
        call, quality, *_ = call_of(population({0: genotype_likelihoods(evidence, snp, 2, True)})[0])
        rows.append((quality, copies == 0, call.quality + 0.5, sum(call.genotype) != copies))
    qual, is_absent, gq, is_wrong = np.transpose(rows)
    for stated, wrong in (qual, is_absent), (gq, is_wrong):
        for low, high in (1, 5), (5, 10), (10, 20), (20, np.inf):
            own = (low <= stated) & (stated < high)
            due = np.sum(10 ** (-stated[own] / 10))
            assert wrong[own].sum() == pytest.approx(due, abs=3 * np.sqrt(due) + 0.1 * due + 1)
        assert wrong[stated > 1].sum() > 30


def test_errors_cannot_hide_a_variant_in_nearly_all_reads():
    """Two errors, each of one strand, could turn all of a haploid's reads into other haplotypes."""
    candidates, sites = candidates_with({3}, {8}), error_prone(0, ploidy=1, chance_of_each=1e-2)
    groups = np.array([1 << FORWARD | 1 << F1R2, 1 << REVERSE | 1 << F2R1] * 100)
    shown = np.where(groups >> REVERSE & 1, 2, 0)
    evidence = evidence_of(np.where(np.arange(3)[:, None] == shown, 1.0, 1e-3), groups, sites)
    reference, unseen, _ = genotype_likelihoods(evidence, candidates, 1, True).logs
    assert unseen < reference - 30
