"""Which places are variant, which are artefacts, and how common each is: one mixture, fitted by EM.

One place cannot tell a variant from an error that most reads make. The sample can. Artefacts grow rarer as their share
of the reads grows, and need not be alike on the two strands. Variants keep to the shares that the ploidy allows, and
are as often longer as shorter.
"""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Table
from phv.base.priors import HOM_PER_HET, Priors, snp_prior
from phv.base.repeats import CONTEXTS, COPIES, PLAIN
from phv.base.spread import CLASSES, RUN_LEVELS, SUBSTITUTION_CLASSES, Spread
from phv.error_model.model import ErrorModel
from phv.error_model.shapes import (
    ARTEFACT_SHAPES,
    AT_ENDS,
    BALANCE_SHAPES,
    CLEAN,
    HET,
    HOM,
    MIDDLING_ALIKE,
    NEARLY_ALL,
    USUAL_ARTEFACTS,
    USUAL_BALANCES,
    heterozygotes_of,
)
from phv.error_model.shrinkage import shrunk
from phv.reads.pileup import MISMATCH
from phv_ssw.simd.jit import kernel

# Priors, from human genomes, and what they are worth.
HETEROZYGOSITY = 1e-3
INDELS_PER_SNP = 0.05  # outside tracts
PRIOR_VARIANTS, PRIOR_GENOTYPES, PRIOR_PLACES = 3.0, 100.0, 10.0

# The error rates from which errors are taken to lean one way, to vary much from place to place, and to hide the truth.
LEANING_RATE, VARYING_RATE, UNREADABLE_RATE = 0.3, 0.55, 0.6
NOISY_LEANING_RATE = 0.02  # in noisy reads, which fail outright at places of any context
MAX_OVER_EXPECTED = 5.0  # only the error rate tells an artefact in nearly all reads from a variant
MAX_ARTEFACTS = 0.95
MIN_BALANCE_DEPTH = 50  # with fewer reads, an uneven heterozygote looks like an artefact

SUBSTITUTIONS = CONTEXTS  # in place of a context
LEVEL_CONTEXTS = [PLAIN, *(RUN_LEVELS + 1), COPIES + 4, COPIES + 8, COPIES + 12]  # one that is typical of each

# A rare class leans on the one before it, but the longer units begin again from the gaps outside tracts.
PARENTS = np.arange(CLASSES) - 2
PARENTS[SUBSTITUTION_CLASSES + 2 * len(RUN_LEVELS) + 2 :][:2] = SUBSTITUTION_CLASSES, SUBSTITUTION_CLASSES + 1


class Mixture(NamedTuple):
    artefacts: Floats  # by class and shape, the last being those near ends
    balances: Floats  # by shape
    priors: Priors

    def spread(self) -> Spread:
        strands = np.einsum("cs,sfr->cfr", self.artefacts[:, :AT_ENDS], ARTEFACT_SHAPES)
        balances = np.einsum("s,sb->b", self.balances, BALANCE_SHAPES)
        return Spread(strands[None], self.artefacts[None, :, AT_ENDS].copy(), balances[None])


class Expected(NamedTuple):
    sound: Floats  # by place: the chance that it is not variant
    explanations: Floats  # by class and explanation: the places
    places: Floats  # by direction and context
    variants: Floats  # likewise
    balances: Floats  # by shape: the heterozygotes that tell of it


def usual_indel_priors(heterozygosity: float) -> tuple[Floats, Floats]:
    """By context, the indels that any base may have, and the slips: most tracts over fifteen bases vary."""
    unit, copies = np.divmod(np.arange(CONTEXTS), COPIES)
    length = np.maximum(copies, 1) * (unit + 1)
    return INDELS_PER_SNP * heterozygosity * length, 0.4 / (1 + (12 / np.maximum(length - unit, 1)) ** 8)


USUAL_PRIORS = Priors(HETEROZYGOSITY, np.add(*usual_indel_priors(HETEROZYGOSITY)), HOM_PER_HET)


def by_class(substitutions: float, gaps: Floats) -> Floats:
    """From a rate for all three substitutions, and rates by direction and context."""
    return np.concatenate([np.full(SUBSTITUTION_CLASSES, substitutions / 3), gaps[:, LEVEL_CONTEXTS].T.ravel()])


FEWEST_ARTEFACTS = np.outer(by_class(HETEROZYGOSITY, np.tile(USUAL_PRIORS.indel / 2, (2, 1))), USUAL_ARTEFACTS)
USUAL_MIXTURE = Mixture(FEWEST_ARTEFACTS, USUAL_BALANCES, USUAL_PRIORS)


def foretold_artefacts(model: ErrorModel) -> Floats:
    """By class and shape, before any place is seen. The commoner an error, the more places differ in it."""
    chances, rates = np.zeros_like(FEWEST_ARTEFACTS), by_class(model.mean_mismatch, model.gap)
    chances[:, MIDDLING_ALIKE] = np.minimum((rates / VARYING_RATE) ** 3, 0.3)
    chances[:, NEARLY_ALL] = np.minimum((rates / UNREADABLE_RATE) ** 8, 0.5)
    return chances


def bounded(chances: Floats) -> Floats:
    chances = chances + FEWEST_ARTEFACTS
    return chances / np.maximum(chances.sum(axis=1, keepdims=True) / MAX_ARTEFACTS, 1)


def foretold_mixture(model: ErrorModel) -> Mixture:
    return USUAL_MIXTURE._replace(artefacts=bounded(foretold_artefacts(model)))


