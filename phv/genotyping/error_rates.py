"""Relatives share the rate of a site error, and not just its shape. So their clean reads rule out an artefact.

A library may have errors of its own, as from damage or PCR, but those seldom reach the fraction of an allele.
"""

from collections.abc import Collection, Mapping

import numpy as np

from phv.base.arrays import Flags, Floats
from phv.base.logspace import log_product
from phv.error_model.site_model import MINOR_FRACTIONS, RATES
from phv.genotyping.genotype_likelihoods import GenotypeLikelihoods
from phv_ssw.simd.jit import hot_kernel

OWN_SCALE = 0.12  # of the rates of errors that one library has alone


@hot_kernel
def fraction_logs(fits: Floats, carries: Flags) -> Floats:
    """By variant and rate, the log likelihood that such a fraction of the fragments show it."""
    logs = np.empty((carries.shape[1], len(RATES)))
    best, mixed = np.empty((2, fits.shape[1])), np.empty(fits.shape[1])
    for variant in range(len(logs)):
        best.fill(1e-100)
        for haplotype in range(len(fits)):
            own = best[np.int64(carries[haplotype, variant])]
            for row, fit in enumerate(fits[haplotype]):
                own[row] = max(own[row], fit)
        for index, rate in enumerate(RATES):
            for row in range(len(mixed)):
                mixed[row] = (1 - rate) * best[0, row] + rate * best[1, row]
            logs[variant, index] = log_product(mixed)
    return logs


def log_loss(own: GenotypeLikelihoods, logs: Floats, others: Floats) -> Floats:
    """From the log likelihoods by variant and rate, of its reads and of the others'."""
    members = own.genotypes.members
    is_lacking = ~own.candidates.carries[members].any(axis=1)
    minor = MINOR_FRACTIONS[-1] if members.shape[1] == 1 else 0.0  # so many of a haploid's reads may be no error
    shared = is_lacking * (logs + others).max(axis=1)
    alone = is_lacking * (logs - (np.maximum(RATES - minor, 0) / OWN_SCALE) ** 2).max(axis=1)
    # A site's error may bring in several variants at once, as mismapped reads do. A library's come one by one.
    return np.maximum(shared.min(axis=1, initial=0.0), alone.sum(axis=1))


def share_error_rates(samples: Mapping[int, GenotypeLikelihoods], children: Collection[int]) -> dict[int, Floats]:
    """By genotype, what a child's log likelihood loses if it needs an error at a rate that the others do not show."""
    platforms: dict[int, dict[int, Floats]] = {}
    for sample, own in samples.items():
        if own.fits is not None:
            platforms.setdefault(own.platform, {})[sample] = fraction_logs(own.fits, own.candidates.carries)
    losses = {}
    for curves in platforms.values():  # the axes are sample, variant and rate
        logs = np.array(list(curves.values()))
        logs -= logs.max(axis=2, keepdims=True)
        at_least = np.maximum.accumulate(logs[..., ::-1], axis=2)[..., ::-1]  # a relative may have the allele too
        for sample, own_logs, others in zip(curves, logs, at_least.sum(axis=0) - at_least, strict=True):
            if sample in children:
                losses[sample] = log_loss(samples[sample], own_logs, others)
    return losses
