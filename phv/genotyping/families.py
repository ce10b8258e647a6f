"""The genotype model for families. Founders have the population's prior, and everyone else has their parents' gametes.

Beliefs pass between people and matings. That is exact unless the pedigree has loops, as where cousins marry.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from phv.base.arrays import Floats, Ints
from phv.base.pedigree import Family, Mating, Pedigree
from phv.candidates.haplotypes import Candidates
from phv.genotyping.genotype_likelihoods import GenotypeLikelihoods
from phv.genotyping.genotypes import all_genotypes
from phv.genotyping.mendel import MUTATION_RATE, Birth, Descent, birth_of, mutation_chances, state_of_alleles, summed
from phv.genotyping.population import population, share_alleles_and_errors
from phv.genotyping.posterior import ALONE, GenotypeModel, Posterior

SWEEPS = 2  # up a family and down again
LEAST = -150.0  # the log of the smallest weight, against the greatest
MAX_RATE_RATIO = 10.0  # a variant mutates as much more often than a base as it is commoner, up to this


def genotype_model(pedigree: Pedigree | None) -> GenotypeModel:
    return partial(families, pedigree) if pedigree and pedigree.families else population


def weights_of(logs: Floats) -> Floats:
    return np.exp(np.maximum(logs - logs.max(), LEAST))


def logs_of(weights: Floats) -> Floats:
    return np.log(weights / weights.max() + np.exp(LEAST))


def distinct_alleles(candidates: Candidates) -> tuple[Ints, Ints]:
    """Haplotypes with the same variants are one allele. Gives a haplotype of each allele, and the allele of each."""
    numbers: dict[bytes, int] = {}
    alleles = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in candidates.carries])
    return np.unique(alleles, return_index=True)[1], alleles


class Person:
    """All weights are logs, by state."""

    def __init__(self, own: GenotypeLikelihoods, founder: Posterior | None) -> None:
        self.own, ploidy = own, own.genotypes.members.shape[1]
        self.haplotypes, alleles = distinct_alleles(own.candidates)
        self.states = state_of_alleles(len(self.haplotypes), ploidy)[*alleles[own.genotypes.members].T].reshape(-1)
        by_state = partial(summed, self.states, count=len(all_genotypes(len(self.haplotypes), ploidy).members))
        priors = weights_of(founder.log_priors if founder else own.genotypes.log_orderings)
        self.within = priors / by_state(priors)[self.states]  # each genotype's fraction of its state
        self.fit = logs_of(by_state(self.within * weights_of(own.logs)))
        self.prior = logs_of(by_state(priors)) if founder else np.zeros_like(self.fit)
        self.messages: dict[Mating, Floats] = {}
        self.birth: tuple[Birth, Floats] | None = None  # and what was passed on

    def weights_without(self, mating: Mating) -> Floats:
        return weights_of(self.prior + self.fit + sum(own for other, own in self.messages.items() if other != mating))

    def log_priors(self) -> Floats:
        return (self.prior + sum(self.messages.values()))[self.states] + np.log(self.within)

    def descent(self) -> Descent | None:
        return self.birth and Descent(*self.birth, self.states, self.haplotypes)


def pass_beliefs(mating: Mating, people: Mapping[int, Person], ploidies: Sequence[int], mutations: Floats) -> None:
    father, mother = people[mating.father], people[mating.mother]
    paternal, maternal = father.weights_without(mating), mother.weights_without(mating)
    births = [
        birth_of(mutations, ploidies[mating.father], ploidies[mating.mother], ploidies[each])
        for each in mating.children
    ]
    fits = [
        logs_of(birth.fits(people[child].weights_without(mating)))
        for child, birth in zip(mating.children, births, strict=True)
    ]
    total = np.sum(fits, axis=0)
    together = weights_of(total)
    father.messages[mating], mother.messages[mating] = logs_of(together @ maternal), logs_of(paternal @ together)
    for child, birth, own in zip(mating.children, births, fits, strict=True):
        passed_on = birth.passed_on(np.outer(paternal, maternal) * weights_of(total - own))
        people[child].birth = birth, passed_on
        people[child].messages[mating] = logs_of(birth.child_chances(passed_on))


def members_of(family: Family) -> list[int]:
    return list(dict.fromkeys(person for each in family for person in (each.father, each.mother, *each.children)))


def families(pedigree: Pedigree, samples: Mapping[int, GenotypeLikelihoods]) -> dict[int, Posterior]:
    """Only founders and unrelated samples tell of the population, so that no copy counts twice."""
    candidates = next(iter(samples.values())).candidates
    present = [family for family in pedigree.families if not samples.keys().isdisjoint(members_of(family))]
    children = {child for family in present for mating in family for child in mating.children}
    # Relatives share their site errors as any samples do. What the others show of them joins each one's likelihoods.
    cohort, log_errors = share_alleles_and_errors(samples)
    everyone = {person: GenotypeLikelihoods(*own[:2], own.logs + log_errors[person]) for person, own in samples.items()}
    for person in (person for family in present for person in members_of(family) if person not in samples):
        genotypes = all_genotypes(len(candidates.carries), pedigree.ploidies[person])
        everyone[person] = GenotypeLikelihoods(candidates, genotypes, np.zeros(len(genotypes.members)))
    founders = population(
        {person: own for person, own in everyone.items() if person not in children and pedigree.ploidies[person]}
    )
    posteriors = dict(founders)
    rates = MUTATION_RATE * np.minimum(candidates.priors / candidates.heterozygosity.snp, MAX_RATE_RATIO)
    mutations = mutation_chances(candidates.carries[distinct_alleles(candidates)[0]], rates)
    for family in present:
        people = {person: Person(everyone[person], founders.get(person)) for person in members_of(family)}
        for mating in (family[::-1] + family) * SWEEPS if len(family) > 1 else family:
            pass_beliefs(mating, people, pedigree.ploidies, mutations)
        for number in samples.keys() & people.keys():
            before = founders.get(number) or cohort[number]._replace(absence=ALONE)
            posteriors[number] = before._replace(
                log_priors=people[number].log_priors(), descent=people[number].descent()
            )
    return {
        sample: posteriors[sample].given(own, posteriors[sample].log_priors + log_errors[sample])
        for sample, own in samples.items()
    }
