"""The result of an alignment."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

CIGAR_RUN = re.compile(r"(\d+)(\D)")
COLUMNS_IN_A_LINE = 60
MARKS = {"=": "|", "X": "*", "I": " ", "D": " "}


@dataclass(slots=True)
class Alignment:
    """Where a query meets a target, and how well. It prints as the aligned letters.

    Positions count from 0, and ends are exclusive. On the "-" strand, `query` and its positions are those of
    the reverse complement. Where no path was asked for, the starts and `edits` are -1 and `cigar` is empty.
    """

    score: int
    second_score: int
    target_start: int
    target_end: int
    query_start: int
    query_end: int
    strand: str
    cigar: str
    edits: int
    target_index: int
    target: str = field(repr=False)
    query: str = field(repr=False)
    chance: float | None = None
    mapq: int | None = None

    def __str__(self) -> str:
        return "\n\n".join(draw(self)) if self.cigar else repr(self)


def runs(alignment: Alignment) -> Iterator[tuple[str, int, int, int]]:
    """Each aligned run's operation and length, and where it starts in the target and in the query."""
    in_target, in_query = alignment.target_start, alignment.query_start
    for digits, operation in CIGAR_RUN.findall(alignment.cigar):
        if operation != "S":
            length = int(digits)
            yield operation, length, in_target, in_query
            in_target += 0 if operation == "I" else length
            in_query += 0 if operation == "D" else length


def draw(alignment: Alignment) -> Iterator[str]:
    """Blocks of three lines, as BLAST and SSW print them."""
    above = marks = below = ""
    for operation, length, in_target, in_query in runs(alignment):
        above += "-" * length if operation == "I" else alignment.target[in_target : in_target + length]
        below += "-" * length if operation == "D" else alignment.query[in_query : in_query + length]
        marks += MARKS[operation] * length
    target_end, query_end = alignment.target_start, alignment.query_start
    for start in range(0, len(marks), COLUMNS_IN_A_LINE):
        line = slice(start, start + COLUMNS_IN_A_LINE)
        target_start, target_end = target_end + 1, target_end + len(above[line].replace("-", ""))
        query_start, query_end = query_end + 1, query_end + len(below[line].replace("-", ""))
        yield (
            f"Target: {target_start:8}    {above[line]}    {target_end}\n"
            f"{'':20}{marks[line]}\n"
            f"Query:  {query_start:8}    {below[line]}    {query_end}"
        )
