"""Whether a haploid sample's reads are of two haplotypes."""

from collections.abc import Sequence

import numpy as np

from phv.base.spread import MIXED_BALANCES, MIXED_PER_VARIANT
from phv.genotyping.genotype_likelihoods import genotype_likelihoods
from phv.genotyping.locus import Genotyped, Locus
from phv.genotyping.posterior import posterior_of


def with_mixture(haploid: Genotyped, artefacts: bool) -> Genotyped:
    """A mixture is genotyped as a diploid. It is rarer than the rarer of its haplotypes would be alone."""
    evidence, alone = haploid.evidence, haploid.posterior
    any_balance = evidence.spread._replace(balances=np.tile(MIXED_BALANCES, (len(evidence.spread.balances), 1)))
    pairs = genotype_likelihoods(evidence._replace(spread=any_balance), alone.likelihoods.candidates, 2, artefacts)
    members = pairs.genotypes.members
    log_priors = alone.log_priors[members].min(axis=1) + np.log(MIXED_PER_VARIANT) * (members[:, 0] != members[:, 1])
    return haploid._replace(mixture=posterior_of(pairs, log_priors))


def with_mixtures(loci: Sequence[Locus], ploidies: Sequence[int], artefacts: bool) -> list[Locus]:
    if 1 not in ploidies:
        return list(loci)
    return [
        locus._replace(
            samples={
                sample: with_mixture(each, artefacts) if ploidies[sample] == 1 else each
                for sample, each in locus.samples.items()
            }
        )
        for locus in loci
    ]
