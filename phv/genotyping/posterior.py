"""The border between likelihoods and priors. A genotype model takes some samples' likelihoods, and gives posteriors."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from phv.base.arrays import Floats, Ints
from phv.genotyping.genotype_likelihoods import GenotypeLikelihoods
from phv.genotyping.priors import lone_log_priors


class Posterior(NamedTuple):
    """Over the genotypes of one sample at one locus."""

    likelihoods: GenotypeLikelihoods
    log_priors: Floats
    log_joint: Floats
    called: int

    @property
    def members(self) -> Ints:
        """By genotype and copy, its haplotypes."""
        return self.likelihoods.genotypes.members

    @property
    def variant_log_odds(self) -> float:
        """Of the likeliest other genotype against the reference's."""
        return self.log_joint[1:].max() - self.log_joint[0]


GenotypeModel = Callable[[Mapping[int, GenotypeLikelihoods]], dict[int, Posterior]]  # by sample


def posterior_of(likelihoods: GenotypeLikelihoods, log_priors: Floats) -> Posterior:
    log_joint = likelihoods.logs + log_priors
    return Posterior(likelihoods, log_priors, log_joint, int(log_joint.argmax()))


def lone_samples(samples: Mapping[int, GenotypeLikelihoods]) -> dict[int, Posterior]:
    """The genotype model in which no sample tells of another."""
    return {
        sample: posterior_of(own, lone_log_priors(own.genotypes, own.candidates)) for sample, own in samples.items()
    }
