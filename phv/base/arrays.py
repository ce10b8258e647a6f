"""Names for the arrays that kernels pass, and the codes of the bases."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Cigar = NDArray[np.uint32]  # length << 4 | operation
Flags = NDArray[np.bool_]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Table = NDArray[Any]  # an array of records

LETTERS = b"ACGTN"
N = 4  # the code of every letter but A, C, G, T and RNA's U, which is T

TO_CODES = bytes(LETTERS.find(letter) % len(LETTERS) for letter in bytes(range(256)).upper().replace(b"U", b"T"))
TO_LETTERS = LETTERS.ljust(256, b"N")


def encode(letters: bytes) -> Bytes:
    return np.frombuffer(bytearray(letters.translate(TO_CODES)), np.uint8)


def words_of(codes: bytes, size: int) -> list[bytes]:
    """The k-mer that starts at each position. numpy cuts them several times faster than a loop does."""
    return np.ndarray(max(len(codes) - size + 1, 0), f"V{size}", codes, strides=1).tolist()


def decode(codes: Bytes) -> str:
    return codes.tobytes().translate(TO_LETTERS).decode()
