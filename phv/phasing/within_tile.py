"""Read-backed phasing of one diploid sample, and genotyping again given the phase.

An error falls on both haplotypes and a variant on one. So each heterozygous locus gives odds on which
haplotype each of its fragments came from, and every locus is genotyped again by the odds that the others give.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Ints
from phv.base.settings import Settings
from phv.base.tile import Tile
from phv.genotyping.genotype_likelihoods import given_origins
from phv.genotyping.locus import Genotyped, Locus
from phv.genotyping.posterior import Posterior
from phv.likelihoods.read_likelihoods import Evidence
from phv.phasing.linkage import first_chance, link_log_odds
from phv.phasing.reach import Reach
from phv_ssw.simd.jit import hot_kernel, inline, kernel

ROUNDS = 2
NEAR = 10  # loci to each side that are genotyped again when a genotype has changed
MIN_LINK = np.log(100)  # the log odds of one phase against the other that joins a locus to a set
MAX_UNCERTAINTY = 0.01  # a locus less confident of its genotype carries no set onwards
MIN_PHASE_LOG_ODDS = 1.0  # less says little of which haplotype a fragment is from
MIN_TAG_LOG_ODDS = 2.0  # at which a read is tagged with a haplotype
NO_SET = -1
MAX_PHASE_GAIN = 7.0  # log odds, about a thousand to one
MIN_CONFIDENT_LOG_ODDS = 3.0


class FragmentPhases(NamedTuple):
    log_odds: Floats  # of the first haplotype
    phase_sets: Ints  # the set of the last confident locus that each covers


@inline
def locus_link_log_odds(phases: FragmentPhases, evidence: Evidence, log_odds: Floats, phase_set: int) -> float:
    """The log odds that a locus is in phase with the fragments of one set, or with all for NO_SET."""
    total = 0.0
    for row, fragment in enumerate(evidence.fragments):
        if phases.log_odds[fragment.number] and phase_set in (NO_SET, phases.phase_sets[fragment.number]):
            total += link_log_odds(phases.log_odds[fragment.number], log_odds[row])
    return total


@hot_kernel
def orient(
    phases: FragmentPhases,
    evidence: Evidence,
    members: Ints,
    log_joint: Floats,
    called: int,
    is_joining: bool,
    new_set: int,
) -> tuple[int, bool, Floats]:
    """A heterozygous locus's set, whether its haplotypes are swapped, and its log odds. If it joins, they are added."""
    total = 0.0
    for score in log_joint:
        total += np.exp(score - log_joint[called])
    uncertainty = 1 - 1 / total
    first, second = evidence.likelihoods[members[called, 0]], evidence.likelihoods[members[called, 1]]
    log_odds, phase_set = np.empty(len(first)), NO_SET
    for row, fragment in enumerate(evidence.fragments):
        blur = uncertainty * (second[row] - first[row]) / 2
        log_odds[row] = np.log((first[row] + blur) / (second[row] - blur))
        if abs(log_odds[row]) > MIN_PHASE_LOG_ODDS:
            phase_set = max(phase_set, phases.phase_sets[fragment.number])
    odds = locus_link_log_odds(phases, evidence, log_odds, phase_set)
    if phase_set == NO_SET or abs(odds) < MIN_LINK:
        phase_set, odds = new_set, locus_link_log_odds(phases, evidence, log_odds, NO_SET)
    for row, fragment in enumerate(evidence.fragments):
        log_odds[row] *= -1 if odds < 0 else 1
        phases.log_odds[fragment.number] += log_odds[row] * is_joining
        if is_joining and abs(log_odds[row]) > MIN_PHASE_LOG_ODDS and uncertainty < MAX_UNCERTAINTY:
            phases.phase_sets[fragment.number] = phase_set
    return phase_set, odds < 0, log_odds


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


def takes_phase(genotyped: Genotyped) -> bool:
    """Whether it is a diploid, in which no homozygote leads by more than phase can make up."""
    log_joint, members = genotyped.posterior.log_joint, genotyped.posterior.members
    return members.shape[1] == 2 and heterozygous_lead(log_joint, members) >= -MAX_PHASE_GAIN - MIN_CONFIDENT_LOG_ODDS


