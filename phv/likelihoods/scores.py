"""One sample's log odds under the haplotypes of a pool. Each is computed once, and only when it is wanted."""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Flags, Floats, Ints
from phv.base.parts import copy_into
from phv.base.reads import Reads
from phv.candidates.pool import Pool, bases_of, members_of, shifts_of
from phv.error_model.model import ErrorModel
from phv.error_model.site_model import SiteModel
from phv.likelihoods.layout import lay_out
from phv.likelihoods.piles import Pile, read_set_rows, segment_rows
from phv.likelihoods.read_likelihoods import Evidence, deepest_read_set, fragment_likelihoods, segment_log_odds
from phv_ssw.simd.jit import hot_kernel, macro, subroutine


class Scores(NamedTuple):
    offsets: Ints  # haplotype i has log_odds[offsets[i] : offsets[i + 1]], one for each segment of its region
    log_odds: Floats  # NaN until they are computed


NO_SCORES = Scores(np.zeros(1, np.int64), np.empty(0))


@hot_kernel
def with_room(scores: Scores, pool: Pool, pile: Pile) -> Scores:
    """For the haplotypes that the pool has gained."""
    offsets = np.empty(len(pool.haplotypes) + 1, np.int64)
    for number in range(copy_into(offsets, 0, scores.offsets) - 1, len(pool.haplotypes)):
        first, stop = segment_rows(pile, pool.haplotypes[number].region)
        offsets[number + 1] = offsets[number] + (stop - first) * pool.haplotypes[number].is_admitted
    log_odds = np.full(offsets[-1], np.nan)
    copy_into(log_odds, 0, scores.log_odds)
    return Scores(offsets, log_odds)


@macro
def log_odds_under(scores: Scores, haplotype: int) -> Floats:
    return scores.log_odds[scores.offsets[haplotype] : scores.offsets[haplotype + 1]]


@subroutine
def pack_members(pool: Pool, members: list[int]) -> tuple[np.ndarray, Ints]:
    """As `segment_log_odds` takes them."""
    shapes, size = np.empty((len(members), 4), np.int64), 0
    for index, member in enumerate(members):
        shapes[index, 0] = len(bases_of(pool, member))
        shapes[index, 1], shapes[index, 2], shapes[index, 3] = shifts_of(pool.haplotypes[member])
        size += shapes[index, 0]
    bases, size = np.empty(size, np.uint8), 0
    for member in members:
        size = copy_into(bases, size, bases_of(pool, member))
    return bases, shapes


@hot_kernel
def score_regions(
    scores: Scores,
    pool: Pool,
    is_wanted: Flags,
    regions: Ints,
    origins: Ints,
    pile: Pile,
    read_set: int,
    reads: Reads,
    model: ErrorModel,
) -> None:
    """Fill in what one read set lacks for the wanted haplotypes of some regions."""
    for region in regions:
        first, stop = read_set_rows(pile, region, read_set)
        skipped = first - segment_rows(pile, region)[0]
        new = [
            member
            for member in members_of(pool.haplotypes, pool.regions[region])
            if first < stop and is_wanted[member] and np.isnan(scores.log_odds[scores.offsets[member] + skipped])
        ]
        if len(new):
            bases, shapes = pack_members(pool, new)
            batches = lay_out(pile.segments[first:stop], reads, model, origins[region])
            for index, log_odds in enumerate(segment_log_odds(bases, shapes, batches, model)):
                copy_into(scores.log_odds, scores.offsets[new[index]] + skipped, log_odds)


@subroutine
def evidence_at(scores: Scores, members: Ints, region: int, pile: Pile, sites: SiteModel, platforms: Ints) -> Evidence:
    """Under some haplotypes of a region. `platforms` are those of the read sets."""
    first, stop = segment_rows(pile, region)
    log_odds = np.empty((len(members), stop - first))
    for index, member in enumerate(members):
        copy_into(log_odds[index], 0, log_odds_under(scores, member))
    borders = pile.fragment_borders[region * len(platforms) : (region + 1) * len(platforms) + 1].copy()
    fragments = pile.fragments[borders[0] : borders[-1]]
    for read_set in range(len(platforms), -1, -1):
        borders[read_set] -= borders[0]
    likelihoods = fragment_likelihoods(log_odds, pile.segments[first:stop], fragments)
    return Evidence(likelihoods, fragments, borders, sites, platforms[deepest_read_set(borders)])


@hot_kernel
def evidence_of_regions(
    scores: Scores, pool: Pool, is_wanted: Flags, regions: Ints, pile: Pile, sites: SiteModel, platforms: Ints
) -> list[Evidence]:
    found = []
    for region in regions:
        members = members_of(pool.haplotypes, pool.regions[region])
        wanted = np.array([member for member in members if is_wanted[member]])
        found.append(evidence_at(scores, wanted, region, pile, sites, platforms))
    return found
