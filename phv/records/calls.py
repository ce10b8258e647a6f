"""A sample's call at a site: its posterior over whole haplotypes, summed for the site's alleles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Ints
from phv.base.logspace import PHRED, log_add
from phv.base.records import Call
from phv.genotyping.genotypes import genotypes_in_vcf_order
from phv.genotyping.locus import Genotyped
from phv.genotyping.posterior import Posterior
from phv.records.sites import UNLISTED, Alleles, Site, alleles_of
from phv.records.support import Support, support_of
from phv_ssw.simd.jit import hot_kernel, inline

MAX_GENOTYPE_QUALITY = 99


class SampleCall(NamedTuple):
    """A sample's call, and its part in the figures of the record."""

    call: Call
    quality: float
    support: Support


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
def fill_likelihoods(posteriors: Floats, priors: Floats, likelihoods: Ints) -> None:
    """PL. A genotype that was too poor to get a likelihood gets the worst of the others."""
    best, worst = -np.inf, np.inf
    for index, prior in enumerate(priors):
        if prior > -np.inf:
            best, worst = max(best, posteriors[index] - prior), min(worst, posteriors[index] - prior)
    for index, prior in enumerate(priors):
        likelihoods[index] = PHRED * (best - (posteriors[index] - prior if prior > -np.inf else worst)) + 0.5


@hot_kernel
def sum_genotypes(
    members: Ints, log_joint: Floats, log_priors: Floats, alleles: Alleles
) -> tuple[int, float, float, Ints]:
    """The likeliest of the site's genotypes; the log posteriors that it is wrong, and that there is no ALT; and PL."""
    size = 1
    for copies in range(members.shape[1]):
        size = size * (alleles.listed + copies) // (copies + 1)
    posteriors, priors = np.full(size, -np.inf), np.full(size, -np.inf)
    absent = wrong = -np.inf
    for genotype, score in enumerate(log_joint):
        index, has_alt = genotype_index(members[genotype], alleles), False
        for member in members[genotype]:
            has_alt |= 0 < alleles.of_haplotypes[member] <= alleles.alts
        absent = absent if has_alt else log_add(absent, score)
        if index >= 0:
            posteriors[index] = log_add(posteriors[index], score)
            priors[index] = log_add(priors[index], log_priors[genotype])
        else:
            wrong = log_add(wrong, score)
    best, likelihoods = np.argmax(posteriors), np.empty(size, np.int64)
    for index in range(size):
        wrong = wrong if index == best else log_add(wrong, posteriors[index])
    fill_likelihoods(posteriors, priors, likelihoods)
    total = log_add(wrong, posteriors[best])
    return int(best), wrong - total, min(absent - total, 0.0), likelihoods


def phred_of(log_chance: float) -> int:
    return int(min(-PHRED * log_chance, MAX_GENOTYPE_QUALITY))


def make_call(
    alleles: Alleles, posterior: Posterior, support: Support, phased: Sequence[int], phase_set: int | None
) -> SampleCall:
    """`phased` is a genotype in the order of its phase set, which holds if that genotype is the likeliest."""
    best, wrong, absent, likelihoods = sum_genotypes(
        posterior.members, posterior.log_joint, posterior.log_priors, alleles
    )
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
    return SampleCall(call, -PHRED * absent + 0.0, support)


def allowing_for(mixture: Posterior, haploid: SampleCall, alleles: Alleles) -> SampleCall:
    """A haploid call is no more confident than that its reads are not mixed."""
    call, quality, support = haploid
    own = alleles.of_haplotypes[mixture.members]
    posteriors = np.exp(mixture.log_joint - np.logaddexp.reduce(mixture.log_joint))
    mixed = float(posteriors[(own[:, 0] != own[:, 1]) & (own.min(axis=1) != UNLISTED)].sum())
    if (confidence := phred_of(np.log(mixed + 1e-30))) == MAX_GENOTYPE_QUALITY:
        return haploid
    call = call._replace(
        quality=min(call.quality, confidence), likelihoods=tuple(min(each, confidence) for each in call.likelihoods)
    )
    if mixed < 0.5:
        return SampleCall(call, quality, support)
    absent = sum_genotypes(mixture.members, mixture.log_joint, mixture.log_priors, alleles)[2]
    return SampleCall(call._replace(is_mixed=True), -PHRED * absent + 0.0, support)


def call_site(site: Site, genotyped: Genotyped, origin: int) -> SampleCall:
    alleles, posterior, start = alleles_of(site), genotyped.posterior, origin + site.start
    members = posterior.members[posterior.called]
    support = support_of(genotyped.evidence, alleles, members, start, start + len(site.alleles[0]))
    phased = [site.of_haplotypes[member] for member in genotyped.called]
    call = make_call(alleles, posterior, support, phased, genotyped.phase_set)
    return allowing_for(genotyped.mixture, call, alleles) if genotyped.mixture else call
