"""Seeded damage to a BAM file's blocks, records and index.

As a script, it reads the tiles of many damaged files, so that a test can do that without bounds checks.
"""

import gzip
import random
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pysam

from kit.running import analyse, tiles_of
from kit.simulation import random_bases, scatter_variants, sequence_reads
from kit.writers import write_alignments, write_fasta
from phv import PhvError
from phv.base.reads import CLIP, DELETION, INSERTION, MATCH, SKIP
from phv.io.bgzf import BLOCK_HEAD, END_MARKER, FRAME_SIZE

NASTY_NUMBERS = [0, 1, 35, 255, 0xFFFF, 0x0FFFFFF2, 0x7FFFFFFF, 0x80000000, 0xFFFFFFF0, 0xFFFFFFFF]
PAYLOAD = 5000


def stored_blocks(data):
    """BGZF without compression, so that damage to the data moves no offset and the index still fits."""
    pieces = (data[at : at + PAYLOAD] for at in range(0, len(data), PAYLOAD))
    members = (gzip.compress(piece, compresslevel=0)[10:] for piece in pieces)
    return (
        b"".join(BLOCK_HEAD + (len(body) + FRAME_SIZE - 9).to_bytes(2, "little") + body for body in members)
        + END_MARKER
    )


class Victim:
    def __init__(self, folder):
        genome = {"chr1": random_bases(700), "chr2": random_bases(500, seed=1)}
        tags = ("NM:i:1", "ZB:B:s,1,2,3", "MD:Z:100")
        reads = sequence_reads(genome, scatter_variants(genome, 120), depth=10)
        reads = [read._replace(group="ab"[number % 2], tags=tags) for number, read in enumerate(reads)]
        self.reference = write_fasta(folder / "ref.fa", genome)
        self.primers = folder / "primers.bed"
        self.primers.write_text("chr2\t100\t130\nchr2\t300\t330\n")
        self.bam = write_alignments(folder / "a.bam", genome, reads, groups=("ID:a\tSM:a", "ID:b\tSM:b"), index=False)
        self.data = gzip.decompress(self.bam.read_bytes())
        self.bam.write_bytes(stored_blocks(self.data))
        self.index_path, self.indexes = folder / "a.bam.csi", []  # an index is known by its content
        for kind, undo in (("-b", bytes), ("-c", gzip.decompress)):
            pysam.index(kind, "-o", str(self.index_path), str(self.bam))
            self.indexes.append(undo(self.index_path.read_bytes()))
        self.starts = [self.data.index(f"{read.name}\0".encode()) - 36 for read in reads]

    def damage(self, seed):
        """Write the files again with one kind of damage, and name that kind."""
        chance = random.Random(seed)
        kind = chance.choice(["block", "fields", "fields", "cigar", "anywhere", "index"])
        data, index, start = bytearray(self.data), bytearray(chance.choice(self.indexes)), chance.choice(self.starts)
        if kind == "fields":
            spoil(data, start + chance.randrange(0, 36, 2), chance)
        elif kind == "cigar":
            spoil(data, start + 36 + data[start + 12] + chance.choice([0, 4]), chance)
        elif kind == "anywhere":
            for _ in range(chance.randint(1, 20)):
                spoil(data, chance.randrange(len(data)), chance)
        elif kind == "index":
            spoil(index, chance.randrange(0, len(index), 4), chance)
        blocks = bytearray(stored_blocks(data))
        if kind == "block":
            frame = chance.randrange(0, len(blocks), PAYLOAD + FRAME_SIZE + 5) + chance.randint(-8, 22)
            spoil(blocks, max(chance.choice([frame, chance.randrange(len(blocks))]), 0), chance)
        self.bam.write_bytes(blocks)
        self.index_path.write_bytes(index)
        return kind

    def read(self):
        """The tiles, or None if the file is refused."""
        try:
            with analyse(self.reference, self.bam, primers=str(self.primers)) as analysis:
                return list(tiles_of(analysis))
        except PhvError as error:
            assert "a.bam" in str(error)
            return None


def spoil(data, at, chance):
    if chance.random() < 0.5:
        data[min(at, len(data) - 1)] ^= 1 << chance.randrange(8)
    else:
        data[at : at + 4] = chance.choice(NASTY_NUMBERS).to_bytes(4, "little")[: len(data[at : at + 4])]


def check_promises(reads):
    """All that the caller's kernels take on trust."""
    dtypes = [*["int64"] * 2, *["bool"] * 4, "uint8", *["int64"] * 4, "uint8", "uint8", "int64", "uint32"]
    assert [str(array.dtype) for array in reads] == dtypes
    assert all(array.flags.c_contiguous and array.flags.writeable and array.flags.aligned for array in reads)
    operations, lengths = reads.cigar & 15, (reads.cigar >> 4).astype(np.int64)
    on_read = np.cumsum([0, *lengths * np.isin(operations, (MATCH, INSERTION, CLIP))])[reads.cigar_offsets]
    on_reference = np.cumsum([0, *lengths * np.isin(operations, (MATCH, DELETION, SKIP))])[reads.cigar_offsets]
    assert (on_read == reads.base_offsets).all() and len(reads.bases) == len(reads.qualities) == on_read[-1]
    assert (np.diff(on_reference) == reads.end - reads.start).all() and (np.diff(reads.start) >= 0).all()
    assert (lengths > 0).all() and (operations <= CLIP).all()
    assert (reads.bases <= 4).all() and (reads.qualities <= 93).all() and (reads.mapq < 255).all()
    assert (reads.fragment <= np.arange(len(reads.start))).all()


def fuzz(folder, seeds):
    victim, refusals = Victim(folder), Counter()
    clean = victim.read()
    for seed in seeds:
        kind, tiles = victim.damage(seed), victim.read()
        refusals[kind] += tiles is None
        for tile in tiles or ():
            for reads in tile.reads:
                check_promises(reads)
        if kind == "block" and tiles is not None:  # the checksums leave only harmless damage
            np.testing.assert_equal(tiles, clean)
    assert len(refusals) == 5 and min(refusals.values()) > 0


if __name__ == "__main__":
    fuzz(Path(sys.argv[1]), range(int(sys.argv[2]), int(sys.argv[3])))
