"""The genotype model for families. Founders have the population's prior, and everyone else has their parents' gametes.

Beliefs pass between people and matings. That is exact unless the pedigree has loops, as where cousins marry.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from phv.base.arrays import Floats, Ints
from phv.base.pedigree import Family, Mating, Pedigree
from phv.candidates.haplotypes import Candidates
from phv.genotyping.balances import share_balances
from phv.genotyping.error_rates import share_error_rates
from phv.genotyping.genotype_likelihoods import GenotypeLikelihoods
from phv.genotyping.genotypes import all_genotypes
from phv.genotyping.mendel import Descent, Origin, Parent, birth_of, germline_of, state_of_alleles, summed
from phv.genotyping.mutations import mutation_chances
from phv.genotyping.population import population, share_alleles_and_errors
from phv.genotyping.posterior import ALONE, GenotypeModel, Posterior, tumours_of

SWEEPS = 2  # up a family and down again
LEAST = -150.0  # the log of the smallest weight, against the greatest

MUTATION_RATE = 1.3e-8  # substitutions at a base of a gamete, as in humans
EARLY = 0.2  # of mutations, those that half of a parent's gametes have. It stands for identical twins too.
LOSS = 4e-3  # the chance that a child shows no copy from a given parent: by deletion, uniparental disomy or dropout


def genotype_model(pedigree: Pedigree | None, normal: int | None = None) -> GenotypeModel:
    if normal is not None:
        return partial(tumours_of, normal)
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

    def __init__(self, own: GenotypeLikelihoods, founder: Posterior | None, early: Floats) -> None:
        self.own, ploidy = own, own.genotypes.members.shape[1]
        self.haplotypes, alleles = distinct_alleles(own.candidates)
        self.states = state_of_alleles(len(self.haplotypes), ploidy)[*alleles[own.genotypes.members].T].reshape(-1)
        by_state = partial(summed, self.states, count=len(all_genotypes(len(self.haplotypes), ploidy).members))
        priors = weights_of(founder.log_priors if founder else own.genotypes.log_orderings)
        self.within = priors / by_state(priors)[self.states]  # each genotype's fraction of its state
        self.fit = logs_of(by_state(self.within * weights_of(own.logs)))
        self.prior = logs_of(by_state(priors)) if founder else np.zeros_like(self.fit)
        self.germline = germline_of(early, ploidy)
        self.messages: dict[Mating, Floats] = {}  # from its children, of its germline
        self.origin: Origin | None = None

    def as_parent(self, number: int, mating: Mating) -> tuple[Parent, Floats]:
        """With the weights of its germline's states, not as logs, by all but this mating."""
        tissue = weights_of(self.prior + self.fit)
        others = sum(own for other, own in self.messages.items() if other != mating)
        return Parent(number, self.germline, tissue), weights_of(np.log(self.germline.chances(tissue)) + others)

    def from_children(self) -> Floats:
        if not self.messages:
            return np.zeros_like(self.fit)
        return np.log(self.germline.fits(weights_of(np.sum(list(self.messages.values()), axis=0))))

    def log_priors(self) -> Floats:
        return (self.prior + self.from_children())[self.states] + np.log(self.within)

    def descent(self) -> Descent | None:
        return self.origin and Descent(self.origin, self.states, self.haplotypes)


def pass_beliefs(mating: Mating, people: Mapping[int, Person], ploidies: Sequence[int], late: Floats) -> None:
    (father, paternal), (mother, maternal) = (people[each].as_parent(each, mating) for each in mating[:2])
    children = [people[each] for each in mating.children]
    births = [
        birth_of(late, LOSS, ploidies[mating.father], ploidies[mating.mother], ploidies[each])
        for each in mating.children
    ]
    fits = [
        logs_of(birth.fits(weights_of(child.fit + child.from_children())))
        for child, birth in zip(children, births, strict=True)
    ]
    total = np.sum(fits, axis=0)
    together = weights_of(total)
    people[mating.father].messages[mating] = logs_of(together @ maternal)
    people[mating.mother].messages[mating] = logs_of(paternal @ together)
    for child, birth, own in zip(children, births, fits, strict=True):
        germlines = np.outer(paternal, maternal) * weights_of(total - own)
        child.origin = Origin(birth, father, mother, germlines, birth.child_chances(germlines))
        child.prior = logs_of(child.origin.chances)


def members_of(family: Family) -> list[int]:
    return list(dict.fromkeys(person for each in family for person in (each.father, each.mother, *each.children)))


def families(pedigree: Pedigree, samples: Mapping[int, GenotypeLikelihoods]) -> dict[int, Posterior]:
    """Only founders and unrelated samples tell of the population, so that no copy counts twice."""
    candidates = next(iter(samples.values())).candidates
    present = [family for family in pedigree.families if not samples.keys().isdisjoint(members_of(family))]
    children = {child for family in present for mating in family for child in mating.children}
    # Relatives share site errors and allele balances. What the others show of them joins each one's likelihoods.
    cohort, gains = share_alleles_and_errors(samples)
    for person, own in (*share_balances(cohort).items(), *share_error_rates(samples, children).items()):
        gains[person] = gains[person] + own
    everyone = {person: GenotypeLikelihoods(*own[:2], own.logs + gains[person]) for person, own in samples.items()}
    for person in (person for family in present for person in members_of(family) if person not in samples):
        genotypes = all_genotypes(len(candidates.carries), pedigree.ploidies[person])
        everyone[person] = GenotypeLikelihoods(candidates, genotypes, np.zeros(len(genotypes.members)))
    founders = population(
        {person: own for person, own in everyone.items() if person not in children and pedigree.ploidies[person]}
    )
    posteriors = dict(founders)
    alleles = distinct_alleles(candidates)[0]
    early, late = (mutation_chances(candidates, alleles, MUTATION_RATE * part) for part in (EARLY, 1 - EARLY))
    for family in present:
        people = {person: Person(everyone[person], founders.get(person), early) for person in members_of(family)}
        for mating in (family[::-1] + family) * SWEEPS if len(family) > 1 else family:
            pass_beliefs(mating, people, pedigree.ploidies, late)
        for number in samples.keys() & people.keys():
            before = founders.get(number) or cohort[number]._replace(absence=ALONE)
            posteriors[number] = before._replace(
                log_priors=people[number].log_priors(), descent=people[number].descent()
            )
    return {
        sample: posteriors[sample].given(own, posteriors[sample].log_priors + gains[sample])
        for sample, own in samples.items()
    }
