"""The reference blocks of a genomic VCF, which say how confident the reference call is between the records."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from phv.base.arrays import LETTERS, Bytes, Floats, Ints, N
from phv.base.logspace import PHRED
from phv.base.motifs import LONGER, SHORTER
from phv.base.reads import CLIP, DELETION, INSERTION, MATCH, SKIP, Reads
from phv.base.records import UNSEEN, Call, Record
from phv.base.settings import GQ_BANDS
from phv.base.tile import Tile
from phv.error_model.mismapping import MISMAPPED
from phv.error_model.model import ErrorModel
from phv.reads.cigars import cigar_of, unpack_operation
from phv.reads.pileup import Pileup, depth_over, pile_up
from phv.records.calls import MAX_GENOTYPE_QUALITY
from phv.scan.signal import CHANNELS, GAPS, pool_events, surprise_of
from phv_ssw.simd.jit import kernel, subroutine

BAND_OF_QUALITY = np.searchsorted(GQ_BANDS, np.arange(MAX_GENOTYPE_QUALITY + 1), "right")
LOWEST_MISREAD = 1e-3  # that a read of another allele shows the reference; mapping errs so often


@subroutine
def agreeing_steps(reads: Reads, length: int, fraction: float, misread: float) -> Floats:
    """How the log odds of the reference against an allele at this fraction change at each base, if all reads agree."""
    steps = np.zeros(length + 1)
    for read, position in enumerate(reads.start):
        weight = -np.log(1 - fraction + fraction * max(misread, MISMAPPED[reads.mapq[read]]))
        for packed in cigar_of(reads, read):
            operation, size = unpack_operation(packed)
            if operation not in (INSERTION, CLIP):
                steps[min(max(position, 0), length)] += weight * (operation != SKIP)
                steps[min(max(position + size, 0), length)] -= weight * (operation != SKIP)
                position += size
    return steps


@subroutine
def blank_depths(reads: Reads, length: int) -> Ints:
    """By position, the reads that have an N there, and so say nothing."""
    blanks = np.zeros(length, np.int64)
    for read, position in enumerate(reads.start):
        offset = reads.base_offsets[read]
        for packed in cigar_of(reads, read):
            operation, size = unpack_operation(packed)
            for step in range(max(-position, 0), min(size, length - position) if operation == MATCH else 0):
                blanks[np.uint64(position + step)] += reads.bases[np.uint64(offset + step)] == N
            position, offset = (
                position + size * (operation not in (INSERTION, CLIP)),
                offset + size * (operation not in (DELETION, SKIP)),
            )
    return blanks


@kernel
def add_reference_support(reads: Reads, pileup: Pileup, model: ErrorModel, depths: Ints, support: Floats) -> None:
    """Add a read set's depth, and by position and copies the log odds of the reference against the best ALT."""
    for event in pileup.events:
        if event.kind == LONGER:  # it speaks against the base before it, which its record would have for REF
            event.start = max(event.start - 1, 0)
    totals, ploidy = pool_events(pileup, model), support.shape[1] - 1
    for event in pileup.events:
        if event.kind == SHORTER:  # a deletion speaks against all the bases that it takes out
            for position in range(event.start + 1, event.start + event.size):
                totals[position, GAPS + SHORTER, 0] += 1
                totals[position, GAPS + SHORTER, 1] += surprise_of(event, GAPS + SHORTER, model)
    misread, blanks = max(model.mean_mismatch / 3, LOWEST_MISREAD), blank_depths(reads, len(depths))
    for copies in range(1, ploidy + 1):
        fraction = copies / ploidy
        steps, agreeing = agreeing_steps(reads, len(depths), fraction, misread), 0.0
        for position in range(len(depths)):
            covering = depth_over(pileup, position, position + 1)
            depth, agreeing = covering - blanks[position], agreeing + steps[position]
            depths[position] += depth * (copies == 1)
            each = agreeing / max(covering, 1)
            least = depth * each
            for channel in range(CHANNELS):
                count, surprise = totals[position, channel, 0], totals[position, channel, 1]
                if count:
                    against = count * np.log(1 - fraction + fraction * np.exp(min(surprise / count, 50)))
                    least = min(least, max(depth - count, 0) * each - against)
            support[position, copies] += least


