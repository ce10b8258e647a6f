"""Substitution scores and gap costs."""

import math
import operator
import os
from collections.abc import Sequence
from itertools import accumulate
from string import ascii_letters

import numpy as np

from phv_ssw.errors import InputError
from phv_ssw.exact.boxes import PADDING, Sequences, Weights
from phv_ssw.exact.matrices import LARGEST_WEIGHT, Matrix, find_matrix
from phv_ssw.simd.integer_vectors import TABLE_BYTES

SYMBOLS = ascii_letters + "*."  # a stop codon, and an unread base in old FASTQ
FORBIDDEN = 255  # the code of all that is not a symbol
CODED_AT_ONCE = 1 << 24  # letters; coding makes three copies, which a genome cannot afford


class Scoring:
    """What letters score against each other, and what gaps cost.

    A gap of k letters costs `gap_open + (k - 1) * gap_extend`. Make one with `dna` or `matrix`.
    """

    def __init__(self, matrix: Matrix, gap_open: int, gap_extend: int) -> None:
        check_weights(gap_open=gap_open, gap_extend=gap_extend)
        if gap_open < gap_extend:
            raise InputError(f"opening a gap ({gap_open}) must cost at least as much as extending it ({gap_extend})")
        # The bases come first, since seeds take codes 0 to 3 for them.
        letters = sorted(matrix.letters, key=lambda letter: (letter not in "ACGTU", letter))
        order = [matrix.letters.index(letter) for letter in letters]
        scores = np.array(matrix.scores)[order][:, order]

        self.is_dna = matrix.is_dna
        codes = {letter: code for code, letter in enumerate(letters)}
        if self.is_dna and ("T" in codes) != ("U" in codes):
            codes["T"] = codes["U"] = codes["T" if "T" in codes else "U"]
        other = codes.get("*", len(letters))
        self._codes = bytes(
            codes.get(symbol.upper(), other) if symbol in SYMBOLS else FORBIDDEN for symbol in map(chr, range(256))
        )
        table = np.zeros((TABLE_BYTES, TABLE_BYTES), np.int8)
        table[: len(letters), : len(letters)] = scores
        count, best, worst = max(len(letters), other + 1), int(scores.max()), max(0, -int(scores.min()))
        # At no less than a gap's cost, padding never raises a column's best cell.
        table[:, PADDING] = table[PADDING] = -max(worst, gap_open)
        reach = 1 + math.ceil(best / gap_extend)  # its gaps must cost less than its matches earn
        self._weights = Weights(table, table.T.copy(), count, best, worst, int(gap_open), int(gap_extend), reach)

    @staticmethod
    def dna(match: int = 2, mismatch: int = 2, gap_open: int = 3, gap_extend: int = 1) -> "Scoring":
        """Score A, C, G and T (or U), in either case. Any other letter scores 0. All four are positive."""
        check_weights(match=match, mismatch=mismatch)
        scores = [[match if row == column else -mismatch for column in range(4)] for row in range(4)]
        return Scoring(Matrix("ACGT", scores), gap_open, gap_extend)

    @staticmethod
    def matrix(source: str | os.PathLike[str] = "BLOSUM50", gap_open: int = 3, gap_extend: int = 1) -> "Scoring":
        """Score by a matrix: a file in NCBI's text form, or a name such as BLOSUM62 or PAM250."""
        return Scoring(find_matrix(source), gap_open, gap_extend)


def check_weights(**weights: int) -> None:
    for name, weight in weights.items():
        if not 1 <= operator.index(weight) <= LARGEST_WEIGHT:
            raise InputError(f"{name} must be from 1 to {LARGEST_WEIGHT}, not {weight}")


def encode(texts: Sequence[str], scoring: Scoring) -> Sequences:
    offsets = np.array([0, *accumulate(map(len, texts))], np.int64)
    if offsets[-1] <= CODED_AT_ONCE:
        return Sequences(np.frombuffer(translate("".join(texts), scoring), np.uint8), offsets)
    codes = np.empty(offsets[-1], np.uint8)
    for text, offset in zip(texts, offsets.tolist(), strict=False):
        for start in range(0, len(text), CODED_AT_ONCE):
            piece = translate(text[start : start + CODED_AT_ONCE], scoring)
            codes.data[offset + start : offset + start + len(piece)] = piece
    codes.flags.writeable = False  # as the others are, or each kernel would be compiled again
    return Sequences(codes, offsets)


def translate(text: str, scoring: Scoring) -> bytes:
    codes = text.encode("ascii", "replace").translate(scoring._codes)
    if FORBIDDEN in codes:
        raise InputError(f"a sequence holds {text[codes.index(FORBIDDEN)]!r}, which is not a letter")
    return codes
