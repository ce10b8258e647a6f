"""A locus: an active region once its haplotypes are settled, and each sample's posterior over their genotypes."""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Ints
from phv.candidates.haplotypes import Haplotype
from phv.genotyping.genotype_likelihoods import UNPHASED, log_likelihoods
from phv.genotyping.priors import Prior
from phv.likelihoods.read_likelihoods import Evidence
from phv_ssw.simd.jit import kernel

MAX_PHASE_GAIN = 7.0  # log odds, about a thousand to one


@kernel
def limit_gain(phased: Floats, unphased: Floats, members: Ints, most: float) -> None:
    """Bad reads are bad at neighbouring loci too, which looks like a haplotype. So phase proves only so much."""
    best_before = best_after = -np.inf
    for genotype, (first, second) in enumerate(members):
        if first != second:
            best_before, best_after = max(best_before, unphased[genotype]), max(best_after, phased[genotype])
    for genotype, (first, second) in enumerate(members):
        if first != second:
            phased[genotype] -= max(best_after - best_before - most, 0.0)


class Belief:
    """What is known of one sample at a locus."""

    def __init__(self, evidence: Evidence, prior: Prior, artefacts: bool) -> None:
        self.evidence = evidence
        self.candidates, self.genotypes, self.log_priors = prior
        self.most_suspects = self.genotypes.members.shape[1] + 2 if artefacts else 0
        self.swapped = False  # whether the second haplotype called is the first of its phase set
        self.phase_set: int | None = None
        self.log_likelihoods = self.unphased = log_likelihoods(
            evidence, self.genotypes, UNPHASED, self.candidates, self.most_suspects
        )
        self.decide()

    def update(self, leans: Floats) -> None:
        """Judge again, given which haplotype each fragment leans to."""
        phased = log_likelihoods(self.evidence, self.genotypes, leans, self.candidates, self.most_suspects)
        limit_gain(phased, self.unphased, self.genotypes.members, MAX_PHASE_GAIN)
        self.log_likelihoods = phased
        self.decide()

    def decide(self) -> None:
        self.scores = self.log_likelihoods + self.log_priors
        self.called = int(self.scores.argmax())

    @property
    def members(self) -> list[int]:
        """The haplotypes of the genotype called, in the order of their phase."""
        members = self.genotypes.members[self.called].tolist()
        return members[::-1] if self.swapped else members


class Locus(NamedTuple):
    origin: int  # where the haplotypes begin in the tile
    haplotypes: list[Haplotype]  # the reference first
    beliefs: dict[int, Belief]  # for each sample that has reads
