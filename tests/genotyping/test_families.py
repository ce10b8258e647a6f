"""Belief propagation agrees with a sum over every person's two alleles."""

from itertools import product

import numpy as np
import pytest

from phv.base.pedigree import Mating, Pedigree
from phv.candidates.haplotypes import Candidates
from phv.error_model.allele_fit import USUAL_PRIORS
from phv.genotyping.families import families
from phv.genotyping.genotype_likelihoods import GenotypeLikelihoods
from phv.genotyping.genotypes import all_genotypes
from phv.genotyping.mendel import MUTATION_RATE
from phv.genotyping.population import population

# Matings, the ploidies of all, and how many are samples.
SHAPES = {
    "trio": ([(1, 2, (0,))], (2, 2, 2), 3),
    "duo": ([(2, 1, (0,))], (2, 2, 2), 2),
    "siblings alone": ([(2, 3, (0, 1))], (2, 2, 2, 2), 2),
    "half siblings": ([(3, 2, (0,)), (4, 2, (1,))], (2,) * 5, 4),
    "three generations": ([(3, 4, (1,)), (1, 2, (0,))], (2,) * 5, 5),
    "X": ([(2, 3, (0, 1))], (1, 2, 1, 2), 4),
    "Y": ([(1, 2, (0,))], (1, 1, 0), 2),
    "mitochondria": ([(1, 2, (0,))], (1, 1, 1), 3),
}
CARRIES = np.eye(3, 2, -1, np.bool_)
CANDIDATES = Candidates(
    np.empty(0, np.uint8), np.zeros(1, np.int64), CARRIES, np.full(2, USUAL_PRIORS.snp), np.full(2, -1), USUAL_PRIORS
)
MUTATIONS = MUTATION_RATE ** (CARRIES[:, None] != CARRIES).sum(axis=2)


def birth_chances(father, mother, child):
    """Of a child's genotype: in all, and with no mutation."""
    givers = (father, mother) if len(child) == 2 else (mother or father,)
    ways = [
        (
            np.prod([MUTATIONS[old, new] / len(giver) for old, new, giver in zip(given, got, givers, strict=True)]),
            given == got,
        )
        for given in product(*givers)
        for got in {child, child[::-1]}
    ]
    return sum(chance for chance, _ in ways), sum(chance for chance, is_same in ways if is_same)


def enumerated(matings, everyone):
    """Each person's posterior, and the first one's of having no de novo mutation."""
    children = {child for mating in matings for child in mating.children}
    founders = population(
        {number: own for number, own in everyone.items() if number not in children and own.genotypes.members.size}
    )
    members = [list(map(tuple, own.genotypes.members.tolist())) for own in everyone.values()]
    posteriors, inherited = [np.zeros(len(own)) for own in members], 0.0
    for states in product(*(range(len(own)) for own in members)):
        chance = np.exp(sum(own.logs[states[number]] for number, own in everyone.items()))
        chance *= np.exp(sum(own.log_priors[states[number]] for number, own in founders.items()))
        births = {
            child: birth_chances(*(members[person][states[person]] for person in (father, mother, child)))
            for father, mother, own in matings
            for child in own
        }
        chance *= np.prod([total for total, _ in births.values()])
        inherited += chance * births[0][1] / births[0][0]
        for posterior, state in zip(posteriors, states, strict=True):
            posterior[state] += chance
    return [each / each.sum() for each in posteriors], inherited / posteriors[0].sum()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("shape", SHAPES)
def test_posteriors_are_those_of_enumeration(shape, seed):
    chance, (matings, ploidies, sample_count) = np.random.default_rng(seed), SHAPES[shape]
    matings, everyone = tuple(Mating(*each) for each in matings), {}
    for number, ploidy in enumerate(ploidies):
        genotypes = all_genotypes(3, ploidy)
        logs = -chance.exponential(12, len(genotypes.members)) * (number < sample_count)
        everyone[number] = GenotypeLikelihoods(CANDIDATES, genotypes, logs)
    found = families(Pedigree((matings,), ploidies), {number: everyone[number] for number in range(sample_count)})
    expected, inherited = enumerated(matings, everyone)
    for number, posterior in found.items():
        weights = np.exp(posterior.log_joint - posterior.log_joint.max())
        assert weights / weights.sum() == pytest.approx(expected[number], rel=1e-3, abs=1e-12)
    assert np.exp(found[0].descent.log_inherited(found[0].log_joint, np.arange(3))) == pytest.approx(
        inherited, rel=1e-3
    )
