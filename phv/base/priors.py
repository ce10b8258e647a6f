"""How a sample differs from the reference."""

from typing import NamedTuple

from phv.base.arrays import Floats
from phv_ssw.simd.jit import inline

TRANSITION_FRACTION = 2 / 3  # of SNPs, those between A and G or between C and T
HOM_PER_HET = 0.5  # in a population at equilibrium


class Priors(NamedTuple):
    """The chance that a sample is heterozygous."""

    snp: float  # at a base
    indel: Floats  # by context: in a tandem repeat, or at a base for PLAIN
    hom_per_het: float
    clustering: float = 1.0  # how much likelier a substitution is beside another variant of its haplotype


@inline
def snp_prior(priors: Priors, change: int) -> float:
    """The prior of one substitution. `change` is the exclusive or of the two bases' codes: 2 for a transition."""
    return priors.snp * (TRANSITION_FRACTION if change == 2 else (1 - TRANSITION_FRACTION) / 2)
