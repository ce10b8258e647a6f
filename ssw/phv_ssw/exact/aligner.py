"""Aligning to one target, and pair by pair."""

from collections.abc import Iterable

import numpy as np

from phv_ssw.errors import InputError
from phv_ssw.exact.alignment import Alignment
from phv_ssw.exact.batch import Batch, Mode, Targets, Text, as_strings, batches, settle
from phv_ssw.exact.boxes import BOX, new_boxes
from phv_ssw.exact.dispatch import every_pair
from phv_ssw.exact.scoring import Scoring


class Aligner:
    """Aligns queries to one target, exactly. Threads may share it."""

    def __init__(
        self,
        target: Text,
        scoring: Scoring | None = None,
        *,
        mode: Mode = "local",
        both_strands: bool = False,
        min_score: int | None = None,
        min_length: int = 0,
        path: bool = True,
    ) -> None:
        self._settings = settle(scoring, mode, both_strands, min_score, min_length, path)
        self._targets = Targets(as_strings([target]), self._settings.scoring)

    def align(self, query: Text) -> Alignment | None:
        """The best alignment, or None if there is none that passes the filters."""
        batch, length = Batch(as_strings([query]), self._targets, self._settings), len(self._targets.texts[0])
        if not (query and length):
            return None
        whole = [(strand, 0, 0, len(query), 0, length, 0, 0, 0, 0, 0, 0) for strand in range(self._settings.strands)]
        boxes = np.array(whole, BOX)
        batch.find_ends(boxes, length)
        found = batch.alignments(batch.better_strands(boxes))
        return found[0][1] if found else None

    def align_many(self, queries: Iterable[Text]) -> list[Alignment | None]:
        """What `align` gives for each query, but sooner."""
        found = []
        for batch in batches(as_strings(queries), self._targets, self._settings):
            found += batch.by_query(batch.alignments(every_pair(batch)))
        return found


def align_pairs(
    targets: Iterable[Text],
    queries: Iterable[Text],
    scoring: Scoring | None = None,
    *,
    mode: Mode = "local",
    both_strands: bool = False,
    min_score: int | None = None,
    min_length: int = 0,
    path: bool = True,
) -> list[Alignment | None]:
    """Align each query to the target at the same position, as an `Aligner` would."""
    settings = settle(scoring, mode, both_strands, min_score, min_length, path)
    prepared, queries = Targets(as_strings(targets), settings.scoring), as_strings(queries)
    if len(prepared.texts) != len(queries):
        raise InputError(f"{len(prepared.texts)} targets cannot be paired with {len(queries)} queries")
    found: list[Alignment | None] = []
    for batch in batches(queries, prepared, settings, all_pairs=False):
        target_lengths = prepared.lengths[len(found) : len(found) + batch.size]
        pairs = np.flatnonzero(target_lengths * batch.lengths[:: settings.strands])
        boxes = new_boxes(batch.problem, batch.strands_of(pairs), np.repeat(len(found) + pairs, settings.strands))
        batch.find_ends(boxes)
        found += batch.by_query(batch.alignments(batch.better_strands(boxes)))
    return found
