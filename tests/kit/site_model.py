"""The model of a site, written out plainly: every rate of every group of reads, for loci of a few reads."""

from itertools import product

import numpy as np

from phv.candidates.pool import candidates_of as candidates_of_pool
from phv.candidates.pool import pool_of
from phv.error_model.allele_fit import USUAL_PRIORS
from phv.error_model.rate_curves import APART
from phv.error_model.site_fit import USUAL_SITES
from phv.error_model.site_model import DENSITIES, GROUPS, MINOR_FRACTIONS, RATES, REVERSE, groups_of
from phv.likelihoods.fragments import FRAGMENT
from phv.likelihoods.read_likelihoods import Evidence

REFERENCE = bytes([0, 1, 2, 3, 1, 0, 3, 2, 0, 2, 1, 3])


def candidates_with(*changes, priors=USUAL_PRIORS):
    """The reference, and a haplotype for each set of positions that have a transition."""
    sequences = [bytes(base ^ 2 * (at in own) for at, base in enumerate(REFERENCE)) for own in changes]
    pool = pool_of([REFERENCE, *sequences], (0, len(REFERENCE)), priors, 10)
    return candidates_of_pool(pool, np.flatnonzero(pool.haplotypes["is_admitted"]), priors)[0]


def random_groups(chance, reads):
    return np.array([groups_of.py_func(*chance.integers(2, size=2), chance.integers(40)) for _ in range(reads)])


def evidence_of(likelihoods, groups, sites=USUAL_SITES):
    fragments = np.zeros(len(groups), FRAGMENT)
    fragments["groups"], fragments["starts"] = groups, 100
    return Evidence(np.ascontiguousarray(likelihoods, float), fragments, np.array([0, len(groups)]), sites)


def explanations(without, having, groups):
    """The likelihood of each shape of error, of none, and of each minor fraction.

    `without` and `having` are each read's likelihood if it is not converted, and if it is.
    """

    def at(rates):
        return np.prod((1 - rates) * without + rates * having)

    is_reverse = groups >> REVERSE & 1
    by_strands = np.array([[at(np.where(is_reverse, other, one)) for other in RATES] for one in RATES])
    by_group = np.array([[at(rate * (groups >> group & 1)) for rate in RATES] for group in range(GROUPS)])
    alike = np.zeros(len(RATES))
    for rate, apart in product(range(1, len(RATES)), range(1 - len(APART), len(APART))):
        one, other = np.clip([rate + apart // 2, rate + apart // 2 - apart], 1, len(RATES) - 1)
        alike[rate] += APART[abs(apart)] * by_strands[one, other]
    unrelated = np.diag(DENSITIES.T @ by_strands @ DENSITIES)
    errors = [*(by_group @ DENSITIES).ravel(), *unrelated, *(alike @ DENSITIES)]
    return np.array(errors), at(np.zeros(len(groups))), alike[: len(MINOR_FRACTIONS)]
