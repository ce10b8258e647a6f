"""The caller's banded pair-HMM, for programs of one's own."""

from collections.abc import Sequence

import numpy as np

from phv.base.arrays import Bytes, Floats, encode
from phv.base.errors import PhvError
from phv.base.motifs import END_BINS, GRADES, MOTIFS, NO_MOTIF, QUALITIES
from phv.base.reads import EVERYWHERE, Reads
from phv.base.repeats import CONTEXTS, COPIES, PLAIN
from phv.error_model.allele_fit import USUAL_PRIORS
from phv.error_model.model import ErrorModel
from phv.error_model.site_fit import USUAL_SITES
from phv.hmm.lanes import MARGIN, UNSHIFTED
from phv.likelihoods.layout import lay_out
from phv.likelihoods.read_likelihoods import segment_log_odds
from phv.likelihoods.segments import SEGMENT

MAX_LENGTH = 1_000_000
MAX_WIDTH = 50_000  # diagonals


def log_likelihoods(
    reads: Sequence[str | bytes],
    haplotypes: Sequence[str | bytes],
    qualities: Sequence[Sequence[int]] | int = 30,
    *,
    gap_open: float = 1e-4,
    gap_extend: float = 0.2,
    starts: Sequence[int] | None = None,
    band: int = 16,
) -> Floats:
    """The natural log of each read's chance given each haplotype, summed over alignments: a reads x haplotypes array.

    A read is emitted whole, and is as likely to start at one base of a haplotype as at another. `qualities` are
    phred scores, for each base of each read or one for all. If `starts` says where each read begins in the
    haplotypes, the sum takes in the alignments that stay within `band` bases of that diagonal; otherwise all.
    """
    if isinstance(reads, str | bytes) or isinstance(haplotypes, str | bytes):
        raise PhvError("reads and haplotypes are lists of sequences; put a single one in a list")
    if not (0 < gap_open < 0.5 and 0 <= gap_extend < 1 and band >= 0):
        raise PhvError("gap_open must lie between 0 and 0.5, gap_extend between 0 and 1, and band must not be negative")
    sequences, backbones = [codes_of(read) for read in reads], [codes_of(haplotype) for haplotype in haplotypes]
    if not sequences or not backbones:
        return np.empty((len(sequences), len(backbones)))
    flat, sizes = flattened(sequences, qualities), np.array([len(sequence) for sequence in sequences])
    segments = np.zeros(len(sequences), SEGMENT)
    segments["read"], segments["stop"], segments["error_scale"] = np.arange(len(sequences)), sizes, 1
    if starts is None:
        segments["lowest"], segments["highest"] = -sizes.max(), max(map(len, backbones))
    elif len(starts) == len(sequences) and all(abs(start) <= MAX_LENGTH for start in starts):
        reach = min(max(band - MARGIN, 0), MAX_WIDTH)
        segments["lowest"], segments["highest"] = np.subtract(starts, reach), np.add(starts, reach)
    else:
        raise PhvError(f"starts must give one position for each read, within {MAX_LENGTH:,} of 0")
    if np.max(segments["highest"] - segments["lowest"]) > MAX_WIDTH:
        raise PhvError(f"the band would be over {MAX_WIDTH:,} diagonals wide; give starts and a narrower band")

    model, order = plain_model(gap_open, gap_extend), np.argsort(segments["lowest"], kind="stable")
    batches = lay_out(segments[order], flat, model, 0)
    shapes = np.array([(len(backbone), *UNSHIFTED) for backbone in backbones])
    result = np.empty((len(sequences), len(backbones)))
    result[order] = segment_log_odds(np.concatenate(backbones), shapes, batches, model).T - np.log(shapes[:, 0])
    return result - sizes[:, None] * np.log(4)  # the kernel gives odds against random bases


def codes_of(sequence: str | bytes) -> Bytes:
    letters = sequence.encode() if isinstance(sequence, str) else sequence
    if not letters.isalpha() or len(letters) > MAX_LENGTH:
        raise PhvError(f"{sequence[:20]!r} is no sequence; give from 1 to {MAX_LENGTH:,} letters")
    return encode(letters)


def flattened(sequences: list[Bytes], qualities: Sequence[Sequence[int]] | int) -> Reads:
    bases, sizes = np.concatenate(sequences), [len(sequence) for sequence in sequences]
    if isinstance(qualities, int):
        scores = np.full(len(bases), qualities)
    elif [len(each) for each in qualities] == sizes:
        scores = np.concatenate([list(each) for each in qualities])
    else:
        raise PhvError("qualities must give one score for each base of each read")
    if scores.dtype.kind not in "iu" or scores.min() < 0 or scores.max() >= QUALITIES:
        raise PhvError(f"qualities must be whole numbers from 0 to {QUALITIES - 1}, not letters")
    unmapped = np.zeros(len(sequences), np.int64)
    return Reads(
        start=unmapped,
        end=unmapped,
        reverse=unmapped.astype(np.bool_),
        is_f2r1=unmapped.astype(np.bool_),
        is_discordant=unmapped.astype(np.bool_),
        is_supplementary=unmapped.astype(np.bool_),
        mapq=unmapped.astype(np.uint8),
        molecule=unmapped,
        fragment=unmapped,
        counted=np.full((len(sequences), 2), EVERYWHERE),
        base_offsets=np.cumsum([0, *sizes]),
        bases=bases,
        qualities=scores.astype(np.uint8),
        cigar_offsets=unmapped,
        cigar=np.empty(0, np.uint32),
    )


def plain_model(gap_open: float, gap_extend: float) -> ErrorModel:
    """Qualities are taken at their word, and repeats are no more prone to gaps than other bases."""
    gap = np.zeros((2, CONTEXTS))
    gap[:, PLAIN] = gap_open
    return ErrorModel(
        mismatch=np.minimum(10 ** (-np.arange(QUALITIES) / 10), 0.75),
        substitution=np.where(np.arange(MOTIFS)[:, None] >> 2 & 3 == np.arange(4), 1.0, 1 / 3),
        damage=np.zeros((END_BINS, 4, 4)),
        read_rate_shape=1.0,
        gap=gap,
        motif_odds=np.ones((2, NO_MOTIF + 1)),
        extend=np.full((2, CONTEXTS), float(gap_extend)),
        lost_units=np.zeros((CONTEXTS, COPIES)),
        gap_odds=np.ones((2, GRADES)),
        copy_fraction=0.25,
        clip_rate=0.0,
        mean_mismatch=0.0,
        typical_mismatch=0.0,
        sites=USUAL_SITES,
        priors=USUAL_PRIORS,
    )
