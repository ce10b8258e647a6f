"""Edits as kernels hold them: rows that each put `bases[first:stop]` in place of a sequence's [start, end)."""

from typing import Any

import numpy as np

from phv.base.arrays import Bytes, Ints, Table
from phv.base.parts import copy_into
from phv_ssw.simd.jit import inline, subroutine

EDIT_FIELDS = [("start", np.int32), ("end", np.int32), ("first", np.int32), ("stop", np.int32)]


@inline
def edit_growth(edit: Any) -> int:
    return edit.stop - edit.first - (edit.end - edit.start)


@inline
def compare(one: Any, other: Any, bases: Bytes) -> int:
    """Negative if `one` sorts first, as an `Edit` would; 0 if they are the same change."""
    if one.start != other.start or one.end != other.end:
        return one.start - other.start or one.end - other.end
    for step in range(min(one.stop - one.first, other.stop - other.first)):
        if bases[one.first + step] != bases[other.first + step]:
            return -1 if bases[one.first + step] < bases[other.first + step] else 1
    return edit_growth(one) - edit_growth(other)


@subroutine
def spelt(sequence: Bytes, edits: Table, bases: Bytes, chosen: Ints) -> Bytes:
    """Apply the chosen edits, leaving out any that overlaps an earlier one."""
    order, room = chosen.copy(), len(sequence)
    for index, row in enumerate(chosen):
        place, room = index, room + edits[row].stop - edits[row].first
        while place and compare(edits[row], edits[order[place - 1]], bases) < 0:
            order[place], place = order[place - 1], place - 1
        order[place] = row
    result, length, position = np.empty(room, np.uint8), 0, 0
    for row in order:
        edit = edits[row]
        if edit.start >= position:
            length = copy_into(result, length, sequence[position : edit.start])
            length, position = copy_into(result, length, bases[edit.first : edit.stop]), edit.end
    return result[: copy_into(result, length, sequence[position:])]
