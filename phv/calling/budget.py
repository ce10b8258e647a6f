"""A bound on the work of one active region. It is a count, so that records are the same on every machine."""

from collections.abc import Collection
from math import isqrt

from phv.genotyping.genotype_likelihoods import FINALISTS
from phv.genotyping.genotypes import most_haplotypes
from phv.hmm.lanes import LANES, MARGIN
from phv.likelihoods.region_reads import RegionReads

# For the deepest read set: the cells of the HMM, and the segments times the haplotypes that they are aligned to.
MAX_CELLS, MAX_LIKELIHOODS = 40_000_000, 10_000
TRAINING = 12  # what training on a haplotype costs, against computing its likelihoods
MAX_GENOTYPE_FITS = 25_000  # genotypes times fragments, in one round


class Budget:
    """Counted in haplotypes whose likelihoods are computed. Each read set adds to it, since each trains by itself."""

    def __init__(self, region: RegionReads, samples: Collection[int], scale: float) -> None:
        """`scale` is how many times deeper than usual the reads may be."""
        read_sets = [each for sample in samples for each in region.samples[sample]]
        deepest = max(read_sets, key=lambda each: len(each.segments))
        rows = min(len(region.reference), len(deepest.reads.bases) // len(deepest.reads.start) + 1)
        width = 4 * MARGIN + 2 * max([0, *(abs(each.growth) for each in region.region.long_indels)])
        likelihoods = int(scale * min(MAX_CELLS * LANES // (rows * width), MAX_LIKELIHOODS))
        self.left = max(likelihoods // len(deepest.segments), TRAINING) * len(read_sets)
        self.reserve, self.is_spent = 2 * TRAINING * len(read_sets), False
        # As many haplotypes as can be genotyped together.
        affordable = max(isqrt(int(2 * scale * MAX_GENOTYPE_FITS) // len(deepest.fragments)), FINALISTS) * len(
            read_sets
        )
        self.shortlist = min(affordable, most_haplotypes(max(region.ploidies[sample] for sample in region.samples)))

    def release_reserve(self) -> None:
        """What was held back for training, so that a crowd of long indels could not shut it out."""
        self.left, self.reserve = self.left + self.reserve, 0

    def affords(self, cost: int) -> bool:
        """Spend it, if there is so much left."""
        if cost > self.left:
            self.is_spent = True
            return False
        self.left -= cost
        return True
