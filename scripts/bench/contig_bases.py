"""A contig's bases, without holding them all."""

from typing import Protocol

import pysam

WINDOW = 1 << 18
LOOK_BACK = 1 << 12


class Bases(Protocol):
    """What the scorer needs of a sequence. A `str` will do."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> str: ...


class ContigBases:
    """Upper-case slices, which are quick when they move from left to right."""

    def __init__(self, fasta: pysam.FastaFile, contig: str) -> None:
        self._fasta, self._contig = fasta, contig
        self._length = fasta.get_reference_length(contig)
        self._start, self._window = 0, ""

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, span: slice, /) -> str:
        start, stop = span.start, min(span.stop, self._length)
        if start >= stop:
            return ""
        if start < self._start or stop > self._start + len(self._window):
            self._start = max(start - LOOK_BACK, 0)
            self._window = self._fasta.fetch(self._contig, self._start, stop + WINDOW).upper()
        return self._window[start - self._start : stop - self._start]
