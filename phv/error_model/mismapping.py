"""What a read says of a locus that it may not come from."""

import numpy as np

from phv.base.arrays import Floats
from phv.base.reads import Reads
from phv_ssw.simd.jit import inline

# The mismapping probability of a read, by MAPQ. It has a floor, whatever the mapper states.
MISMAPPED = np.minimum(10 ** (-np.arange(256) / 10) + 1e-4, 1.0)
LIKENESS = 0.15  # such a read is from a similar locus, so its fit still says something: this power of it
STRAY_CHANCE, RARE_DISCORDANCE = 0.3, 0.05  # that a discordant read is from anywhere, if so few reads are discordant


def stray_chances(reads: Reads) -> Floats:
    """Each read's chance of being from an unrelated locus, which its MAPQ overlooks."""
    discordant = np.count_nonzero(reads.is_discordant) / max(len(reads.is_discordant), 1)
    return reads.is_discordant * STRAY_CHANCE * (RARE_DISCORDANCE / max(discordant, RARE_DISCORDANCE)) ** 2


@inline
def with_mismapping(log_fit: float, mapq: int, stray: float) -> float:
    """A read's likelihood under a haplotype, given the log of it over that under the best."""
    mapped = (1 - MISMAPPED[mapq]) * np.exp(log_fit) + MISMAPPED[mapq] * np.exp(log_fit * LIKENESS)
    return (1 - stray) * mapped + stray
