"""Genotype likelihoods and priors, against sums over every ordering and every origin of the reads."""

from collections import Counter
from itertools import product
from math import comb

import numba
import numpy as np
import pytest
from phv.base.spread import SHARES
from phv.error_model.mixture import USUAL_MIXTURE
from phv.genotyping.artefacts import PATTERNS, Scratch, weigh_patterns

from phv.candidates.haplotypes import Candidates
from phv.error_model.allele_fit import USUAL_PRIORS
from phv.genotyping.genotype_likelihoods import UNPHASED, genotype_logs
from phv.genotyping.genotypes import all_genotypes
from phv.genotyping.priors import lone_log_priors
from phv.likelihoods.fragments import FRAGMENT
from phv.likelihoods.read_likelihoods import Evidence

NO_ARTEFACTS = False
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
    chance = np.random.default_rng(seed)
    fragments = np.zeros(reads, FRAGMENT)
    fragments["to_end"], fragments["starts"] = 50, 100
    likelihoods = 10 ** -chance.uniform(0, 6, (len(HAPLOTYPES), reads))
    return Evidence(likelihoods / likelihoods.max(axis=0), fragments, np.array([0, reads]), USUAL_MIXTURE.spread())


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
    found = by_genotype(genotypes, genotype_logs(evidence, genotypes, UNPHASED, SNPS, NO_ARTEFACTS))
    for members, likelihood in found.items():
        origins = np.array(list(product(members, repeat=len(reads))))
        assert likelihood == pytest.approx(evidence.likelihoods[origins, reads].prod(axis=1).mean(), rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(3))
def test_phased_likelihoods_sum_over_both_orders_too(seed):
    evidence, genotypes, reads = random_evidence(5, seed), all_genotypes(len(HAPLOTYPES), 2), range(5)
    origins = np.random.default_rng(seed).random(len(reads))
    copies = np.array(list(product((0, 1), repeat=len(reads))))
    chances = np.where(copies, 1 - origins, origins).prod(axis=1)
    found = by_genotype(
        genotypes, genotype_logs(evidence, genotypes, np.array([origins, 1 - origins]), SNPS, NO_ARTEFACTS)
    )
    for members, likelihood in found.items():
        orders = np.array([members, members[::-1]])
        expected = np.mean(evidence.likelihoods[orders[:, copies], reads].prod(axis=2) @ chances)
        assert likelihood == pytest.approx(expected, rel=1e-9, abs=0)


def test_likelihoods_of_a_deep_locus_do_not_underflow():
    evidence, genotypes = random_evidence(5000, seed=0), all_genotypes(len(HAPLOTYPES), 2)
    expected = np.log(evidence.likelihoods[genotypes.members].mean(axis=1)).sum(axis=1)
    assert genotype_logs(evidence, genotypes, UNPHASED, SNPS, NO_ARTEFACTS) == pytest.approx(expected)


@pytest.mark.parametrize("ploidy", [1, 2])
@pytest.mark.parametrize("reads", [100, 1000, 30_000])
def test_allowing_for_artefacts_holds_at_any_depth(reads, ploidy):
    evidence, genotypes = random_evidence(reads, seed=0), all_genotypes(len(HAPLOTYPES), ploidy)
    evidence.fragments["reverse"] = np.arange(reads) % 2
    evidence.likelihoods[:] = np.array([[1e-3], [1], [1e-9], [1e-3]])
    logs = genotype_logs(evidence, genotypes, UNPHASED, SNPS, True)
    assert np.isfinite(logs).all()
    assert genotypes.members[logs.argmax()].tolist() == [1] * ploidy


@pytest.mark.parametrize("reads", [10, 400, 20_000])
def test_the_patterns_of_an_artefact_are_products_over_the_reads(reads):
    chance, fragments = np.random.default_rng(reads), random_evidence(reads, seed=0).fragments
    fragments["reverse"] = chance.integers(0, 2, reads)
    shows = np.arange(reads) > 0.3 * reads  # in a row, so that the likeliest fraction changes on the way
    mixed, shown = np.where(shows, 1e-3, 1.0), np.where(shows, 1.0, 1e-3)
    scratch = Scratch(mixed, np.empty((2, PATTERNS)), np.zeros((2, PATTERNS)), 0.0)
    logged = numba.njit(lambda one, two, three: weigh_patterns(one, two, three))(fragments, shown, scratch)
    gains = np.log1p(SHARES[:, None] * (shown / mixed - 1))
    forward, reverse = (gains[:, fragments["reverse"] == strand].sum(axis=1) for strand in (0, 1))
    found = np.outer(*scratch.products[:, : len(SHARES)])
    expected = np.exp(np.add.outer(forward, reverse) - logged)
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-30 * expected.max())
    assert expected.max() > 1e-150
    assert not scratch.logs.any()


@pytest.mark.parametrize("ploidy", [1, 2, 3, 6])
def test_priors_follow_the_neutral_spectrum(ploidy):
    """A variant is on k copies with the chance θ / k, and each choice of those copies is as likely as another."""
    expected = Counter()
    for ordering in product(HAPLOTYPES, repeat=ploidy):
        carriers = zip(SNPS.priors, CARRIES[list(ordering)].sum(axis=0), strict=True)
        expected[tuple(sorted(ordering))] += np.prod([theta / k / comb(ploidy, k) for theta, k in carriers if k])
    genotypes = all_genotypes(len(HAPLOTYPES), ploidy)
    found = by_genotype(genotypes, lone_log_priors(genotypes, SNPS))
    assert found == pytest.approx(dict(expected), rel=1e-9, abs=0)