def given_phase(unphased: Genotyped, phases: FragmentPhases, own: Floats, artefacts: bool) -> Genotyped:
    """Genotype again, knowing which haplotype each fragment is likely from. `own` is the locus's part in that."""
    if not len(origins := origins_without(phases, unphased.evidence, own)):
        return unphased
    before = unphased.posterior
    after = given_origins(before.likelihoods, unphased.evidence, origins, artefacts)
    limit_gain(after.logs, before.likelihoods.logs, before.members, MAX_PHASE_GAIN)
    return Genotyped(unphased.evidence, before.given(after, before.log_priors))


def oriented(locus: Genotyped, phases: FragmentPhases, is_joining: bool, new_set: int) -> Genotyped:
    evidence, posterior, *_ = locus
    members, called = posterior.members, posterior.called
    if members[called, 0] == members[called, 1]:
        return locus
    return Genotyped(
        evidence, posterior, *orient(phases, evidence, members, posterior.log_joint, called, is_joining, new_set)
    )


def link(loci: Mapping[int, Genotyped], phases: FragmentPhases) -> dict[int, Genotyped]:
    """Orient the heterozygous loci from left to right."""
    return {index: oriented(locus, phases, True, index) for index, locus in loci.items()}


def unlink(loci: Iterable[Genotyped], phases: FragmentPhases) -> None:
    numbers = np.concatenate([locus.evidence.fragments["number"] for locus in loci])
    phases.log_odds[numbers], phases.phase_sets[numbers] = 0.0, NO_SET


def phase_block(unphased: Mapping[int, Genotyped], phases: FragmentPhases, artefacts: bool) -> dict[int, Genotyped]:
    """A block's loci, genotyped again and phased."""
    loci, linked, pending = dict(unphased), link(unphased, phases), set(unphased)
    for _ in range(ROUNDS if len(loci) > 1 else 0):
        for index in pending:
            loci[index] = given_phase(unphased[index], phases, linked[index].phase_log_odds, artefacts)
        changed = [index for index in pending if loci[index].posterior.called != linked[index].posterior.called]
        if not changed:
            break
        unlink(loci.values(), phases)
        linked = link(loci, phases)
        pending = loci.keys() & (near for index in changed for near in range(index - NEAR, index + NEAR + 1))
    return {
        index: own._replace(evidence=loci[index].evidence, posterior=loci[index].posterior)
        for index, own in linked.items()
    }


def blocks_of(loci: Sequence[Locus], sample: int, reach: Reach) -> list[dict[int, Genotyped]]:
    """A sample's loci that take phase, by their index, in blocks that share no fragment and so are independent."""
    blocks, last = list[dict[int, Genotyped]](), -1
    for index, locus in enumerate(loci):
        if (own := locus.samples.get(sample)) and takes_phase(own):
            if locus.region > last:
                blocks.append({})
            blocks[-1][index], last = own, reach.lasts[locus.region]
    return blocks


def with_absence(before: Mapping[int, Genotyped], after: dict[int, Genotyped]) -> dict[int, Genotyped]:
    """What phase tells of each sample, it tells of the whole cohort too."""
    pairs = ((before[sample].posterior, own.posterior) for sample, own in after.items())
    gains = [new.log_lacking() - old.log_lacking() for old, new in pairs if new is not old and len(old.absence.logs)]
    if not gains:
        return after

    def updated(own: Posterior) -> Posterior:
        logs = np.minimum(own.absence.logs + sum(gains), 0) if len(own.absence.logs) else own.absence.logs
        return own._replace(absence=own.absence._replace(logs=logs))

    return {sample: own._replace(posterior=updated(own.posterior)) for sample, own in after.items()}


def phase(loci: Sequence[Locus], reach: Reach, tile: Tile, settings: Settings) -> tuple[list[Locus], FragmentPhases]:
    """The loci with every diploid sample phased, and what they tell of the tile's fragments."""
    samples, fragments = [dict(locus.samples) for locus in loci], tile.first_fragments[-1]
    phases = FragmentPhases(np.zeros(fragments), np.full(fragments, NO_SET))
    for sample in range(len(tile.ploidies) if settings.phasing else 0):
        for block in blocks_of(loci, sample, reach):
            for index, genotyped in phase_block(block, phases, settings.artefacts).items():
                samples[index][sample] = genotyped
    pairs = zip(loci, samples, strict=True)
    return [locus._replace(samples=with_absence(locus.samples, own)) for locus, own in pairs], phases
