"""What the pileup tells of each read: how accurate it is, and how it is clipped."""

import numpy as np

from phv.base.arrays import Bytes, Flags, Table
from phv.base.reads import Reads
from phv.error_model.model import ErrorModel
from phv.reads.pileup import CLIPPED_HEAD, CLIPPED_TAIL, MISMATCH
from phv.reads.trim import clips_of
from phv.scan.breakpoints import Breakpoint
from phv_ssw.simd.jit import kernel, subroutine

NOTE = np.dtype(
    [
        ("error_scale", np.float32),  # its errors, over those that its qualities predict
        ("head", np.int32),  # the bases at each end that are soft-clipped or do not follow the reference
        ("tail", np.int32),
        ("clip_kind", np.uint8, 2),  # for each end: 0, SHARED_CLIP or BREAKPOINT
        ("is_stray", np.bool_),
    ]
)
MIN_SHARED_CLIP = 12
SHARED_CLIP, BREAKPOINT = 1, 2  # other reads break off there too; and they do not come back to the reference
STRIDE = 4
MAX_STRAY_BASES = 50  # so short a match between two clipped ends is of an inversion, or of a read from elsewhere


def clip_kinds_of(signal: Table, breakpoints: list[Breakpoint], length: int) -> Bytes:
    """By the end of a read, and the position at which it breaks off: what is known of such ends."""
    clip_kinds = np.zeros((2, length + 1), np.uint8)
    shared = signal.compress((signal["kind"] > MISMATCH) & (signal["size"] >= MIN_SHARED_CLIP))
    clip_kinds[shared["kind"] - CLIPPED_HEAD, shared["position"]] = SHARED_CLIP
    for kind, positions, _ in breakpoints:
        clip_kinds[kind - CLIPPED_HEAD, positions] = BREAKPOINT
    return clip_kinds


@subroutine
def note_shared_clips(notes: Table, reads: Reads, heads: Bytes, tails: Bytes) -> None:
    """Reads that barely pass a breakpoint are not clipped at it, and would spell small variants there."""
    for read, note in enumerate(notes):
        (head, tail), start, end = clips_of(reads, read), reads.start[read], reads.end[read]
        for overhang in range(min(MIN_SHARED_CLIP, (end - start) // 2)):
            if 0 <= start + overhang < len(heads) and heads[start + overhang]:
                note.head = max(note.head, head + overhang)
                note.clip_kind[0] = max(note.clip_kind[0], heads[start + overhang])
            if 0 <= end - overhang < len(tails) and tails[end - overhang]:
                note.tail = max(note.tail, tail + overhang)
                note.clip_kind[1] = max(note.clip_kind[1], tails[end - overhang])


@kernel
def take_notes(reads: Reads, events: Table, is_signal: Flags, clip_kinds: Bytes, model: ErrorModel) -> Table:
    """Mismatches that other reads share may be variants, and do not count against a read."""
    notes: Table = np.empty(len(reads.start), NOTE)
    mismatches, length = np.zeros(len(notes)), clip_kinds.shape[1] - 1
    for read, note in enumerate(notes):
        note.head, note.tail = clips_of(reads, read)
        note.clip_kind[0] = note.clip_kind[1] = 0
    for index, event in enumerate(events):
        mismatches[event.read] += event.kind == MISMATCH and not is_signal[index]
    for read, note in enumerate(notes):
        expected = 0.0
        for index in range(reads.base_offsets[read] + note.head, reads.base_offsets[read + 1] - note.tail, STRIDE):
            expected += model.mismatch[reads.qualities[np.uint64(index)]]
        start, end = reads.start[read], reads.end[read]
        counted = min(end, length, reads.counted[read, 1]) - max(start, 0, reads.counted[read, 0])
        expected *= STRIDE * max(counted, 0) / (end - start)
        note.error_scale = (mismatches[read] + model.read_rate_shape) / (expected + model.read_rate_shape)
    clipped = np.zeros(len(notes), np.int64)
    for event in events:
        if event.kind == CLIPPED_HEAD:
            notes[event.read].head, clipped[event.read] = event.size, clipped[event.read] + 1
        elif event.kind == CLIPPED_TAIL:
            notes[event.read].tail, clipped[event.read] = event.size, clipped[event.read] + 1
        if event.kind > MISMATCH and clip_kinds[event.kind - CLIPPED_HEAD, event.position] == BREAKPOINT:
            notes[event.read].clip_kind[event.kind - CLIPPED_HEAD] = BREAKPOINT
    for read, note in enumerate(notes):
        matched = reads.base_offsets[read + 1] - reads.base_offsets[read] - note.head - note.tail
        note.is_stray = clipped[read] == 2 and matched < min(note.head + note.tail, MAX_STRAY_BASES)
    note_shared_clips(notes, reads, clip_kinds[0], clip_kinds[1])
    return notes
