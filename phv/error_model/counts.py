"""The counts that an error model is learnt from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, N, Table
from phv.base.motifs import LONGER, SHORTER, end_bin, grade_of, motif_of, run_around
from phv.base.reads import CLIP, DELETION, INSERTION, MATCH, SKIP, Reads
from phv.base.repeats import PLAIN, find_repeats
from phv.error_model.sites import CELLS, CHANGED_READ, SITE, Sites, list_sites
from phv.reads.cigars import cigar_of, unpack_operation
from phv.reads.pileup import MISMATCH, Pileup, pile_up, read_of
from phv_ssw.simd.jit import kernel

STRIDE = 7  # aligned bases are so many that a sample of them will do
HIDDEN = 0.07  # of a read's length

BASE = np.dtype(
    [
        ("read", np.int32),
        ("grades", np.int16, 2),  # by direction
        ("run", np.uint8),
        ("quality", np.uint8),
        ("motif", np.uint8),  # of the true base between the read's neighbours
        ("read_end", np.uint8),
    ]
)


class Counts(NamedTuple):
    listed: Sites
    bases: Table  # one aligned base in STRIDE
    reads: int
    clipped_ends: int

    @property
    def aligned_bases(self) -> int:
        return STRIDE * len(self.bases)


EMPTY = Counts(Sites(np.empty(0, SITE), np.empty(0, CHANGED_READ), np.zeros((2, CELLS))), np.empty(0, BASE), 0, 0)


@kernel
def sample_bases(reads: Reads, reference: Bytes) -> Table:
    sample, count = np.empty(len(reads.bases) // STRIDE + len(reads.start), BASE), 0
    for number in range(len(reads.start)):
        read, position, offset = read_of(reads, number), reads.start[number], 0
        bases, last = read.bases, len(read.bases) - 1
        for packed in cigar_of(reads, number):
            operation, size = unpack_operation(packed)
            first, stop = offset + max(-position, 0), offset + min(size, len(reference) - position)
            for index in range(first + (number - first) % STRIDE, stop if operation == MATCH else 0, STRIDE):
                true = reference[position + index - offset]
                if true != N and bases[index] != N:
                    base, count = sample[count], count + 1
                    run = run_around(bases, read.qualities, index)
                    base.read, base.quality, base.run = number, read.qualities[index], min(run[1] - run[0], 255)
                    base.grades[LONGER] = grade_of(read.qualities, run, LONGER)
                    base.grades[SHORTER] = grade_of(read.qualities, run, SHORTER)
                    base.motif = motif_of(bases[max(index - 1, 0)], true, bases[min(index + 1, last)], read.reverse)
                    base.read_end = end_bin(index, len(bases), read.reverse)
            position += 0 if operation in (INSERTION, CLIP) else size
            offset += 0 if operation in (DELETION, SKIP) else size
    return sample[:count].copy()  # long reads lie mostly outside a window, and would keep their room


def without_half_hidden_gaps(pileup: Pileup, reads: Reads) -> Pileup:
    """Many reads are clipped at a gap that is long for them. The few that show it would pass for a site error."""
    events = pileup.events
    longer = np.flatnonzero(events["size"] > 1)
    gaps, lengths = events[longer], np.diff(reads.base_offsets)
    is_hidden = (gaps["kind"] <= SHORTER) & (gaps["context"] == PLAIN) & (gaps["size"] > HIDDEN * lengths[gaps["read"]])
    return pileup._replace(events=np.delete(events, longer[is_hidden])) if is_hidden.any() else pileup


def count_errors(reads: Reads, reference: Bytes, min_fraction: float | None) -> Counts:
    pileup = pile_up(reads, reference)
    listed = list_sites(
        without_half_hidden_gaps(pileup, reads), reads, reference, find_repeats(reference), min_fraction, for_rates=True
    )
    clipped_ends = np.count_nonzero(pileup.events["kind"] > MISMATCH)
    return Counts(listed, sample_bases(reads, reference), len(reads.start), int(clipped_ends))


def joined(tables: Sequence[Table]) -> Table:
    """numpy would compare the tables' fields, and copy them one by one."""
    return np.concatenate([table.view(np.uint8) for table in tables]).view(tables[0].dtype)


def merge(parts: list[Counts]) -> Counts:
    listed, bases, reads, clipped_ends = zip(*parts, strict=True)
    sites, changes, trials = zip(*listed, strict=True)
    first_sites, first_reads = (np.cumsum(sizes) - sizes for sizes in ([*map(len, sites)], reads))
    merged = Sites(joined(sites), joined(changes), np.sum(trials, axis=0, dtype=float))
    merged.changes["site"] += np.repeat(first_sites, [*map(len, changes)]) * (merged.changes["site"] >= 0)
    merged.changes["read"] += np.repeat(first_reads, [*map(len, changes)])
    counts = Counts(merged, joined(bases), sum(reads), sum(clipped_ends))
    counts.bases["read"] += np.repeat(first_reads, [*map(len, bases)])
    return counts
