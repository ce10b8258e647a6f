"""A sample's call at a site: its posterior over whole haplotypes, summed for the site's alleles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Ints, Table
from phv.base.logspace import PHRED, log_add
from phv.base.records import Call
from phv.base.settings import MIN_MIXED_FRACTION
from phv.genotyping.genotypes import genotypes_in_vcf_order
from phv.genotyping.locus import Genotyped
from phv.genotyping.posterior import Absence, Posterior
from phv.records.sites import UNLISTED, Alleles, Site, alleles_of
from phv.records.support import Support, support_of
from phv_ssw.simd.jit import hot_kernel, inline

MAX_GENOTYPE_QUALITY = 99
LEAST_LOG = -700.0


class SampleCall(NamedTuple):
    """A sample's call, and its part in the figures of the record."""

    call: Call
    quality: float
    support: Support
    givers: tuple[int, ...] = ()  # the parents that it has a copy from


@inline
def genotype_index(members: Ints, alleles: Alleles) -> int:
    """The index in VCF's order of the genotype that some haplotypes have at a site; -1 if an allele is unlisted."""
    index = rank = 0
    for allele in range(alleles.listed):
        for member in members:
            if alleles.of_haplotypes[member] == allele:
                rank += 1
                ways = 1
                for step in range(rank):
                    ways = ways * (allele + step) // (step + 1)
                index += ways
    return index if rank == len(members) else -1


@inline
def fill_likelihoods(joints: Floats, priors: Floats, likelihoods: Ints) -> None:
    """PL. A genotype that was too poor to get a likelihood gets the worst of the others."""
    best, worst = -np.inf, np.inf
    for index, prior in enumerate(priors):
        if prior > -np.inf:
            best, worst = max(best, joints[index] - prior), min(worst, joints[index] - prior)
    for index, prior in enumerate(priors):
        likelihoods[index] = PHRED * (best - (joints[index] - prior if prior > -np.inf else worst)) + 0.5


@hot_kernel
def sum_genotypes(
    members: Ints, logs: Floats, lone_log_priors: Floats, log_joint: Floats, alleles: Alleles
) -> tuple[int, float, float, Ints]:
    """The likeliest of the site's genotypes; the log posteriors that it is wrong, and that there is no ALT; and PL.

    PL is of the sample's own reads. Its lone priors only sum out the rest of the locus, so no other sample bears on it.
    """
    size = 1
    for copies in range(members.shape[1]):
        size = size * (alleles.listed + copies) // (copies + 1)
    posteriors, joints, priors = np.full(size, -np.inf), np.full(size, -np.inf), np.full(size, -np.inf)
    absent = wrong = -np.inf
    for genotype, score in enumerate(log_joint):
        index, has_alt = genotype_index(members[genotype], alleles), False
        for member in members[genotype]:
            has_alt |= 0 < alleles.of_haplotypes[member] <= alleles.alts
        absent = absent if has_alt else log_add(absent, score)
        if index >= 0:
            posteriors[index] = log_add(posteriors[index], score)
            joints[index] = log_add(joints[index], logs[genotype] + lone_log_priors[genotype])
            priors[index] = log_add(priors[index], lone_log_priors[genotype])
        else:
            wrong = log_add(wrong, score)
    best, likelihoods = np.argmax(posteriors), np.empty(size, np.int64)
    for index in range(size):
        wrong = wrong if index == best else log_add(wrong, posteriors[index])
    fill_likelihoods(joints, priors, likelihoods)
    total = log_add(wrong, posteriors[best])
    return int(best), wrong - total, min(absent - total, 0.0), likelihoods


@hot_kernel
def log_absent_from_cohort(absence: Absence, alleles: Alleles) -> float:
    """No sample has an ALT only if none has an allele whose carriers all have one."""
    least = 0.0
    for allele, log in enumerate(absence.logs):
        is_listed, is_here = False, True
        for haplotype, own in enumerate(alleles.of_haplotypes):
            if absence.carriers[haplotype, allele]:
                is_listed, is_here = is_listed or 0 < own <= alleles.alts, is_here and own != 0
        least = min(least, log) if is_listed and is_here else least
    return least


