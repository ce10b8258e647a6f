"""Relatives share the rate of a site error, and not just its shape. So their clean reads rule out an artefact.

A library may have errors of its own, as from damage or PCR, but those seldom reach the fraction of an allele.
"""

from collections.abc import Mapping

import numpy as np

from phv.base.arrays import Flags, Floats
from phv.base.logspace import log_product
from phv.error_model.site_model import RATES
from phv.genotyping.genotype_likelihoods import GenotypeLikelihoods
from phv_ssw.simd.jit import hot_kernel

LOG_OWN = -((RATES / 0.2) ** 2)  # by rate, how much less likely an error is to be one library's alone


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


def share_error_rates(samples: Mapping[int, GenotypeLikelihoods]) -> dict[int, Floats]:
    """By genotype, what a diploid's log likelihood loses if it needs an error at a rate that the others do not show."""
    platforms: dict[int, dict[int, Floats]] = {}
    for sample, own in samples.items():
        if own.evidence is not None:
            platforms.setdefault(own.platform, {})[sample] = fraction_logs(
                own.evidence.likelihoods, own.candidates.carries
            )
    losses = {}
    for curves in platforms.values():  # the axes are sample, variant and rate
        logs = np.array(list(curves.values()))
        logs -= logs.max(axis=2, keepdims=True)
        at_least = np.maximum.accumulate(logs[..., ::-1], axis=2)[..., ::-1]  # a relative may have the allele too
        by_variant = (logs + np.maximum(at_least.sum(axis=0) - at_least, LOG_OWN)).max(axis=2)
        for sample, loss in zip(curves, by_variant, strict=True):
            candidates, genotypes, *_ = samples[sample]
            if genotypes.members.shape[1] == 2:  # a haploid's other reads may be a minor allele
                is_lacking = ~candidates.carries[genotypes.members].any(axis=1)
                losses[sample] = (is_lacking * loss).min(axis=1, initial=0.0)  # one error may bring in several
    return losses
