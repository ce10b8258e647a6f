"""Mismatch rates: by stated quality, by the bases as sequenced, by the position in the read, and by the read."""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Table
from phv.base.motifs import END_BINS, MOTIFS, QUALITIES
from phv.error_model.counts import STRIDE, Counts
from phv.error_model.shrinkage import PRIOR_ERRORS, nested_odds, shrunk, weighted_counts

LOWEST_MISMATCH = 1e-4  # library preparation errs this often, whatever the sequencer states
MIN_TRUSTED_QUALITY = 3  # lower ones mark bases that err alike from read to read, unless all the bases have them
END_SIGMAS = 3.0  # by which the mismatches near an end must pass the expected, to have a rate of their own
MAX_READ_RATE_SHAPE = 1000.0

# A cell is a motif as it was read, and the true base: (left, read, right, true).
LEFT, READ, RIGHT, TRUE = np.indices((4, 4, 4, 4)).reshape(4, -1)
TRUE_MOTIF, PAIR, IS_WRONG = 16 * LEFT + 4 * TRUE + RIGHT, 4 * READ + TRUE, READ != TRUE


class Exposure(NamedTuple):
    """The aligned bases."""

    motifs: Floats  # by quality and true motif
    ends: Floats  # by end bin, quality and true base


class MismatchRates(NamedTuple):
    by_quality: Floats
    by_motif: Floats  # by cell: its fraction of that rate
    by_end: Floats  # by end bin and pair of bases: a further rate

    def parts(self, mismatches: Table) -> tuple[Floats, Floats]:
        """The chance of each mismatch, from the sequencer and from its position in the read."""
        cells = mismatches["cell"]
        return (
            self.by_quality[mismatches["grade"]] * self.by_motif[cells],
            self.by_end[mismatches["read_end"], PAIR[cells]],
        )


def exposure_of(bases: Table) -> Exposure:
    qualities, motifs = bases["quality"].astype(np.int32), bases["motif"]
    by_motif = (STRIDE * np.bincount(qualities * MOTIFS + motifs, minlength=QUALITIES * MOTIFS)).astype(float)
    near = np.flatnonzero(bases["read_end"])
    cells = (bases["read_end"][near].astype(np.int32) * QUALITIES + qualities[near]) * 4 + (motifs[near] >> 2 & 3)
    by_end = (STRIDE * np.bincount(cells, minlength=END_BINS * QUALITIES * 4)).astype(float)
    return Exposure(by_motif.reshape(QUALITIES, -1), by_end.reshape(END_BINS, QUALITIES, 4))


def fit_qualities(errors: Floats, bases: Floats) -> Floats:
    """True rates by stated quality. A rare quality follows its neighbours, and failing those its stated value."""
    stated = np.maximum(10 ** (-np.arange(QUALITIES) / 10), LOWEST_MISMATCH)
    nearby = np.exp(-0.5 * (np.arange(-8, 9) / 3) ** 2)
    seen, expected = (np.convolve(tally, nearby, "same") + PRIOR_ERRORS for tally in (errors, stated * bases))
    rates = shrunk(errors, bases, stated * seen / expected)
    if bases[:MIN_TRUSTED_QUALITY].sum() <= bases.sum() / 2:
        rates[:MIN_TRUSTED_QUALITY] = np.maximum(rates, stated)[:MIN_TRUSTED_QUALITY]
    return np.clip(rates, LOWEST_MISMATCH, 0.75)


def fit_ends(seen: Floats, exposure: Exposure, by_quality: Floats, by_motif: Floats) -> Floats:
    """Damage is done before sequencing, so it adds to the sequencer's errors whatever the quality."""
    due = (by_quality[:, None] * exposure.motifs).sum(axis=0)[TRUE_MOTIF] + 1e-9
    pair_fractions = np.bincount(PAIR, due * by_motif) / np.bincount(PAIR, due)
    expected = np.tile((exposure.ends * by_quality[:, None]).sum(axis=1), 4) * pair_fractions
    excess = np.maximum(seen - expected - END_SIGMAS * np.sqrt(expected + 1), 0)
    excess[0] = 0
    return np.minimum(excess / np.maximum(np.tile(exposure.ends.sum(axis=1), 4), 1), 0.5)


def fit_mismatches(
    mismatches: Table, weights: Floats, exposure: Exposure, before: MismatchRates | None
) -> MismatchRates:
    """`weights` are each mismatch's chance of being an error."""
    cells, pairs = mismatches["cell"], mismatches["read_end"].astype(np.int32) * 16 + PAIR[mismatches["cell"]]
    at_ends = weighted_counts(pairs, weights, END_BINS * 16).reshape(END_BINS, 16)
    if before:
        of_sequencer, of_end = before.parts(mismatches)
        weights = weights * of_sequencer / (of_sequencer + of_end)
    by_quality = fit_qualities(weighted_counts(mismatches["grade"], weights, QUALITIES), exposure.motifs.sum(axis=1))
    due = (by_quality[:, None] * exposure.motifs).sum(axis=0)[TRUE_MOTIF] / 3 * IS_WRONG
    due *= (weights.sum() + 1) / (due.sum() + 1)  # floors on the rates by quality must not be undone here
    rare = np.full(len(due), 1e-6)  # so that odds are ratios
    levels = [PAIR, 4 * PAIR + LEFT, 4 * PAIR + RIGHT, np.arange(len(due))]
    by_motif = nested_odds(weighted_counts(cells, weights, len(due)), due / rare, rare, levels) / 3 * IS_WRONG
    return MismatchRates(by_quality, by_motif, fit_ends(at_ends, exposure, by_quality, by_motif))


def fit_read_rate_shape(counts: Counts, mismatches: Table, weights: Floats, by_quality: Floats) -> float:
    """The shape of the gamma distribution of reads' own error rates, by the method of moments."""
    seen = weighted_counts(mismatches["read"], weights, counts.reads)
    expected = weighted_counts(counts.bases["read"], by_quality[counts.bases["quality"]], counts.reads) * STRIDE
    expected *= seen.sum() / max(expected.sum(), 1e-9)
    excess = np.sum(((seen - expected) ** 2 - seen) / (expected + 1))
    return float(
        (np.sum(expected**2 / (expected + 1)) + PRIOR_ERRORS) / max(excess, PRIOR_ERRORS / MAX_READ_RATE_SHAPE)
    )


def with_totals(rates: Floats) -> Floats:
    """Rates by (..., read, ..., true) for which the two bases differ; where they are equal, the sum of the others."""
    totals = rates.sum(axis=1, keepdims=True)
    return rates + totals * np.eye(4).reshape(1, 4, *[1] * (rates.ndim - 3), 4)
