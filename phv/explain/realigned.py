"""Reads as the caller sees them: aligned to their best haplotype, and through that to the reference."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Floats, Ints
from phv.base.reads import CLIP, DELETION, INSERTION, MATCH, SKIP, Reads
from phv.calling.caller import Calling
from phv.candidates.haplotypes import Haplotype
from phv.error_model.model import ErrorModel
from phv.genotyping.locus import Locus
from phv.hmm.forward import ALL_CELLS, new_trellis
from phv.hmm.lanes import BEGIN, LANES, Batches, Shifts
from phv.hmm.profile import starting_profile
from phv.hmm.viterbi import OFF_PATH, viterbi
from phv.likelihoods.layout import lay_out
from phv.likelihoods.region_reads import ReadSetSegments, RegionReads
from phv.phasing.phase_sets import Positions
from phv.phasing.within_tile import MIN_TAG_LOG_ODDS, NO_SET
from phv.records.support import INFORMATIVE
from phv_ssw.simd.jit import kernel

INSERTED, CLIPPED = -(1 << 40), -(1 << 41)  # in place of a base's position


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
def best_paths(haplotype: Bytes, shifts: Shifts, batches: Batches, model: ErrorModel) -> Ints:
    profile = starting_profile(haplotype, model)
    return viterbi(profile, new_trellis(profile, batches, shifts, ALL_CELLS))


def place_read_set(read_set: ReadSetSegments, locus: Locus, members: list[int], fits: Floats) -> Iterator[Placement]:
    """`fits` are the likelihoods of the `members`, for each segment."""
    batches = lay_out(read_set.segments, read_set.reads, read_set.model, locus.origin)
    first_rows = batches.rows[:, :, BEGIN].argmax(axis=1)
    for rank, member in enumerate(members):
        haplotype = locus.haplotypes[member]
        paths = best_paths(haplotype.codes, haplotype.shifts, batches, read_set.model)
        of_columns = np.array([CLIPPED, *reference_positions(haplotype, locus.origin)])
        for index in np.flatnonzero(fits.argmax(axis=0) == rank):
            segment = read_set.segments[index]
            path = paths[index, first_rows[divmod(index, LANES)] :][: segment["stop"] - segment["first"]]
            positions = np.where(path == OFF_PATH, CLIPPED, np.where(path & 1, INSERTED, of_columns[path // 2]))
            is_informative = np.count_nonzero(fits[:, index] * INFORMATIVE > fits[rank, index]) == 1
            yield Placement(read_set.number, segment, member, is_informative, positions)


def place_segments(region: RegionReads, locus: Locus, sample: int) -> Iterator[Placement]:
    members, first = sorted(set(locus.samples[sample].called)), 0
    fits = locus.samples[sample].evidence.likelihoods[members]
    for read_set in region.samples[sample]:
        yield from place_read_set(read_set, locus, members, fits[:, first + read_set.segments["fragment"]])
        first += len(read_set.fragments)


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
    tags: tuple[int, int] | None  # HP and PS, by the phased genotypes


def set_names(calling: Calling, phased_positions: Positions) -> dict[tuple[int, int], int]:
    """By sample and set, as in the records; or, for a set that has none in the tile, where its first locus begins."""
    names: dict[tuple[int, int], int] = {}
    for locus in calling.loci:
        for sample, each in locus.samples.items():
            if each.phase_set is not None:
                names.setdefault((sample, each.phase_set), calling.tile.origin + locus.origin + 1)
    return names | {key: positions[0] for key, positions in phased_positions.items()}


def realigned_reads(calling: Calling, phased_positions: Positions) -> Iterator[RealignedRead]:
    """Every read of the tile. It leaves the mapper's path only over loci at which its sample has a variant."""
    tile, names = calling.tile, set_names(calling, phased_positions)
    patches: dict[tuple[int, int], list[Placement]] = {}
    for locus in calling.loci:
        for sample in (sample for sample, each in locus.samples.items() if each.posterior.called):
            for placement in place_segments(calling.regions[locus.region], locus, sample):
                patches.setdefault((placement.read_set, placement.segment["read"]), []).append(placement)
    for read_set in tile.called_read_sets:
        reads = tile.reads[read_set]
        fragments, sample = tile.first_fragments[read_set] + reads.fragment, tile.read_sets[read_set].sample
        for read, (log_odds, phase_set) in enumerate(
            zip(*(each[fragments].tolist() for each in calling.phases), strict=True)
        ):
            positions = mapped_positions(reads, read)
            for placement in patches.get((read_set, read), ()):
                positions[placement.segment["first"] : placement.segment["stop"]] = placement.positions
            is_tagged = abs(log_odds) >= MIN_TAG_LOG_ODDS and phase_set != NO_SET
            tags = (1 if log_odds > 0 else 2, names[sample, phase_set]) if is_tagged else None
            yield RealignedRead(read_set, read, in_sequence(positions), tags)
