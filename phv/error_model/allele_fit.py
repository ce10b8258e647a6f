"""How often a sample varies, and in what fractions: the maximisation step for alleles."""

import numpy as np

from phv.base.arrays import Floats, Table
from phv.base.priors import HOM_PER_HET, Priors
from phv.base.repeats import CONTEXTS, COPIES
from phv.error_model.rate_curves import MINOR
from phv.error_model.site_model import CLASSES, MINOR_FRACTIONS, SUBSTITUTION_CLASSES
from phv.error_model.site_posteriors import HETS, HOMS, MINORS, SITES, SUBSTITUTIONS, Expected
from phv.reads.pileup import MISMATCH

# Priors, from human genomes, and what they are worth.
HETEROZYGOSITY = 1e-3
INDELS_PER_SNP = 0.05  # outside tandem repeats
CLUSTERING, LINKED = 3.0, 20  # how much likelier a substitution is within so many bases of another
USUAL_BALANCES = np.array([0.003, 0.015, 0.1, 0.764, 0.1, 0.015, 0.003])
PRIOR_VARIANTS, PRIOR_INDELS, PRIOR_FRACTIONS, PRIOR_BALANCES, PRIOR_GENOTYPES = 3.0, 15.0, 8.0, 20.0, 100.0

MINORS_PER_VARIANT, LOWEST_MIXTURE = 0.1, 0.05  # for a haploid sample, unless minor alleles are asked for
MIN_STRAIN_SNPS, MIN_STRAIN_PEAK = 10, 0.6  # a second strain has so many, and so much of all, at about one fraction


def usual_indel_priors(heterozygosity: float) -> tuple[Floats, Floats]:
    """By context, the indels that any base may have, and those of stutter: most repeats over fifteen bases vary."""
    unit, copies = np.divmod(np.arange(CONTEXTS), COPIES)
    length = np.maximum(copies, 1) * (unit + 1)
    return INDELS_PER_SNP * heterozygosity * length, 0.4 / (1 + (12 / np.maximum(length - unit, 1)) ** 8)


USUAL_PRIORS = Priors(HETEROZYGOSITY, np.add(*usual_indel_priors(HETEROZYGOSITY)), HOM_PER_HET)


def indel_priors(indels: Floats, repeats: Floats, heterozygosity: float) -> Floats:
    """One prior serves both directions, so what leans one way is left to the errors."""
    (anywhere, stutter), usual = usual_indel_priors(heterozygosity), np.zeros(CONTEXTS)
    for part, rules in ((anywhere, anywhere > stutter), (stutter, anywhere <= stutter)):
        due = np.sum(((anywhere + stutter) * repeats)[rules])
        usual += part * (indels[rules].sum() + PRIOR_VARIANTS) / (due + PRIOR_VARIANTS)
    return np.minimum((indels + PRIOR_INDELS) / (repeats + PRIOR_INDELS / np.minimum(usual, 0.5)), 0.5)


def fit_priors(expected: Expected, ploidy: int) -> Priors:
    sites, hets, homs = expected.counts[[SITES, HETS, HOMS], 0, SUBSTITUTIONS]
    hom_per_het = (homs + PRIOR_GENOTYPES * HOM_PER_HET) / (hets + PRIOR_GENOTYPES) if ploidy == 2 else HOM_PER_HET
    per_het = np.sum(1 / np.arange(1, ploidy)) + hom_per_het * 2 / ploidy
    snp = float(((hets + homs) / per_het + PRIOR_VARIANTS) / (sites / 3 + PRIOR_VARIANTS / HETEROZYGOSITY))
    indels = expected.counts[[HETS, HOMS], :, :CONTEXTS].sum(axis=(0, 1)) / per_het
    return Priors(snp, indel_priors(indels, expected.counts[SITES, 0, :CONTEXTS], snp), float(hom_per_het))


def fit_clustering(sites: Table, is_variant: Floats) -> float:
    """Adjacent substitutions do not count: they are MNPs, which have a prior of their own."""
    is_substitution = sites["kind"] == MISMATCH
    apart = np.diff(sites["position"][is_substitution & (is_variant > 0.5)])
    due = LINKED * len(apart) ** 2 / max(np.sum(sites["weight"][is_substitution]) / 3, 1)
    near = np.count_nonzero((apart > 1) & (apart <= LINKED))
    return max(float((near + PRIOR_VARIANTS) / (due + PRIOR_VARIANTS / CLUSTERING)), 1.0)


def fit_balances(expected: Expected, ploidy: int) -> Floats:
    """A heterozygote is the rarer, the more uneven it is. Left free, a peak at the edge would take in errors."""
    counts, middle = expected.balances * (ploidy == 2) + PRIOR_BALANCES * USUAL_BALANCES, len(USUAL_BALANCES) // 2
    low, high = np.minimum.accumulate(counts[middle::-1]), np.minimum.accumulate(counts[middle:])
    chances = np.concatenate([low[:0:-1], high])
    return chances / chances.sum()


def usual_minors(ploidy: int, min_fraction: float | None) -> tuple[Floats, Floats]:
    """The rates of minor alleles, and their fractions. A haploid sample may hold a second strain in any case."""
    rate = 1.0 if min_fraction else MINORS_PER_VARIANT * (ploidy == 1)
    fractions = np.greater_equal(MINOR_FRACTIONS, min_fraction / 2 if min_fraction else LOWEST_MIXTURE)
    return np.array([rate, rate, MINORS_PER_VARIANT * rate]), fractions / fractions.sum()


def minor_snps(expected: Expected) -> Floats:
    """By fraction."""
    return expected.explanations[[*range(SUBSTITUTION_CLASSES), CLASSES], MINOR:].sum(axis=0)


def fit_minors(expected: Expected, priors: Priors, ploidy: int, min_fraction: float | None) -> tuple[Floats, Floats]:
    rates, fractions = usual_minors(ploidy, min_fraction)
    if not rates.any():
        return rates, fractions
    counts, fixed, (usual, _, usual_reversions) = expected.counts, expected.explanations[CLASSES], rates
    snps = (counts[MINORS, 0, SUBSTITUTIONS] + 1) / (counts[SITES, 0, SUBSTITUTIONS] / 3 * priors.snp + 1 / usual)
    # Errors lean to one direction, so the rarer says how many gaps are real.
    found, due = 2 * counts[MINORS, :, :CONTEXTS].min(axis=0).sum(), counts[SITES, 0, :CONTEXTS] @ priors.indel
    gaps = (found + PRIOR_VARIANTS) / (due + PRIOR_VARIANTS / max(snps, usual))
    reversions = (fixed[MINOR:].sum() + PRIOR_VARIANTS * usual_reversions) / (fixed.sum() + PRIOR_VARIANTS)
    fractions = minor_snps(expected) + PRIOR_FRACTIONS * fractions
    return np.array([snps, gaps, reversions]), fractions / fractions.sum()


def second_strain(expected: Expected) -> float | None:
    """Its fraction of the sample, if the minor SNPs have a peak."""
    snps = minor_snps(expected)
    peak = int(np.convolve(snps, [1, 1.01, 1], "same").argmax())
    near = slice(max(peak - 1, 0), peak + 2)
    if snps[near].sum() < max(MIN_STRAIN_SNPS, MIN_STRAIN_PEAK * snps.sum()):
        return None
    return float(np.average(MINOR_FRACTIONS[near], weights=snps[near]))