@hot_kernel
def sum_minors(
    members: Ints, log_joint: Floats, rows: Ints, conversions: Table, alleles: Alleles, min_fraction: float
) -> tuple[Floats, float]:
    """With minor alleles of so many reads: the log posterior that each allele is absent; and that of a mixture."""
    absent, without = np.full(alleles.listed, -np.inf), np.empty(alleles.listed)
    mixed = total = -np.inf
    for genotype, score in enumerate(log_joint):
        without.fill(0)
        for haplotype, conversion in enumerate(conversions[rows[genotype]]):
            if alleles.of_haplotypes[haplotype] != UNLISTED and conversion.fraction >= min_fraction:
                without[alleles.of_haplotypes[haplotype]] -= np.log1p(conversion.minor_odds)
        for member in members[genotype]:
            if alleles.of_haplotypes[member] != UNLISTED:
                without[alleles.of_haplotypes[member]] = -np.inf
        pure = 0.0
        for allele, log in enumerate(without):
            if log > -np.inf:
                absent[allele], pure = log_add(absent[allele], score + log), pure + log
        if pure < 0 and alleles.of_haplotypes[members[genotype, 0]] != UNLISTED:
            mixed = log_add(mixed, score + np.log(-np.expm1(pure)))
        total = log_add(total, score)
    for allele, log in enumerate(absent):
        absent[allele] = min(max(log - total, LEAST_LOG), 0.0)
    return absent, np.exp(mixed - total)


def with_minors(posterior: Posterior, alleles: Alleles, min_fraction: float) -> tuple[Floats, float]:
    own = posterior.likelihoods
    assert own.rows is not None and own.conversions is not None
    return sum_minors(posterior.members, posterior.log_joint, own.rows, own.conversions, alleles, min_fraction)


def phred_of(log_chance: float) -> int:
    return int(min(-PHRED * log_chance, MAX_GENOTYPE_QUALITY))


def make_call(
    alleles: Alleles, posterior: Posterior, support: Support, phased: Sequence[int], phase_set: int | None
) -> SampleCall:
    """`phased` is a genotype in the order of its phase set, which holds if that genotype is the likeliest."""
    best, wrong, absent, likelihoods = sum_genotypes(
        posterior.members, posterior.likelihoods.logs, posterior.lone_log_priors, posterior.log_joint, alleles
    )
    if len(posterior.absence.logs):
        absent = min(absent, log_absent_from_cohort(posterior.absence, alleles))
    genotype = genotypes_in_vcf_order(alleles.listed, posterior.members.shape[1])[best]
    if phase_set is not None and genotype[0] != genotype[-1] and tuple(sorted(phased)) == genotype:
        genotype = tuple(phased)
    else:
        phase_set = None
    call = Call(
        genotype,
        phase_set,
        0 if support.is_mixed else phred_of(wrong),
        support.depth,
        support.forward,
        support.reverse,
        tuple(likelihoods.tolist()),
        None,
        posterior.descent and phred_of(posterior.descent.log_inherited(posterior.log_joint, alleles.of_haplotypes)),
        support.unstranded,
        is_mixed=support.is_mixed,
    )
    return SampleCall(call, -PHRED * absent + 0.0, support, posterior.descent.givers if posterior.descent else ())


def allowing_for_mixture(haploid: SampleCall, posterior: Posterior, alleles: Alleles) -> SampleCall:
    """A haploid call is no more confident than that its reads are not mixed."""
    call, quality = haploid[:2]
    absent, mixed = with_minors(posterior, alleles, MIN_MIXED_FRACTION)
    if (confidence := phred_of(np.log(mixed + 1e-30))) == MAX_GENOTYPE_QUALITY:
        return haploid
    likelihoods = tuple(min(each, confidence) for each in call.likelihoods)
    call = call._replace(quality=min(call.quality, confidence), likelihoods=likelihoods, is_mixed=mixed >= 0.5)
    if call.is_mixed:
        quality = max(quality, float(-PHRED * absent[1 : 1 + alleles.alts].min(initial=0.0)))
    return haploid._replace(call=call, quality=quality)


def call_site(site: Site, genotyped: Genotyped, origin: int) -> SampleCall:
    alleles, posterior, start = alleles_of(site), genotyped.posterior, origin + site.start
    members = posterior.members[posterior.called]
    support = support_of(genotyped.evidence, alleles, members, start, start + len(site.alleles[0]))
    phased = [site.of_haplotypes[member] for member in genotyped.called]
    call = make_call(alleles, posterior, support, phased, genotyped.phase_set)
    return allowing_for_mixture(call, posterior, alleles) if len(members) == 1 else call