@kernel
def expect(places: Table, likelihoods: Floats, mixture: Mixture, per_het: float, per_hom: float) -> Expected:
    sound, explanations, balances = np.empty(len(places)), np.zeros((CLASSES, HOM + 1)), np.zeros(HOM - HET)
    counts, variants, joint = np.zeros((2, CONTEXTS + 1)), np.zeros((2, CONTEXTS + 1)), np.empty(HOM + 1)
    for row, place in enumerate(places):
        if place.kind == MISMATCH:
            cell = np.int64(0), np.int64(SUBSTITUTIONS)
            prior = snp_prior(mixture.priors, place.context)
        else:
            cell, prior = (np.int64(place.kind), np.int64(place.context)), mixture.priors.indel[place.context] / 2
        joint[CLEAN], joint[HOM] = 1.0, prior * per_hom
        for shape, chance in enumerate(mixture.artefacts[place.artefact_class]):
            joint[shape], joint[CLEAN] = chance, joint[CLEAN] - chance
        for shape, chance in enumerate(mixture.balances):
            joint[HET + shape] = prior * per_het * chance
        total, variant = 1e-300, 0.0
        for index in range(len(joint)):
            joint[index] *= likelihoods[row, index]
            total, variant = total + joint[index], variant + joint[index] * (index >= HET)
        sound[row], weight = 1 - variant / total, place.weight / total
        counts[cell], variants[cell] = counts[cell] + place.weight, variants[cell] + weight * variant
        for index in range(len(joint)):
            explanations[place.artefact_class, index] += weight * joint[index]
        # A mapper hides many reads of an indel, so substitutions alone tell the balance.
        if place.kind == MISMATCH and place.depths[0] + place.depths[1] >= MIN_BALANCE_DEPTH:
            for shape in range(len(balances)):
                balances[shape] += weight * joint[HET + shape]
    return Expected(sound, explanations, counts, variants, balances)


def fit_artefacts(explanations: Floats, foretold: Floats) -> Floats:
    """Chance makes a few places odd, variants among them. An artefact that is not foretold must have more."""
    by_chance = (1 + np.sqrt(explanations[:, HET:].sum(axis=1, keepdims=True))) * np.maximum(1 - foretold / 0.01, 0)
    counts, places = np.maximum(explanations[:, :CLEAN] - by_chance, 0), explanations[:, :HET].sum(axis=1)
    leaning = PRIOR_PLACES / (places + PRIOR_PLACES)
    chances = (counts / PRIOR_PLACES + foretold) * leaning[:, None]
    for own in range(SUBSTITUTION_CLASSES + 2, CLASSES):
        chances[own] = np.maximum(chances[own], chances[PARENTS[own]] * leaning[own])
    chances[:, NEARLY_ALL] = np.minimum(chances[:, NEARLY_ALL], MAX_OVER_EXPECTED * foretold[:, NEARLY_ALL])
    return bounded(chances)


def snp_priors(hets: float, homs: float, bases: float, ploidy: int, per_het: float) -> Priors:
    hom_per_het = (homs + PRIOR_GENOTYPES * HOM_PER_HET) / (hets + PRIOR_GENOTYPES) if ploidy == 2 else HOM_PER_HET
    counted = (hets + homs) / (per_het + hom_per_het * 2 / ploidy)
    snp = shrunk(np.array(counted), np.array(bases), HETEROZYGOSITY, PRIOR_VARIANTS)
    return Priors(float(snp), USUAL_PRIORS.indel, float(hom_per_het))


def indel_priors(variants: Floats, repeats: Floats, heterozygosity: float, suspect: Floats) -> Floats:
    """Errors lean one way. So as far as a context is `suspect`, its rarer direction says how many indels are real."""
    longer, shorter = variants + 1
    leaning = (longer - shorter) ** 2 / (longer + shorter) * suspect
    indels, usual = variants.sum(axis=0) - leaning, np.zeros(CONTEXTS)
    anywhere, stutters = usual_indel_priors(heterozygosity)
    for part, rules in ((anywhere, anywhere > stutters), (stutters, anywhere <= stutters)):
        due = np.sum(((anywhere + stutters) * repeats)[rules])
        usual += part * (indels[rules].sum() + PRIOR_VARIANTS) / (due + PRIOR_VARIANTS)
    return np.minimum(shrunk(indels, repeats, np.minimum(usual, 0.5), PRIOR_VARIANTS), 0.5)


def fit_mixture(
    places: Table, likelihoods: Floats, mixture: Mixture, model: ErrorModel, ploidy: int, rounds: int, is_refit: bool
) -> tuple[Mixture, Floats]:
    """A better mixture, and for each place the chance that it is not variant. A refit keeps the priors of SNPs."""
    per_het, foretold, priors = (
        heterozygotes_of(ploidy, model.is_noisy).per_het,
        foretold_artefacts(model),
        mixture.priors,
    )
    suspect = np.minimum(model.gap.max(axis=0) / (NOISY_LEANING_RATE if model.is_noisy else LEANING_RATE), 1) ** 4
    for _ in range(rounds):
        expected = expect(places, likelihoods, mixture, per_het, priors.hom_per_het * 2 / ploidy)
        if not is_refit:
            *hets, homs = expected.explanations[:SUBSTITUTION_CLASSES, HET:].sum(axis=0)
            priors = snp_priors(sum(hets), homs, expected.places[0, SUBSTITUTIONS] / 3, ploidy, per_het)
        indels = expected.variants[:, :CONTEXTS] / (per_het + priors.hom_per_het * 2 / ploidy)
        priors = priors._replace(indel=indel_priors(indels, expected.places[0, :CONTEXTS], priors.snp, suspect))
        balances = expected.balances + PRIOR_VARIANTS * USUAL_BALANCES
        mixture = Mixture(fit_artefacts(expected.explanations, foretold), balances / balances.sum(), priors)
    return mixture, expected.sound
