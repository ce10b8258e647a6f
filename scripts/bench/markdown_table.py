"""Printing figures in the form that the docs hold them in."""

from collections.abc import Iterable, Sequence


def print_table(heads: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Each row appears as it comes, since one may take minutes to measure."""
    _print_row(heads)
    print("|---" * len(heads) + "|")
    for row in rows:
        _print_row(row)
    print()


def _print_row(cells: Sequence[object]) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
