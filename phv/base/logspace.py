"""Arithmetic on logarithms, for kernels."""

import numpy as np

from phv.base.arrays import Floats
from phv_ssw.simd.jit import inline, reduction

PHRED = 10 / np.log(10).item()


@reduction
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@reduction
def sum_of(values: Floats) -> float:
    total = 0.0
    for index in range(len(values)):
        total += values[index]
    return total


@reduction
def product_of(values: Floats) -> float:
    product = 1.0
    for index in range(len(values)):
        product *= values[index]
    return product


@inline
def log_product(values: Floats) -> float:
    """Of values on one side of 1, whose product cannot leave the range of a float and come back."""
    product = product_of(values)
    if 1e-200 < product < 1e200:
        return np.log(product)
    logged, product = 0.0, 1.0
    for value in values:
        product *= value
        if not 1e-200 < product < 1e200:
            logged, product = logged + np.log(product), 1.0
    return logged + np.log(product)


@inline
def log_add(a: float, b: float) -> float:
    gap = abs(a - b)
    return max(a, b) + (np.log1p(np.exp(-gap)) if gap < 20 else 0.0)  # beyond that, it would change nothing
