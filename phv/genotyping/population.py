"""Let samples share allele frequencies: each one's prior is what the other samples show."""

from collections.abc import Sequence

import numpy as np

from phv.base.arrays import Floats
from phv.genotyping.locus import Belief
from phv.genotyping.priors import log_priors, lone_copy_priors

# Allele frequencies, evenly spaced in log odds, and the neutral density 1/f over them.
STEP = 0.5
FREQUENCIES = 1 / (1 + np.exp(-np.arange(-10, 8, STEP)))
NEUTRAL = (1 - FREQUENCIES) * STEP


def arrangement_chances(ploidy: int) -> Floats:
    """By k and frequency, the chance that k given copies carry an allele and the rest do not."""
    copies = np.arange(ploidy + 1)[:, None]
    return FREQUENCIES**copies * (1 - FREQUENCIES) ** (ploidy - copies)


def frequency_likelihoods(belief: Belief) -> Floats:
    """By variant and frequency, the log likelihood of a sample's reads over that at frequency 0."""
    members, candidates = belief.genotypes.members, belief.candidates
    ploidy = members.shape[1]
    scores = belief.scores
    copies = candidates.carries[members].sum(axis=1)
    posteriors = np.tensordot(
        np.exp(np.maximum(scores - scores.max(), -200)), copies[..., None] == np.arange(ploidy + 1), 1
    )
    likelihoods = posteriors / np.exp(lone_copy_priors(candidates.priors, ploidy))
    return np.log(likelihoods @ arrangement_chances(ploidy) / likelihoods[:, :1])


def share_frequencies(beliefs: Sequence[Belief]) -> None:
    """Replace priors made for lone samples. A sample's own reads are left out, so they do not count twice."""
    likelihoods = np.array([frequency_likelihoods(belief) for belief in beliefs])
    for belief, others in zip(beliefs, likelihoods.sum(axis=0) - likelihoods, strict=True):
        peak = np.maximum(others.max(axis=1, keepdims=True), 0)
        density = belief.candidates.priors[:, None] * NEUTRAL * np.exp(others - peak)
        chances = density @ arrangement_chances(belief.genotypes.members.shape[1]).T + 1e-300
        # The allele is absent, or so rare that none of these samples has it.
        seen = belief.candidates.priors * np.log(len(beliefs) * belief.genotypes.members.shape[1])
        chances[:, 0] += np.exp(-peak[:, 0]) / (1 + seen)
        belief.log_priors = log_priors(belief.genotypes, belief.candidates, np.log(chances / chances[:, :1]))
        belief.decide()