@kernel
def grade_bases(support: Floats, depths: Ints, reference: Bytes) -> tuple[Ints, Ints, Ints]:
    """By position: PL, GQ, and the band of GQ, or -1 where there are no reads."""
    likelihoods = np.zeros(support.shape, np.int64)
    qualities, bands = np.empty(len(depths), np.int64), np.empty(len(depths), np.int64)
    for position, base in enumerate(reference):
        quality = MAX_GENOTYPE_QUALITY
        for copies in range(1, support.shape[1]):
            likelihoods[position, copies] = np.rint(PHRED * max(support[position, copies], 0.0) * (base != N))
            quality = min(quality, likelihoods[position, copies])
        qualities[position], bands[position] = quality, BAND_OF_QUALITY[quality] if depths[position] else -1
    return likelihoods, qualities, bands


class Coverage:
    """One sample's depth and PL at each base of a tile's reference."""

    def __init__(self, tile: Tile, models: Sequence[ErrorModel], sample: int) -> None:
        self.ploidy = tile.ploidies[sample]
        self.depths = np.zeros(len(tile.reference), np.int64)
        support = np.zeros((len(tile.reference), self.ploidy + 1))
        for read_set, reads, model in zip(tile.read_sets, tile.reads, models, strict=True):
            if read_set.sample == sample and len(reads.start):
                add_reference_support(reads, pile_up(reads, tile.reference), model, self.depths, support)
        self.likelihoods, self.qualities, self.bands = grade_bases(support, self.depths, tile.reference)

    def calls(self, borders: Ints) -> Iterator[Call]:
        """A call for each stretch between neighbouring borders, with the GQ and PL of its least confident base."""
        starts, stop = borders[:-1], borders[-1]
        means = np.add.reduceat(self.depths[:stop], starts) // np.diff(borders)
        least = (
            np.minimum.reduceat(each[:stop], starts).tolist()
            for each in (self.depths, self.qualities, self.likelihoods)
        )
        for depth, min_depth, quality, likelihoods in zip(means.tolist(), *least, strict=True):
            genotype = (0 if quality else None,) * self.ploidy
            yield Call(
                genotype,
                None,
                quality * bool(self.ploidy),
                depth,
                (),
                (),
                tuple(likelihoods) if self.ploidy else (),
                min_depth,
            )


def with_blocks(
    records: list[Record], tile: Tile, models: Sequence[ErrorModel], wanted: Iterable[tuple[int, int]], min_depth: int
) -> list[Record]:
    """The records, and blocks over all other bases of the `wanted` stretches of the contig."""
    is_free = np.zeros(len(tile.reference), np.bool_)
    for start, end in wanted:
        is_free[max(start, tile.start) - tile.origin : max(min(end, tile.end) - tile.origin, 0)] = True
    for record in records:
        start = record.position - 1 - tile.origin
        is_free[start : start + len(record.ref)] = False
    samples = [Coverage(tile, models, sample) for sample in range(len(tile.ploidies))]
    states = np.array([is_free, *(2 * sample.bands + (sample.depths >= min_depth) for sample in samples)])
    borders = np.array([0, *(np.flatnonzero(np.diff(states).any(axis=0)) + 1), len(is_free)])
    blocks = []
    for start, end, *calls in zip(
        borders.tolist(), borders[1:].tolist(), *(sample.calls(borders) for sample in samples), strict=False
    ):
        if is_free[start]:
            ref = chr(LETTERS[tile.reference[start]])
            blocks.append(
                Record(
                    tile.contig, tile.origin + start + 1, ref, (UNSEEN,), 0.0, ".", 0.0, tuple(calls), tile.origin + end
                )
            )
    return sorted([*records, *blocks], key=lambda record: record.position)
