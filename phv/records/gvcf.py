"""The records of a genomic VCF, each of which allows for an allele that was not seen."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from phv.base.arrays import Floats, Ints
from phv.base.logspace import PHRED, log_product
from phv.base.records import UNSEEN, Details, Record
from phv.base.tile import Tile
from phv.candidates.haplotypes import substitutions_apart
from phv.error_model.site_model import F1R2, NEAR_ENDS
from phv.genotyping.genotypes import genotypes_in_vcf_order
from phv.genotyping.locus import Genotyped, Locus
from phv.likelihoods.read_likelihoods import Evidence
from phv.records.calls import SampleCall, call_site
from phv.records.records import site_records
from phv.records.sites import UNLISTED, Alleles, Site, alleles_of
from phv.records.support import UNDECIDED, shown_allele
from phv_ssw.simd.jit import hot_kernel, subroutine


@cache
def unseen_genotypes(alleles: int, ploidy: int) -> tuple[Ints, Ints]:
    """All genotypes, with one more allele; and for each, those that it becomes if a known allele stands in."""
    genotypes = genotypes_in_vcf_order(alleles + 1, ploidy)
    indices = {genotype: index for index, genotype in enumerate(genotypes)}
    stand_ins = [
        [
            indices[tuple(sorted(known if allele == alleles else allele for allele in genotype))]
            for known in range(alleles)
        ]
        for genotype in genotypes
    ]
    return np.array(genotypes), np.array(stand_ins)


@subroutine
def plain_logs(likelihoods: Floats, owners: Ints, genotypes: Ints) -> Floats:
    """With no artefacts, and a last allele that fits each fragment as badly as the worst other."""
    unseen, size = genotypes[-1, 0], likelihoods.shape[1]
    fits, mixed, logs = np.zeros((unseen + 1, size)), np.empty(size), np.empty(len(genotypes))
    for row in range(size):
        for haplotype, allele in enumerate(owners):
            if allele != UNLISTED:
                fits[allele, row] = max(fits[allele, row], likelihoods[haplotype, row])
        fits[unseen, row] = 1.0
        for allele in range(unseen):
            fits[unseen, row] = min(fits[unseen, row], fits[allele, row])
    for genotype in range(len(genotypes)):
        for row in range(size):
            mixed[row] = 0.0
            for allele in genotypes[genotype]:
                mixed[row] += fits[allele, row] / genotypes.shape[1]
        logs[genotype] = log_product(mixed)
    return logs


@hot_kernel
def unseen_likelihoods(likelihoods: Floats, owners: Ints, genotypes: Ints, stand_ins: Ints, known: Ints) -> Ints:
    """PL of the genotypes after the `known`: that of the nearest known one, and what the fragments lose beyond it.

    At worst, each of two alleles that the sample shows is an artefact.
    """
    logs, phreds = plain_logs(likelihoods, owners, genotypes), np.empty(len(genotypes) - len(known), np.int64)
    for genotype in range(len(known), len(genotypes)):
        least = 2.0 * known.max()
        for stand_in in stand_ins[genotype]:
            least = min(least, known[stand_in] + PHRED * max(logs[stand_in] - logs[genotype], 0.0))
        phreds[genotype - len(known)] = least + 0.5
    return phreds


@hot_kernel
def read_details(evidence: Evidence, alleles: Alleles, start: int, end: int) -> Ints:
    """Rows of AQ, F1R2 and ADE, by allele, from the fragments that count in AD."""
    details, fits = np.zeros((3, alleles.listed + 1), np.int64), np.empty(alleles.listed)
    sums, counts = np.zeros(alleles.listed), np.zeros(alleles.listed)
    for row, fragment in enumerate(evidence.fragments):
        shown = shown_allele(evidence, row, alleles, fits)
        if shown != UNDECIDED and fragment.start < end and start < fragment.end:
            sums[shown], counts[shown] = sums[shown] + np.log(fits[shown] / fits[0]), counts[shown] + 1
            details[0, shown] = PHRED * sums[shown] / counts[shown] + 0.5
            details[1, shown] += fragment.groups >> F1R2 & 1
            details[2, shown] += fragment.groups >> NEAR_ENDS & 1
    return details


def call_with_unseen(site: Site, genotyped: Genotyped, origin: int) -> SampleCall:
    call, quality, support, givers = call_site(site, genotyped, origin)
    genotypes, stand_ins = unseen_genotypes(len(site.alleles), len(call.genotype))
    owners, known = np.array(site.of_haplotypes), call.likelihoods
    unseen = unseen_likelihoods(genotyped.evidence.likelihoods, owners, genotypes, stand_ins, np.array(known)).tolist()
    forward, reverse = (*call.forward_depths, 0), (*call.reverse_depths, 0)
    start, end = origin + site.start, origin + site.start + len(site.alleles[0])
    qualities, f1r2, ends = map(tuple, read_details(genotyped.evidence, alleles_of(site), start, end).tolist())
    details = Details(qualities[1:], f1r2, ends)
    call = call._replace(forward_depths=forward, reverse_depths=reverse, likelihoods=(*known, *unseen), details=details)
    return SampleCall(call, quality, support, givers)


def genomic_records(locus: Locus, tile: Tile, max_indel: int) -> Iterator[Record]:
    """Records that have the unseen allele. MNPs are split, as other samples may have parts of them."""
    if any(len(variant.bases) > 1 and not variant.growth for each in locus.haplotypes for variant in each.variants):
        reference = locus.haplotypes[0].sequence
        apart = [
            each._replace(variants=tuple(substitutions_apart(each.variants, reference))) for each in locus.haplotypes
        ]
        locus = locus._replace(haplotypes=apart)
    return site_records(locus, tile, max_indel, call_with_unseen, (UNSEEN,), min_quality=0)
