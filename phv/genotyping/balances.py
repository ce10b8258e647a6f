"""Relatives share a heterozygote's allele balance, since it comes from the sequence around the site.

So where a child's two alleles are even, a parent that shows just one is no skewed heterozygote.
"""

from collections.abc import Mapping

import numpy as np

from phv.base.arrays import Flags, Floats, Ints
from phv.error_model.site_model import BALANCES
from phv.genotyping.genotype_likelihoods import log_heterozygote
from phv.genotyping.posterior import Posterior
from phv_ssw.simd.jit import hot_kernel

OWN_BALANCE = 1e-3  # the chance that a sample's is unrelated to the others', as by a duplication of its own


@hot_kernel
def balance_logs(fits: Floats, members: Ints, is_likely: Flags) -> Floats:
    """By genotype and balance, the log likelihood of the heterozygotes that some sample may have."""
    logs, mixed = np.zeros((len(members), len(BALANCES))), np.empty(fits.shape[1])
    for genotype, own in enumerate(members):
        for index in range(len(BALANCES) if own[0] != own[1] and is_likely[genotype] else 0):
            logs[genotype, index] = log_heterozygote(fits, own, mixed[:0], BALANCES[index], mixed)
    return logs


def normalised(logs: Floats, priors: Floats) -> Floats:
    """Likelihoods over their mean, along the last axis."""
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return weights / (weights * priors).sum(axis=-1, keepdims=True)


def share_balances(posteriors: Mapping[int, Posterior]) -> dict[int, Floats]:
    """By genotype, what a diploid's log likelihood gains by the balances that others of that genotype show."""
    groups: dict[tuple[int, int], dict[int, Floats]] = {}
    for sample, (own, *_) in posteriors.items():
        if own.fits is not None and own.genotypes.members.shape[1] == 2:
            groups.setdefault((id(own.genotypes), own.platform), {})[sample] = own.fits
    gains: dict[int, Floats] = {}
    for group in groups.values():  # the axes are sample, genotype and balance
        alike = [posteriors[sample] for sample in group]
        has_genotype = normalised(np.array([each.log_joint for each in alike]), np.ones(1))
        is_likely = has_genotype.max(axis=0) > OWN_BALANCE
        logs = np.array([balance_logs(fits, alike[0].members, is_likely) for fits in group.values()])
        priors = np.array([each.likelihoods.balances for each in alike])[:, None]
        relative = OWN_BALANCE + (1 - OWN_BALANCE) * normalised(logs, priors)
        shown = np.log1p(has_genotype[..., None] * (relative - 1))
        by_others = priors * normalised(shown.sum(axis=0) - shown, priors)
        gains.update(zip(group, np.log((by_others * relative).sum(axis=2)), strict=True))
    return gains
