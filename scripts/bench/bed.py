"""The intervals of a BED file."""

from bisect import bisect_right
from pathlib import Path

from command_line import BenchError

Span = tuple[int, int]


def read_bed(path: Path) -> dict[str, list[Span]]:
    """Sorted intervals, by contig in the order of the file."""
    spans: dict[str, list[Span]] = {}
    with path.open(errors="replace") as file:
        for number, fields in enumerate(map(str.split, file), 1):
            if not fields or fields[0].startswith("#") or fields[0] in ("track", "browser"):
                continue
            if len(fields) < 3 or not (fields[1] + fields[2]).isdecimal() or int(fields[1]) > int(fields[2]):
                raise BenchError(f"{path}, line {number}: expected a contig, a start and an end, in plain text")
            spans.setdefault(fields[0], []).append((int(fields[1]), int(fields[2])))
    if not spans:
        raise BenchError(f"{path} has no intervals")
    return {contig: sorted(found) for contig, found in spans.items()}


class Covered:
    """The positions that lie in any of some sorted intervals."""

    def __init__(self, spans: list[Span]) -> None:
        self._edges: list[int] = []  # starts and ends in turn, with overlaps merged
        for start, end in spans:
            if self._edges and start <= self._edges[-1]:
                self._edges[-1] = max(self._edges[-1], end)
            else:
                self._edges += start, end

    def __contains__(self, position: int) -> bool:
        return bisect_right(self._edges, position) % 2 == 1
