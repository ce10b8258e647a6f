"""MAQ's use of mates: each rescues the other, and a place is as likely as the pairs that it can be part of.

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
from phv_ssw.search.windows import RIVAL_DIFFERENCES, rank_by_votes, spread_ranges

MOST_RESCUES = 16  # for one mate
LOT = 1e-6  # a lot's weight in a merit, which is a log of odds: only enough to break ties
POSITION_BITS = 40


class Pair(NamedTuple):
    first: Alignment | None
    second: Alignment | None
    proper: bool


class Reach(NamedTuple):
    """Where the mate of each place should be: which query, and between which bounds its 5' end."""

    queries: Array
    lows: Array
    highs: Array


class Links(NamedTuple):
    """The proper pairs that places can form, each both ways round."""

    mine: Array
    theirs: Array
    sizes: Array


def place_pairs(
    mapper: Mapper, batch: Batch, qualities: Sequence[str], names: Sequence[str], inserts: Inserts
) -> list[Pair]:
    places = distinct(batch, mapper.places(batch))
    places = distinct(batch, np.concatenate([places, rescue(mapper, batch, places, inserts)]))
    contest = hold_pair_contests(batch, places, names, inserts, mapper.positions)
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


def distinct(batch: Batch, places: Array) -> Array:
    contest = hold_contests(batch, places[places["score"] >= batch.settings.min_score])
    return np.concatenate([contest.winners, contest.rivals])


def five_prime_ends(batch: Batch, places: Array) -> Array:
    return places["target_end"] - places["query_end"] + places["query"] % 2 * batch.lengths[places["query"]]


def directions(places: Array, inserts: Inserts) -> Array:
    """1 where a pair's size is the mate's 5' end less the place's own, and -1 where it is the reverse."""
    is_reversed, is_second = places["query"] & 1, places["query"] >> 1 & 1
    return 1 - 2 * (is_reversed ^ (0 if inserts.opposite else is_second))


def reach(batch: Batch, places: Array, inserts: Inserts) -> Reach:
    ends, signs = five_prime_ends(batch, places), directions(places, inserts)
    near, far = ends + signs * inserts.low, ends + signs * inserts.high
    return Reach(places["query"] ^ (3 if inserts.opposite else 2), np.minimum(near, far), np.maximum(near, far))


def link(batch: Batch, places: Array, inserts: Inserts) -> Links:
    ends, wanted = five_prime_ends(batch, places), reach(batch, places, inserts)
    offsets = batch.problem.targets.offsets[places["target"]]
    keys = (places["query"] << POSITION_BITS) + offsets + ends
    order, mates = np.argsort(keys), (wanted.queries << POSITION_BITS) + offsets
    firsts = np.searchsorted(keys[order], mates + wanted.lows)
    counts = np.searchsorted(keys[order], mates + wanted.highs, "right") - firsts
    mine, theirs = np.repeat(np.arange(len(places)), counts), order[spread_ranges(firsts, counts)]
    together = places["target"][mine] == places["target"][theirs]
    mine, theirs = mine[together], theirs[together]
    return Links(mine, theirs, (ends[theirs] - ends[mine]) * directions(places, inserts)[mine])


def rescue(mapper: Mapper, batch: Batch, places: Array, inserts: Inserts) -> Array:
    """New places: the best alignment of a mate within the reach of each good place that has none there."""
    anchors = places[worth_a_rescue(mapper, batch, places, link(batch, places, inserts))]
    anchors = anchors[rank_by_votes(batch.reads_of(anchors), anchors["score"]) < MOST_RESCUES]
    wanted = reach(batch, anchors, inserts)
    boxes = new_boxes(batch.problem, wanted.queries, anchors["target"])
    lengths, is_reversed = boxes["query_end"].copy(), wanted.queries % 2
    boxes["target_start"] = np.maximum(0, wanted.lows - is_reversed * lengths)
    boxes["target_end"] = np.minimum(boxes["target_end"], wanted.highs + (1 - is_reversed) * lengths)
    batch.find_ends(boxes)
    positions = (inserts.high - inserts.low + 1) * np.maximum(1, lengths)
    return boxes[boxes["score"] >= least_telling_score(batch.problem.weights.best, positions, mapper.max_chance)]


def worth_a_rescue(mapper: Mapper, batch: Batch, places: Array, links: Links) -> Array:
    """Which places lack a mate, are more than chance, and might with a mate rival the best that is known."""
    reads, scores, match = batch.reads_of(places), places["score"], batch.problem.weights.best
    best_alone = greatest_by(reads, scores, batch.size)
    best_together = greatest_by(reads[links.mine], scores[links.mine] + scores[links.theirs], batch.size)
    margin = RIVAL_DIFFERENCES * batch.cost_of_a_difference
    worth = scores + margin >= best_alone[reads]
    worth &= scores + match * batch.lengths[places["query"] ^ 2] + margin >= best_together[reads]
    worth &= scores >= least_telling_score(match, np.array(mapper.positions), mapper.max_chance)
    worth[links.mine] = False
    return worth


def hold_pair_contests(batch: Batch, places: Array, names: Sequence[str], inserts: Inserts, positions: int) -> Contest:
    """A place's prior is the sum, over its mate's places, of their likelihoods times the odds of lying so.

    The first mate takes its likeliest place, and the second its likeliest given that.
    """
    reads, links = batch.reads_of(places), link(batch, places, inserts)
    log_likelihoods = relative_log_likelihoods(batch, places)
    likelihoods = np.exp(log_likelihoods)
    odds = inserts.density(links.sizes) / (inserts.improper_share / positions)
    improper = np.maximum(1, np.bincount(reads, likelihoods, batch.size))[reads ^ 1]
    priors = improper + np.bincount(links.mine, likelihoods[links.theirs] * odds, len(places))

    own_merits = log_likelihoods + LOT * draw_lots(batch, places, names)
    merits = own_merits + np.log(priors)
    is_first = reads % 2 == 0
    is_taken = is_first & (merits == greatest_by(reads, merits, batch.size)[reads])
    given_first = own_merits + np.log1p(np.bincount(links.mine, is_taken[links.theirs] * odds, len(places)))
    return hold_contests(batch, places, merits=np.where(is_first, merits, given_first), priors=priors)


def relative_log_likelihoods(batch: Batch, places: Array) -> Array:
    """Of each place, against the best of its read."""
    reads, best = batch.reads_of(places), places.copy()
    best["score"] = greatest_by(reads, places["score"], batch.size)[reads]
    return (places["score"] - best["score"]) * np.log(odds_of_a_point(batch, divergence(batch, best)))


def greatest_by(groups: Array, values: Array, count: int) -> Array:
    greatest = np.full(count, -np.inf)
    np.maximum.at(greatest, groups, values.astype(float))
    return greatest
