"""MAQ's use of mates: each rescues the other, and a locus is as likely as the pairs that it can be part of.

In a batch of pairs the mates take turns, and each has two strands. So the kernels' query 4p + 2m + s is mate m of
pair p on strand s.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phv_ssw.exact.alignment import Alignment
from phv_ssw.exact.batch import Batch
from phv_ssw.exact.boxes import Array, new_boxes
from phv_ssw.search.chance import least_telling_score
from phv_ssw.search.inserts import Inserts
from phv_ssw.search.mapper import Mapper
from phv_ssw.search.placement import (
    Contest,
    divergence,
    draw_lots,
    hold_contests,
    mapping_quality,
    odds_of_a_point,
    place_queries,
)
from phv_ssw.search.windows import COMPETITOR_DIFFERENCES, rank_by_votes, spread_ranges

MOST_RESCUES = 16  # for one mate
LOT = 1e-6  # a lot's weight in a merit, which is a log of odds: only enough to break ties
POSITION_BITS = 40


class Pair(NamedTuple):
    first: Alignment | None
    second: Alignment | None
    proper: bool


class Reach(NamedTuple):
    """Where the mate of each locus should be: which query, and between which bounds its 5' end."""

    queries: Array
    lows: Array
    highs: Array


class Links(NamedTuple):
    """The proper pairs that loci can form, each both ways round."""

    mine: Array
    theirs: Array
    sizes: Array


def place_pairs(
    mapper: Mapper, batch: Batch, qualities: Sequence[str], names: Sequence[str], inserts: Inserts
) -> list[Pair]:
    loci = distinct(batch, mapper.loci(batch))
    loci = distinct(batch, np.concatenate([loci, rescue(mapper, batch, loci, inserts)]))
    contest = hold_pair_contests(batch, loci, names, inserts, mapper.positions)
    linked = set(batch.reads_of(contest.winners)[link(batch, contest.winners, inserts).mine].tolist())
    placed = {read: (found, elsewhere) for read, found, elsewhere in place_queries(batch, contest, qualities)}

    # A mate that stands by itself leaves chance only the positions within its reach.
    standing = {read for read, (found, _) in placed.items() if mapper.beats_chance(found)}
    chosen: list[Alignment | None] = [None] * batch.size
    for read, (found, elsewhere) in placed.items():
        vouched_for = read in linked and read ^ 1 in standing
        if read in standing or (vouched_for and mapper.beats_chance(found, inserts.high - inserts.low + 1)):
            found.mapq, chosen[read] = mapping_quality(elsewhere + (found.chance or 0)), found
    return [
        Pair(first, second, bool(first and second) and 2 * pair in linked)
        for pair, (first, second) in enumerate(zip(chosen[::2], chosen[1::2], strict=True))
    ]


def distinct(batch: Batch, loci: Array) -> Array:
    contest = hold_contests(batch, loci[loci["score"] >= batch.settings.min_score])
    return np.concatenate([contest.winners, contest.competitors])


def five_prime_ends(batch: Batch, loci: Array) -> Array:
    return loci["target_end"] - loci["query_end"] + loci["query"] % 2 * batch.lengths[loci["query"]]


def directions(loci: Array, inserts: Inserts) -> Array:
    """1 where a pair's size is the mate's 5' end less the locus's own, and -1 where it is the reverse."""
    is_reversed, is_second = loci["query"] & 1, loci["query"] >> 1 & 1
    return 1 - 2 * (is_reversed ^ (0 if inserts.opposite else is_second))


def reach(batch: Batch, loci: Array, inserts: Inserts) -> Reach:
    ends, signs = five_prime_ends(batch, loci), directions(loci, inserts)
    near, far = ends + signs * inserts.low, ends + signs * inserts.high
    return Reach(loci["query"] ^ (3 if inserts.opposite else 2), np.minimum(near, far), np.maximum(near, far))


