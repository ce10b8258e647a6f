"""The change that turns one haplotype into another, whether by a site error or in a minor allele."""

from typing import Any

import numpy as np

from phv.base.arrays import Floats, Ints, Table
from phv.candidates.haplotypes import Candidates, sequence_of
from phv.candidates.variant_priors import shared_ends, variant_prior
from phv.error_model.site_model import GAP, PATTERNS, SCALES, STRONG, kind_of
from phv.genotyping.priors import event_prior
from phv_ssw.simd.jit import inline, subroutine

MANY_NEW_BASES = 5  # a cluster of errors adds fewer

CHANGE = np.dtype(
    [
        ("prior", np.float64),  # as a variant; negative until it is needed
        ("rarity", np.float64),  # that over the prior of the commonest change of its class
        ("chance", np.float64),  # of any conversion; negative until it is needed
        ("log_chance", np.float64),
        ("change_class", np.int32),
        ("is_insertion", np.bool_),
        ("loses", np.bool_),  # it takes a variant away
        ("is_reversion", np.bool_),  # and adds none
    ]
)


@subroutine
def unknown_changes(haplotypes: int) -> Table:
    changes: Table = np.empty((haplotypes, haplotypes), CHANGE)
    for index in np.ndindex(changes.shape):
        change: Any = changes[index]
        change.prior = change.chance = -1.0
    return changes


@subroutine
def variant_keys(candidates: Candidates) -> Ints:
    """A hash of each haplotype's variants. Two pairs whose keys differ alike have the same change."""
    keys, key = np.zeros(len(candidates.carries), np.int64), 1
    for variant in range(len(candidates.priors)):
        key = key * 0x5851F42D4C957F2D + 1
        for haplotype in range(len(keys)):
            keys[haplotype] += key * candidates.carries[haplotype, variant]
    return keys


@inline
def strong_errors(errors: Floats, change_class: int) -> float:
    """The chance of a site error at a rate that could pass for an allele."""
    total = 0.0
    for pattern in range(PATTERNS):
        for scale in range(STRONG, len(SCALES)):
            total += errors[change_class, pattern * len(SCALES) + scale]
    return total


@inline
def try_separate_errors(change: Any, candidates: Candidates, source: int, target: int, errors: Floats) -> None:
    """In noisy reads, each variant of a change may sooner be an error by itself. The rarest then gives the class."""
    product, least, lead = 1.0, np.inf, 0
    for variant, change_class in enumerate(candidates.classes):
        if candidates.carries[source, variant] != candidates.carries[target, variant]:
            is_lost_gap = candidates.carries[source, variant] and kind_of(change_class) == GAP
            own = change_class ^ is_lost_gap
            product *= strong_errors(errors, own) * candidates.rarities[variant]
            if strong_errors(errors, own) < least:
                least, lead = strong_errors(errors, own), own
    if least < np.inf and product > strong_errors(errors, change.change_class) * change.rarity:
        change.change_class, change.rarity = lead, product / least


@subroutine
def describe_change(change: Any, candidates: Candidates, source: int, target: int, errors: Floats) -> None:
    old, new = sequence_of(candidates, source), sequence_of(candidates, target)
    prefix, suffix = shared_ends(old, new)
    change.prior, change.rarity, change.change_class, change.is_reversion = 0.0, 0.0, 0, False
    change.is_insertion = change.loses = False
    if len(old) == len(new) == prefix + suffix:
        return
    prior, commonest, change.change_class, _ = variant_prior(
        candidates.heterozygosity, old, prefix, len(old) - suffix, new[prefix : len(new) - suffix]
    )
    gained = lost = 0
    for variant in range(len(candidates.priors)):
        gained += candidates.carries[target, variant] > candidates.carries[source, variant]
        lost += candidates.carries[target, variant] < candidates.carries[source, variant]
    # A block may be spelt as several variants. As an error it must be no likelier for being one change.
    if gained + lost > 1:
        prior = max(event_prior(candidates, candidates.carries[source], candidates.carries[target]), prior * (lost > 0))
    change.prior, change.rarity, change.is_reversion = prior, min(prior / commonest, 1.0), lost > 0 == gained
    change.loses = lost > 0
    change.is_insertion = len(new) - len(old) >= (1 if gained + lost == 1 else MANY_NEW_BASES)
    if gained + lost > 1:
        try_separate_errors(change, candidates, source, target, errors)


@inline
def change_of(changes: Table, candidates: Candidates, source: int, target: int, errors: Floats) -> Any:
    if changes[source, target].prior < 0:
        describe_change(changes[source, target], candidates, source, target, errors)
    return changes[source, target]
