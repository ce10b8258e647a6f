"""Relatives share a heterozygote's allele balance, since it comes from the sequence around the site.

So where a child's two alleles are even, a parent that shows just one is no skewed heterozygote.
"""

from collections.abc import Mapping

import numpy as np

from phv.base.arrays import Floats, Ints
from phv.error_model.site_model import BALANCES
from phv.genotyping.conversions import deepest_read_set
from phv.genotyping.genotype_likelihoods import UNPHASED, log_heterozygote
from phv.genotyping.posterior import Posterior
from phv.likelihoods.read_likelihoods import Evidence
from phv_ssw.simd.jit import hot_kernel

OWN_BALANCE = 1e-3  # the chance that a sample's is unrelated to the others', as by a duplication of its own


@hot_kernel
def balance_logs(evidence: Evidence, members: Ints, rows: Ints, origins: Floats) -> tuple[Floats, Floats]:
    """By genotype and balance, the log likelihood of each heterozygote examined; and the priors of balances."""
    logs, mixed = np.zeros((len(members), len(BALANCES))), np.empty(evidence.likelihoods.shape[1])
    for genotype, own in enumerate(members):
        for index in range(len(BALANCES) if own[0] != own[1] and rows[genotype] >= 0 else 0):
            logs[genotype, index] = log_heterozygote(evidence.likelihoods, own, origins, BALANCES[index], mixed)
    return logs, evidence.sites.balances[deepest_read_set(evidence)]


def normalised(logs: Floats, priors: Floats) -> Floats:
    """Likelihoods over their mean, along the last axis."""
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return weights / (weights * priors).sum(axis=-1, keepdims=True)


def share_balances(posteriors: Mapping[int, Posterior]) -> dict[int, Floats]:
    """By genotype, what a diploid's log likelihood gains by the balances that others of that genotype show."""
    groups: dict[tuple[int, int], dict[int, tuple[Floats, Floats]]] = {}
    for sample, (own, *_) in posteriors.items():
        if own.evidence is not None and own.rows is not None and own.genotypes.members.shape[1] == 2:
            group = groups.setdefault((id(own.genotypes), own.platform), {})
            group[sample] = balance_logs(own.evidence, own.genotypes.members, own.rows, UNPHASED[0])
    gains: dict[int, Floats] = {}
    for group in groups.values():  # the axes are sample, genotype and balance
        logs, priors = map(np.array, zip(*group.values(), strict=True))
        relative = OWN_BALANCE + (1 - OWN_BALANCE) * normalised(logs, priors[:, None])
        has_genotype = normalised(np.array([posteriors[sample].log_joint for sample in group]), np.ones(1))
        shown = np.log1p(has_genotype[..., None] * (relative - 1))
        by_others = priors[:, None] * normalised(shown.sum(axis=0) - shown, priors[:, None])
        gains.update(zip(group, np.log((by_others * relative).sum(axis=2)), strict=True))
    return gains
