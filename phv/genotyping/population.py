"""The genotype model in which samples share allele frequencies: each one's prior is what the other samples show."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from phv.base.arrays import Floats
from phv.genotyping.genotype_likelihoods import GenotypeLikelihoods
from phv.genotyping.posterior import Posterior, lone_samples, posterior_of
from phv.genotyping.priors import log_priors, lone_copy_priors

# Allele frequencies, evenly spaced in log odds, and the neutral density 1/f over them.
STEP = 0.5
FREQUENCIES = 1 / (1 + np.exp(-np.arange(-10, 8, STEP)))
NEUTRAL = (1 - FREQUENCIES) * STEP

# Real populations have grown, and hold more private variants than a neutral one. No company takes more of their prior.
PRIVATE_FRACTION = 1 / 30


@cache
def arrangement_chances(ploidy: int) -> Floats:
    """By k and frequency, the chance that k given copies carry an allele and the rest do not."""
    copies = np.arange(ploidy + 1)[:, None]
    return FREQUENCIES**copies * (1 - FREQUENCIES) ** (ploidy - copies)


class Group:
    """Samples that have the same genotypes to choose from, so that one pass over arrays serves them all."""

    def __init__(self, samples: dict[int, GenotypeLikelihoods]) -> None:
        self.samples = samples
        self.candidates, self.genotypes, _ = next(iter(samples.values()))
        self.ploidy = self.genotypes.members.shape[1]
        copies = self.candidates.carries[self.genotypes.members].sum(axis=1)
        self.has_copies = (copies[..., None] == np.arange(self.ploidy + 1)).astype(float)  # by genotype, variant and k
        self.lone = lone_copy_priors(self.candidates, self.ploidy)

    def frequency_likelihoods(self) -> Floats:
        """By sample, variant and frequency, the log likelihood of the reads over that at frequency 0."""
        joint = np.array([each.logs for each in self.samples.values()])
        joint += log_priors(self.genotypes, self.candidates, self.lone)
        posteriors = np.exp(np.maximum(joint - joint.max(axis=1, keepdims=True), -200))
        likelihoods = np.tensordot(posteriors, self.has_copies, 1) / np.exp(self.lone)
        return np.log(likelihoods @ arrangement_chances(self.ploidy) / likelihoods[..., :1])

    def log_priors(self, others: Floats, sample_count: int) -> Floats:
        """By sample and genotype, given the frequency likelihoods of all the other samples."""
        peak = np.maximum(others.max(axis=2, keepdims=True), 0)
        density = self.candidates.priors[:, None] * NEUTRAL * np.exp(others - peak)
        chances = density @ arrangement_chances(self.ploidy).T + 1e-300
        # The allele is absent, or so rare that none of these samples has it.
        chances[..., 0] += np.exp(-peak[..., 0]) / (1 + self.candidates.priors * np.log(sample_count * self.ploidy))
        by_copies = np.maximum(np.log(chances / chances[..., :1]), self.lone + np.log(PRIVATE_FRACTION))
        common = log_priors(self.genotypes, self.candidates, np.zeros_like(self.lone))
        return common + np.tensordot(by_copies, self.has_copies, ((1, 2), (1, 2)))


def population(samples: Mapping[int, GenotypeLikelihoods]) -> dict[int, Posterior]:
    """A sample's own reads are left out of its prior, so they do not count twice."""
    if len(samples) < 2:
        return lone_samples(samples)
    alike: dict[tuple[int, int], dict[int, GenotypeLikelihoods]] = {}
    for sample, own in samples.items():
        alike.setdefault((id(own.candidates), id(own.genotypes)), {})[sample] = own
    groups = [Group(each) for each in alike.values()]
    evidence = [group.frequency_likelihoods() for group in groups]
    total, priors = sum(each.sum(axis=0) for each in evidence), dict[int, Floats]()
    for group, own_evidence in zip(groups, evidence, strict=True):
        priors.update(zip(group.samples, group.log_priors(total - own_evidence, len(samples)), strict=True))
    return {sample: posterior_of(own, priors[sample]) for sample, own in samples.items()}
