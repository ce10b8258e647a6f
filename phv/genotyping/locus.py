"""A locus: an active region once its haplotypes are settled, with each sample's posterior over their genotypes."""

from collections.abc import Mapping, Sequence
from itertools import chain, islice, product
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats
from phv.base.edits import Edit
from phv.candidates.haplotypes import Haplotype
from phv.genotyping.posterior import Posterior
from phv.likelihoods.read_likelihoods import Evidence

NO_ODDS = np.empty(0)


class Genotyped(NamedTuple):
    """One sample at a locus."""

    evidence: Evidence
    posterior: Posterior
    phase_set: int | None = None
    swapped: bool = False  # whether the second haplotype called is the first of its phase set
    phase_log_odds: Floats = NO_ODDS  # what this locus says of each fragment's being from the first haplotype

    @property
    def called(self) -> list[int]:
        """The haplotypes of the genotype called, in the order of their phase."""
        members = self.posterior.members[self.posterior.called].tolist()
        return members[::-1] if self.swapped else members


class Locus(NamedTuple):
    region: int  # its number in the tile
    origin: int  # where the haplotypes begin in the tile
    haplotypes: list[Haplotype]  # the reference first
    samples: Mapping[int, Genotyped]  # those that have reads
    is_bounded: bool  # whether refinement ran out of its budget


def joined_haplotypes(
    loci: Sequence[Locus], sample: int, most: int, origin: int = 0, with_minors: bool = False
) -> list[list[Edit]]:
    """The variants, counted from `origin` in the tile, of each way to join what a sample has at some loci."""
    choices = [
        [
            [variant.moved(locus.origin - origin) for variant in locus.haplotypes[member].variants]
            for member in dict.fromkeys([*own.called, *(own.posterior.minors() if with_minors else ())])
        ]
        for locus in loci
        if (own := locus.samples.get(sample))
    ]
    return [list(chain(*parts)) for parts in islice(product(*choices), most)]
