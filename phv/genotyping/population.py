"""The genotype model in which samples share allele frequencies: each one's prior is what the other samples show."""

from collections.abc import Mapping

import numpy as np

from phv.base.arrays import Floats
from phv.genotyping.genotype_likelihoods import GenotypeLikelihoods
from phv.genotyping.posterior import Posterior, lone_samples, posterior_of
from phv.genotyping.priors import log_priors, lone_copy_priors

# Allele frequencies, evenly spaced in log odds, and the neutral density 1/f over them.
STEP = 0.5
FREQUENCIES = 1 / (1 + np.exp(-np.arange(-10, 8, STEP)))
NEUTRAL = (1 - FREQUENCIES) * STEP


def arrangement_chances(ploidy: int) -> Floats:
    """By k and frequency, the chance that k given copies carry an allele and the rest do not."""
    copies = np.arange(ploidy + 1)[:, None]
    return FREQUENCIES**copies * (1 - FREQUENCIES) ** (ploidy - copies)


def frequency_likelihoods(alone: Posterior) -> Floats:
    """By variant and frequency, the log likelihood of a sample's reads over that at frequency 0."""
    members, candidates = alone.members, alone.likelihoods.candidates
    ploidy = members.shape[1]
    copies = candidates.carries[members].sum(axis=1)
    posteriors = np.tensordot(
        np.exp(np.maximum(alone.log_joint - alone.log_joint.max(), -200)), copies[..., None] == np.arange(ploidy + 1), 1
    )
    likelihoods = posteriors / np.exp(lone_copy_priors(candidates, ploidy))
    return np.log(likelihoods @ arrangement_chances(ploidy) / likelihoods[:, :1])


def population(samples: Mapping[int, GenotypeLikelihoods]) -> dict[int, Posterior]:
    """A sample's own reads are left out of its prior, so they do not count twice."""
    alone = lone_samples(samples)
    if len(samples) < 2:
        return alone
    evidence, posteriors = np.array([frequency_likelihoods(each) for each in alone.values()]), {}
    for (sample, own), others in zip(samples.items(), evidence.sum(axis=0) - evidence, strict=True):
        ploidy, peak = own.genotypes.members.shape[1], np.maximum(others.max(axis=1, keepdims=True), 0)
        density = own.candidates.priors[:, None] * NEUTRAL * np.exp(others - peak)
        chances = density @ arrangement_chances(ploidy).T + 1e-300
        # The allele is absent, or so rare that none of these samples has it.
        seen = own.candidates.priors * np.log(len(samples) * ploidy)
        chances[:, 0] += np.exp(-peak[:, 0]) / (1 + seen)
        posteriors[sample] = posterior_of(
            own, log_priors(own.genotypes, own.candidates, np.log(chances / chances[:, :1]))
        )
    return posteriors
