"""Artefacts: at some places, a share of the reads shows a haplotype that they do not come from."""

from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Floats, Ints, Table
from phv.base.motifs import LONGER
from phv.base.repeats import PLAIN
from phv.base.spread import END_SHARE, NEAR_END, SHARES, gap_class
from phv.candidates.haplotypes import Candidates
from phv.candidates.variant_priors import shared_ends, variant_prior
from phv.likelihoods.read_likelihoods import Evidence
from phv_ssw.simd.jit import inline, subroutine

# A fragment's chance of showing the artefact: each of SHARES; then that for one near ends, and for one from a paralog.
AT_ENDS, FROM_PARALOG, PATTERNS = range(len(SHARES), len(SHARES) + 3)
EVEN = len(SHARES) // 2

# Where a paralog's reads come in, or the sequencer loses its way, the bad reads are those that are in doubt anyway.
PARALOGS_PER_VARIANT = 0.08
MAX_DOUBT_GAIN = 3.0  # a true variant can put its reads in doubt too, so that this proves only so much
PARALOG_DIVERGENCE = 0.03  # the chance of each further difference

# Outside tracts a sequencer may skip a stretch in every read, but hardly makes up the same one. Only a mapper does so.
FURTHER_INSERTED, MAPPED_INSERTIONS = 0.5, 0.01

# Mappers favour the reference, and it is what most contaminating reads have.
REVERSIONS = 1.5e-3 * np.array([0, 0.5, 0.3, 0.15, 0.03, 0.0, 0.0, 0.0, 0.0, 0.0])


class Change(NamedTuple):
    """What an artefact does to the nearest haplotype of a genotype."""

    kind: int  # its class
    rarity: float  # against the commonest change of that class
    paralog: float  # the chance of a paralog that differs so
    is_reversion: bool


class Rivalry(NamedTuple):
    members: Ints
    rivals: Ints  # the haplotypes of the genotype that it is compared with; none if artefacts are not allowed for
    exposure: float  # what the rivals lose by their length, which an artefact that shows them must lose too


class Scratch(NamedTuple):
    mixed: Floats  # each fragment's likelihood under the genotype in hand
    products: Floats  # by strand and pattern
    logs: Floats  # of what has been taken out of those; 0 between uses
    start_density: float  # the mean chance of a fragment's starting at one given base


@inline
def contains(members: Ints, haplotype: int) -> bool:
    found = False
    for member in members:
        found |= member == haplotype
    return found


@inline
def nearest_member(carries: Any, members: Ints, artefact: int) -> int:
    nearest, least = -1, 1 << 30
    for member in members:
        distance = 0
        for variant in range(carries.shape[1]):
            distance += carries[member, variant] != carries[artefact, variant]
        if member != artefact and distance < least:
            nearest, least = member, distance
    return nearest


@inline
def change_of(candidates: Candidates, member: int, artefact: int, scale: float) -> Change:
    """What must befall a genotype's member for its reads to show the artefact's haplotype, and how rare that is."""
    priors, offsets = candidates.heterozygosity, candidates.offsets
    added, paralog, loses = 1.0, 1.0, False
    for variant, prior in enumerate(candidates.priors):
        loses |= candidates.carries[artefact, variant] < candidates.carries[member, variant]
        if candidates.carries[artefact, variant] > candidates.carries[member, variant]:
            added, paralog = added * prior, paralog * max(prior, min(prior / priors.snp, 1.0) * PARALOG_DIVERGENCE)
    paralog = scale * PARALOGS_PER_VARIANT * max(added, paralog * min(priors.snp / PARALOG_DIVERGENCE, 1.0))
    old = candidates.bases[offsets[member] : offsets[member + 1]]
    new = candidates.bases[offsets[artefact] : offsets[artefact + 1]]
    prefix, suffix = shared_ends(old, new)
    if len(old) == len(new) == prefix + suffix:
        return Change(0, 0.0, 0.0, False)
    prior, commonest, kind, _ = variant_prior(priors, old, prefix, len(old) - suffix, new[prefix : len(new) - suffix])
    if added == 1:
        return Change(kind, scale * prior / commonest, paralog * PARALOG_DIVERGENCE, True)
    if kind == gap_class(LONGER, PLAIN):
        scale *= max(FURTHER_INSERTED ** (len(new) - len(old) - 1), MAPPED_INSERTIONS)
    # A block may be spelt as several variants. As an artefact it must be no likelier for being one change.
    return Change(kind, scale * min((prior if loses else added) / commonest, 1.0), paralog, False)


@subroutine
def move_to_logs(products: Floats, logs: Floats) -> None:
    for pattern in range(PATTERNS):
        logs[pattern], products[pattern] = logs[pattern] + np.log(products[pattern] + 1e-300), 1.0


