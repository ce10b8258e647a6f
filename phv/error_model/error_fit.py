"""How often each class of change has a site error of each shape: the maximisation step for errors."""

import numpy as np

from phv.base.arrays import Floats
from phv.base.repeats import COPIES, PLAIN
from phv.error_model.allele_fit import HETEROZYGOSITY, USUAL_PRIORS
from phv.error_model.shrinkage import shrunk
from phv.error_model.site_model import (
    CLASSES,
    F1R2,
    F2R1,
    FORWARD,
    PATTERNS,
    REVERSE,
    RUN_LEVELS,
    SCALES,
    SHAPES,
    STRONG,
    SUBSTITUTION_CLASSES,
    UNRELATED,
)
from phv.error_model.site_posteriors import Expected

LEVEL_CONTEXTS = [PLAIN, *(RUN_LEVELS + 1), COPIES + 4, COPIES + 8, COPIES + 12]  # one that is typical of each

# Beforehand. An error in half the reads of both strands is about as rare as a mutation.
ERRORS_PER_VARIANT = 1e-3  # of each shape
NEAR_USUAL = 0.05  # the sites that err beyond their class's usual rate by as much again
SATURATING_RATE = 0.75  # the usual rate at which most sites err in nearly all reads
REVERSIONS = 3e-4  # of each shape; mappers favour the reference, and it is what most contaminating reads have
PRIOR_SITES = 0.5

FIRST_ERRORS = 0.003  # for each variant. EM is slow to raise a weight that starts at next to nothing.
MAX_SATURATED = 5.0  # over what is expected; only the usual rate tells an error in nearly all reads from a variant
BOTH_PER_ONE_STRAND = 3.0  # at most, where minor alleles are asked for
MAX_SHAPE, MAX_ERRORS = 0.2, 0.95


def by_class(substitutions: float, gaps: Floats) -> Floats:
    """From a rate for all three substitutions, and rates by direction and context."""
    return np.concatenate([np.full(SUBSTITUTION_CLASSES, substitutions / 3), gaps[:, LEVEL_CONTEXTS].T.ravel()])


VARIANTS = by_class(HETEROZYGOSITY, np.tile(USUAL_PRIORS.indel / 2, (2, 1)))


def usual_errors(mismatch: float, gap: Floats) -> Floats:
    """By class and shape, before any site is seen. The commoner an error is, the more sites differ in it."""
    rates = by_class(mismatch, gap)[:, None]
    chances = np.tile(ERRORS_PER_VARIANT * VARIANTS[:, None, None], (1, PATTERNS, len(SCALES)))
    chances[:, UNRELATED:] *= 0.1 * np.minimum(SCALES[STRONG] / SCALES, 1) ** 4
    chances[:, [F1R2, F2R1]] *= np.minimum(SCALES[STRONG] / SCALES, 1) ** 4  # damage spares most molecules
    near_usual = NEAR_USUAL * np.minimum(rates[..., None] / SCALES[:-1], 1) ** 3
    chances[:, UNRELATED:, :-1] += near_usual
    chances[:SUBSTITUTION_CLASSES, [FORWARD, REVERSE], :-1] += near_usual[:SUBSTITUTION_CLASSES]
    chances[:, UNRELATED:, -1] += np.minimum(rates / SATURATING_RATE, 0.9) ** 8 / 2
    reversions = np.full((2, PATTERNS, len(SCALES)), REVERSIONS / 30)
    reversions[:, UNRELATED:, :-2] = REVERSIONS
    return np.concatenate([chances, reversions]).reshape(-1, SHAPES)


def loosened(errors: Floats) -> Floats:
    """Where errors and alleles fit alike, EM stays near its start. So that favours the errors."""
    variants = np.append(VARIANTS.clip(0, 0.01), [HETEROZYGOSITY] * 2)
    return np.maximum(errors, np.minimum(10 * errors, 0.01)) + FIRST_ERRORS * variants[:, None]


def make_fall(chances: Floats) -> None:
    """In place, along the last axis: each has at most half the weight of the one before, and their sum stays."""
    for _ in range(chances.shape[-1]):
        for scale in range(chances.shape[-1] - 1, 0, -1):
            excess = np.maximum(chances[..., scale] - chances[..., scale - 1 : scale + 1].sum(axis=-1) / 3, 0)
            chances[..., scale] -= excess
            chances[..., scale - 1] += excess


def fit_errors(expected: Expected, usual: Floats, has_minors: bool) -> Floats:
    counts, sites = expected.explanations[:, :SHAPES], expected.explanations.sum(axis=1, keepdims=True)
    # A site is no evidence for its own explanation, or a lone variant of a rare class would teach that it is an error.
    counts = np.maximum(counts - expected.squares[:, :SHAPES] / (counts + 1e-30), 0)
    by_pattern = counts.reshape(-1, PATTERNS, len(SCALES))
    for pair in ([FORWARD, REVERSE], [F1R2, F2R1]):  # a class holds the complement of each of its changes
        by_pattern[:, pair] = by_pattern[:, pair].mean(axis=1, keepdims=True)
    priors = usual.copy()
    for kind in (slice(SUBSTITUTION_CLASSES), slice(SUBSTITUTION_CLASSES, CLASSES)):  # a rare class leans on its kind
        priors[kind] *= (counts[kind].sum(axis=0) + 1) / ((usual[kind] * sites[kind]).sum(axis=0) + 1)
    chances = shrunk(counts, sites, np.minimum(priors, MAX_SHAPE), PRIOR_SITES)
    by_pattern, most = chances.reshape(by_pattern.shape), MAX_SATURATED * usual.reshape(by_pattern.shape)
    make_fall(by_pattern[..., STRONG:-1])
    by_pattern[:, UNRELATED:, -1] = np.minimum(by_pattern, most)[:, UNRELATED:, -1]
    one_strand, both = (by_pattern[SUBSTITUTION_CLASSES:CLASSES, each, STRONG:-1] for each in (FORWARD, UNRELATED))
    np.maximum(both, one_strand * one_strand.sum(axis=1, keepdims=True), out=both)  # each strand may stutter by itself
    if has_minors:  # nothing else tells an error of both strands from a minor allele
        most += BOTH_PER_ONE_STRAND * by_pattern[:, [FORWARD]]
        by_pattern[:, UNRELATED:] = np.minimum(by_pattern, most)[:, UNRELATED:]
    return chances / np.maximum(chances.sum(axis=1, keepdims=True) / MAX_ERRORS, 1)
