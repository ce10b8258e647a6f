"""The border between likelihoods and priors. A genotype model takes some samples' likelihoods, and gives posteriors."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Flags, Floats, Ints, Table
from phv.base.settings import PASS_QUALITY
from phv.genotyping.genotype_likelihoods import GenotypeLikelihoods
from phv.genotyping.mendel import Descent
from phv.genotyping.priors import lone_log_priors
from phv_ssw.simd.jit import hot_kernel

MIN_SUSPECTED_LOG_ODDS = -3.0  # a genotype further behind cannot reach the lowest QUAL that is written
PASS_ODDS = 10 ** (PASS_QUALITY / 10) - 1
MIN_CONVERTED = 0.25  # of the reads, for an error to be worth a closer look


class Absence(NamedTuple):
    """What a whole cohort says of each allele: a variant, or several that only occur together."""

    carriers: Flags  # by haplotype and allele
    logs: Floats  # the posterior that no sample has it


ALONE = Absence(np.empty((0, 0), np.bool_), np.empty(0))


@hot_kernel
def common_targets(conversions: Table, members: Ints) -> Ints:
    """Of a genotype's conversions, those to other haplotypes that many reads show, the commonest first."""
    targets, count = np.empty(len(conversions), np.int64), 0
    for target, conversion in enumerate(conversions):
        if conversion.fraction > MIN_CONVERTED and target not in members:
            place, count = count, count + 1
            while place and conversions[targets[place - 1]].fraction < conversion.fraction:
                targets[place], place = targets[place - 1], place - 1
            targets[place] = target
    return targets[:count]


class Posterior(NamedTuple):
    """Over the genotypes of one sample at one locus."""

    likelihoods: GenotypeLikelihoods
    lone_log_priors: Floats
    log_priors: Floats  # with all that other samples say, of its genotype and of its site errors
    log_joint: Floats
    called: int
    absence: Absence = ALONE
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
    def likeliest_variant(self) -> int:
        """The likeliest genotype but the reference's."""
        return self.called or 1 + int(self.log_joint[1:].argmax())

    @property
    def suspected(self) -> list[int]:
        """The haplotypes of the likeliest other genotype, if it is likely enough to be written."""
        if not self.called and self.variant_log_odds < MIN_SUSPECTED_LOG_ODDS:
            return []
        return self.members[self.likeliest_variant].tolist()

    def minors(self, min_fraction: float = 0.0) -> list[int]:
        """The haplotypes that are likely minor alleles beside the genotype called."""
        own = self.likelihoods
        if own.conversions is None or own.rows is None:
            return []
        conversions = enumerate(own.conversions[own.rows[self.called]].tolist())
        return [
            target for target, (_, odds, _, fraction) in conversions if odds > PASS_ODDS and fraction > min_fraction
        ]

    @property
    def converted(self) -> list[int]:
        """The haplotypes that many reads show beside the genotype called, the commonest first."""
        own = self.likelihoods
        assert own.conversions is not None and own.rows is not None
        return common_targets(own.conversions[own.rows[self.called]], self.members[self.called]).tolist()

    def log_lacking(self) -> Floats:
        """By allele of the cohort, the posterior that this sample has none."""
        chances = np.exp(self.log_joint - self.log_joint[self.called]) + 1e-300
        return np.log(chances @ ~self.absence.carriers[self.members].any(axis=1) / chances.sum())

    def given(self, likelihoods: GenotypeLikelihoods, log_priors: Floats) -> "Posterior":
        log_joint = likelihoods.logs + log_priors
        return Posterior(likelihoods, self.lone_log_priors, log_priors, log_joint, int(log_joint.argmax()), *self[5:])


GenotypeModel = Callable[[Mapping[int, GenotypeLikelihoods]], dict[int, Posterior]]  # by sample


def lone_samples(samples: Mapping[int, GenotypeLikelihoods]) -> dict[int, Posterior]:
    """The genotype model in which no sample tells of another."""
    posteriors, known = {}, dict[tuple[int, int], Floats]()
    for sample, own in samples.items():
        if (log_priors := known.get(key := (id(own.genotypes), id(own.candidates)))) is None:
            log_priors = known[key] = lone_log_priors(own.genotypes, own.candidates)
        log_joint = own.logs + log_priors
        posteriors[sample] = Posterior(own, log_priors, log_priors, log_joint, int(log_joint.argmax()))
    return posteriors


def tumours_of(normal: int, samples: Mapping[int, GenotypeLikelihoods]) -> dict[int, Posterior]:
    """The genotype model in which all samples have the germline of one. What else they have must not count for it."""
    posteriors = lone_samples(samples)
    germline = posteriors.get(normal)
    for sample, own in samples.items():
        if germline and sample != normal and own.genotypes is germline.likelihoods.genotypes:
            posteriors[sample] = posteriors[sample].given(own, germline.log_joint - germline.log_joint.max())
    return posteriors


def listed_haplotypes(posteriors: Sequence[Posterior]) -> list[int]:
    """Those whose alleles are written: the ones that are called or, if that is only the reference, suspected."""
    carriers = [each for each in posteriors if each.called] or posteriors
    return sorted({member for each in carriers for member in each.suspected})
