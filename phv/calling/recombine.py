"""New sets of variants to try, made from those of the haplotypes that a region has so far."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from phv.base.arrays import Ints
from phv.base.edits import Edit
from phv.candidates.haplotypes import Haplotype, Haplotypes, crossed
from phv.genotyping.locus import Genotyped
from phv.genotyping.responsibilities import least_support, most_wanted
from phv.likelihoods.read_likelihoods import Evidence

MAX_TOGGLED = 8  # variants of a genotype that are each tried on and off its haplotypes
MIN_SUPPORT = 6  # on each haplotype, with which a substitution needs no trying
CLEAR = 10.0  # the odds at which a read prefers a haplotype
LINKED_FRACTION = 0.2  # of the rarer minor haplotype's reads; if so many prefer another too, the two are crossed
VERY_LONG_GAP = 20  # training would sooner explain the reads that have one by other changes


def recombinations(
    best: list[Haplotype],
    candidates: list[Haplotype],
    evidence: Evidence,
    members: Ints,
    origin: int,
    known: Haplotypes,
) -> Iterator[Iterable[Edit]]:
    """Sets of variants near those of the best genotype."""
    # Each variant is tried on and off, so that it gets a likelihood of its own.
    variants = {variant: None for haplotype in best for variant in haplotype.variants}
    if len(variants) > 1:
        uncertain = [
            variant
            for variant in variants
            if variant.growth or least_support(evidence, members, variant.start + origin) < MIN_SUPPORT
        ]
        for variant in sorted(uncertain, key=known.variant_priors.__getitem__)[:MAX_TOGGLED]:
            yield from ({*haplotype.variants} ^ {variant} for haplotype in best)
    # Reads that prefer a haplotype outside the genotype may want only a part of it.
    if variants and len(candidates) > 2 and (wanted := most_wanted(evidence, members)) > 0:
        yield from (crossed(haplotype.variants, candidates[wanted].variants) for haplotype in best)


def minor_recombinations(
    minors: list[Edit], haplotypes: list[Haplotype], genotyped: Genotyped
) -> Iterator[Iterable[Edit]]:
    """Each possible minor allele on the called and common haplotypes, and on minor ones whose reads show it too."""
    fits, called = genotyped.evidence.likelihoods, sorted(set(genotyped.called))
    for host in (haplotypes[member] for member in (*called, *genotyped.posterior.converted) if member):
        yield from (crossed(host.variants, [edit]) for edit in minors)
        yield from ({*host.variants} - {variant} for variant in host.variants)
    prefers = (fits > CLEAR * fits[called].max(axis=0)).astype(np.float32)
    for minor in genotyped.posterior.minors():
        both = prefers @ prefers[minor]
        for other in np.flatnonzero(
            both >= np.maximum(LINKED_FRACTION * np.minimum(prefers.sum(axis=1), both[minor]), 2)
        ):
            yield crossed(haplotypes[minor].variants, haplotypes[other].variants)


def apart_from_errors(best: list[Haplotype], errors: list[Haplotype]) -> Iterator[Iterable[Edit]]:
    """Several changes that are taken for one error may hold a variant, so each is tried by itself."""
    for error, host in product(errors, best):
        if len(own := {*error.variants} - {*host.variants}) > 1:
            yield from (crossed(host.variants, [variant]) for variant in sorted(own))


def joined_errors(errors: list[Haplotype]) -> Iterator[Iterable[Edit]]:
    """A long gap and a change beside it each fit their reads only in part, and so may both be taken for errors."""
    gapped = [each for each in errors if each.shifts[1] - each.shifts[0] >= VERY_LONG_GAP]
    return (crossed(other.variants, gap.variants) for gap, other in product(gapped[:1], errors))
