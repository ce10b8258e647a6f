"""Belief propagation agrees with a sum over every person's alleles, and what each of them mutates into."""

from itertools import product

import numpy as np
import pytest

from phv.base.pedigree import Mating, Pedigree
from phv.candidates.haplotypes import Candidates
from phv.error_model.allele_fit import USUAL_PRIORS
from phv.genotyping.families import EARLY, LOSS, MUTATION_RATE, families
from phv.genotyping.genotype_likelihoods import GenotypeLikelihoods
from phv.genotyping.genotypes import all_genotypes
from phv.genotyping.mendel import violates_mendel
from phv.genotyping.population import population

# Matings, the ploidies of all, and how many are samples.
SHAPES = {
    "trio": ([(1, 2, (0,))], (2, 2, 2), 3),
    "duo": ([(2, 1, (0,))], (2, 2, 2), 2),
    "siblings alone": ([(2, 3, (0, 1))], (2, 2, 2, 2), 2),
    "half siblings": ([(3, 2, (0,)), (4, 2, (1,))], (2,) * 5, 4),
    "three generations": ([(3, 4, (1,)), (1, 2, (0,))], (2,) * 5, 5),
    "half siblings and grandparents": ([(3, 4, (2,)), (2, 5, (0,)), (2, 6, (1,))], (2,) * 7, 5),
    "X": ([(2, 3, (0, 1))], (1, 2, 1, 2), 4),
    "Y": ([(1, 2, (0,))], (1, 1, 0), 2),
    "mitochondria": ([(1, 2, (0,))], (1, 1, 1), 3),
}
CARRIES = np.eye(3, 2, -1, np.bool_)
CANDIDATES = Candidates(
    np.empty(0, np.uint8), np.zeros(1, np.int64), CARRIES, np.full(2, USUAL_PRIORS.snp), np.full(2, -1), USUAL_PRIORS
)


def mutations_at(rate):
    """The two substitutions are each as common as a base's, so a haplotype with one is two from the other."""
    chances = np.array([[1, rate, rate], [rate, 1, rate * USUAL_PRIORS.snp], [rate, rate * USUAL_PRIORS.snp, 1]])
    return chances / chances.sum(axis=1, keepdims=True)


def lives_of(ploidy):
    """A person's alleles in the reads, and what each has become in the germline."""
    return list(product(map(tuple, all_genotypes(3, ploidy).members.tolist()), product(range(3), repeat=ploidy)))


def gametes_of(ploidy, late, is_unmutated):
    """By a parent's life, the chance of each allele."""
    chances = np.zeros((len(lives_of(ploidy)), 3))
    for row, (tissue, germline) in enumerate(lives_of(ploidy)):
        for copy, allele in product(range(ploidy), range(3)):
            if not is_unmutated or tissue[copy] == germline[copy] == allele:
                chances[row, allele] += late[germline[copy], allele] / ploidy
    return chances


def birth_chances(father, mother, child, late, is_unmutated):
    """From their ploidies. By the lives of all three, the chance of the child's genotype."""
    paternal, maternal = (gametes_of(ploidy, late, is_unmutated) for ploidy in (father, mother))
    chances = np.zeros((len(paternal), len(maternal), len(lives_of(child))))
    for life, (genotype, _) in enumerate(lives_of(child)):
        if child == 1:
            chances[..., life] = maternal[:, genotype[0]] if mother else paternal[:, genotype]
        for his, hers in product(range(3), repeat=2) if child == 2 else ():
            for shown, chance in ((his, hers), 1 - 2 * LOSS), ((his, his), LOSS), ((hers, hers), LOSS):
                chances[..., life] += (
                    chance * (tuple(sorted(shown)) == genotype) * np.outer(paternal[:, his], maternal[:, hers])
                )
    return chances


def enumerated(matings, everyone, ploidies, rate):
    """Each person's posterior, and the first one's of having no de novo mutation."""
    children = {child: mating[:2] for mating in matings for child in mating.children}
    founders = population({each: own for each, own in everyone.items() if each not in children and ploidies[each]})
    early, late, people = mutations_at(rate * EARLY), mutations_at(rate * (1 - EARLY)), []
    for number, own in everyone.items():
        weights = np.exp(own.logs + (founders[number].log_priors if number in founders else 0))
        mutated = [np.prod(early[list(tissue), list(germline)]) for tissue, germline in lives_of(ploidies[number])]
        people += [np.repeat(weights, 3 ** ploidies[number]) * mutated, [number]]

    def summed_for(person, unmutated=None):
        births = []
        for child, parents in children.items():
            three = [*parents, child]
            births += [birth_chances(*(ploidies[each] for each in three), late, child == unmutated), three]
        lives = np.einsum(*people, *births, [person], optimize=("greedy", 1e7))
        return lives.reshape(-1, 3 ** ploidies[person]).sum(axis=1)

    total = summed_for(0).sum()
    return [summed_for(person) / total for person in everyone], summed_for(0, unmutated=0).sum() / total


@pytest.mark.parametrize(("seed", "rate"), [(0, MUTATION_RATE), (1, MUTATION_RATE), (2, 0.01)])
@pytest.mark.parametrize("shape", SHAPES)
def test_posteriors_are_those_of_enumeration(monkeypatch, shape, seed, rate):
    monkeypatch.setattr("phv.genotyping.families.MUTATION_RATE", rate)
    chance, (matings, ploidies, sample_count) = np.random.default_rng(seed), SHAPES[shape]
    matings, everyone = tuple(Mating(*each) for each in matings), {}
    for number, ploidy in enumerate(ploidies):
        genotypes = all_genotypes(3, ploidy)
        logs = -chance.exponential(12, len(genotypes.members)) * (number < sample_count)
        everyone[number] = GenotypeLikelihoods(CANDIDATES, genotypes, logs)
    found = families(Pedigree((matings,), ploidies), {number: everyone[number] for number in range(sample_count)})
    expected, inherited = enumerated(matings, everyone, ploidies, rate)
    for number, posterior in found.items():
        weights = np.exp(posterior.log_joint - posterior.log_joint.max())
        assert weights / weights.sum() == pytest.approx(expected[number], rel=1e-3, abs=1e-12)
    own = np.exp(found[0].descent.log_inherited(found[0].log_joint, np.arange(3)))
    assert (own, 1 - own) == pytest.approx((inherited, 1 - inherited), rel=1e-3, abs=1e-12)


@pytest.mark.parametrize(
    ("child", "givers", "violates"),
    [
        ((0, 1), [(1, 1), (0, 0)], False),
        ((0, 1), [(0, 0), (0, 0)], True),
        ((1, 1), [(0, 0), (0, 1)], True),
        ((1, 2), [(1, 2), (0, 0)], True),
        ((0, 1), [(0, 0), ()], False),
        ((1, 1), [(0, 0), ()], True),
        ((0, 1), [(1,), (0, 0)], False),
        ((1,), [(0, 0)], True),
        ((1,), [(0, 1)], False),
    ],
)
def test_a_violation_is_a_genotype_without_a_copy_from_each_giver(child, givers, violates):
    assert violates_mendel(child, givers) == violates
