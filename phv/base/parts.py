"""Arrays of many lengths, end to end, so that one call of a kernel can take or give those of many regions."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from phv.base.arrays import Flags, Ints
from phv_ssw.simd.jit import inline, subroutine

Item = TypeVar("Item")


class Parts(NamedTuple):
    rows: Ints  # for each part: the number of its owner, and its first and stop among the values
    values: NDArray[Any]

    @property
    def owners(self) -> Ints:
        return self.rows[:, 0]

    def only(self, is_kept: Flags) -> "Parts":
        return Parts(self.rows[is_kept], self.values)


def byte_parts(owned: Sequence[tuple[int, bytes]]) -> Parts:
    stops = accumulate(len(part) for _, part in owned)
    rows = [(owner, stop - len(part), stop) for (owner, part), stop in zip(owned, stops, strict=True)]
    values = np.frombuffer(bytearray().join([part for _, part in owned]), np.uint8)
    return Parts(np.array(rows, np.int64).reshape(-1, 3), values)


@subroutine
def list_of(like: Item) -> list[Item]:
    """An empty one. numba must be shown what it is to hold."""
    return [like for _ in range(0)]


@inline
def copy_into(target: NDArray[Any], first: int, source: NDArray[Any]) -> int:
    """Gives where it stopped. An assignment to a slice takes numba seconds to compile."""
    for index in range(len(source)):
        target[np.uint64(first + index)] = source[np.uint64(index)]
    return first + len(source)


@subroutine
def packed(owned: list[tuple[int, NDArray[Any]]], dtype: Any) -> Parts:
    rows, size = np.empty((len(owned), 3), np.int64), 0
    for _, part in owned:
        size += len(part)
    values, first = np.empty(size, dtype), 0
    for index, (owner, part) in enumerate(owned):
        stop = copy_into(values, first, part)
        rows[index, 0], rows[index, 1], rows[index, 2], first = owner, first, stop, stop
    return Parts(rows, values)
