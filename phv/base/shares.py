"""The shares that a minor allele, or the errors that a place has in excess, can take of its reads."""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats
from phv_ssw.simd.jit import inline

# None, and then steps that are even in log odds.
STEP = 0.4
GRID = np.array([0.0, *(1 / (1 + np.exp(-np.arange(-9.2, 7, STEP))))])
LOGS_WITHOUT = np.log1p(-GRID)  # of a read that does not show the change
# By the steps between them: how the shares on the two strands differ, where they have one cause.
APART = np.array([0.5, 0.2, 0.04, 0.01])
MINOR_SHARES = np.where(GRID > 5e-4, 1.0, 0.0) * (1 - GRID + 0.1)  # about as many in each decade
MINOR_SHARES /= MINOR_SHARES.sum()


class Excess(NamedTuple):
    """How places err beyond their usual rates, down to shares far below those of `Spread`; and how many are variant."""

    chances: Floats  # by class of change, and share on one strand
    minors: Floats  # of substitutions and of gaps: the minor alleles, for each variant that the priors expect
    shares: Floats  # the chance of each for a minor allele. Those of one strain have about one share.


NO_EXCESS = Excess(np.empty((0, len(GRID))), np.empty(0), np.empty(0))


@inline
def on_both(forward: Floats, reverse: Floats, share: int) -> float:
    """The likelihood of one cause with about this share, given that of each share on each strand."""
    total = 0.0
    for apart in range(1 - len(APART), len(APART)):
        one, other = share + apart // 2, share + apart // 2 - apart
        total += (
            APART[abs(apart)] * forward[min(max(one, 1), len(GRID) - 1)] * reverse[min(max(other, 1), len(GRID) - 1)]
        )
    return total


@inline
def explanations(forward: Floats, reverse: Floats, chances: Floats, shares: Floats) -> tuple[float, float, float]:
    """The likelihoods of errors that are unrelated on the two strands, of errors that are alike, and of an allele.

    The strands are loosely tied: the rarer an excess is, the more seldom the other strand has it too.
    """
    on_forward = on_reverse = alike = minor = tail = 0.0
    for share in range(len(GRID) - 1, -1, -1):
        both, chance, tail = on_both(forward, reverse, share), chances[share], tail + chances[share]
        on_forward, on_reverse = on_forward + chance * forward[share], on_reverse + chance * reverse[share]
        alike, minor = alike + chance * np.sqrt(tail) * both * (share > 0), minor + shares[share] * both
    return on_forward * on_reverse, alike, minor


@inline
def add_read(logs: Floats, products: Floats, without: float, having: float) -> None:
    """Take in a read with these likelihoods. The products spare most of the logarithms."""
    for index, share in enumerate(GRID):
        products[index] *= without + share * (having - without)
        if not 1e-100 < products[index] < 1e100:
            logs[index], products[index] = logs[index] + np.log(products[index]), 1.0
