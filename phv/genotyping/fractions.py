"""The genotype model for minor alleles: a sample is a mixture of haplotypes, in any shares."""

import numpy as np

from phv.base.arrays import Floats, Table
from phv.base.shares import GRID, MINOR_SHARES, add_read, explanations
from phv.base.spread import NEAR_END
from phv.likelihoods.segments import to_nearer_end
from phv_ssw.simd.jit import hot_kernel, inline, subroutine

MAX_ROUNDS = 200
SETTLED = 0.01  # fragments


@hot_kernel
def fit_shares(likelihoods: Floats, shares: Floats) -> None:
    """Better the haplotypes' shares in place, by EM."""
    count, mixed = likelihoods.shape[1], np.empty(likelihoods.shape[1])
    for _ in range(MAX_ROUNDS):
        mixed.fill(0)
        for haplotype, share in enumerate(shares):
            for row in range(count):
                mixed[row] += share * likelihoods[haplotype, row]
        moved = 0.0
        for haplotype, share in enumerate(shares):
            fragments = 0.0
            for row in range(count):
                fragments += share * likelihoods[haplotype, row] / mixed[row]
            moved, shares[haplotype] = max(moved, abs(fragments - share * count)), fragments / count
        if moved < SETTLED:
            break


@subroutine
def share_logs(ratios: Floats, fragments: Table, position: int) -> Floats:
    """By whether fragments end nearby, their strand, and the share: the log likelihood over that of none."""
    logs, products = np.zeros((2, 2, len(GRID))), np.ones((2, 2, len(GRID)))
    for row, fragment in enumerate(fragments):
        at_ends = np.int64(to_nearer_end(fragment, position) < NEAR_END)
        strand = row & 1 if fragment.has_both_strands else fragment.reverse  # what both show is no one strand's error
        add_read(logs[at_ends, strand], products[at_ends, strand], 1.0, ratios[row])
    for index in np.ndindex(logs.shape):
        logs[index] += np.log(products[index])
    return logs


@inline
def add_scaled(first: Floats, second: Floats, likelihoods: Floats) -> float:
    """Fill in the likelihoods from the sum of two logs, over the greatest, whose log it gives."""
    peak = -np.inf
    for index in range(len(GRID)):
        peak = max(peak, first[index] + second[index])
    for index in range(len(GRID)):
        likelihoods[index] = np.exp(max(first[index] + second[index] - peak, -300.0))
    return peak


@hot_kernel
def allele_log_ratio(
    ratios: Floats, fragments: Table, position: int, chances: Floats, shares: Floats, prior: float
) -> float:
    """Of an allele against the errors of such a place, given how much likelier each fragment is with it than without.

    The errors may also lie only in the fragments that end nearby, about as often as `prior` says.
    """
    logs, nothing = share_logs(ratios, fragments, position), np.zeros(len(GRID))
    forward, reverse = np.empty(len(GRID)), np.empty(len(GRID))
    scale = add_scaled(logs[0, 0], logs[1, 0], forward) + add_scaled(logs[0, 1], logs[1, 1], reverse)
    unrelated, alike, minor = explanations(forward, reverse, chances, shares)
    apart = add_scaled(logs[0, 0], nothing, forward) + add_scaled(logs[0, 1], nothing, reverse)
    sound = explanations(forward, reverse, chances, shares)
    apart += add_scaled(logs[1, 0], logs[1, 1], forward)
    at_ends = 0.0
    for index, chance in enumerate(MINOR_SHARES):
        at_ends += chance * forward[index]
    at_ends *= prior * (sound[0] + sound[1]) * np.exp(min(apart - scale, 300.0))
    return np.log(minor + 1e-300) - np.log(unrelated + alike + at_ends + 1e-300)
