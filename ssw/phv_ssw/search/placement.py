"""Choosing among a query's loci, and MAQ's mapping quality: the posterior that the choice is wrong."""

from collections.abc import Iterator, Sequence
from math import log10
from operator import attrgetter
from typing import NamedTuple
from zlib import crc32

import numpy as np

from phv_ssw.exact.alignment import Alignment, runs
from phv_ssw.exact.batch import Batch
from phv_ssw.exact.boxes import GLOBAL, Array, new_boxes

HIGHEST_MAPQ = 60
PHRED_OFFSET = 33
LEAST_DIVERGENCE = 0.01  # how often even a good base differs from the target, through variants and unreported errors
PROTEIN_ODDS = 2 ** (1 / 3)  # for a point of score: matrices come in thirds or halves of a bit, and this is the safer
TRACED_COMPETITORS = 2  # the rest get their likelihoods from their scores alone
NEGLIGIBLE_ODDS = 1e-7  # below the highest mapping quality
MIXERS = np.array([0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)  # those of SplitMix64
BEGINNING = attrgetter("target_index", "strand", "target_start", "query_start")


class Contest(NamedTuple):
    winners: Array  # the best box of each contest
    competitors: Array  # the other loci, by contest and then best first
    competitor_of: Array  # for each of those, its winner's position
    prior_odds: Array  # and its odds against that winner before the query is seen


def hold_contests(
    batch: Batch, loci: Array, each_target: bool = False, merits: Array | None = None, priors: Array | None = None
) -> Contest:
    """Find the best locus of each query, or of each query in each target. Ties go as they do in the exact search.

    The loci' merits are their scores, and their priors are equal, unless these are given.
    """
    merits = loci["score"] if merits is None else merits
    contests = batch.reads_of(loci) * len(batch.targets.texts) + (loci["target"] if each_target else 0)
    ties = [loci[field] for field in ("query_end", "target_end", "query", "target")]
    order = np.lexsort([-loci["competitor_score"], *ties, -merits, contests])
    loci, wins = loci[order], np.diff(contests[order], prepend=-1) > 0
    winners, winner_of = loci[wins], np.cumsum(wins) - 1
    priors = np.ones(len(loci)) if priors is None else priors[order]

    # Windows overlap, so a locus can be found twice. What overlaps the winner is in its competitor score already.
    repeated = same_locus(loci, np.roll(loci, 1), 0)
    apart = ~repeated & ~same_locus(loci, winners[winner_of], batch.lengths[loci["query"]] // 5)
    competitors, competitor_of = loci[apart], winner_of[apart]
    np.maximum.at(winners["second_score"], competitor_of, competitors["score"])
    return Contest(winners, competitors, competitor_of, priors[apart] / priors[wins][competitor_of])


def draw_lots(batch: Batch, loci: Array, names: Sequence[str]) -> Array:
    """A number from 0 to 1 for each locus, which looks random but depends only on the locus and the query's name."""
    hashes = np.array([crc32(name.encode(errors="surrogateescape")) for name in names], np.int64)
    starts = batch.problem.targets.offsets[loci["target"]] + loci["target_end"] - loci["query_end"]
    mixed = ((hashes[batch.reads_of(loci)] << 32) + 2 * starts + loci["query"] % 2).view(np.uint64)
    for multiplier in MIXERS:
        mixed = (mixed ^ (mixed >> 32)) * multiplier
    return (mixed >> 32) / 2**32


def same_locus(boxes: Array, others: Array, tolerance: Array | int) -> Array:
    shift = boxes["target_end"] - boxes["query_end"] - others["target_end"] + others["query_end"]
    return (boxes["query"] == others["query"]) & (boxes["target"] == others["target"]) & (abs(shift) <= tolerance)


def place_queries(batch: Batch, contest: Contest, qualities: Sequence[str]) -> Iterator[tuple[int, Alignment, float]]:
    """For each query that has a locus: its index, its best alignment, and the odds that it comes from elsewhere."""
    winners, competitors, competitor_of, prior_odds = contest
    divergences = divergence(batch, winners)
    point_odds = odds_of_a_point(batch, divergences)
    odds = prior_odds * point_odds[competitor_of] ** (competitors["score"] - winners["score"][competitor_of])
    elsewhere = np.zeros(len(winners))
    if batch.settings.mode != GLOBAL:
        elsewhere += point_odds ** (nearby_competitor_scores(batch, winners) - winners["score"])
    found = dict(batch.alignments(winners))

    leading = np.arange(len(competitors)) - np.searchsorted(competitor_of, competitor_of) < TRACED_COMPETITORS
    traced = np.flatnonzero(leading & (odds > NEGLIGIBLE_ODDS) & (competitors["score"] > 0))
    for index, (read, competitor) in zip(traced.tolist(), batch.finish(competitors[traced]), strict=True):
        if read in found:
            quality = qualities[read] if batch.settings.scoring.is_dna else ""
            odds[index] *= correction(competitor, found[read], quality, divergences[competitor_of[index]])

    elsewhere += np.bincount(competitor_of, odds, len(winners))
    for read, total in zip(batch.reads_of(winners).tolist(), elsewhere.tolist(), strict=True):
        if read in found:
            yield read, found[read], total


def correction(competitor: Alignment, winner: Alignment, quality: str, divergence: float) -> float:
    """What the two paths show about a competitor's odds that their scores do not."""
    if not competes(competitor, winner):
        return 0
    return 10 ** min(excuse(competitor, quality, divergence) - excuse(winner, quality, divergence), HIGHEST_MAPQ)


def competes(competitor: Alignment, winner: Alignment) -> bool:
    """Neither a piece of the winner itself nor the other part of a split query is another locus for it."""
    if BEGINNING(competitor) == BEGINNING(winner):
        return False
    start, end = competitor.query_start, competitor.query_end
    if competitor.strand != winner.strand:
        start, end = len(competitor.query) - end, len(competitor.query) - start
    return 2 * (min(end, winner.query_end) - max(start, winner.query_start)) >= end - start


def nearby_competitor_scores(batch: Batch, winners: Array) -> Array:
    """An overlapping competitor shows in the last row. If a winner ends sooner, retry with the query cut there."""
    clipped = np.flatnonzero(winners["query_end"] < batch.lengths[winners["query"]])
    boxes = new_boxes(batch.problem, winners["query"][clipped], winners["target"][clipped])
    ends, rows = winners["target_end"][clipped], winners["query_end"][clipped]
    boxes["query_end"], boxes["target_start"] = rows, np.maximum(0, ends - rows - rows // 2)
    boxes["target_end"] = np.minimum(boxes["target_end"], ends + rows // 2)
    batch.find_ends(boxes)
    scores = winners["competitor_score"].copy()
    scores[clipped] = np.maximum(scores[clipped], boxes["competitor_score"])
    return scores


def divergence(batch: Batch, boxes: Array) -> Array:
    """The fraction of each query's bases that differ, if mismatches alone account for its score."""
    weights, lengths = batch.problem.weights, batch.lengths[boxes["query"]]
    fraction = (weights.best - boxes["score"] / lengths) / (weights.best + weights.worst)
    return np.clip(fraction, LEAST_DIVERGENCE, 0.5)


def odds_of_a_point(batch: Batch, divergences: Array) -> Array:
    """How much likelier a point of score makes a locus: one mismatch fewer, shared among its points."""
    if not batch.settings.scoring.is_dna:
        return np.full(len(divergences), PROTEIN_ODDS)
    weights = batch.problem.weights
    return (3 * (1 - divergences) / divergences) ** (1 / (weights.best + weights.worst))


def excuse(alignment: Alignment, quality: str, divergence: float) -> float:
    """The log10 of how much likelier its base qualities make an alignment's mismatches than divergence alone does."""
    if alignment.strand == "-":
        quality = quality[::-1]
    total = 0.0
    for operation, length, _, start in runs(alignment):
        if operation == "X":
            for letter in quality[start : start + length]:
                wrong = min(0.75, divergence + 10 ** ((PHRED_OFFSET - ord(letter)) / 10))
                total += log10(wrong / (1 - wrong) * (1 - divergence) / divergence)
    return total


def mapping_quality(odds_of_elsewhere: float) -> int:
    wrong = max(odds_of_elsewhere / (1 + odds_of_elsewhere), 10 ** (-HIGHEST_MAPQ / 10))
    return round(-10 * log10(wrong))
