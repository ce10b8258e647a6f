"""Whether a haploid sample's reads are of two haplotypes."""

from collections.abc import Sequence

import numpy as np

from phv.base.spread import MIXED_BALANCES, MIXED_PER_VARIANT
from phv.genotyping.genotype_likelihoods import genotype_likelihoods
from phv.genotyping.locus import Genotyped, Locus
from phv.genotyping.posterior import posterior_of
from phv.likelihoods.read_likelihoods import Evidence
from phv.likelihoods.region_reads import ReadSetSegments, RegionReads

# Errors gather at places: to so many times their rate for the change in hand, or that of all errors at a base.
GATHERED_ERRORS, GATHERED_NOISE = 4.0, 2.5


def misread_share(evidence: Evidence, pair: Sequence[int]) -> float:
    """How often one of two haplotypes is read as the other, by the fragments that tell them apart."""
    one, other = evidence.likelihoods[pair]
    ratios = np.minimum(one, other) / np.maximum(one, other)
    return float(ratios[ratios < 0.5].sum() / max(np.count_nonzero(ratios < 0.5), 1))


def with_mixture(haploid: Genotyped, read_sets: Sequence[ReadSetSegments], artefacts: bool) -> Genotyped:
    """A mixture is genotyped as a diploid. It is rarer than the rarer of its haplotypes would be alone."""
    evidence, alone = haploid.evidence, haploid.posterior
    any_balance = evidence.spread._replace(balances=np.tile(MIXED_BALANCES, (len(evidence.spread.balances), 1)))
    pairs = genotype_likelihoods(evidence._replace(spread=any_balance), alone.likelihoods.candidates, 2, artefacts)
    members = pairs.genotypes.members
    log_priors = alone.log_priors[members].min(axis=1) + np.log(MIXED_PER_VARIANT) * (members[:, 0] != members[:, 1])
    mixture, noise = posterior_of(pairs, log_priors), min(each.model.noise for each in read_sets)
    dissent = max(GATHERED_ERRORS * misread_share(evidence, mixture.suspected or [0, 1]), GATHERED_NOISE * noise)
    return haploid._replace(mixture=mixture, dissent=dissent)


def with_mixtures(locus: Locus, region: RegionReads, artefacts: bool) -> Locus:
    samples = {
        sample: with_mixture(each, region.samples[sample], artefacts) if region.ploidies[sample] == 1 else each
        for sample, each in locus.samples.items()
    }
    return locus._replace(samples=samples)
