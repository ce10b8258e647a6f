"""Compiling, or loading, the caller's kernels once before workers start, by calling a small made-up tile."""

from dataclasses import replace
from typing import Any

import numpy as np

from phv.base.arrays import encode
from phv.base.reads import EVERYWHERE, Reads
from phv.base.tile import ReadSet, Tile
from phv.io.regions import Region
from phv.parallel.chunks import Run
from phv.parallel.job import Aside, Job
from phv.parallel.results import Result
from phv.records.tally import Tally
from phv.workflows.made_up import CONTIG, DELETED, INSERTION, LENGTH, SNPS, Sequencing, alignments, genome

# SNPs to phase, a deletion, and an insertion that shows only as clips: work for every stage.
STARTS = range(SNPS[0] - 100, DELETED.start), range(INSERTION - 100, INSERTION + 50)


def warm_up(job: Job[Result]) -> None:
    run = Run(CONTIG, range(1), [Region(CONTIG, 0, LENGTH)], [])
    job.finish(replace(job, models=job.models[:1]).call(made_up_tile(), run, Aside(Tally(), [], [])))


def made_up_tile() -> Tile:
    reads: list[Any] = alignments([Sequencing(error=0, is_paired=False, starts=starts) for starts in STARTS])
    flat = Reads(
        start=np.array([read.reference_start for read in reads]),
        end=np.array([read.reference_end for read in reads]),
        reverse=np.array([read.is_reverse for read in reads]),
        is_f2r1=np.array([read.is_reverse != read.is_read2 for read in reads]),
        is_discordant=np.zeros(len(reads), np.bool_),
        is_supplementary=np.zeros(len(reads), np.bool_),
        mapq=np.array([read.mapping_quality for read in reads], np.uint8),
        molecule=np.arange(len(reads)),
        fragment=np.arange(len(reads)),
        counted=np.full((len(reads), 2), EVERYWHERE),
        base_offsets=np.cumsum([0, *(read.query_length for read in reads)]),
        bases=encode("".join(read.query_sequence for read in reads).encode()),
        qualities=np.concatenate([read.query_qualities for read in reads]),
        cigar_offsets=np.cumsum([0, *(len(read.cigartuples) for read in reads)]),
        cigar=np.array([size << 4 | operation for read in reads for operation, size in read.cigartuples], np.uint32),
    )
    names = [read.query_name for read in reads]
    return Tile(CONTIG, 0, LENGTH, 0, encode(genome().encode()), (ReadSet(0, CONTIG),), (flat,), (2,), (names,))
