"""The genotype model for a cohort, whose samples share each allele's frequency and the shape of its site error.

The sum over both stands outside the product over samples. It is exact for a locus with one allele.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from operator import attrgetter

import numpy as np

from phv.base.arrays import Flags, Floats, Ints, Singles, Table
from phv.candidates.haplotypes import Candidates
from phv.error_model.rate_curves import CLEAN, MINOR
from phv.genotyping.genotype_likelihoods import GenotypeLikelihoods
from phv.genotyping.posterior import Absence, Posterior, lone_samples
from phv.genotyping.priors import event_prior, log_copies
from phv_ssw.simd.jit import hot_kernel, inline

# Allele frequencies: none, then even steps in log odds; and the neutral density 1/f over them.
STEP = 0.5
FREQUENCIES = np.array([0.0, *(1 / (1 + np.exp(-np.arange(-10, 8, STEP))))])
NEUTRAL = (1 - FREQUENCIES) * STEP

# Real populations have grown, and hold more private variants than a neutral one. No cohort takes more of their prior.
PRIVATE_FRACTION = 1 / 30
OWN_ERRORS = 0.05  # the chance that a sample's error at a site is unrelated to the others'


@cache
def arrangement_chances(ploidy: int) -> Floats:
    """By k and frequency, the chance that k given copies carry an allele and the rest do not."""
    copies = np.arange(ploidy + 1)[:, None]
    return FREQUENCIES**copies * (1 - FREQUENCIES) ** (ploidy - copies)


def linked_variants(posteriors: Sequence[Posterior]) -> Flags:
    """By allele, its variants. Those that are on the same called haplotypes are one allele, so as to count once."""
    carries = posteriors[0].likelihoods.candidates.carries
    if carries.shape[1] < 2:
        return np.eye(carries.shape[1], dtype=np.bool_)
    carriers = [each for each in posteriors if each.called] or [max(posteriors, key=attrgetter("variant_log_odds"))]
    rows = [
        own for each in carriers for own in each.likelihoods.candidates.carries[each.members[each.likeliest_variant]]
    ]
    leaders: dict[bytes | int, int] = {}
    columns = enumerate(np.transpose(rows))
    alleles = [leaders.setdefault(own.tobytes() if own.any() else variant, len(leaders)) for variant, own in columns]
    return np.equal.outer(range(len(leaders)), alleles)


@hot_kernel
def allele_priors(candidates: Candidates, alleles: Flags, ploidy: int) -> tuple[Floats, Floats]:
    """Each allele's heterozygosity; and by k, the log prior that k given copies of a lone sample carry it."""
    heterozygosities, by_copies = np.empty(len(alleles)), np.zeros((len(alleles), ploidy + 1))
    for allele, variants in enumerate(alleles):
        heterozygosities[allele] = event_prior(candidates, np.zeros_like(variants), variants) + 1e-100
        for copies in range(1, ploidy + 1):
            by_copies[allele, copies] = np.log(heterozygosities[allele]) + log_copies(candidates, copies, ploidy)
    return heterozygosities, by_copies


@inline
def brings_in(carries: Flags, source: int, target: int, variants: Flags) -> bool:
    """Whether a conversion adds these variants, and takes none away."""
    does = True
    for variant, is_own in enumerate(variants):
        does &= np.int64(carries[target, variant]) - np.int64(carries[source, variant]) >= is_own
    return does


