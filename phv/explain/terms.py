"""Each term of the model, for a sample's likeliest genotypes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phv.base.logspace import PHRED
from phv.genotyping.genotype_likelihoods import genotype_likelihoods
from phv.genotyping.locus import Genotyped

GENOTYPES_SHOWN = 4
TERMS = ("Reads", "Site errors", "Phase", "Prior", "Other samples")


class GenotypeTerms(NamedTuple):
    name: str
    posterior: float
    terms: list[float]  # phred-scaled, against the first genotype. They add up to its log posterior odds.
    conversions: list[str]


def name_of(haplotype: int) -> str:
    return f"H{haplotype}" if haplotype else "REF"


def likely_conversions(genotyped: Genotyped, genotype: int) -> Iterator[str]:
    own = genotyped.posterior.likelihoods
    assert own.conversions is not None and own.rows is not None
    for target, (source, minor, error, fraction) in enumerate(own.conversions[own.rows[genotype]].tolist()):
        if max(minor, error) > 1:
            cause = "a minor allele" if minor > error else "a site error"
            yield f"{name_of(target)} in {fraction:.1%} of the reads, as {cause} of {name_of(source)}"


def likeliest_genotypes(genotyped: Genotyped) -> list[GenotypeTerms]:
    """With the reference's genotype, however unlikely."""
    evidence, posterior, *_ = genotyped
    candidates, ploidy = posterior.likelihoods.candidates, len(genotyped.called)
    plain, unphased = (genotype_likelihoods(evidence, candidates, ploidy, converts).logs for converts in (False, True))
    others = posterior.log_priors - posterior.lone_log_priors
    logs = np.array([plain, unphased - plain, posterior.likelihoods.logs - unphased, posterior.lone_log_priors, others])
    terms = PHRED * (logs - logs[:, [posterior.called]])
    chances = np.exp(posterior.log_joint - np.logaddexp.reduce(posterior.log_joint))
    shown = dict.fromkeys([*np.argsort(-posterior.log_joint, kind="stable")[:GENOTYPES_SHOWN].tolist(), 0])
    return [
        GenotypeTerms(
            "/".join(map(name_of, posterior.members[genotype])),
            chances[genotype],
            terms[:, genotype].tolist(),
            list(likely_conversions(genotyped, genotype)),
        )
        for genotype in shown
    ]
