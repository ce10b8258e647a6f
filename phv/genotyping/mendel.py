"""Mendel's laws, with a small chance of de novo mutation, for the few alleles of one locus.

A person's *states* are the genotypes of those alleles at the person's ploidy.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Ints
from phv.genotyping.genotypes import all_genotypes

# A thousand times the human rate of de novo substitutions. Each sample's likelihoods allow for artefacts by themselves,
# which at the true rate would explain every de novo mutation away, though an error-prone site is so in the parents too.
MUTATION_RATE = 2e-5


def summed(states: Ints, weights: Floats, count: int = 0) -> Floats:
    return np.asarray(np.bincount(states, weights, count), float)


def mutation_chances(carries: np.ndarray, rates: Floats) -> Floats:
    """By the allele that a parent has and the one that its gamete gets. `rates` are by variant."""
    chances = np.where(carries[:, None] != carries[None], rates, 1.0).prod(axis=2) + 1e-100
    return chances / chances.sum(axis=1, keepdims=True)


@cache
def state_of_alleles(alleles: int, ploidy: int) -> Ints:
    """Has an axis for each copy."""
    states = np.empty((alleles,) * ploidy, np.int64)
    for state, members in enumerate(all_genotypes(alleles, ploidy).members.tolist()):
        states[*members] = states[*members[::-1]] = state
    return states


@cache
def gametes_of(alleles: int, ploidy: int) -> Floats:
    """By state, the chance of passing on each allele. A parent with no copy tells nothing."""
    if not ploidy:
        return np.full((1, alleles), 1 / alleles)
    return (all_genotypes(alleles, ploidy).members[..., None] == np.arange(alleles)).mean(axis=1)


class Side(NamedTuple):
    """How a child comes by a copy from one parent. If it gets none, there is just one allele, which is no allele."""

    gametes: Floats
    mutations: Floats


class Birth(NamedTuple):
    paternal: Side
    maternal: Side
    states: Ints  # the child's, by the alleles that it gets from each

    def fits(self, child: Floats) -> Floats:
        """By the states of father and mother, the likelihood of what is known of the child."""
        from_father, from_mother = (side.gametes @ side.mutations for side in self[:2])
        return from_father @ child[self.states] @ from_mother.T

    def passed_on(self, parents: Floats) -> Floats:
        """By the alleles of the two gametes before any mutation, given weights for the parents' states."""
        return self.paternal.gametes.T @ parents @ self.maternal.gametes

    def child_chances(self, passed_on: Floats, allowed: np.ndarray | bool = True) -> Floats:
        """By the child's state. `allowed` says which alleles may turn into which."""
        paternal, maternal = (side.mutations * (allowed if len(side.mutations) > 1 else 1) for side in self[:2])
        return summed(self.states.ravel(), (paternal.T @ passed_on @ maternal).ravel())


def birth_of(mutations: Floats, father: int, mother: int, child: int) -> Birth:
    """From the three ploidies. A lone copy is the mother's, as of X or mitochondria, unless she has none, as of Y."""
    alleles, is_y = len(mutations), child == 1 and not mother
    gives = (child == 2 or is_y, child > 0 and not is_y)
    paternal, maternal = (
        Side(gametes, mutations) if is_giver else Side(np.ones((len(gametes), 1)), np.ones((1, 1)))
        for gametes, is_giver in zip((gametes_of(alleles, father), gametes_of(alleles, mother)), gives, strict=True)
    )
    states = state_of_alleles(alleles, child).reshape(len(paternal.mutations), len(maternal.mutations))
    return Birth(paternal, maternal, states)


class Descent(NamedTuple):
    """What the rest of its family says of the gametes that made a sample."""

    birth: Birth
    passed_on: Floats
    states: Ints  # of each of the sample's genotypes
    haplotypes: Ints  # one for each allele

    def log_inherited(self, log_joint: Floats, at_site: Ints) -> float:
        """The log posterior that neither gamete mutated at a site, given what each haplotype has there."""
        own = at_site[self.haplotypes]
        unchanged = self.birth.child_chances(self.passed_on, own[:, None] == own)
        inherited = unchanged / self.birth.child_chances(self.passed_on)
        posteriors = np.exp(log_joint - log_joint.max())
        return float(np.log(min(posteriors @ inherited[self.states] / posteriors.sum(), 1.0) + 1e-30))
