"""A bound on the work of one active region. It is a count, so that records are the same on every machine."""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Ints
from phv.genotyping.genotype_likelihoods import FINALISTS
from phv.genotyping.genotypes import most_haplotypes
from phv.hmm.lanes import LANES, MARGIN
from phv.likelihoods.region_reads import GatheredReads

# For the deepest read set: the cells of the HMM, and the segments times the haplotypes that they are aligned to.
MAX_CELLS, MAX_LIKELIHOODS = 40_000_000, 10_000
TRAINING = 12  # what training on a haplotype costs, against computing its likelihoods
MAX_GENOTYPE_FITS = 25_000  # genotypes times fragments, in one round


class Budgets(NamedTuple):
    """By region, in haplotypes whose likelihoods are computed. Each read set adds to one, as each trains by itself."""

    first: Ints  # for the scan's candidates
    reserves: Ints  # held back for training, so that a crowd of long indels cannot shut it out
    shortlists: Ints  # as many haplotypes as can be genotyped together


def budgets_of(gathered: GatheredReads, scale: float) -> Budgets:
    """`scale` is how many times deeper than usual the reads may be."""
    regions, read_sets = np.arange(len(gathered)), [each for own in gathered.samples.values() for each in own]
    # The axes are region and read set. Only the samples that have signal count.
    depths = np.hstack([pile.depths * pile.is_active[:, None] for pile in gathered.piles.values()])
    counts, deepest = np.count_nonzero(depths, axis=1), depths.argmax(axis=1)
    fragments = np.array([np.diff(each.pile.fragment_borders) for each in read_sets])[deepest, regions]
    read_lengths = np.array([len(each.reads.bases) // len(each.reads.start) + 1 for each in read_sets])
    cells = np.minimum(gathered.ends - gathered.origins, read_lengths[deepest]) * (4 * MARGIN + 2 * gathered.longest)
    likelihoods = (scale * np.minimum(MAX_CELLS * LANES // cells, MAX_LIKELIHOODS)).astype(np.int64)
    first = np.maximum(likelihoods // np.maximum(depths[regions, deepest], 1), TRAINING)
    affordable = np.sqrt(int(2 * scale * MAX_GENOTYPE_FITS) // np.maximum(fragments, 1)).astype(np.int64)
    most = most_haplotypes(max(gathered.ploidies[sample] for sample in gathered.samples))
    return Budgets(first * counts, 2 * TRAINING * counts, np.minimum(np.maximum(affordable, FINALISTS) * counts, most))
