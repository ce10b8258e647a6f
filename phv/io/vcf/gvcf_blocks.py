"""The blocks in the text of a genomic VCF. They are most of its lines, so they are parsed in bulk."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phv.base.arrays import Bytes, Ints
from phv.base.genomic import (
    DEPTH,
    GROWTH,
    LIKELIHOODS,
    OTHER_ALLELE,
    OTHER_QUALITY,
    REF_ENDS,
    REF_F1R2,
    REF_FORWARD,
    REF_REVERSE,
)
from phv.base.options import MAX_PLOIDY
from phv.base.records import UNSEEN
from phv_ssw.simd.jit import inline, kernel

TAB, NEWLINE, COLON, SEMICOLON, COMMA, DOT, MINUS, PLUS, ZERO = b"\t\n:;,.-+0"
BLOCK_ALT, END_KEY = (np.frombuffer(text.encode(), np.uint8) for text in (f"{UNSEEN}\t", "END="))
MIN_DP, PL, ADF, ADR, AQ, OA = (int.from_bytes(key) for key in (b"MIN_DP", b"PL", b"ADF", b"ADR", b"AQ", b"OA"))
F1R2, ADE = int.from_bytes(b"F1R2"), int.from_bytes(b"ADE")
MAX_KEYS, MAX_NUMBER = 64, (1 << 31) - 1
MISSING = -1

COLUMNS = LIKELIHOODS + MAX_PLOIDY + 1  # of a sample's figures in a block


class Parsed(NamedTuple):
    spans: Ints  # by block: its start, its end and the letter of REF
    figures: NDArray[np.int32]  # by block and sample; the depth is negative if figures are missing
    others: Ints  # where each line begins that is no block, and does not lie past the window


@inline
def skip(text: Bytes, at: int, columns: int) -> int:
    """To the start of a later column, or else to the line's end."""
    while columns and text[np.uint64(at)] != NEWLINE:
        columns -= text[np.uint64(at)] == TAB
        at += 1
    return at


@inline
def number_at(text: Bytes, at: int) -> tuple[int, int]:
    """It, and where it ends."""
    value, first = 0, at
    while ZERO <= text[np.uint64(at)] <= ZERO + 9:
        value, at = min(10 * value + text[np.uint64(at)] - ZERO, MAX_NUMBER), at + 1
    return value if at > first else MISSING, at


@inline
def has_at(text: Bytes, at: int, word: Bytes) -> bool:
    step = 0
    while step < len(word) and text[np.uint64(at + step)] == word[step]:
        step += 1
    return step == len(word)


@inline
def ends_field(letter: int) -> bool:
    return letter in (COLON, TAB, NEWLINE)


@inline
def parse_sample(text: Bytes, at: int, keys: Ints, figures: NDArray[np.int32]) -> int:
    """Gives where its column ends."""
    for column in range(COLUMNS):
        figures[column] = 0 if column < DEPTH else MISSING
    is_whole = True
    for key in keys:
        first, count = 0, 0
        if key == PL:
            first, count = LIKELIHOODS, MAX_PLOIDY + 1
        elif key in (ADF, ADR):
            first, count = REF_FORWARD if key == ADF else REF_REVERSE, 2
        elif key in (F1R2, ADE):
            first, count = REF_F1R2 if key == F1R2 else REF_ENDS, 2
        elif key in (MIN_DP, AQ):
            first, count = DEPTH if key == MIN_DP else OTHER_QUALITY, 1
        elif key == OA and text[at] in (PLUS, MINUS):
            figures[OTHER_ALLELE] = GROWTH * min(number_at(text, at + 1)[0], 1 << 20) * (1 if text[at] == PLUS else -1)
        elif key == OA and text[at] > COLON:
            figures[OTHER_ALLELE] = text[at]
        for column in range(first, first + count):
            value, at = number_at(text, at)
            figures[column] = value if column >= DEPTH else max(value, 0)
            at += text[np.uint64(at)] == DOT
            is_last = text[np.uint64(at)] != COMMA
            is_whole &= key != PL or value != MISSING or (is_last and column == first)
            if is_last:
                break
            at += 1
        while not ends_field(text[np.uint64(at)]):
            at += 1
        if text[np.uint64(at)] != COLON:
            break
        at += 1
    if not is_whole:
        figures[DEPTH] = MISSING
    return at


@kernel
def parse_blocks(text: Bytes, start: int, end: int, parsed: Parsed) -> tuple[int, int, int]:
    """Those that overlap [start, end). Counts them and the other lines, and gives the last POS, negated if damaged."""
    keys, at, blocks, others, position = np.empty(MAX_KEYS, np.int64), 0, 0, 0, start + 1
    while at < len(text):
        line, before = at, position
        position, at = number_at(text, skip(text, at, 1))
        if position <= 0:
            return blocks, others, -before
        if position > end:
            break
        ref = skip(text, at, 2)
        at = skip(text, ref, 1)
        if not has_at(text, at, BLOCK_ALT):
            parsed.others[others], others = line, others + 1
        else:
            stop, at = position + at - ref - 2, skip(text, at, 3)
            while text[np.uint64(at)] not in (TAB, NEWLINE):
                if text[np.uint64(at - 1)] in (TAB, SEMICOLON) and has_at(text, at, END_KEY):
                    stop, at = number_at(text, at + len(END_KEY))
                else:
                    at += 1
            if stop < position:
                return blocks, others, -position
            if stop > start:
                count = 0
                while text[np.uint64(at)] != NEWLINE and count < MAX_KEYS and (not count or text[at] == COLON):
                    keys[count], at = 0, at + 1
                    while not ends_field(text[np.uint64(at)]):
                        keys[count], at = keys[count] << 8 | text[np.uint64(at)], at + 1
                    count += 1
                for sample in range(parsed.figures.shape[1]):
                    if text[at] != TAB:
                        return blocks, others, -position
                    at = parse_sample(text, at + 1, keys[:count], parsed.figures[blocks, sample])
                parsed.spans[blocks, 0], parsed.spans[blocks, 1] = position - 1, stop
                parsed.spans[blocks, 2], blocks = text[ref], blocks + 1
        while text[np.uint64(at)] != NEWLINE:
            at += 1
        at += 1
    return blocks, others, position
