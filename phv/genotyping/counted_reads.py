"""Stand-ins for the reads that a genomic VCF has only counted."""

import numpy as np

from phv.base.arrays import Floats, Ints

MISREAD = 0.01  # a counted read's likelihood for another haplotype than its own


def fits_of_counts(counts: Ints) -> Floats:
    """By haplotype and fragment, the likelihood, from the reads that support each haplotype."""
    haplotypes = np.arange(len(counts))
    return np.where(haplotypes[:, None] == np.repeat(haplotypes, counts), 1.0, MISREAD)
