"""Tiles built straight from simulated reads, with no file between."""

import re

import numpy as np

from phv.base.arrays import encode
from phv.base.reads import EVERYWHERE, Reads
from phv.base.settings import Settings
from phv.base.tile import ReadSet, Tile
from phv.calling.caller import call_tile
from phv.calling.writers import write
from phv.error_model.learner import Learner
from phv.io.alignments.bam_records import hashes_of
from phv.workflows.learning import learnt_by

CONTIG = "chr1"
OPERATIONS = "MIDNS"
PAIRED, PROPER_PAIR, REVERSE, SECOND_OF_PAIR, SUPPLEMENTARY = 1, 2, 16, 128, 2048


def operations_of(read):
    return [(operation, int(size)) for size, operation in re.findall(r"(\d+)(\D)", read.cigar)]


def end_of(read):
    return read.start + sum(size for operation, size in operations_of(read) if operation in "MDN")


def flatten(reads, origin=0):
    reads = sorted(reads, key=lambda read: read.start)
    cigars, first_of_name = [operations_of(read) for read in reads], {}
    return Reads(
        start=np.array([read.start - origin for read in reads], np.int64),
        end=np.array([end_of(read) - origin for read in reads], np.int64),
        reverse=np.array([read.flag & REVERSE for read in reads], np.bool_),
        is_f2r1=np.array([bool(read.flag & REVERSE) != bool(read.flag & SECOND_OF_PAIR) for read in reads], np.bool_),
        is_discordant=np.array([read.flag & (PAIRED | PROPER_PAIR) == PAIRED for read in reads], np.bool_),
        is_supplementary=np.array([read.flag & SUPPLEMENTARY for read in reads], np.bool_),
        mapq=np.array([read.mapq for read in reads], np.uint8),
        molecule=hashes_of([read.name for read in reads]),
        counted=np.full((len(reads), 2), EVERYWHERE),
        fragment=np.array([first_of_name.setdefault(read.name, at) for at, read in enumerate(reads)], np.int64),
        base_offsets=np.cumsum([0, *(len(read.bases) for read in reads)]),
        bases=encode("".join(read.bases for read in reads).encode()),
        qualities=np.frombuffer("".join(read.qualities for read in reads).encode(), np.uint8) - np.uint8(33),
        cigar_offsets=np.cumsum([0, *map(len, cigars)]),
        cigar=np.array([size << 4 | OPERATIONS.index(kind) for cigar in cigars for kind, size in cigar], np.uint32),
    )


def make_tile(sequence, read_sets, samples=None, ploidy=2, extent=None, halo=0):
    """`read_sets` holds lists of reads, and `samples` the sample of each. By default each is a sample of its own."""
    samples = samples or range(len(read_sets))
    start, end = extent or (0, len(sequence))
    origin, stop = max(start - halo, 0), min(end + halo, len(sequence))
    return Tile(
        contig=CONTIG,
        start=start,
        end=end,
        origin=origin,
        reference=encode(sequence[origin:stop].encode()),
        read_sets=tuple(ReadSet(sample, f"read set {number}") for number, sample in enumerate(samples)),
        reads=tuple(
            flatten([read for read in reads if read.start < stop and end_of(read) > origin], origin)
            for reads in read_sets
        ),
        ploidies=ploidy if isinstance(ploidy, tuple) else (ploidy,) * (max(samples) + 1),
    )


def learn(tile):
    """The error model of each read set."""
    learners = [Learner() for _ in tile.read_sets]
    for learner, reads, read_set in zip(learners, tile.reads, tile.read_sets, strict=True):
        learner.observe(tile.reference, reads, tile.ploidies[read_set.sample])
    return [learnt_by(learner).model for learner in learners]


def call_reads(sequence, *read_sets, samples=None, ploidy=2, models=None, **settings):
    tile = make_tile(sequence, read_sets, samples, ploidy)
    return write(call_tile(tile, models or learn(tile), Settings(**settings))).records


def describe_call(call):
    alleles = ["." if allele is None else str(allele) for allele in call.genotype]
    return "/".join(alleles) if call.phase_set is None else f"{'|'.join(alleles)}:{call.phase_set}"


def describe(records):
    """POS, REF>ALT and each sample's GT, with PS if it is phased; then FILTER, unless that is PASS."""
    return [
        " ".join([str(record.position), f"{record.ref}>{','.join(record.alts)}", *map(describe_call, record.calls)])
        + ("" if record.filter == "PASS" else f" {record.filter}")
        for record in records
    ]
