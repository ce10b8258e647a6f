"""Whether a haploid sample's reads are of two haplotypes."""

from collections.abc import Sequence

import numpy as np

from phv.base.arrays import Flags, Ints
from phv.base.spread import MIXED_BALANCES, MIXED_PER_VARIANT
from phv.genotyping.genotype_likelihoods import UNPHASED, GenotypeLikelihoods, genotype_logs
from phv.genotyping.genotypes import Genotypes, candidate_genotypes
from phv.genotyping.locus import Genotyped, Locus
from phv.genotyping.posterior import posterior_of
from phv.likelihoods.read_likelihoods import Evidence
from phv.likelihoods.region_reads import ReadSetSegments, RegionReads

MIN_MIXED_FRACTION, MIN_MIXED_READS = 0.25, 4  # of the rarer haplotype; with less, the other has a clear majority
# Errors gather at places: to so many times their rate for the change in hand, or that of all errors at a base.
GATHERED_ERRORS, GATHERED_NOISE = 4.0, 2.5


def lack_a_majority(evidence: Evidence, pairs: Ints, noise: float) -> Flags:
    """Which pairs of haplotypes have the rarer in more fragments than errors and a clear majority would leave.

    A fragment that fits a third haplotype better, as a garbled read does, counts for neither.
    """
    fits = evidence.likelihoods[pairs]
    ratios = fits.min(axis=1) / fits.max(axis=1)
    tells = ratios < 0.5
    misread = (ratios * tells).sum(axis=1) / np.maximum(tells.sum(axis=1), 1)
    counts = (tells[:, None] & (fits > 0.5)).sum(axis=2)
    least_share = MIN_MIXED_FRACTION + np.maximum(GATHERED_ERRORS * misread, GATHERED_NOISE * noise)
    return counts.min(axis=1) >= np.maximum(least_share * counts.sum(axis=1), MIN_MIXED_READS)


def with_mixture(haploid: Genotyped, read_sets: Sequence[ReadSetSegments], artefacts: bool) -> Genotyped:
    """A mixture is genotyped as a diploid. It is rarer than the rarer of its haplotypes would be alone."""
    evidence, alone = haploid.evidence, haploid.posterior
    members, log_orderings = candidate_genotypes(evidence.likelihoods, 2)
    is_mixed = lack_a_majority(evidence, members, min(each.model.noise for each in read_sets))
    if not is_mixed.any():
        return haploid
    kept = is_mixed | (members[:, 0] == members[:, 1])
    pairs, candidates = Genotypes(members[kept], log_orderings[kept]), alone.likelihoods.candidates
    any_balance = evidence.spread._replace(balances=np.tile(MIXED_BALANCES, (len(evidence.spread.balances), 1)))
    logs = genotype_logs(evidence._replace(spread=any_balance), pairs, UNPHASED, candidates, artefacts)
    log_priors = alone.log_priors[pairs.members].min(axis=1) + np.log(MIXED_PER_VARIANT) * is_mixed[kept]
    return haploid._replace(mixture=posterior_of(GenotypeLikelihoods(candidates, pairs, logs), log_priors))


def with_mixtures(locus: Locus, region: RegionReads, artefacts: bool) -> Locus:
    samples = {
        sample: with_mixture(each, region.samples[sample], artefacts) if region.ploidies[sample] == 1 else each
        for sample, each in locus.samples.items()
    }
    return locus._replace(samples=samples)
