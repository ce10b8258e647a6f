"""Building an FM-index. Beside the text and its suffix array, it holds only a slice of rows at a time."""

from collections.abc import Iterator
from multiprocessing.pool import ThreadPool

import numpy as np

from phv_ssw.exact.boxes import BASES, Array
from phv_ssw.search.fm_index import BLOCK_ROWS, BLOCK_WORDS, HIGH, LOW, SAMPLED, SAMPLING

LONGEST_PART = (1 << 31) - 2  # a longer one would need a suffix array of 8 bytes a base
SLICE = 1 << 18  # a whole number of blocks


def array_sizes(length: int) -> tuple[int, int]:
    """How many blocks and samples a part has. Even the row past the last has a block."""
    return (length + 1) // BLOCK_ROWS + 1, length // SAMPLING + 1


def fill_unknown(codes: Array) -> None:
    """The index has only four letters. Random ones stand for N, since they make the fewest false hits."""
    rng = np.random.default_rng(0)
    for start in range(0, len(codes), SLICE):
        piece = codes[start : start + SLICE]
        unknown = piece >= BASES
        piece[unknown] = rng.integers(BASES, size=np.count_nonzero(unknown))


class PartBuilder:
    """Gives the arrays of a `Part` in pieces, in the order of its fields."""

    def __init__(self, text: Array) -> None:
        from pydivsufsort import divsufsort  # type: ignore[import-untyped]  # only building needs it

        with ThreadPool(1) as pool:  # sorting takes minutes, and this thread must stay free to hear Ctrl-C
            self.text, self.suffixes = text, pool.apply(divsufsort, (text,))
        self.whole_row = int(self.suffixes.argmin()) + 1

    def pieces(self) -> Iterator[Array]:
        totals = sum(np.bincount(self.text[at : at + SLICE], minlength=BASES) for at in range(0, len(self.text), SLICE))
        ranks, sample_counts = 1 + np.cumsum(totals) - totals, []
        for starts in self.slices():
            letters, sampled = self.text.take(starts - 1, mode="clip") * (starts > 0), starts % SAMPLING == 0
            blocks = np.empty((len(starts) // BLOCK_ROWS, BLOCK_WORDS), np.int64)
            for plane, bits in (LOW, letters & 1), (HIGH, letters >> 1), (SAMPLED, sampled):
                blocks[:, plane : plane + 2] = np.packbits(bits, bitorder="little").view(np.int64).reshape(-1, 2)
            counts = np.stack([by_block(letters == letter) for letter in range(BASES)], axis=1)
            blocks.view(np.uint32)[:, :BASES] = ranks + counts.cumsum(axis=0) - counts
            ranks += counts.sum(axis=0)
            sample_counts.append(by_block(sampled))
            yield blocks
        counts = np.concatenate(sample_counts)
        yield (counts.cumsum() - counts).astype(np.uint32)
        for starts in self.slices():
            yield starts[starts % SAMPLING == 0].astype(np.uint32)

    def slices(self) -> Iterator[Array]:
        """Where each row's suffix begins, with -1 to fill the last block."""
        rows = array_sizes(len(self.text))[0] * BLOCK_ROWS
        for first in range(0, rows, SLICE):
            starts = np.full(min(SLICE, rows - first), -1, np.int32)
            suffixes = self.suffixes[max(0, first - 1) : first + SLICE - 1]
            if first == 0:  # the empty suffix comes before those that were sorted
                suffixes = np.r_[len(self.text), suffixes]
            starts[: len(suffixes)] = suffixes
            yield starts


def by_block(flags: Array) -> Array:
    return flags.reshape(-1, BLOCK_ROWS).sum(axis=1, dtype=np.int32)
