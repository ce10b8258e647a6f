"""A stream of one contig's usable reads from one file, in buffers of raw records."""

from collections.abc import Iterator

import numpy as np

from phv.base.errors import PhvError
from phv.io.alignments.bam_records import FINE, MALFORMED, NAME, ROW, UNSORTED, RawReads, Rules, scan_records
from phv.io.alignments.header import unsorted
from phv.io.alignments.sources import AlignmentFile
from phv.io.files import corrupt
from phv.io.stamp import unchanged

BUFFER_BYTES = 1 << 19  # enough to hide Python's costs, and little enough to stay in the CPU's cache
ALL_BUFFERS = 1 << 23  # of the streams that are read side by side


def stream_reads(
    file: AlignmentFile, contig: str, start: int, min_mapq: int, needs_groups: bool, streams: int = 1
) -> Iterator[tuple[RawReads, int]]:
    """Buffers that hold every read that ends after `start`, each with a position that no later read starts before."""
    number, pieces = file.records(contig, start)
    rules, reached, rest = Rules(number, min_mapq, needs_groups), -1, b""
    while True:
        with unchanged(*file.stamps):
            more = take_bytes(pieces, max(min(BUFFER_BYTES, ALL_BUFFERS // streams), len(rest)))
        if not more:
            break
        data = np.frombuffer(bytearray().join([rest, *more]), np.uint8)
        rows = np.empty(len(data) // NAME + 1, ROW)
        verdict, count, used, reached = scan_records(data, rules, reached, rows)
        if verdict != FINE:
            raise refusal(verdict, file.name, f"{contig}:{max(reached, start) + 1:,}")
        rest = data[used:].tobytes()
        yield RawReads(data, rows[:count]), reached
    if rest:
        raise refusal(MALFORMED, file.name, f"{contig}:{max(reached, start) + 1:,}")


def take_bytes(pieces: Iterator[bytes], wanted: int) -> list[bytes]:
    taken = []
    for piece in pieces:
        taken.append(piece)
        wanted -= len(piece)
        if wanted <= 0:
            break
    return taken


def refusal(verdict: int, name: str, position: str) -> PhvError:
    if verdict == UNSORTED:
        return unsorted(name)
    if verdict == MALFORMED:
        return corrupt(name, f"a record near {position} is malformed")
    return PhvError(
        f"{name} is not sorted near {position}, or its index belongs to another file; sort and index it again"
    )