@hot_kernel
def fill_errors(
    candidates: Candidates,
    alleles: Flags,
    rows: Ints,
    conversions: Table,
    shapes: Singles,
    relative: Floats,
    priors: Floats,
    is_first: Flags,
) -> None:
    """By allele, genotype and shared shape, a sample's relative likelihood. Adds its priors of the shapes.

    An allele's error is the likeliest conversion that brings it in. `is_first` marks one allele of each conversion.
    """
    carries, targets = candidates.carries, np.empty(len(alleles), np.int64)
    for genotype, row in enumerate(rows):
        for allele, variants in enumerate(alleles):
            target, best = -1, -1.0
            for other, conversion in enumerate(conversions[row]):
                source, odds = conversion.source, conversion.error_odds
                if source >= 0 and odds > best and brings_in(carries, source, other, variants):
                    target, best = other, odds
            targets[allele] = target
            for earlier in targets[:allele]:
                is_first[allele, genotype] &= earlier != target
            if target >= 0:
                # What else the conversion brings in is no part of the shared error, as it is none of the allele.
                rest = event_prior(candidates, carries[conversions[row, target].source], carries[target])
                rest = min(max(rest / event_prior(candidates, carries[0], variants), 1e-30), 1.0)
                for shape in range(MINOR):
                    factor = 1.0 if shape == CLEAN else rest
                    relative[allele, genotype, shape] = (
                        OWN_ERRORS + (1 - OWN_ERRORS) * shapes[row, target, 1, shape] * factor
                    )
                    priors[allele, shape] += shapes[row, target, 0, shape] / factor * (genotype == 0)


@hot_kernel
def log_products(values: Floats, counts: Floats) -> Floats:
    """Of each column, with each row taken so many times. Logs are slow, so most factors are multiplied first."""
    logs, products = np.zeros(values.shape[1]), np.ones(values.shape[1])
    for row, count in enumerate(counts):
        for column, value in enumerate(values[row]):
            if count == 1 and 1e-200 < products[column] * value < 1e200:
                products[column] *= value
            else:
                logs[column] += count * np.log(value)
    for column, product in enumerate(products):
        logs[column] += np.log(product)
    return logs


class Group:
    """Samples of one platform with the same genotypes to choose from, so that one pass over arrays serves them all.

    The axes are s for sample, a for allele, g for genotype, k for copies, f for frequency and e for shape of error.
    """

    def __init__(self, lone: dict[int, Posterior], alleles: Flags, counts: Mapping[int, int]) -> None:
        self.counts = np.array([counts[sample] for sample in lone], float)  # the samples that each stands for
        self.lone, first = lone, next(iter(lone.values())).likelihoods
        members, self.platform, self.ploidy = first.genotypes.members, first.platform, first.genotypes.members.shape[1]
        self.orderings = first.genotypes.log_orderings
        self.carriers = np.logical_and.reduce(first.candidates.carries[:, None] >= alleles, axis=2)
        self.copies = self.carriers[members].sum(axis=1).T  # a, g
        self.heterozygosities, self.by_copies = allele_priors(first.candidates, alleles, self.ploidy)
        shapes = 1 if first.shapes is None else MINOR
        self.relative = np.ones((len(lone), len(alleles), len(members), shapes))
        self.shape_priors = np.full((len(alleles), shapes), 1e-100)
        self.shape_priors[:, -1] = 1e-9  # no error, for an allele that no conversion brings in
        self.is_first = np.ones(self.relative.shape[:3], np.bool_)
        priors = np.zeros((len(lone), *self.shape_priors.shape))
        for index, (own, *_) in enumerate(lone.values()):
            if own.rows is not None and own.conversions is not None and own.shapes is not None:
                outputs = self.relative[index], priors[index], self.is_first[index]
                fill_errors(own.candidates, alleles, own.rows, own.conversions, own.shapes, *outputs)
        self.shape_priors += np.einsum("s,s...->...", self.counts, priors)
        joint = np.array([each.log_joint for each in lone.values()])
        posteriors = np.exp(np.maximum(joint - joint.max(axis=1, keepdims=True), -200))
        has_copies = self.copies[:, None] == np.arange(self.ploidy + 1)[:, None]  # a, k, g
        self.given_copies = (has_copies / np.exp(self.by_copies)[..., None] * posteriors[:, None, None]) @ self.relative
        self.given_frequency = arrangement_chances(self.ploidy).T @ self.given_copies  # s, a, f, e

    def log_total(self, values: Floats) -> Floats:
        """The log of the product over the samples."""
        return log_products(np.ascontiguousarray(values).reshape(len(values), -1), self.counts).reshape(
            values.shape[1:]
        )

    def given_others(self, shared: Floats) -> tuple[Floats, Floats]:
        """By s and g, the log prior and the gain by shared errors, from the posterior by a, f and e.

        Each sample's own reads are taken out of that, so that none count twice.
        """
        others = arrangement_chances(self.ploidy) @ (shared / self.given_frequency) + 1e-300  # s, a, k, e
        chances = others.sum(axis=3)
        each_allele = np.arange(len(self.copies))[:, None]
        errors = np.einsum("sage,sage->sag", (others / chances[..., None])[:, each_allele, self.copies], self.relative)
        log_errors = (np.log(errors) * self.is_first).sum(axis=1)
        chances = np.maximum(chances, chances[..., :1] * np.exp(self.by_copies) * PRIVATE_FRACTION)
        own = np.log(chances / chances.sum(axis=2, keepdims=True))[:, each_allele, self.copies]
        lone_priors, orderings = next(iter(self.lone.values())).log_priors, self.orderings
        linked = lone_priors - orderings - self.by_copies[each_allele, self.copies].sum(axis=0)
        # Alleles that often come together are no commoner together than the rarest of them.
        return orderings + np.minimum(own.sum(axis=1) + linked, own.min(axis=1)), log_errors


