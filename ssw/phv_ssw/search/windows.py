"""The fast search: align the windows with the most seeds first, and stop when the rest are unlikely to matter."""

import numpy as np

from phv_ssw.exact.batch import Batch
from phv_ssw.exact.boxes import Array, new_boxes
from phv_ssw.search.clusters import find_clusters
from phv_ssw.search.seeds import SPAN, WEIGHT, SeedIndex

HITS_PER_SEED = 24  # the mean that a query may spend; what is commoner lies in repeats and says little
ROUNDS = (1, 4, 16, 64)  # how many windows a query may have had aligned after each round
RIVAL_DIFFERENCES = 3  # a place with this many more differences than the best still lowers its mapping quality
UNLUCKY_SHARE = 0.25  # of the seeds that an alignment should keep, the least that it is taken to keep


def promising_places(batch: Batch, index: SeedIndex, each_target: bool) -> Array:
    """Boxes, with their ends found, that should hold each query's best place (in each target) and its rivals."""
    clusters, seeds_used = find_clusters(index, batch.problem.queries, HITS_PER_SEED)
    clusters, targets = split_at_targets(clusters, batch.problem.targets.offsets)
    contests = clusters["query"] // batch.settings.strands
    if each_target:
        contests = np.unique(contests * len(batch.targets.texts) + targets, return_inverse=True)[1]
    ranks = rank_by_votes(contests, clusters["votes"])

    places, best_scores = [], np.zeros(contests.max(initial=0) + 1, np.int64)
    waiting = np.flatnonzero(ranks < ROUNDS[-1])
    for limit in ROUNDS:
        now, waiting = waiting[ranks[waiting] < limit], waiting[ranks[waiting] >= limit]
        boxes = window_boxes(batch, clusters[now], targets[now])
        batch.find_ends(boxes)
        places.append(boxes)
        np.maximum.at(best_scores, contests[now], boxes["score"])
        queries = clusters["query"][waiting]
        kept = share_of_seeds_kept(batch, queries, best_scores[contests[waiting]])
        waiting = waiting[clusters["votes"][waiting] >= UNLUCKY_SHARE * kept * seeds_used[queries]]
    return np.concatenate(places)


def split_at_targets(clusters: Array, offsets: Array) -> tuple[Array, Array]:
    """The index knows the targets as one sequence. Repeat a cluster for each target that its seeds touch."""
    first, last = (np.searchsorted(offsets, at, "right") - 1 for at in (clusters["first"], clusters["last"] + SPAN - 1))
    copies = last - first + 1
    if copies.max(initial=1) == 1:
        return clusters, first
    targets = np.arange(copies.sum()) - np.repeat(np.cumsum(copies) - copies - first, copies)
    return np.repeat(clusters, copies), targets


def rank_by_votes(contests: Array, votes: Array) -> Array:
    """Each cluster's place, from 0, among those of its contest."""
    order = np.argsort(contests * (votes.max(initial=0) + 1) - votes, kind="stable")
    sizes = np.bincount(contests)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return ranks


def window_boxes(batch: Batch, clusters: Array, targets: Array) -> Array:
    boxes = new_boxes(batch.problem, clusters["query"], targets)
    lengths, offsets = boxes["query_end"], batch.problem.targets.offsets[targets]
    margins = lengths // 5  # for a gap before an end that is too short or too changed to have seeds
    boxes["target_start"] = np.maximum(0, clusters["low_diagonal"] - margins - offsets)
    boxes["target_end"] = np.minimum(boxes["target_end"], clusters["high_diagonal"] + lengths + margins - offsets)
    return boxes


def share_of_seeds_kept(batch: Batch, queries: Array, best_scores: Array) -> Array:
    """What share of a query's seeds would survive in the poorest alignment that still matters."""
    weights, lengths = batch.problem.weights, batch.lengths[queries]
    differences = (lengths * weights.best - best_scores) / (weights.best + weights.worst) + RIVAL_DIFFERENCES
    return np.maximum(0, 1 - differences / lengths) ** WEIGHT
