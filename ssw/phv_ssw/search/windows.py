"""The fast search: align the windows with the most seeds first, and stop when the rest are unlikely to matter."""

import numpy as np

from phv_ssw.exact.batch import Batch
from phv_ssw.exact.boxes import Array, new_boxes
from phv_ssw.search.clusters import Seeder, find_clusters

ROUNDS = (1, 4, 16, 64)  # how many windows a query may have had aligned after each round
COMPETITOR_DIFFERENCES = 3  # a locus with this many more differences than the best still lowers its mapping quality
UNLUCKY_FRACTION = 0.25  # of the seeds that an alignment should keep, the least that it is taken to keep


def promising_loci(batch: Batch, seeder: Seeder, each_target: bool) -> Array:
    """Boxes, with their ends found, that should hold each query's best locus (in each target) and its competitors."""
    clusters, hits = find_clusters(seeder, batch.seeded())
    clusters, targets = split_at_targets(clusters, batch.problem.targets.offsets, hits.span)
    contests = batch.reads_of(clusters)
    if each_target:
        contests = np.unique(contests * len(batch.targets.texts) + targets, return_inverse=True)[1]
    ranks = rank_by_votes(contests, clusters["votes"])

    loci, best_scores = [], np.zeros(contests.max(initial=0) + 1, np.int64)
    waiting = np.flatnonzero(ranks < ROUNDS[-1])
    for limit in ROUNDS:
        now, waiting = waiting[ranks[waiting] < limit], waiting[ranks[waiting] >= limit]
        boxes = window_boxes(batch, clusters[now], targets[now])
        batch.find_ends(boxes)
        loci.append(boxes)
        np.maximum.at(best_scores, contests[now], boxes["score"])
        queries = clusters["query"][waiting]
        kept = fraction_of_bases_kept(batch, queries, best_scores[contests[waiting]]) ** hits.weights[queries]
        waiting = waiting[clusters["votes"][waiting] >= UNLUCKY_FRACTION * kept * hits.seeds_used[queries]]
    return np.concatenate(loci)


def split_at_targets(clusters: Array, offsets: Array, span: int) -> tuple[Array, Array]:
    """The index knows the targets as one sequence. Repeat a cluster for each target that its seeds touch."""
    first, last = (np.searchsorted(offsets, at, "right") - 1 for at in (clusters["first"], clusters["last"] + span - 1))
    copies = last - first + 1
    if copies.max(initial=1) == 1:
        return clusters, first
    return np.repeat(clusters, copies), spread_ranges(first, copies)


def spread_ranges(firsts: Array, counts: Array) -> Array:
    """`range(first, first + count)` for each, end to end."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts - firsts, counts)


def rank_by_votes(contests: Array, votes: Array) -> Array:
    """Each cluster's rank, from 0, among those of its contest."""
    order = np.argsort(contests * (votes.max(initial=0) + 1) - votes, kind="stable")
    sizes = np.bincount(contests)
    ranks = np.empty_like(order)
    ranks[order] = spread_ranges(np.zeros_like(sizes), sizes)
    return ranks


def window_boxes(batch: Batch, clusters: Array, targets: Array) -> Array:
    boxes = new_boxes(batch.problem, clusters["query"], targets)
    lengths, offsets = boxes["query_end"], batch.problem.targets.offsets[targets]
    margins = lengths // 5  # for a gap before an end that is too short or too changed to have seeds
    boxes["target_start"] = np.maximum(0, clusters["low_diagonal"] - margins - offsets)
    boxes["target_end"] = np.minimum(boxes["target_end"], clusters["high_diagonal"] + lengths + margins - offsets)
    return boxes


def fraction_of_bases_kept(batch: Batch, queries: Array, best_scores: Array) -> Array:
    """What fraction of a query's bases would match in the poorest alignment that still matters."""
    lengths = batch.lengths[queries]
    differences = (
        lengths * batch.problem.weights.best - best_scores
    ) / batch.cost_of_a_difference + COMPETITOR_DIFFERENCES
    return np.maximum(0, 1 - differences / lengths)
