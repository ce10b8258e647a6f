"""Mendel's laws for the few alleles of one locus, and the ways out of them.

A person's *states* are the genotypes of those alleles at the person's ploidy. A copy may mutate early, so that a
parent's germline has another state than the reads, or late, in one gamete. And a child may lack one parent's copy.
"""

from collections.abc import Sequence
from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Ints
from phv.genotyping.genotypes import all_genotypes

NO_COPY = np.ones((1, 1))  # the mutations of a copy that is not there: it has just one allele, which is no allele


def summed(states: Ints, weights: Floats, count: int = 0) -> Floats:
    return np.asarray(np.bincount(states, weights, count), float)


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


def restricted(mutations: Floats, allowed: np.ndarray) -> Floats:
    """`allowed` says which alleles may turn into which."""
    return mutations * allowed if len(mutations) > 1 else mutations


class Germline(NamedTuple):
    """How the state of a person's germline comes from that of the sequenced tissue. Its axes are two copies."""

    first: Floats  # the mutations of one copy
    second: Floats
    states: Ints
    orderings: Floats  # by state

    def by_copies(self, tissue: Floats, first: Floats) -> Floats:
        return first.T @ (tissue / self.orderings)[self.states] @ self.second

    def chances(self, tissue: Floats) -> Floats:
        """By the germline's state, given weights for the tissue's."""
        return summed(self.states.ravel(), self.by_copies(tissue, self.first).ravel())

    def fits(self, germline: Floats) -> Floats:
        """By the tissue's state, the likelihood of what is known of the germline."""
        result = np.empty(len(germline))
        result[self.states] = self.first @ germline[self.states] @ self.second.T
        return result

    def unmutated(self, tissue: Floats, allowed: np.ndarray) -> Floats:
        """By the germline's state and an allele of it, the chance that a copy of that came by allowed changes."""
        result = np.zeros((len(tissue), len(self.first)))
        kept = self.by_copies(tissue, restricted(self.first, allowed)) / self.by_copies(tissue, self.first)
        result[self.states, np.arange(len(self.first))[:, None]] = kept
        return result


def germline_of(mutations: Floats, ploidy: int) -> Germline:
    first, second = (mutations if copy < ploidy else NO_COPY for copy in range(2))
    states = state_of_alleles(len(mutations), ploidy).reshape(len(first), len(second))
    return Germline(first, second, states, summed(states.ravel(), np.ones(states.size)))


class Side(NamedTuple):
    """How a child comes by a copy from one parent, if it gets one."""

    gametes: Floats
    mutations: Floats
    gives: bool


class Birth(NamedTuple):
    paternal: Side
    maternal: Side
    states: Ints  # the child's, by the alleles that it gets from each
    loss: float  # the chance that it lacks a given one of its two copies, and so reads as homozygous for the other

    def fits(self, child: Floats) -> Floats:
        """By the states of the parents' germlines, the likelihood of what is known of the child."""
        from_father, from_mother = (side.gametes @ side.mutations for side in self[:2])
        fits = child[self.states]
        if self.loss:
            fits = (1 - 2 * self.loss) * fits + self.loss * np.add.outer(fits.diagonal(), fits.diagonal())
        return from_father @ fits @ from_mother.T

    def child_chances(self, parents: Floats) -> Floats:
        """By the child's state, given weights for the states of the parents' germlines."""
        from_father, from_mother = (side.gametes @ side.mutations for side in self[:2])
        chances = from_father.T @ parents @ from_mother
        if self.loss:
            chances = (1 - 2 * self.loss) * chances + self.loss * np.diag(chances.sum(axis=0) + chances.sum(axis=1))
        return summed(self.states.ravel(), chances.ravel())


def birth_of(mutations: Floats, loss: float, father: int, mother: int, child: int) -> Birth:
    """From the three ploidies. A lone copy is the mother's, as of X or mitochondria, unless she has none, as of Y."""
    alleles, is_y = len(mutations), child == 1 and not mother
    givers = (child == 2 or is_y, child > 0 and not is_y)
    paternal, maternal = (
        Side(gametes, mutations, gives) if gives else Side(np.ones((len(gametes), 1)), NO_COPY, gives)
        for gametes, gives in zip((gametes_of(alleles, father), gametes_of(alleles, mother)), givers, strict=True)
    )
    states = state_of_alleles(alleles, child).reshape(len(paternal.mutations), len(maternal.mutations))
    return Birth(paternal, maternal, states, loss if child == 2 else 0.0)


class Parent(NamedTuple):
    number: int
    germline: Germline
    tissue: Floats  # weights by state, without what its children say

    def unmutated(self, side: Side, allowed: np.ndarray) -> Side:
        """Those of its gametes that came by allowed changes, early and late."""
        if not side.gives:
            return side
        gametes = side.gametes * self.germline.unmutated(self.tissue, allowed)
        return side._replace(gametes=gametes, mutations=restricted(side.mutations, allowed))


class Origin(NamedTuple):
    """What the rest of its family says of the gametes that made a child."""

    birth: Birth
    father: Parent
    mother: Parent
    germlines: Floats  # weights for the states of both
    chances: Floats  # that those give the child's states


class Descent(NamedTuple):
    origin: Origin
    states: Ints  # of each of the sample's genotypes
    haplotypes: Ints  # one for each allele

    @property
    def givers(self) -> tuple[int, ...]:
        """The parents that it has a copy from."""
        birth, father, mother, *_ = self.origin
        return (father.number,) * birth.paternal.gives + (mother.number,) * birth.maternal.gives

    def log_inherited(self, log_joint: Floats, at_site: Ints) -> float:
        """The log posterior that neither copy mutated at a site, given what each haplotype has there."""
        (birth, father, mother, germlines, chances), own = self.origin, at_site[self.haplotypes]
        allowed = own[:, None] == own
        unmutated = birth._replace(
            paternal=father.unmutated(birth.paternal, allowed), maternal=mother.unmutated(birth.maternal, allowed)
        )
        inherited = unmutated.child_chances(germlines) / chances
        posteriors = np.exp(log_joint - log_joint.max())
        return float(np.log(min(posteriors @ inherited[self.states] / posteriors.sum(), 1.0) + 1e-30))


def violates_mendel(child: Sequence[int | None], givers: Sequence[Sequence[int | None]]) -> bool:
    """Whether a genotype cannot have a copy from each of these. One that is empty or missing may have any allele."""
    return not any(
        all(allele in giver or None in giver or not giver for allele, giver in zip(order, givers, strict=True))
        for order in permutations(child)
    )
