"""Searching many targets, or long ones."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from phv_ssw.errors import InputError
from phv_ssw.exact.alignment import Alignment
from phv_ssw.exact.batch import Batch, Mode, Targets, Text, as_strings, batches, settle
from phv_ssw.exact.dispatch import all_scores
from phv_ssw.exact.scoring import Scoring
from phv_ssw.search.mapper import MAX_CHANCE, Mapper, check_search
from phv_ssw.search.spaced_hits import spaced_seeder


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
        check_search(self._settings, fast, max_chance)
        self._targets = Targets(as_strings(targets), scoring)
        seeder = spaced_seeder(self._targets.coded.codes) if fast else None
        self._mapper = Mapper(self._targets, self._settings, seeder, max_chance)

    def scores(self, query: Text) -> NDArray[np.int64]:
        """The exact score against each target. No filter applies, and an empty sequence scores 0."""
        return all_scores(Batch(as_strings([query]), self._targets, self._settings))

    def search(self, queries: Iterable[Text]) -> list[list[Alignment]]:
        """For each query, its best alignment in each target where one passes the filters, in the targets' order."""
        return [found for batch in self._batches(as_strings(queries)) for found in self._mapper.search(batch)]

    def best(self, queries: Iterable[Text], qualities: Iterable[Text | None] | None = None) -> list[Alignment | None]:
        """For each query, its best locus over all targets, with its `mapq`. Qualities are as in FASTQ."""
        if not self._settings.path:
            raise InputError("the best locus cannot be chosen without the path")
        queries = as_strings(queries)
        remaining = iter(checked_qualities(queries, qualities))
        results: list[Alignment | None] = []
        for batch in self._batches(queries):
            results += self._mapper.best(batch, list(islice(remaining, batch.size)))
        return results

    def _batches(self, queries: list[str]) -> Iterator[Batch]:
        return batches(queries, self._targets, self._settings, all_pairs=self._mapper.seeder is None)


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