@subroutine
def take_from_logs(products: Floats, logs: Floats) -> float:
    """Leave the whole products over the greatest, whose log it gives."""
    move_to_logs(products, logs)
    peak = -np.inf
    for pattern in range(PATTERNS):
        peak = max(peak, logs[pattern])
    for pattern in range(PATTERNS):
        products[pattern], logs[pattern] = np.exp(logs[pattern] - peak), 0.0
    return peak


@inline
def weigh_patterns(fragments: Table, shown: Floats, scratch: Scratch) -> float:
    """By strand and pattern, the fragments' likelihood over that with no artefact, but for a factor: gives its log."""
    mixed, products, logs, _ = scratch
    for strand in range(2):
        for pattern in range(PATTERNS):
            products[strand, pattern] = 1.0
    logged, factor = 0.0, 1.0
    for row, fragment in enumerate(fragments):
        best, own = max(mixed[row], shown[row]), products[fragment.reverse]
        without, step = mixed[row] / best, (shown[row] - mixed[row]) / best
        for pattern in range(len(SHARES)):
            own[pattern] *= without + SHARES[pattern] * step
        own[AT_ENDS] *= without + END_SHARE * (fragment.to_end < NEAR_END) * step
        own[FROM_PARALOG] *= without + fragment.mismapping * step
        factor *= without
        if factor < 1e-200:
            logged, factor = logged - np.log(factor), 1.0
        if own[EVEN] < 1e-60:  # in deep reads the patterns drift further apart than a float can hold
            move_to_logs(own, logs[fragment.reverse])
    for strand in range(2):
        if logs[strand, EVEN]:
            logged += take_from_logs(products[strand], logs[strand])
    return logged - np.log(factor)


@inline
def allow_artefact(
    fragments: Table, change: Change, strands: Floats, at_ends: float, shown: Floats, scratch: Scratch
) -> float:
    """What the log likelihood gains if some fragments may fit as `shown`. `mixed` takes in the expected share."""
    logged = weigh_patterns(fragments, shown, scratch)
    mixed, forward, reverse = scratch.mixed, scratch.products[0], scratch.products[1]
    near_ends = change.rarity * at_ends * forward[AT_ENDS] * reverse[AT_ENDS]
    even = 0.0
    for pattern in range(len(SHARES)):
        even = max(even, forward[pattern] * reverse[pattern])
    paralog = change.paralog * min(forward[FROM_PARALOG] * reverse[FROM_PARALOG], MAX_DOUBT_GAIN * even)
    total, clean, forward_share, reverse_share = near_ends + paralog, 1 - change.rarity * at_ends, 0.0, 0.0
    for one in range(len(SHARES)):
        for other in range(len(SHARES)):
            chance = change.rarity * strands[one, other] + REVERSIONS[one] * (change.is_reversion and one == other)
            joint = chance * forward[one] * reverse[other]
            total, clean = total + joint, clean - chance
            forward_share, reverse_share = forward_share + joint * SHARES[one], reverse_share + joint * SHARES[other]
    total += clean * forward[0] * reverse[0] + 1e-300
    for row, fragment in enumerate(fragments):
        share = reverse_share if fragment.reverse else forward_share
        share += near_ends * END_SHARE * (fragment.to_end < NEAR_END) + paralog * fragment.mismapping
        mixed[row] += share / total * (shown[row] - mixed[row])
    return logged + np.log(total)


@inline
def log_artefacts(
    evidence: Evidence, read_set: int, candidates: Candidates, rivalry: Rivalry, scratch: Scratch
) -> float:
    """What one read set's log likelihood gains if each haplotype of a genotype, or of its rival, may be an artefact."""
    first, stop = evidence.borders[read_set], evidence.borders[read_set + 1]
    fragments, gain = evidence.fragments[first:stop], 0.0
    own = Scratch(scratch.mixed[first:stop], scratch.products, scratch.logs, scratch.start_density)
    members, rivals, exposure = rivalry
    for is_own in range(2):
        haplotypes = members if is_own else rivals
        for rank, artefact in enumerate(haplotypes):
            member = nearest_member(candidates.carries, members, artefact)
            if member >= 0 and contains(members, artefact) == is_own and not contains(haplotypes[:rank], artefact):
                change = change_of(candidates, member, artefact, 1.0 if is_own else exposure)
                strands, ends = evidence.spread.strands[read_set], evidence.spread.ends[read_set]
                shown = evidence.likelihoods[artefact, first:stop]
                gain += allow_artefact(fragments, change, strands[change.kind], ends[change.kind], shown, own)
    return gain
