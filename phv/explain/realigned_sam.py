"""Realigned reads as SAM text."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from phv.base.arrays import Ints, decode
from phv.base.reads import DELETION, MATCH, SKIP, Reads
from phv.base.tile import ReadSet, Tile
from phv.base.version import __version__
from phv.explain.realigned import INSERTED, RealignedRead, operations_of
from phv.io.alignments.bam_records import REVERSE
from phv.io.vcf.lines import printable

LONG_READ = 1000  # a longer read is cut at the borders of tiles, each of which realigns and phases its own part


def sam_header(lengths: Mapping[str, int], samples: Sequence[str], read_sets: Sequence[ReadSet], command: str) -> bytes:
    lines = [
        "@HD\tVN:1.6",
        *(f"@SQ\tSN:{name}\tLN:{length}" for name, length in lengths.items() if length),
        *(
            f"@RG\tID:{number}\tSM:{printable(samples[read_set.sample])}"
            for number, read_set in enumerate(read_sets, 1)
        ),
        f"@PG\tID:phv\tPN:phv\tVN:{__version__}\tCL:{printable(command)}",
    ]
    return ("\n".join(lines) + "\n").encode("utf-8", "surrogateescape")


def splices(reads: Reads, read: int) -> set[int]:
    """Where the mapper's introns start."""
    position, found = int(reads.start[read]), set()
    for operation, size in operations_of(reads, read):
        if operation == SKIP:
            found.add(position)
        position += size * (operation in (MATCH, DELETION, SKIP))
    return found


def cigar_of(positions: Ints, introns: set[int]) -> str:
    aligned = np.flatnonzero(positions > INSERTED)
    on_reference = positions[aligned]
    breaks = np.flatnonzero((np.diff(aligned) > 1) | (np.diff(on_reference) > 1)) + 1
    parts = [(aligned[0], "S")]
    for first, stop in pairwise([0, *breaks.tolist(), len(aligned)]):
        if first:
            parts.append((aligned[first] - aligned[first - 1] - 1, "I"))
            parts.append(
                (
                    on_reference[first] - on_reference[first - 1] - 1,
                    "N" if on_reference[first - 1] + 1 in introns else "D",
                )
            )
        parts.append((stop - first, "M"))
    parts.append((len(positions) - 1 - aligned[-1], "S"))
    return "".join(f"{size}{operation}" for size, operation in parts if size)


def sam_lines(tile: Tile, realigned: Iterable[RealignedRead], wanted: Sequence[tuple[int, int]]) -> Iterator[str]:
    """The tile's own reads, if they touch a wanted stretch of the contig."""
    low, high = tile.start - tile.origin, tile.end - tile.origin
    for read_set, read, positions, tags in realigned:
        reads, first, stop = tile.reads[read_set], 0, len(positions)
        if reads.end[read] - reads.start[read] > LONG_READ:
            inside = np.flatnonzero((positions >= low) & (positions < high))
            if not len(inside):
                continue
            first = inside[0] if reads.start[read] < low else 0
            stop = inside[-1] + 1 if reads.end[read] > high else stop
        elif not low <= reads.start[read] < high:
            continue
        positions = positions[first:stop]
        on_reference = positions[positions > INSERTED] + tile.origin
        if not len(on_reference) or not any(
            start <= on_reference[-1] and on_reference[0] < end for start, end in wanted
        ):
            continue
        part = slice(reads.base_offsets[read] + first, reads.base_offsets[read] + stop)
        yield (
            f"{tile.names[read_set][read]}\t{REVERSE * reads.reverse[read]}\t{tile.contig}\t{on_reference[0] + 1}\t"
            f"{reads.mapq[read]}\t{cigar_of(positions, splices(reads, read))}\t*\t0\t0\t{decode(reads.bases[part])}\t"
            f"{(reads.qualities[part] + 33).tobytes().decode()}\tRG:Z:{read_set + 1}"
            + (f"\tHP:i:{tags[0]}\tPS:i:{tags[1]}\n" if tags else "\n")
        )
