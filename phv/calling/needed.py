"""Refining only what some stretches of a tile need: the regions that touch them, and those that phase these."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from phv.base.settings import Settings
from phv.genotyping.locus import Locus
from phv.likelihoods.region_reads import GatheredReads
from phv.phasing.reach import Reach
from phv.phasing.within_tile import takes_phase


def touching(gathered: GatheredReads, stretches: Sequence[tuple[int, int]]) -> list[int]:
    """The regions whose haplotypes overlap one of the stretches, which are in order and apart."""
    starts, ends = np.array(stretches).T
    is_touching = np.searchsorted(ends, gathered.origins, "right") < np.searchsorted(starts, gathered.ends)
    return np.flatnonzero(is_touching).tolist()


def needed_loci(
    wanted: Iterable[int], loci_at: Callable[[list[int]], Iterable[Locus]], reach: Reach, settings: Settings
) -> list[Locus]:
    """Those of the wanted regions, and all that bear on their phase. Somatic alleles ask for it at any locus."""
    pending, loci = set(wanted), list[Locus]()
    unseen = set(range(len(reach.lasts)) if settings.phasing else ()) - pending
    while pending:
        found, pending = list(loci_at(sorted(pending))), set()
        for locus in found if unseen else ():
            if settings.normal is not None or any(map(takes_phase, locus.samples.values())):
                pending |= unseen.intersection(reach.around(locus.region))
        loci += found
        unseen -= pending
    return sorted(loci, key=lambda locus: locus.region)
