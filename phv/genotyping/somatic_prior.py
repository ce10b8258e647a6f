"""The prior of a tumour's somatic mutations: how many there are, and in what fractions of its reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Flags, Floats, N
from phv.base.priors import Priors
from phv.base.repeats import PLAIN, find_repeats
from phv.error_model.site_model import CLASSES, RUN_LEVELS, SUBSTITUTION_CLASSES
from phv.genotyping.somatic_changes import FRACTIONS, GERMLINE_FRACTIONS, Change, log_sum

# Substitutions, indels, and those of homopolymers of 6 bases or more and other tandem repeats, where some tumours are
# unstable. A change of one kind mutates in proportion to its prior as a germline variant.
KINDS, UNSTABLE_RUN = 3, RUN_LEVELS[2]
KIND_OF_CLASS = np.digitize(np.arange(CLASSES), [SUBSTITUTION_CLASSES, SUBSTITUTION_CLASSES + 2 * 3])

USUAL_RATE = 3e-6  # substitutions at a base
USUAL_FRACTIONS = GERMLINE_FRACTIONS / FRACTIONS * (FRACTIONS > 0.005)  # subclones outnumber clones
USUAL_FRACTIONS = USUAL_FRACTIONS / USUAL_FRACTIONS.sum() + 1e-9
PRIOR_MUTATIONS, PRIOR_FRACTIONS = 0.5, 10.0  # what those are worth
ROUNDS = 20


class SomaticPrior(NamedTuple):
    rates: Floats  # by kind: the mutations for each germline heterozygote
    fractions: Floats
    substitution_rate: float = USUAL_RATE  # at a base

    def log_joint(self, change: Change) -> Floats:
        """By allele fraction, of a somatic mutation and the reads."""
        return np.log(self.rates[KIND_OF_CLASS[change.change_class]] * change.prior * self.fractions) + change.somatic

    def log_causes(self, change: Change) -> Floats:
        """The posteriors of a somatic mutation, a germline variant and an artefact."""
        logs = np.array([log_sum(self.log_joint(change)), change.germline, change.artefact])
        return logs - log_sum(logs)


def expected_heterozygotes(reference: Bytes, is_callable: Flags, priors: Priors) -> Floats:
    """By kind, the germline variants that a stretch of the reference would have."""
    starts, _, _, contexts = find_repeats(reference).T
    bases, contexts = np.count_nonzero(is_callable & (reference != N)), contexts[is_callable[starts]]
    in_repeats = np.bincount(contexts >= UNSTABLE_RUN, priors.indel[contexts], 2)
    return np.array([bases * priors.snp, bases * priors.indel[PLAIN] + in_repeats[0], in_repeats[1]])


def fit_somatic_prior(changes: Sequence[Change], heterozygotes: Floats, priors: Priors) -> SomaticPrior:
    """By expectation-maximisation. `heterozygotes` are those that `priors` expect in the same windows."""
    usual = USUAL_RATE / priors.snp
    prior = SomaticPrior(np.full(KINDS, usual), USUAL_FRACTIONS)
    for _ in range(ROUNDS):
        found = np.zeros((KINDS, len(FRACTIONS)))
        for change in changes:
            joint = prior.log_joint(change)
            found[KIND_OF_CLASS[change.change_class]] += np.exp(
                joint - log_sum([*joint, change.germline, change.artefact])
            )
        rates = (found.sum(axis=1) + PRIOR_MUTATIONS) / (heterozygotes + PRIOR_MUTATIONS / usual)
        fractions = found.sum(axis=0) + PRIOR_FRACTIONS * USUAL_FRACTIONS
        prior = SomaticPrior(rates, fractions / fractions.sum(), float(rates[0] * priors.snp))
    return prior
