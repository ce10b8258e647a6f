"""Genotype likelihoods and priors, against sums over every ordering and every origin of the reads."""

from collections import Counter
from itertools import product
from math import comb

import numpy as np
import pytest

from kit.site_model import candidates_with, evidence_of
from phv.candidates.haplotypes import Candidates
from phv.error_model.allele_fit import USUAL_PRIORS
from phv.genotyping.genotype_likelihoods import genotype_likelihoods, given_origins
from phv.genotyping.genotypes import all_genotypes
from phv.genotyping.priors import lone_log_priors

CARRIES = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 1], [1, 1, 0]], np.bool_)
SNPS = Candidates(
    CARRIES.ravel().astype(np.uint8),
    np.arange(0, 13, 3),
    CARRIES,
    np.array([1e-3, 4e-4, 0.02]),
    np.full(3, -1),
    USUAL_PRIORS,
)
HAPLOTYPES = range(len(CARRIES))


def random_evidence(reads, seed):
    likelihoods = 10 ** -np.random.default_rng(seed).uniform(0, 6, (len(HAPLOTYPES), reads))
    return evidence_of(likelihoods / likelihoods.max(axis=0), 1 << np.arange(reads) % 2)


def plain_logs(evidence, ploidy, origins=None):
    own = genotype_likelihoods(evidence, SNPS, ploidy, False)
    return (own if origins is None else given_origins(own, evidence, origins, False)).logs


def by_genotype(genotypes, logs):
    return dict(zip(map(tuple, genotypes.members.tolist()), np.exp(logs), strict=True))


@pytest.mark.parametrize("ploidy", [1, 2, 3, 8])
def test_genotypes_are_the_orderings_of_haplotypes_counted_together(ploidy):
    genotypes = all_genotypes(3, ploidy)
    expected = Counter(tuple(sorted(ordering)) for ordering in product(range(3), repeat=ploidy))
    assert by_genotype(genotypes, genotypes.log_orderings) == pytest.approx(dict(expected))


@pytest.mark.parametrize("ploidy", [1, 2, 3, 4])
def test_likelihoods_sum_over_the_copy_that_each_read_came_from(ploidy):
    evidence, genotypes, reads = random_evidence(5, ploidy), all_genotypes(len(HAPLOTYPES), ploidy), range(5)
    found = by_genotype(genotypes, plain_logs(evidence, ploidy))
    for members, likelihood in found.items():
        origins = np.array(list(product(members, repeat=len(reads))))
        assert likelihood == pytest.approx(evidence.likelihoods[origins, reads].prod(axis=1).mean(), rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(3))
def test_phased_likelihoods_sum_over_both_orders_too(seed):
    evidence, genotypes, reads = random_evidence(5, seed), all_genotypes(len(HAPLOTYPES), 2), range(5)
    origins = np.random.default_rng(seed).random(len(reads))
    copies = np.array(list(product((0, 1), repeat=len(reads))))
    chances = np.where(copies, 1 - origins, origins).prod(axis=1)
    found = by_genotype(genotypes, plain_logs(evidence, 2, np.array([origins, 1 - origins])))
    for members, likelihood in found.items():
        orders = np.array([members, members[::-1]])
        expected = np.mean(evidence.likelihoods[orders[:, copies], reads].prod(axis=2) @ chances)
        assert likelihood == pytest.approx(expected, rel=1e-9, abs=0)


def test_likelihoods_of_a_deep_locus_do_not_underflow():
    evidence, genotypes = random_evidence(5000, seed=0), all_genotypes(len(HAPLOTYPES), 2)
    expected = np.log(evidence.likelihoods[genotypes.members].mean(axis=1)).sum(axis=1)
    assert plain_logs(evidence, 2) == pytest.approx(expected)


@pytest.mark.parametrize("ploidy", [1, 2])
@pytest.mark.parametrize("reads", [100, 1000, 30_000])
def test_allowing_for_artefacts_holds_at_any_depth(reads, ploidy):
    evidence, genotypes = random_evidence(reads, seed=0), all_genotypes(len(HAPLOTYPES), ploidy)
    evidence.likelihoods[:] = np.array([[1e-3], [1], [1e-9], [1e-3]])
    logs = genotype_likelihoods(evidence, SNPS, ploidy, True).logs
    assert np.isfinite(logs).all()
    assert genotypes.members[logs.argmax()].tolist() == [1] * ploidy


@pytest.mark.parametrize("ploidy", [1, 2, 3, 6])
def test_priors_follow_the_neutral_spectrum(ploidy):
    """A variant is on k copies with the chance θ / k, and each choice of those copies is as likely as another.

    Variants on the same copies are one event, which chooses them once.
    """
    expected = Counter()
    for ordering in product(HAPLOTYPES, repeat=ploidy):
        carriers = CARRIES[list(ordering)].T
        choices = [sum(each) * comb(ploidy, sum(each)) for each in set(map(tuple, carriers.tolist())) if any(each)]
        expected[tuple(sorted(ordering))] += SNPS.priors[carriers.any(axis=1)].prod() / np.prod(choices)
    genotypes = all_genotypes(len(HAPLOTYPES), ploidy)
    found = by_genotype(genotypes, lone_log_priors(genotypes, SNPS))
    assert found == pytest.approx(dict(expected), rel=1e-9, abs=0)


def test_each_further_substitution_of_a_cluster_costs_less():
    clusters = candidates_with({1}, {1, 4}, {1, 4, 7}, {1, 4, 7, 10}, priors=USUAL_PRIORS._replace(clustering=3.0))
    costs = np.exp(np.diff(lone_log_priors(all_genotypes(5, 1), clusters)))
    assert costs == pytest.approx(2 / 3 * np.array([1e-3, 3e-3, 0.01, 0.02]))