def log_sum(logs: Floats) -> Floats:
    """Over the last axis, which is kept."""
    peak = logs.max(axis=-1, keepdims=True)
    return peak + np.log(np.exp(logs - peak).sum(axis=-1, keepdims=True))


def grouped(samples: Mapping[int, GenotypeLikelihoods], counts: Mapping[int, int]) -> list[Group]:
    alike: dict[tuple[int, int, int], dict[int, Posterior]] = {}
    for sample, lone in lone_samples(samples).items():
        own = lone.likelihoods
        alike.setdefault((id(own.candidates), id(own.genotypes), own.platform), {})[sample] = lone
    alleles = linked_variants([each for group in alike.values() for each in group.values()])
    return [Group(each, alleles, counts) for each in alike.values()]


def share_alleles_and_errors(
    samples: Mapping[int, GenotypeLikelihoods],
) -> tuple[dict[int, Posterior], dict[int, Floats]]:
    """Each sample's posterior; and by genotype, what its log likelihood gains by the errors that the others show.

    Samples that are given the same object are worked out once, and get the same posterior.
    """
    firsts: dict[int, int] = {}
    leaders = dict(zip(samples, map(firsts.setdefault, map(id, samples.values()), samples), strict=True))
    groups = grouped({sample: samples[sample] for sample in firsts.values()}, Counter(leaders.values()))
    copies, heterozygosities = sum(each.ploidy * each.counts.sum() for each in groups), groups[0].heterozygosities
    priors = heterozygosities[:, None] * NEUTRAL
    priors[:, 0] = 1 / (1 + heterozygosities * np.log(copies))
    present, absent = np.log(priors), np.log(priors) + np.log1p(-FREQUENCIES) * copies
    given_frequency = {}  # by platform, the log posterior of each shape of error
    for platform in {each.platform for each in groups}:
        own = [each for each in groups if each.platform == platform]
        shapes = np.log(sum(each.shape_priors for each in own))
        shapes -= log_sum(shapes)
        joint = shapes[:, None] + sum(each.log_total(each.given_frequency) for each in own)
        given_frequency[platform] = joint - (total := log_sum(joint))
        present += total[..., 0]
        absent += log_sum(shapes + sum(each.log_total(each.given_copies[:, :, 0]) for each in own))
    total = log_sum(present)
    log_absent, posteriors, log_errors = np.minimum(log_sum(absent) - total, 0)[:, 0], {}, {}
    for group in groups:
        shared = np.exp(np.maximum((present - total)[..., None] + given_frequency[group.platform], -600))
        absence = Absence(group.carriers, log_absent)
        for (sample, lone), prior, errors in zip(group.lone.items(), *group.given_others(shared), strict=True):
            posteriors[sample], log_errors[sample] = (
                lone._replace(absence=absence).given(lone.likelihoods, prior + errors),
                errors,
            )
    return (
        {sample: posteriors[leader] for sample, leader in leaders.items()},
        {sample: log_errors[leader] for sample, leader in leaders.items()},
    )


def population(samples: Mapping[int, GenotypeLikelihoods]) -> dict[int, Posterior]:
    return lone_samples(samples) if len(samples) < 2 else share_alleles_and_errors(samples)[0]
