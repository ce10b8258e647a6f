"""What the pileup tells of each read: how accurate it is, and how ragged."""

import numpy as np

from phv.base.arrays import Bytes, Flags, Table
from phv.base.error_model import ErrorModel
from phv.base.reads import Reads
from phv.reads.trim import clips_of
from phv.scan.departures import Departure
from phv.scan.pileup import MISMATCH, RAGGED_HEAD, RAGGED_TAIL
from phv_ssw.simd.jit import kernel, subroutine

NOTE = np.dtype(
    [
        ("error_scale", np.float32),  # its errors, over those that its qualities foretell
        ("doubt", np.float32),  # the chance that it is one of the bad reads, at a place that has some
        ("head", np.int32),  # the bases at each end that are ragged or clipped
        ("tail", np.int32),
        ("at_breakpoint", np.uint8, 2),  # for each end: 0, SHARED or DEPARTING
        ("is_stray", np.bool_),
    ]
)
MAX_DOUBT, CLIPPED_DOUBT = 0.9, 0.5
MIN_DOUBTED_CLIP = 10
BREAKPOINT_CLIP = 12
SHARED, DEPARTING = 1, 2  # other reads break off there too; and they do not come back to the reference
STRIDE = 4
MAX_STRAY_BASES = 50  # so short a match between two ragged ends is of an inversion, or of a read from elsewhere


def breakpoints_of(signal: Table, departures: list[Departure], length: int) -> Bytes:
    """By the end of a read, and the position at which it breaks off: what is known of such ends."""
    breakpoints = np.zeros((2, length + 1), np.uint8)
    shared = signal.compress((signal["kind"] > MISMATCH) & (signal["size"] >= BREAKPOINT_CLIP))
    breakpoints[shared["kind"] - RAGGED_HEAD, shared["position"]] = SHARED
    for kind, positions, _ in departures:
        breakpoints[kind - RAGGED_HEAD, positions] = DEPARTING
    return breakpoints


@subroutine
def note_breakpoints(notes: Table, reads: Reads, heads: Bytes, tails: Bytes) -> None:
    """Reads that barely pass a breakpoint are not clipped at it, and would spell small variants there."""
    for read, note in enumerate(notes):
        (head, tail), start, end = clips_of(reads, read), reads.start[read], reads.end[read]
        for overhang in range(min(BREAKPOINT_CLIP, (end - start) // 2)):
            if 0 <= start + overhang < len(heads) and heads[start + overhang]:
                note.head = max(note.head, head + overhang)
                note.at_breakpoint[0] = max(note.at_breakpoint[0], heads[start + overhang])
            if 0 <= end - overhang < len(tails) and tails[end - overhang]:
                note.tail = max(note.tail, tail + overhang)
                note.at_breakpoint[1] = max(note.at_breakpoint[1], tails[end - overhang])


@kernel
def take_notes(reads: Reads, events: Table, is_signal: Flags, breakpoints: Bytes, model: ErrorModel) -> Table:
    """Mismatches that other reads share may be variants, and do not count against a read."""
    notes: Table = np.empty(len(reads.start), NOTE)
    mismatches, length = np.zeros(len(notes)), breakpoints.shape[1] - 1
    for read, note in enumerate(notes):
        note.head, note.tail = clips_of(reads, read)
        note.at_breakpoint[0] = note.at_breakpoint[1] = 0
    for index, event in enumerate(events):
        mismatches[event.read] += event.kind == MISMATCH and not is_signal[index]
    for read, note in enumerate(notes):
        expected = 0.0
        for index in range(reads.base_offsets[read] + note.head, reads.base_offsets[read + 1] - note.tail, STRIDE):
            expected += model.mismatch[reads.qualities[np.uint64(index)]]
        start, end = reads.start[read], reads.end[read]
        expected *= STRIDE * (min(end, length) - max(start, 0)) / (end - start)
        note.error_scale = (mismatches[read] + model.read_worth) / (expected + model.read_worth)
    ragged = np.zeros(len(notes), np.int64)
    for event in events:
        if event.kind == RAGGED_HEAD:
            notes[event.read].head, ragged[event.read] = event.size, ragged[event.read] + 1
        elif event.kind == RAGGED_TAIL:
            notes[event.read].tail, ragged[event.read] = event.size, ragged[event.read] + 1
        if event.kind > MISMATCH and breakpoints[event.kind - RAGGED_HEAD, event.position] == DEPARTING:
            notes[event.read].at_breakpoint[event.kind - RAGGED_HEAD] = DEPARTING
    for read, note in enumerate(notes):
        is_spoilt = max(note.head, note.tail) >= MIN_DOUBTED_CLIP and not ragged[read]
        doubt = max(1 - reads.mapq[read] / max(model.sure_mapq, 1), 1 - 1 / note.error_scale, CLIPPED_DOUBT * is_spoilt)
        note.doubt = min(doubt, MAX_DOUBT)
        matched = reads.base_offsets[read + 1] - reads.base_offsets[read] - note.head - note.tail
        note.is_stray = ragged[read] == 2 and matched < min(note.head + note.tail, MAX_STRAY_BASES)
    note_breakpoints(notes, reads, breakpoints[0], breakpoints[1])
    return notes
