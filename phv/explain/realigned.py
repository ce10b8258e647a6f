"""Reads as the caller sees them: aligned to their best haplotype, and through that to the reference."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Ints, Table
from phv.base.error_model import ErrorModel
from phv.base.reads import CLIP, DELETION, INSERTION, MATCH, SKIP, Reads
from phv.calling.caller import Calling, TileCaller
from phv.calling.sites import INFORMATIVE
from phv.candidates.haplotypes import Haplotype
from phv.genotyping.locus import Belief, Locus
from phv.hmm.lanes import BEGIN, LANES, Batches
from phv.hmm.profile import starting_profile
from phv.hmm.viterbi import OFF_PATH, viterbi
from phv.likelihoods.segments import lay_out
from phv_ssw.simd.jit import kernel

INSERTED, CLIPPED = -(1 << 40), -(1 << 41)  # in place of a base's position
SURE_VOTES = 2.0  # the log odds at which a read is tagged with a haplotype


class Placement(NamedTuple):
    """A segment, with the haplotype that it fits best and where that puts each of its bases."""

    read_set: int
    segment: Any
    haplotype: int
    is_informative: bool  # whether it tells the called haplotypes apart
    positions: Ints


def operations_of(reads: Reads, read: int) -> list[tuple[int, int]]:
    packed = reads.cigar[reads.cigar_offsets[read] : reads.cigar_offsets[read + 1]].tolist()
    return [(each & 15, each >> 4) for each in packed]


def mapped_positions(reads: Reads, read: int) -> Ints:
    """Where the mapper put each base of a read."""
    parts, position = [], int(reads.start[read])
    for operation, size in operations_of(reads, read):
        if operation == MATCH:
            parts.append(np.arange(position, position + size))
        elif operation in (INSERTION, CLIP):
            parts.append(np.full(size, INSERTED if operation == INSERTION else CLIPPED))
        position += size * (operation in (MATCH, DELETION, SKIP))
    return np.concatenate(parts)


def reference_positions(haplotype: Haplotype, origin: int) -> Ints:
    """Where each base of a haplotype lies on the reference."""
    positions: list[int] = []
    reached = origin
    for start, end, bases in (variant.moved(origin) for variant in haplotype.variants):
        aligned = min(end - start, len(bases))
        positions += [*range(reached, start + aligned), *[INSERTED] * (len(bases) - aligned)]
        reached = end
    return np.array([*positions, *range(reached, reached + len(haplotype.sequence) - len(positions))])


@kernel
def best_paths(haplotype: Bytes, shifts: tuple[int, int], batches: Batches, model: ErrorModel) -> Ints:
    return viterbi(starting_profile(haplotype, model), batches, shifts)


def place_read_set(caller: TileCaller, locus: Locus, belief: Belief, read_set: int, rows: Ints) -> Iterator[Placement]:
    segments: Table = belief.evidence.segments[rows]
    members = sorted(set(belief.members))
    fits = belief.evidence.likelihoods[members][:, segments["leader"]]
    batches = lay_out(segments, caller.tile.reads[read_set], caller.models[read_set], locus.origin)
    first_rows = batches.rows[:, :, BEGIN].argmax(axis=1)
    for rank, member in enumerate(members):
        haplotype = locus.haplotypes[member]
        paths = best_paths(haplotype.codes, haplotype.shifts, batches, caller.models[read_set])
        of_columns = np.array([CLIPPED, *reference_positions(haplotype, locus.origin)])
        for index in np.flatnonzero(fits.argmax(axis=0) == rank):
            segment = segments[index]
            path = paths[index, first_rows[divmod(index, LANES)] :][: segment["stop"] - segment["first"]]
            positions = np.where(path == OFF_PATH, CLIPPED, np.where(path & 1, INSERTED, of_columns[path // 2]))
            is_informative = np.count_nonzero(fits[:, index] * INFORMATIVE > fits[rank, index]) == 1
            yield Placement(read_set, segment, member, is_informative, positions)


def place_segments(caller: TileCaller, locus: Locus, sample: int) -> Iterator[Placement]:
    belief = locus.beliefs[sample]
    for read_set in caller.read_sets:
        if caller.tile.read_sets[read_set].sample == sample:
            own = belief.evidence.segments["fragment"] - caller.first_fragments[read_set]
            rows = np.flatnonzero((own >= 0) & (own < len(caller.tile.reads[read_set].start)))
            if len(rows):
                yield from place_read_set(caller, locus, belief, read_set, rows)


def in_sequence(positions: Ints) -> Ints:
    """Make positions that were patched together into a valid alignment."""
    behind = positions <= np.maximum.accumulate(np.concatenate([[INSERTED], positions[:-1]]))
    aligned = np.flatnonzero(~behind)
    mended = np.where(behind, INSERTED, positions)
    first, last = (aligned[0], aligned[-1]) if len(aligned) else (0, -1)
    mended[:first] = mended[last + 1 :] = CLIPPED
    return mended


class RealignedRead(NamedTuple):
    read_set: int
    read: int
    positions: Ints
    haplotype: int | None  # 1 or 2, by the phased genotypes


def realigned_reads(caller: TileCaller, calling: Calling) -> Iterator[RealignedRead]:
    """Every read of the tile. It leaves the mapper's path only over loci at which its sample has a variant."""
    tile = caller.tile
    patches: dict[tuple[int, int], list[Placement]] = {}
    for locus in calling.loci:
        for sample in (sample for sample, belief in locus.beliefs.items() if belief.called):
            for placement in place_segments(caller, locus, sample):
                patches.setdefault((placement.read_set, placement.segment["read"]), []).append(placement)
    for read_set in caller.read_sets:
        reads, fragments = tile.reads[read_set], calling.fragments.get(tile.read_sets[read_set].sample)
        for read in range(len(reads.start)):
            positions = mapped_positions(reads, read)
            for placement in patches.get((read_set, read), ()):
                positions[placement.segment["first"] : placement.segment["stop"]] = placement.positions
            votes = fragments.votes[caller.first_fragments[read_set] + reads.fragment[read]] if fragments else 0.0
            haplotype = None if abs(votes) < SURE_VOTES else 1 if votes > 0 else 2
            yield RealignedRead(read_set, read, in_sequence(positions), haplotype)
