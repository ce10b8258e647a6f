"""Searching many targets, or long ones."""

import logging
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from phv_ssw.errors import InputError
from phv_ssw.exact.alignment import Alignment
from phv_ssw.exact.batch import Batch, Mode, Targets, Text, as_strings, batches, settle
from phv_ssw.exact.dispatch import all_scores, every_pair, likely_places
from phv_ssw.exact.scoring import Scoring
from phv_ssw.search.chance import chance_of, drifts_upwards
from phv_ssw.search.placement import hold_contests, mapping_quality, place_queries
from phv_ssw.search.seeds import build_index
from phv_ssw.search.windows import promising_places

MAX_CHANCE = 1e-4

log = logging.getLogger(__name__)


class Database:
    """Aligns queries to a set of targets. Threads may share it.

    With `fast`, it indexes the targets and aligns only where seeds suggest a good score. Then, and in `best`,
    a DNA alignment is dropped if its probability of arising by chance is over `max_chance`.
    """

    def __init__(
        self,
        targets: Iterable[Text],
        scoring: Scoring,
        *,
        mode: Mode = "local",
        both_strands: bool = False,
        min_score: int | None = None,
        min_length: int = 0,
        path: bool = True,
        fast: bool = False,
        max_chance: float = MAX_CHANCE,
    ) -> None:
        self._settings = settle(scoring, mode, both_strands, min_score, min_length, path)
        if fast:
            check_fast(scoring, mode, path)
        if not 0 <= max_chance <= 1:
            raise InputError(f"the greatest chance must be from 0 to 1, not {max_chance}")
        self._max_chance = max_chance
        self._targets = Targets(as_strings(targets), scoring)
        self._index = build_index(self._targets.coded.codes) if fast else None

    def scores(self, query: Text) -> NDArray[np.int64]:
        """The exact score against each target. No filter applies, and an empty sequence scores 0."""
        return all_scores(Batch(as_strings([query]), self._targets, self._settings))

    def search(self, queries: Iterable[Text]) -> list[list[Alignment]]:
        """For each query, its best alignment in each target where one passes the filters, in the targets' order."""
        results: list[list[Alignment]] = []
        for batch in self._batches(queries):
            if self._index is None:
                found = batch.alignments(every_pair(batch))
            else:
                winners = hold_contests(batch, promising_places(batch, self._index, True), each_target=True).winners
                found = batch.alignments(winners)
                found = [(query, alignment) for query, alignment in found if self._beats_chance(alignment)]
            by_query: list[list[Alignment]] = [[] for _ in range(batch.size)]
            for query, alignment in found:
                by_query[query].append(alignment)
            results += by_query
        return results

    def best(self, queries: Iterable[Text], qualities: Iterable[Text | None] | None = None) -> list[Alignment | None]:
        """For each query, its best place over all targets, with its `mapq`. Qualities are as in FASTQ."""
        if not self._settings.path:
            raise InputError("the best place cannot be judged without the path")
        queries = as_strings(queries)
        remaining = iter(checked_qualities(queries, qualities))
        results: list[Alignment | None] = []
        for batch in self._batches(queries):
            places = likely_places(batch) if self._index is None else promising_places(batch, self._index, False)
            chosen: list[Alignment | None] = [None] * batch.size
            for query, alignment, elsewhere in place_queries(batch, places, list(islice(remaining, batch.size))):
                if self._beats_chance(alignment):
                    alignment.mapq = mapping_quality(elsewhere + (alignment.chance or 0))
                    chosen[query] = alignment
            results += chosen
        return results

    def _batches(self, queries: Iterable[Text]) -> Iterator[Batch]:
        return batches(as_strings(queries), self._targets, self._settings, all_pairs=self._index is None)

    def _beats_chance(self, alignment: Alignment) -> bool:
        """Set the alignment's chance, and tell whether that is low enough."""
        if not self._settings.scoring.is_dna:
            return True
        alignment.chance = chance_of(alignment, self._positions)
        return alignment.chance <= self._max_chance

    @cached_property
    def _positions(self) -> int:
        """How many places chance has to choose from. Its first use is the time to doubt the scores."""
        if drifts_upwards(self._settings.scoring):
            log.warning("at these scores random alignments grow with their length, so chance cannot be judged")
        return len(self._targets.coded.codes) * self._settings.strands


def check_fast(scoring: Scoring, mode: Mode, path: bool) -> None:
    if not scoring.is_dna:
        raise InputError("the fast search is for DNA; proteins need the exact search")
    if mode != "local":
        raise InputError(f"the fast search finds local alignments; {mode} ones need the exact search")
    if not path:
        raise InputError("the fast search cannot judge its hits without the path")


def checked_qualities(queries: list[str], qualities: Iterable[Text | None] | None) -> list[str]:
    """A string for each query, which is empty where there are no qualities."""
    if qualities is None:
        return [""] * len(queries)
    texts = as_strings(quality or "" for quality in qualities)
    if len(texts) != len(queries) or any(
        text and len(text) != len(query) for text, query in zip(texts, queries, strict=True)
    ):
        raise InputError("qualities must match the queries in number and in length")
    return texts