def link(batch: Batch, loci: Array, inserts: Inserts) -> Links:
    ends, wanted = five_prime_ends(batch, loci), reach(batch, loci, inserts)
    offsets = batch.problem.targets.offsets[loci["target"]]
    keys = (loci["query"] << POSITION_BITS) + offsets + ends
    order, mates = np.argsort(keys), (wanted.queries << POSITION_BITS) + offsets
    firsts = np.searchsorted(keys[order], mates + wanted.lows)
    counts = np.searchsorted(keys[order], mates + wanted.highs, "right") - firsts
    mine, theirs = np.repeat(np.arange(len(loci)), counts), order[spread_ranges(firsts, counts)]
    together = loci["target"][mine] == loci["target"][theirs]
    mine, theirs = mine[together], theirs[together]
    return Links(mine, theirs, (ends[theirs] - ends[mine]) * directions(loci, inserts)[mine])


def rescue(mapper: Mapper, batch: Batch, loci: Array, inserts: Inserts) -> Array:
    """New loci: the best alignment of a mate within the reach of each good locus that has none there."""
    anchors = loci[worth_a_rescue(mapper, batch, loci, link(batch, loci, inserts))]
    anchors = anchors[rank_by_votes(batch.reads_of(anchors), anchors["score"]) < MOST_RESCUES]
    wanted = reach(batch, anchors, inserts)
    boxes = new_boxes(batch.problem, wanted.queries, anchors["target"])
    lengths, is_reversed = boxes["query_end"].copy(), wanted.queries % 2
    boxes["target_start"] = np.maximum(0, wanted.lows - is_reversed * lengths)
    boxes["target_end"] = np.minimum(boxes["target_end"], wanted.highs + (1 - is_reversed) * lengths)
    batch.find_ends(boxes)
    positions = (inserts.high - inserts.low + 1) * np.maximum(1, lengths)
    return boxes[boxes["score"] >= least_telling_score(batch.problem.weights.best, positions, mapper.max_chance)]


def worth_a_rescue(mapper: Mapper, batch: Batch, loci: Array, links: Links) -> Array:
    """Which loci lack a mate, are more than chance, and might with a mate compete with the best that is known."""
    reads, scores, match = batch.reads_of(loci), loci["score"], batch.problem.weights.best
    best_alone = greatest_by(reads, scores, batch.size)
    best_together = greatest_by(reads[links.mine], scores[links.mine] + scores[links.theirs], batch.size)
    margin = COMPETITOR_DIFFERENCES * batch.cost_of_a_difference
    worth = scores + margin >= best_alone[reads]
    worth &= scores + match * batch.lengths[loci["query"] ^ 2] + margin >= best_together[reads]
    worth &= scores >= least_telling_score(match, np.array(mapper.positions), mapper.max_chance)
    worth[links.mine] = False
    return worth


def hold_pair_contests(batch: Batch, loci: Array, names: Sequence[str], inserts: Inserts, positions: int) -> Contest:
    """A locus's prior is the sum, over its mate's loci, of their likelihoods times the odds of lying so.

    The first mate takes its likeliest locus, and the second its likeliest given that.
    """
    reads, links = batch.reads_of(loci), link(batch, loci, inserts)
    log_likelihoods = relative_log_likelihoods(batch, loci)
    likelihoods = np.exp(log_likelihoods)
    odds = inserts.density(links.sizes) / (inserts.improper_fraction / positions)
    improper = np.maximum(1, np.bincount(reads, likelihoods, batch.size))[reads ^ 1]
    priors = improper + np.bincount(links.mine, likelihoods[links.theirs] * odds, len(loci))

    own_merits = log_likelihoods + LOT * draw_lots(batch, loci, names)
    merits = own_merits + np.log(priors)
    is_first = reads % 2 == 0
    is_taken = is_first & (merits == greatest_by(reads, merits, batch.size)[reads])
    given_first = own_merits + np.log1p(np.bincount(links.mine, is_taken[links.theirs] * odds, len(loci)))
    return hold_contests(batch, loci, merits=np.where(is_first, merits, given_first), priors=priors)


def relative_log_likelihoods(batch: Batch, loci: Array) -> Array:
    """Of each locus, against the best of its read."""
    reads, best = batch.reads_of(loci), loci.copy()
    best["score"] = greatest_by(reads, loci["score"], batch.size)[reads]
    return (loci["score"] - best["score"]) * np.log(odds_of_a_point(batch, divergence(batch, best)))


def greatest_by(groups: Array, values: Array, count: int) -> Array:
    greatest = np.full(count, -np.inf)
    np.maximum.at(greatest, groups, values.astype(float))
    return greatest
