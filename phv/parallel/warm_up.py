"""Compiling, or loading, the caller's kernels once before workers start, by calling a small made-up tile."""

from dataclasses import replace

import numpy as np

from phv.base.reads import CLIP, DELETION, MATCH, Reads
from phv.base.tile import ReadSet, Tile
from phv.io.regions import Region
from phv.parallel.chunks import Run
from phv.parallel.job import Aside, Job
from phv.parallel.results import Result
from phv.records.tally import Tally

LENGTH, READ_LENGTH, READ_STEP = 900, 120, 3
SNPS, DELETED, INSERTED = (150, 190, 308), (300, 304), (600, 60)  # places on one haplotype; an insertion has a length


def warm_up(job: Job[Result]) -> None:
    tile = rehearsal_tile()
    run = Run(tile.contig, range(1), [Region(tile.contig, 0, LENGTH)], [])
    job.finish(replace(job, models=job.models[:1]).call(tile, run, Aside(Tally(), [], [])))


def rehearsal_tile() -> Tile:
    """SNPs to phase, a deletion, and an insertion that shows only as clips: work for every stage."""
    random = np.random.default_rng(0)
    reference = random.integers(4, size=LENGTH).astype(np.uint8)
    changed = reference.copy()
    changed[list(SNPS)] ^= 1
    (gap, after_gap), (site, inserted) = DELETED, INSERTED
    novel = random.integers(4, size=inserted).astype(np.uint8)

    reads = []
    for number, start in enumerate(range(0, LENGTH - READ_LENGTH, READ_STEP)):
        end = start + READ_LENGTH
        if number % 2:
            reads.append((start, end, reference[start:end], [(MATCH, READ_LENGTH)]))
        elif start < gap and after_gap < end:
            cigar = [(MATCH, gap - start), (DELETION, after_gap - gap), (MATCH, end - after_gap)]
            reads.append((start, end, np.delete(changed[start:end], slice(gap - start, after_gap - start)), cigar))
        elif start < site < end:
            bases = np.concatenate([changed[start:site], novel, changed[site:end]])
            if site - start > end - site:
                reads.append((start, site, bases, [(MATCH, site - start), (CLIP, inserted + end - site)]))
            else:
                reads.append((site, end, bases, [(CLIP, site - start + inserted), (MATCH, end - site)]))
        else:
            reads.append((start, end, changed[start:end], [(MATCH, READ_LENGTH)]))

    starts, ends, sequences, cigars = zip(*sorted(reads, key=lambda read: read[0]), strict=True)
    flat = Reads(
        start=np.array(starts),
        end=np.array(ends),
        reverse=np.arange(len(reads)) % 4 < 2,
        mapq=np.full(len(reads), 60, np.uint8),
        fragment=np.arange(len(reads)),
        base_offsets=np.cumsum([0, *map(len, sequences)]),
        bases=np.concatenate(sequences),
        qualities=np.full(sum(map(len, sequences)), 30, np.uint8),
        cigar_offsets=np.cumsum([0, *map(len, cigars)]),
        cigar=np.array([length << 4 | operation for cigar in cigars for operation, length in cigar], np.uint32),
    )
    return Tile(
        "rehearsal", 0, LENGTH, 0, reference, (ReadSet(0, "rehearsal"),), (flat,), (2,), (["read"] * len(reads),)
    )
