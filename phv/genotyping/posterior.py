"""The border between likelihoods and priors. A genotype model takes some samples' likelihoods, and gives posteriors."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from phv.base.arrays import Floats, Ints
from phv.genotyping.genotype_likelihoods import GenotypeLikelihoods
from phv.genotyping.mendel import Descent
from phv.genotyping.priors import lone_log_priors

MIN_SUSPECTED_LOG_ODDS = -3.0  # a genotype further behind cannot reach the lowest QUAL that is written


class Posterior(NamedTuple):
    """Over the genotypes of one sample at one locus."""

    likelihoods: GenotypeLikelihoods
    log_priors: Floats
    log_joint: Floats
    called: int
    descent: Descent | None = None  # if it has parents

    @property
    def members(self) -> Ints:
        """By genotype and copy, its haplotypes."""
        return self.likelihoods.genotypes.members

    @property
    def variant_log_odds(self) -> float:
        """Of the likeliest other genotype against the reference's."""
        return self.log_joint[1:].max() - self.log_joint[0]

    @property
    def suspected(self) -> list[int]:
        """The haplotypes of the likeliest other genotype, if it is likely enough to be written."""
        if not self.called and self.variant_log_odds < MIN_SUSPECTED_LOG_ODDS:
            return []
        return self.members[self.called or 1 + self.log_joint[1:].argmax()].tolist()


GenotypeModel = Callable[[Mapping[int, GenotypeLikelihoods]], dict[int, Posterior]]  # by sample


def posterior_of(likelihoods: GenotypeLikelihoods, log_priors: Floats, descent: Descent | None = None) -> Posterior:
    log_joint = likelihoods.logs + log_priors
    return Posterior(likelihoods, log_priors, log_joint, int(log_joint.argmax()), descent)


def lone_samples(samples: Mapping[int, GenotypeLikelihoods]) -> dict[int, Posterior]:
    """The genotype model in which no sample tells of another."""
    return {
        sample: posterior_of(own, lone_log_priors(own.genotypes, own.candidates)) for sample, own in samples.items()
    }


def listed_haplotypes(posteriors: Sequence[Posterior]) -> list[int]:
    """Those whose alleles are written: the ones that are called or, if that is only the reference, suspected."""
    carriers = [each for each in posteriors if each.called] or posteriors
    return sorted({member for each in carriers for member in each.suspected})
