"""Trainings: the backbones that a sample's reads are to be trained on next, and the haplotypes that this suggests.

Each is a part whose owner is a backbone, with a weight for each segment of its region. One that has no weights only
asks for the backbone's stutter alleles.
"""

from typing import Any

import numpy as np

from phv.base.arrays import Flags, Ints, Singles, Table
from phv.base.parts import Parts, list_of, packed
from phv.base.reads import Reads
from phv.calling.budget import TRAINING
from phv.candidates.pool import Pool, affords, bases_of, members_of, shifts_of
from phv.candidates.propose import find_changes, propose, stutters
from phv.error_model.model import ErrorModel
from phv.genotyping.responsibilities import WELL_MAPPED
from phv.likelihoods.layout import lay_out
from phv.likelihoods.partial_reads import counts_in_part
from phv.likelihoods.piles import Pile, read_set_rows, segment_rows
from phv_ssw.simd.jit import hot_kernel, inline, subroutine

VERY_LONG_GAP = 20  # training would sooner explain the reads that have one by other changes
MIN_OWN_WEIGHT = 0.1  # of a read, over the greatest, to be trained on where there is a structural gap


@inline
def has_very_long_gap(haplotype: Any) -> bool:
    return haplotype.highest - haplotype.lowest >= VERY_LONG_GAP


@hot_kernel
def first_trainings(pool: Pool, regions: Ints, pile: Pile, may_wait: bool) -> Parts:
    """On each reference. Reads that carry a long gap would train nonsense into it, so they wait to be assigned."""
    trainings = list_of((0, np.empty(0, np.float32)))
    for number in regions:
        region, waits = pool.regions[number], False
        for member in members_of(pool.haplotypes, region):
            waits |= may_wait and has_very_long_gap(pool.haplotypes[member])
        if waits:
            continue
        first, stop = segment_rows(pile, number)
        weights, whole, partial = np.empty(stop - first, np.float32), np.zeros(stop - first, np.float32), 0
        for index, segment in enumerate(pile.segments[first:stop]):
            weights[index], partial = WELL_MAPPED[segment.mapq], partial + counts_in_part(segment)
            whole[index] = weights[index] * (not counts_in_part(segment))
        trainings.append((region.reference, weights))
        if len(weights) / 2 < partial < len(weights):
            trainings.append((region.reference, whole))  # or primers drown the others
    return packed(trainings, np.float32)


@hot_kernel
def own_weights(weights: Singles, segments: Table) -> Singles:
    """Of the reads that are worth the band of a structural gap. Those that span the gap need none, and may do."""
    own, least, total, spanning = weights.copy(), MIN_OWN_WEIGHT * weights.max(), 0.0, 0.0
    for index, segment in enumerate(segments):
        own[index] *= own[index] >= least
        total, spanning = total + own[index], spanning + own[index] * (segment.drift != 0)
    for index, segment in enumerate(segments):
        own[index] *= segment.drift != 0 or spanning <= total / 2
    return own


@subroutine
def with_weight(segments: Table, weights: Singles) -> tuple[Table, Singles]:
    kept, own, count = segments.copy(), weights.copy(), 0
    for index, weight in enumerate(weights):
        kept[count], own[count] = segments[index], weight
        count += weight > 0
    return kept[:count], own[:count]


@hot_kernel
def proposals(
    trainings: Parts,
    is_explored: Flags,
    pool: Pool,
    origins: Ints,
    is_structural: Flags,
    pile: Pile,
    read_set: int,
    reads: Reads,
    model: ErrorModel,
    rounds: int,
) -> Parts:
    """What one read set offers to the regions in which it has signal. It spends their budgets, and marks backbones."""
    offers = list_of((0, np.empty(0, np.uint8)))
    for number, first_weight, stop_weight in trainings.rows:
        haplotype, backbone, is_explored[number] = pool.haplotypes[number], bases_of(pool, number), True
        owner, region = haplotype.region, pool.regions[haplotype.region]
        if not pile.has_signal[owner, read_set]:
            continue
        interval, found = (region.start, region.end + haplotype.growth), list_of(backbone)
        stutters(found, backbone, interval, model)
        if first_weight < stop_weight:
            (start, end), (first, stop) = segment_rows(pile, owner), read_set_rows(pile, owner, read_set)
            weights = trainings.values[first_weight:stop_weight]
            weights = own_weights(weights, pile.segments[start:end]) if is_structural[owner] else weights
            segments, weights = pile.segments[first:stop], weights[first - start : stop - start]
            if is_structural[owner]:
                segments, weights = with_weight(segments, weights)
            if len(segments) and affords(region, TRAINING):
                batches = lay_out(segments, reads, model, origins[owner])
                shifts = shifts_of(haplotype)
                changes, bases, sets = find_changes(backbone, shifts, interval, batches, weights, model, rounds, 0.0)
                propose(found, backbone, changes, bases, sets, weights)
        for sequence in found:
            offers.append((owner, sequence))
    return packed(offers, np.uint8)
