"""Read-backed phasing of one diploid sample, and genotyping again in its light.

An error falls on both haplotypes and a variant on one. So each heterozygous locus gives odds on which
haplotype each of its fragments came from, and every locus is genotyped again by the odds that the others give.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Ints
from phv.base.settings import Settings
from phv.base.tile import Tile
from phv.genotyping.genotype_likelihoods import genotype_likelihoods
from phv.genotyping.locus import Genotyped, Locus
from phv.genotyping.posterior import Posterior, posterior_of
from phv.likelihoods.read_likelihoods import Evidence
from phv_ssw.simd.jit import hot_kernel, inline, kernel

ROUNDS = 2
NEAR = 10  # loci to each side that are genotyped again when a genotype has changed
MIN_LINK = np.log(100)  # the log odds of one phase against the other that joins a locus to a set
SWITCHED = 0.01  # the chance that a fragment's odds mislead: a chimera, or a wrong phase between its loci
MAX_DOUBT = 0.01  # a locus less sure of its genotype carries no set onwards
MIN_PHASE_LOG_ODDS = 1.0  # less says little of which haplotype a fragment is from
NO_SET = -1
MAX_PHASE_GAIN = 7.0  # log odds, about a thousand to one
MIN_SURE_LOG_ODDS = 3.0


class FragmentPhases(NamedTuple):
    log_odds: Floats  # of the first haplotype
    phase_sets: Ints  # the set of the last confident locus that each covers


class Link(NamedTuple):
    """A locus's part in the phasing."""

    log_odds: Floats  # of the first haplotype, for each of its fragments
    swapped: bool
    phase_set: int | None


UNLINKED = Link(np.empty(0), False, None)


@inline
def first_chance(log_odds: float) -> float:
    return SWITCHED + (1 - 2 * SWITCHED) / (1 + np.exp(-log_odds))


@inline
def link_odds(phases: FragmentPhases, evidence: Evidence, log_odds: Floats, phase_set: int) -> float:
    """The log odds that a locus is in phase with the fragments of one set, or with all for NO_SET."""
    total = 0.0
    for row, fragment in enumerate(evidence.fragments):
        if phases.log_odds[fragment.number] and phase_set in (NO_SET, phases.phase_sets[fragment.number]):
            chance, odds = first_chance(phases.log_odds[fragment.number]), np.exp(log_odds[row])
            total += np.log((chance * odds + 1 - chance) / (chance + (1 - chance) * odds))
    return total


@hot_kernel
def join(
    phases: FragmentPhases, evidence: Evidence, members: Ints, log_joint: Floats, called: int, new_set: int
) -> tuple[Floats, bool, int]:
    """Add a heterozygous locus's log odds. Returns them, whether its haplotypes are swapped, and its set."""
    total = 0.0
    for score in log_joint:
        total += np.exp(score - log_joint[called])
    doubt = 1 - 1 / total
    first, second = evidence.likelihoods[members[called, 0]], evidence.likelihoods[members[called, 1]]
    log_odds, phase_set = np.empty(len(first)), NO_SET
    for row, fragment in enumerate(evidence.fragments):
        blur = doubt * (second[row] - first[row]) / 2
        log_odds[row] = np.log((first[row] + blur) / (second[row] - blur))
        if abs(log_odds[row]) > MIN_PHASE_LOG_ODDS:
            phase_set = max(phase_set, phases.phase_sets[fragment.number])
    odds = link_odds(phases, evidence, log_odds, phase_set)
    if phase_set == NO_SET or abs(odds) < MIN_LINK:
        phase_set, odds = new_set, link_odds(phases, evidence, log_odds, NO_SET)
    for row, fragment in enumerate(evidence.fragments):
        log_odds[row] *= -1 if odds < 0 else 1
        phases.log_odds[fragment.number] += log_odds[row]
        if abs(log_odds[row]) > MIN_PHASE_LOG_ODDS and doubt < MAX_DOUBT:
            phases.phase_sets[fragment.number] = phase_set
    return log_odds, odds < 0, phase_set


