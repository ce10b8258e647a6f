"""From a batch of queries to their loci, by the exact search or by seeds."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from phv_ssw.errors import InputError
from phv_ssw.exact.alignment import Alignment
from phv_ssw.exact.batch import MODES, Batch, Settings, Targets
from phv_ssw.exact.boxes import LOCAL, Array
from phv_ssw.exact.dispatch import every_pair, likely_loci
from phv_ssw.search.chance import chance_of, drifts_upwards
from phv_ssw.search.clusters import Seeder
from phv_ssw.search.placement import draw_lots, hold_contests, mapping_quality, place_queries
from phv_ssw.search.windows import promising_loci

MAX_CHANCE = 1e-4

log = logging.getLogger(__name__)


@dataclass
class Mapper:
    """Threads may share it."""

    targets: Targets
    settings: Settings
    seeder: Seeder | None  # without one, the search is exact
    max_chance: float

    def search(self, batch: Batch) -> list[list[Alignment]]:
        """For each query, its best alignment in each target where one passes the filters."""
        if self.seeder is None:
            found = batch.alignments(every_pair(batch))
        else:
            winners = hold_contests(batch, promising_loci(batch, self.seeder, True), each_target=True).winners
            found = [(query, each) for query, each in batch.alignments(winners) if self.beats_chance(each)]
        by_query: list[list[Alignment]] = [[] for _ in range(batch.size)]
        for query, alignment in found:
            by_query[query].append(alignment)
        return by_query

    def best(self, batch: Batch, qualities: Sequence[str], names: Sequence[str] = ()) -> list[Alignment | None]:
        """For each query, its best locus. Of equal loci it gets the first, or with names one drawn by its name."""
        loci = self.loci(batch)
        merits = loci["score"] + draw_lots(batch, loci, names) if names else None
        chosen: list[Alignment | None] = [None] * batch.size
        for query, alignment, elsewhere in place_queries(batch, hold_contests(batch, loci, merits=merits), qualities):
            if self.beats_chance(alignment):
                alignment.mapq = mapping_quality(elsewhere + (alignment.chance or 0))
                chosen[query] = alignment
        return chosen

    def loci(self, batch: Batch) -> Array:
        """Boxes, with their ends found, that hold each query's best locus over all targets, and its competitors."""
        return likely_loci(batch) if self.seeder is None else promising_loci(batch, self.seeder, False)

    def beats_chance(self, alignment: Alignment, positions: int | None = None) -> bool:
        """Set the alignment's chance, among all positions unless fewer are given, and tell if that is low enough."""
        if not self.settings.scoring.is_dna:
            return True
        alignment.chance = chance_of(alignment, positions or self.positions)
        return alignment.chance <= self.max_chance

    @cached_property
    def positions(self) -> int:
        """How many loci chance has to choose from. Its first use is the time to check the scores."""
        if drifts_upwards(self.settings.scoring):
            log.warning("at these scores random alignments grow with their length, so chance hits cannot be told apart")
        return len(self.targets.coded.codes) * self.settings.strands


def check_search(settings: Settings, fast: bool, max_chance: float) -> None:
    if fast and not settings.scoring.is_dna:
        raise InputError("the fast search is for DNA; proteins need the exact search")
    if fast and settings.mode != LOCAL:
        mode = next(name for name, mode in MODES.items() if mode == settings.mode)
        raise InputError(f"the fast search finds local alignments; {mode} ones need the exact search")
    if fast and not settings.path:
        raise InputError("the fast search cannot tell hits from chance without the path")
    if not 0 <= max_chance <= 1:
        raise InputError(f"the greatest chance must be from 0 to 1, not {max_chance}")
