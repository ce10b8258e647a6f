"""A batch of queries on its way from text, through boxes, to alignments."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from phv_ssw.errors import InputError
from phv_ssw.exact.alignment import Alignment
from phv_ssw.exact.boxes import GLOBAL, LOCAL, SEMI_GLOBAL, Array, Problem, Sequences
from phv_ssw.exact.corners import find_ends, find_starts
from phv_ssw.exact.scoring import Scoring, encode
from phv_ssw.exact.waypoints import find_cigars

Text: TypeAlias = str | bytes
Mode: TypeAlias = Literal["local", "global", "semi-global"]

MODES = {"local": LOCAL, "semi-global": SEMI_GLOBAL, "global": GLOBAL}
QUERIES_IN_A_BATCH, LETTERS_IN_A_BATCH, PAIRS_IN_A_BATCH = 1024, 1 << 18, 1 << 18
DEFAULT_SCORING = Scoring.dna()
ANY_SCORE = -(1 << 62)
COMPLEMENTS = str.maketrans("ACGTURYKMBDHV", "TGCAAYRMKVHDB")


class Settings(NamedTuple):
    scoring: Scoring
    mode: int
    strands: int
    min_score: int
    min_length: int
    path: bool


def settle(
    scoring: Scoring | None, mode: Mode, both_strands: bool, min_score: int | None, min_length: int, path: bool
) -> Settings:
    """Check the options that users give, and fill in the defaults."""
    scoring = scoring or DEFAULT_SCORING
    if mode not in MODES:
        raise InputError(f"the mode must be local, global or semi-global, not {mode!r}")
    if both_strands and not scoring.is_dna:
        raise InputError("a protein has no reverse complement, so both strands cannot be tried")
    if min_length and not path:
        raise InputError("min_length needs the path")
    min_score = ANY_SCORE if min_score is None else min_score
    if mode == "local":
        min_score = max(min_score, 1)
    return Settings(scoring, MODES[mode], 2 if both_strands else 1, min_score, min_length, path)


def as_strings(sequences: Iterable[Text]) -> list[str]:
    if isinstance(sequences, str | bytes):
        raise TypeError("expected many sequences, but got one: put it in a list")
    return [sequence if isinstance(sequence, str) else str(sequence, "latin-1") for sequence in sequences]


def reverse_complement(sequence: str) -> str:
    return sequence.upper().translate(COMPLEMENTS)[::-1]


class Targets:
    def __init__(self, texts: list[str], scoring: Scoring) -> None:
        self.texts, self.coded = texts, encode(texts, scoring)

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.coded.offsets)

    @cached_property
    def by_length(self) -> Array:
        return np.argsort(self.lengths, kind="stable")


class Batch:
    """With both strands, the kernels see query i as two: 2i, and its reverse complement 2i + 1."""

    def __init__(self, queries: list[str], targets: Targets, settings: Settings) -> None:
        self.size, self.targets, self.settings = len(queries), targets, settings
        self.longest = max(map(len, queries), default=0)
        if settings.strands == 2:
            queries = [strand for query in queries for strand in (query, reverse_complement(query))]
        self.texts = queries
        scoring = settings.scoring
        self.problem = Problem(encode(queries, scoring), targets.coded, scoring._weights, settings.mode)

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.problem.queries.offsets)

    @property
    def cost_of_a_difference(self) -> float:
        return self.problem.weights.best + self.problem.weights.worst

    def seeded(self) -> Sequences:
        """The queries as an index is asked for them."""
        return self.problem.queries

    def strands_of(self, queries: Array) -> Array:
        """The kernels' indexes for each of these queries."""
        strands = self.settings.strands
        return (queries[:, None] * strands + np.arange(strands)).ravel()

    def reads_of(self, boxes: Array) -> Array:
        """The position of each box's query among those given."""
        return boxes["query"] // self.settings.strands

    def find_ends(self, boxes: Array, widest: int | None = None) -> None:
        if widest is None:
            widest = (boxes["target_end"] - boxes["target_start"]).max(initial=0)
        find_ends(self.problem, boxes, self.longest, widest)

    def better_strands(self, boxes: Array) -> Array:
        """Of boxes that come in pairs of strands, the better of each pair."""
        if self.settings.strands == 1:
            return boxes
        return boxes[np.arange(0, len(boxes), 2) + (boxes["score"][1::2] > boxes["score"][::2])]

    def alignments(self, boxes: Array) -> list[tuple[int, Alignment]]:
        """Finish those boxes that pass the filters."""
        enough = boxes["score"] >= self.settings.min_score
        found = self.finish(boxes if np.count_nonzero(enough) == len(boxes) else boxes[enough])
        if shortest := self.settings.min_length:
            return [(query, each) for query, each in found if each.query_end - each.query_start >= shortest]
        return found

    def finish(self, boxes: Array) -> list[tuple[int, Alignment]]:
        """For each box whose ends are known, its query's index and its alignment."""
        if self.settings.path:
            find_starts(self.problem, boxes, self.longest)
            cigars = find_cigars(self.problem, boxes)
        else:
            boxes["query_start"] = boxes["target_start"] = boxes["edits"] = -1
            cigars = [""] * len(boxes)
        found, strands = [], self.settings.strands
        for box, cigar in zip(boxes.tolist(), cigars, strict=True):
            query, target, query_start, query_end, target_start, target_end, score, second_score, _, edits, _, _ = box
            spans = target_start, target_end, query_start, query_end
            texts = self.targets.texts[target], self.texts[query]
            alignment = Alignment(score, second_score, *spans, "+-"[query % strands], cigar, edits, target, *texts)
            found.append((query // strands, alignment))
        return found

    def by_query(self, found: list[tuple[int, Alignment]]) -> list[Alignment | None]:
        """Spread alignments, at most one for a query, over a list of all the queries."""
        return list(map(dict(found).get, range(self.size)))


def batches(queries: list[str], targets: Targets, settings: Settings, all_pairs: bool = True) -> Iterator[Batch]:
    """Split the queries, so that the work in hand stays small."""
    most = max(1, min(QUERIES_IN_A_BATCH, PAIRS_IN_A_BATCH // max(1, len(targets.texts) if all_pairs else 1)))
    start = letters = 0
    for end, query in enumerate(queries, 1):
        letters += len(query)
        if end - start == most or letters >= LETTERS_IN_A_BATCH or end == len(queries):
            yield Batch(queries[start:end], targets, settings)
            start, letters = end, 0
