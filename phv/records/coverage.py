"""What the reads, as mapped, say of the reference at each base: for it, and for the best supported other allele."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Floats, Ints, N, Singles
from phv.base.logspace import PHRED
from phv.base.motifs import LONGER, SHORTER
from phv.base.reads import CLIP, DELETION, INSERTION, MATCH, SKIP, Reads
from phv.base.repeats import find_repeats
from phv.base.tile import Tile
from phv.error_model.mismapping import MISMAPPED, stray_chances, with_mismapping
from phv.error_model.model import ErrorModel
from phv.error_model.site_model import BALANCES, NEAR_END
from phv.reads.cigars import cigar_of, unpack_operation
from phv.reads.pileup import CLIPPED_HEAD, MISMATCH, Pileup, pile_up, strand_depth
from phv.reads.trim import counted_parts
from phv.scan.signal import GAPS, channels_of, log_odds, surprise_of
from phv_ssw.simd.jit import inline, kernel, subroutine

LOWEST_MISREAD = 1e-3  # that a read of another allele shows the reference; mapping errs so often
MAX_STUTTER_ODDS = 0.5
UNREAD_QUALITY = 2  # by which a sequencer says that it could not read a base
MAX_QUALITY = 40  # of bases and of mapping; higher ones would change nothing
MIN_REPEAT, FLANK = 5, 3  # a read tells the length of a tandem repeat only if it goes on for some bases after it

# After the four bases and the two directions of gap: reads that have a base deleted, or are clipped after it.
DELETED, CLIPPED, CHANNELS = range(GAPS + 2, GAPS + 5)
IN_F1R2, AT_END, SURPRISE = range(2, 5)  # these follow the two strands

# Other reads are listed if they leave the reference in doubt, or are too many for ordinary errors.
DOUBTFUL, MIN_LISTED_LOG_ODDS = 20 / PHRED, 6.0


class Votes(NamedTuple):
    """By position."""

    matching: Ints  # the reads that have the reference's base
    agreeing: Ints  # by strand: those of them that also tell of no gap after it
    support: Floats  # by copies of another allele: the log odds against that, from the agreeing reads
    dissent: Singles  # by channel: the reads of each group, and the sum of their log odds against the reference
    sizes: Ints  # by direction, of a gap that follows
    least_prior: float  # of a change in a repeat's length, for which reads must span the repeat


class Coverage(NamedTuple):
    """By position."""

    depths: Ints
    likelihoods: Ints  # PL
    agreeing: Ints  # by strand
    others: Ints  # of a listed allele: its reads by group, their mean quality, its channel and its size


@subroutine
def read_weights(model: ErrorModel, ploidy: int) -> Floats:
    """By MAPQ, base quality and copies: what an agreeing base adds to the log odds against another allele."""
    weights = np.zeros((MAX_QUALITY + 1, MAX_QUALITY + 1, ploidy + 1))
    for mapq, quality, copies in np.ndindex(weights.shape):
        error = min(float(model.mismatch[quality]), 0.75)
        misread = max(error / 3 / (1 - error), LOWEST_MISREAD, float(MISMAPPED[mapq]))
        weights[mapq, quality, copies] = -np.log(1 - (1 - misread) * copies / max(ploidy, 1))
    return weights


@inline
def add_agreeing(reads: Reads, reference: Bytes, weights: Floats, agreeing: Ints, support: Floats) -> None:
    for read, position in enumerate(reads.start):
        offset, mapq, strand = reads.base_offsets[read], min(reads.mapq[read], MAX_QUALITY), int(reads.reverse[read])
        for packed in cigar_of(reads, read):
            operation, size = unpack_operation(packed)
            for step in range(max(-position, 0), min(size, len(reference) - position) if operation == MATCH else 0):
                at, index = np.uint64(position + step), np.uint64(offset + step)
                base, quality = reads.bases[index], min(reads.qualities[index], MAX_QUALITY)
                if base != N and (reference[at] == base or reference[at] == N) and quality > UNREAD_QUALITY:
                    agreeing[at, strand] += 1
                    for copies in range(1, support.shape[1]):
                        support[at, copies] += weights[mapq, quality, copies]
            position += size * (operation not in (INSERTION, CLIP))
            offset += size * (operation not in (DELETION, SKIP))


@inline
def add_dissent(reads: Reads, strays: Floats, pileup: Pileup, model: ErrorModel, spanning: Ints, votes: Votes) -> None:
    """A gap or clip speaks against the base before it, which its record would have for POS."""
    for event in pileup.events:
        if event.kind == MISMATCH and event.grade <= UNREAD_QUALITY:
            continue
        surprise, strand = 0.0, int(reads.reverse[event.read])
        for channel in channels_of(event):
            surprise = surprise_of(event, channel, model)
        surprise = -np.log(with_mismapping(-min(max(surprise, 0.0), 50.0), reads.mapq[event.read], strays[event.read]))
        position, channel = max(event.start - (event.kind != MISMATCH), 0), CLIPPED
        if event.kind == MISMATCH:
            channel = event.context
        elif event.kind <= SHORTER:
            channel, votes.sizes[position, event.kind] = GAPS + event.kind, event.size
        spanning[position, strand] -= event.kind != MISMATCH and event.kind != CLIPPED_HEAD
        votes.dissent[position, channel, strand] += 1
        votes.dissent[position, channel, IN_F1R2] += not reads.is_f2r1[event.read]
        length = reads.base_offsets[event.read + 1] - reads.base_offsets[event.read]
        votes.dissent[position, channel, AT_END] += min(event.offset, length - 1 - event.offset) < NEAR_END
        votes.dissent[position, channel, SURPRISE] += surprise
        for position in range(event.start, event.start + event.size * (event.kind == SHORTER)):
            votes.dissent[position, DELETED, strand] += 1
            votes.dissent[position, DELETED, SURPRISE] += surprise


@kernel
def add_votes(
    reads: Reads, strays: Floats, pileup: Pileup, model: ErrorModel, reference: Bytes, repeats: Ints, votes: Votes
) -> None:
    length, ploidy = len(reference), votes.support.shape[1] - 1
    agreeing, support, stutter = np.zeros((length, 2), np.int64), np.zeros((length, ploidy + 1)), np.zeros(length)
    add_agreeing(reads, reference, read_weights(model, ploidy), agreeing, support)
    spanning = agreeing.copy()
    for start, end, _, context in repeats:
        if start and end - start >= MIN_REPEAT and model.priors.indel[context] > votes.least_prior:
            rate = max(model.gap[LONGER, context], model.gap[SHORTER, context])
            stutter[start - 1] = min(rate / (1 - rate), MAX_STUTTER_ODDS)
            for strand in range(2):
                whole = strand_depth(pileup, strand, start - 1, min(end + FLANK, length))
                spanning[start - 1, strand] = min(spanning[start - 1, strand], whole)
    add_dissent(reads, strays, pileup, model, spanning, votes)
    for position in range(length):
        count = 0
        for strand in range(2):
            votes.matching[position] += agreeing[position, strand]
            votes.agreeing[position, strand] += max(spanning[position, strand], 0)
            count += max(spanning[position, strand], 0)
        for copies in range(1, ploidy + 1 if count else 0):
            each = support[position, copies] / (agreeing[position, 0] + agreeing[position, 1])
            if stutter[position]:
                each = min(each, -np.log(1 - (1 - stutter[position]) * copies / ploidy))
            votes.support[position, copies] += count * each


@inline
def against(count: float, surprise: float, fraction: float) -> float:
    """What so many reads add to the log odds of their allele, at this fraction."""
    return count * np.log(1 - fraction + fraction * np.exp(surprise / count)) if count else 0.0


@kernel
def grade_bases(votes: Votes, reference: Bytes, coverage: Coverage) -> None:
    """PL is lowest for the reference, unless another allele is listed."""
    dissent, ploidy = votes.dissent, votes.support.shape[1] - 1
    for position, base in enumerate(reference):
        depth, best = votes.matching[position], 0
        for channel in range(CHANNELS):
            if channel < GAPS or channel == DELETED:
                depth += int(dissent[position, channel, 0] + dissent[position, channel, 1])
            best = channel if dissent[position, channel, SURPRISE] > dissent[position, best, SURPRISE] else best
        coverage.depths[position] = depth
        if base == N or not ploidy:
            continue
        forward, reverse = dissent[position, best, 0], dissent[position, best, 1]
        count, surprise, least = float(forward + reverse), float(dissent[position, best, SURPRISE]), 0
        is_listed = count > 0 and best < DELETED
        if is_listed and votes.support[position, 1] - against(count, surprise, 1 / ploidy) > DOUBTFUL:
            is_listed = log_odds(count, surprise, depth, 0.0) > MIN_LISTED_LOG_ODDS
        for copies in range(1, ploidy + 1):
            own = round(PHRED * (votes.support[position, copies] - against(count, surprise, copies / ploidy)))
            coverage.likelihoods[position, copies] = own if is_listed else max(own, 0)
            least = min(least, own)
        if is_listed:
            for copies in range(ploidy + 1):
                coverage.likelihoods[position, copies] -= least
            other = coverage.others[position]
            for group in range(SURPRISE):
                other[group] = dissent[position, best, group]
            other[-3], other[-2] = round(PHRED * surprise / count), best
            other[-1] = votes.sizes[position, best - GAPS] if best >= GAPS else 0


def over_balances(votes: Votes, balances: Floats) -> Floats:
    """The support against a heterozygote, whose other allele may have had more or less than half of the reads."""
    reads, support = (votes.agreeing[:, 0] + votes.agreeing[:, 1]).astype(np.float32), votes.support[:, 1]
    clarity = -2 * np.expm1(-support.astype(np.float32) / np.maximum(reads, 1))
    logs = reads * np.log1p(np.multiply.outer(-BALANCES.astype(np.float32), clarity))
    return -logs[0] - np.log(balances @ np.exp(logs - logs[0]))


def coverage_of(tile: Tile, models: Sequence[ErrorModel], least_prior: float = 0.0) -> list[Coverage]:
    """For each sample."""
    length, repeats, samples = len(tile.reference), find_repeats(tile.reference), []

    def counts(*shape: int) -> Ints:
        return np.zeros((length, *shape), np.int64)

    for sample, ploidy in enumerate(tile.ploidies):
        dissent = np.zeros((length, CHANNELS, SURPRISE + 1), np.float32)
        votes = Votes(counts(), counts(2), np.zeros((length, ploidy + 1)), dissent, counts(2), least_prior)
        own = [
            (counted_parts(reads), model)
            for read_set, reads, model in zip(tile.read_sets, tile.reads, models, strict=True)
            if read_set.sample == sample and len(reads.start)
        ]
        for reads, model in own:
            pileup, strays = pile_up(reads, tile.reference), stray_chances(reads)
            add_votes(reads, strays, pileup, model, tile.reference, repeats, votes)
        if own and ploidy == 2:
            _, deepest = max(own, key=lambda each: len(each[0].bases))
            votes.support[:, 1] = over_balances(votes, deepest.sites.balances[0])
        samples.append(Coverage(counts(), counts(ploidy + 1), votes.agreeing, counts(SURPRISE + 3)))
        grade_bases(votes, tile.reference, samples[-1])
    return samples