@hot_kernel
def origins_without(phases: FragmentPhases, evidence: Evidence, own: Floats) -> Floats:
    """By the other loci, each fragment's chance of the first haplotype; nothing if they have no say.

    There is a row for each way that the locus, and a second phase set that reaches it, can be turned.
    """
    origins, first_set, ways = np.empty((4, len(evidence.fragments))), NO_SET, 0
    for row, fragment in enumerate(evidence.fragments):
        log_odds = phases.log_odds[fragment.number] - (own[row] if len(own) else 0.0)
        chance, own_set = first_chance(log_odds), phases.phase_sets[fragment.number]
        first_set = own_set if first_set == NO_SET else first_set
        turned = chance if own_set in (first_set, NO_SET) else 1 - chance
        origins[0, row], origins[1, row], origins[2, row], origins[3, row] = chance, 1 - chance, turned, 1 - turned
        if abs(log_odds) > MIN_PHASE_LOG_ODDS:
            ways = max(ways, 2 if turned == chance else 4)
    return origins[:ways]


@kernel
def heterozygous_lead(logs: Floats, members: Ints) -> float:
    het = hom = -np.inf
    for genotype, (first, second) in enumerate(members):
        het, hom = (het, max(hom, logs[genotype])) if first == second else (max(het, logs[genotype]), hom)
    return het - hom


@kernel
def limit_gain(phased: Floats, unphased: Floats, members: Ints, most: float) -> None:
    """Bad reads are bad at neighbouring loci too, which looks like a haplotype. So phase proves only so much."""
    excess = max(heterozygous_lead(phased, members) - heterozygous_lead(unphased, members) - most, 0.0)
    for genotype, (first, second) in enumerate(members):
        phased[genotype] -= excess * (first != second)


def is_sure_homozygote(posterior: Posterior) -> bool:
    """Whether it leads by more than phase can make up."""
    return heterozygous_lead(posterior.log_joint, posterior.members) < -MAX_PHASE_GAIN - MIN_SURE_LOG_ODDS


def given_origins(unphased: Genotyped, origins: Floats, artefacts: bool) -> Genotyped:
    """Genotype again, knowing which haplotype each fragment is likely from."""
    before = unphased.posterior.likelihoods
    after = genotype_likelihoods(unphased.evidence, before.candidates, 2, artefacts, origins)
    limit_gain(after.logs, before.logs, before.genotypes.members, MAX_PHASE_GAIN)
    return Genotyped(unphased.evidence, posterior_of(after, unphased.posterior.log_priors))


def link(loci: Sequence[Genotyped], fragment_count: int) -> tuple[FragmentPhases, list[Link]]:
    """Orient the heterozygous loci from left to right."""
    phases, links = FragmentPhases(np.zeros(fragment_count), np.full(fragment_count, NO_SET)), []
    for index, (evidence, posterior, *_) in enumerate(loci):
        members, called = posterior.members, posterior.called
        is_heterozygous = members[called, 0] != members[called, 1]
        links.append(
            Link(*join(phases, evidence, members, posterior.log_joint, called, index)) if is_heterozygous else UNLINKED
        )
    return phases, links


def phase_sample(unphased: Sequence[Genotyped], fragment_count: int, artefacts: bool) -> tuple[list[Genotyped], Floats]:
    """A sample's loci genotyped again and phased, and each fragment's log odds of the first haplotype."""
    loci = list(unphased)
    phases, links = link(loci, fragment_count)
    pending = doubtful = {index for index, each in enumerate(loci) if not is_sure_homozygote(each.posterior)}
    for _ in range(ROUNDS):
        before = [each.posterior.called for each in loci]
        for index in pending:
            if len(origins := origins_without(phases, loci[index].evidence, links[index].log_odds)):
                loci[index] = given_origins(unphased[index], origins, artefacts)
        changed = [index for index, each in enumerate(loci) if each.posterior.called != before[index]]
        if not changed:
            break
        phases, links = link(loci, fragment_count)
        pending = doubtful.intersection(near for index in changed for near in range(index - NEAR, index + NEAR + 1))
    phased = [Genotyped(*each[:2], own.phase_set, own.swapped) for each, own in zip(loci, links, strict=True)]
    return phased, phases.log_odds


def phase(loci: Sequence[Locus], tile: Tile, settings: Settings) -> tuple[list[Locus], Floats]:
    """The loci with every diploid sample phased, and for each fragment the log odds of its first haplotype."""
    samples, log_odds = [dict(locus.samples) for locus in loci], np.zeros(tile.first_fragments[-1])
    for sample, ploidy in enumerate(tile.ploidies):
        if ploidy == 2 and settings.phasing:
            having = [each for each in samples if sample in each]
            phased, own = phase_sample([each[sample] for each in having], len(log_odds), settings.artefacts)
            log_odds += own
            for each, genotyped in zip(having, phased, strict=True):
                each[sample] = genotyped
    return [Locus(*locus[:3], own, locus.is_bounded) for locus, own in zip(loci, samples, strict=True)], log_odds
