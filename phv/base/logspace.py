"""Arithmetic on logarithms, for kernels."""

import numpy as np

from phv.base.arrays import Floats
from phv_ssw.simd.jit import inline

PHRED = 10 / np.log(10).item()


@inline
def log_product(values: Floats) -> float:
    logged, product = 0.0, 1.0
    for value in values:
        product *= value
        if product < 1e-200:
            logged, product = logged + np.log(product), 1.0
    return logged + np.log(product)


@inline
def log_add(a: float, b: float) -> float:
    gap = abs(a - b)
    return max(a, b) + (np.log1p(np.exp(-gap)) if gap < 20 else 0.0)  # beyond that, it would change nothing
