"""How well each shape of artefact, and each genotype, explains the reads of a place."""

import numpy as np

from phv.base.arrays import Floats, Table
from phv.base.spread import END_SHARE, SHARES
from phv.error_model.shapes import ARTEFACT_SHAPES, AT_ENDS, CLEAN, HET, HOM, HOM_CHANCES, HOM_SHARES, Heterozygotes
from phv_ssw.simd.jit import inline, kernel

MAX_LOG = 300.0
NEGLIGIBLE = 1e-20
BY_SHARES = ARTEFACT_SHAPES.transpose(1, 2, 0).copy()


@inline
def add_reads(logs: Floats, shares: Floats, ratio: float, reads: int) -> None:
    """Some reads, each so much likelier if it has the change than if not."""
    for index, share in enumerate(shares):
        logs[index] += reads * np.log1p(share * (ratio - 1))


@inline
def exponentiate(logs: Floats) -> float:
    """In place, over the greatest, which it gives."""
    peak = -np.inf
    for log in logs:
        peak = max(peak, log)
    for index, log in enumerate(logs):
        logs[index] = np.exp(log - peak)
    return peak


@inline
def sum_over_shares(likelihoods: Floats, forward: Floats, reverse: Floats, hets: Floats) -> None:
    likelihoods[CLEAN] = forward[0] * reverse[0]
    for one in range(len(SHARES)):
        for other in range(len(SHARES)):
            both = forward[one] * reverse[other]
            for shape in range(AT_ENDS if both > NEGLIGIBLE else 0):
                likelihoods[shape] += BY_SHARES[one, other, shape] * both
    for shape, chances in enumerate(hets):
        for index, chance in enumerate(chances, len(SHARES)):
            likelihoods[HET + shape] += chance * forward[index] * reverse[index]
    first = len(forward) - len(HOM_SHARES)
    for one, chance in enumerate(HOM_CHANCES, first):
        for other, other_chance in enumerate(HOM_CHANCES, first):
            likelihoods[HOM] += chance * other_chance * forward[one] * reverse[other]


@kernel
def place_likelihoods(places: Table, errors: Table, ratios: Floats, hidden: Floats, hets: Heterozygotes) -> Floats:
    """By place and explanation, each place on a scale of its own.

    `errors` are in order of their places, and `ratios` say how much likelier each one's read is with the change than
    without. `hidden` says so of the other reads, by place and strand.
    """
    shares = np.empty(len(SHARES) + len(hets.shares) + len(HOM_SHARES))
    for first, part in (
        (0, SHARES.copy()),
        (len(SHARES), hets.shares),
        (len(shares) - len(HOM_SHARES), HOM_SHARES.copy()),
    ):
        for index, share in enumerate(part, first):
            shares[index] = share
    likelihoods, logs, seen = np.zeros((len(places), HOM + 1)), np.empty((2, len(shares))), 0
    for row, place in enumerate(places):
        logs.fill(0)
        forward, reverse, near_ends, at_ends = place.depths[0], place.depths[1], place.near_ends, 0.0
        while seen < len(errors) and errors[seen].place == row:
            error = errors[seen]
            add_reads(logs[error.reverse], shares, ratios[seen], 1)
            at_ends += np.log1p(END_SHARE * (ratios[seen] - 1)) if error.is_near_end else 0.0
            forward, reverse = forward - (error.reverse == 0), reverse - (error.reverse == 1)
            near_ends, seen = near_ends - error.is_near_end, seen + 1
        add_reads(logs[0], shares, hidden[row, 0], max(forward, 0))
        add_reads(logs[1], shares, hidden[row, 1], max(reverse, 0))
        at_ends += max(near_ends, 0) * np.log1p(END_SHARE * (hidden[row, 0] - 1))
        likelihoods[row, AT_ENDS] = np.exp(min(at_ends - exponentiate(logs[0]) - exponentiate(logs[1]), MAX_LOG))
        sum_over_shares(likelihoods[row], logs[0], logs[1], hets.shapes)
    return likelihoods
