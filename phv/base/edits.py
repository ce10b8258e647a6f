"""Changes to a sequence."""

from collections.abc import Iterable
from typing import NamedTuple


class Edit(NamedTuple):
    """A change to a sequence: `bases`, as codes, in place of [start, end)."""

    start: int
    end: int
    bases: bytes

    @property
    def growth(self) -> int:
        return len(self.bases) - (self.end - self.start)

    def moved(self, distance: int) -> "Edit":
        return Edit(self.start + distance, self.end + distance, self.bases)


def spell(sequence: bytes, edits: Iterable[Edit]) -> bytes:
    """Apply edits, leaving out any that overlaps an earlier one."""
    parts: list[bytes] = []
    position = 0
    for start, end, bases in sorted(edits):
        if start >= position:
            parts += sequence[position:start], bases
            position = end
    return b"".join(parts) + sequence[position:]
