"""One sample's part in a round of refinement: its genotypes in all unsettled regions, and what they suggest next."""

from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Flags, Floats, Ints, Singles, Table
from phv.base.parts import Parts, list_of, packed
from phv.base.priors import Priors
from phv.calling.recombine import apart_from_errors, crossed_set, recombinations
from phv.calling.trainings import has_very_long_gap
from phv.candidates.haplotypes import Candidates
from phv.candidates.pool import Pool, bases_of, candidates_of, members_of
from phv.candidates.spelling import spelt
from phv.error_model.site_model import SiteModel
from phv.genotyping.genotype_likelihoods import FINALISTS, GenotypeLikelihoods, genotype_logs
from phv.genotyping.genotypes import all_genotypes, list_genotypes, most_needed
from phv.genotyping.locus import Genotyped
from phv.genotyping.posterior import Posterior, common_targets
from phv.genotyping.priors import log_priors
from phv.genotyping.responsibilities import misfit_fraction, read_weights
from phv.likelihoods.piles import Pile, segment_rows
from phv.likelihoods.read_likelihoods import Evidence
from phv.likelihoods.scores import Scores, evidence_at, log_odds_under
from phv_ssw.simd.jit import hot_kernel, inline, subroutine

MAX_PLAIN = 5  # more substitutions on a haplotype may hide a gap
MIN_MISFIT_FRACTION = 0.3  # if fewer of one copy's reads differ from their haplotype, training has nothing to find


class Sample(NamedTuple):
    """What stays the same from round to round."""

    pile: Pile
    sites: SiteModel
    platforms: Ints  # by read set
    ploidy: int
    priors: Priors
    converts: bool
    retrains: bool


class Outcome(NamedTuple):
    """A sample's genotypes at one region, as if it were alone."""

    members: Ints  # the haplotypes that were genotyped, by their numbers in the pool
    evidence: Evidence
    candidates: Candidates
    logs: Floats
    rows: Ints
    conversions: Table
    log_priors: Floats
    log_joint: Floats
    called: int

    def genotyped(self, ploidy: int) -> Genotyped:
        members, evidence, candidates, logs, rows, conversions, priors, log_joint, called = self
        genotypes = all_genotypes(len(members), ploidy)
        likelihoods = GenotypeLikelihoods(candidates, genotypes, logs, rows, conversions, None, evidence.platform)
        return Genotyped(evidence, Posterior(likelihoods, priors, priors, log_joint, called))


@inline
def are_plain(pool: Pool, members: Ints) -> bool:
    """Substitutions alone leave the alignments unambiguous, and need no retraining."""
    is_plain = len(members) <= FINALISTS
    for member in members:
        own = pool.haplotypes[member]
        is_plain &= own.lowest == own.highest and own.stop_variant - own.first_variant <= MAX_PLAIN
    return is_plain


@subroutine
def shortlist(pool: Pool, scores: Scores, region: int, sample: Sample, size: int) -> tuple[Ints, Evidence]:
    """As many haplotypes as can be genotyped, by what the reads most need."""
    members = members_of(pool.haplotypes, pool.regions[region])
    evidence = evidence_at(scores, members, region, sample.pile, sample.sites, sample.platforms)
    if len(members) <= size:
        return members, evidence
    is_chosen = most_needed(evidence.likelihoods, size)
    members = np.array([member for index, member in enumerate(members) if is_chosen[index]])
    return members, evidence_at(scores, members, region, sample.pile, sample.sites, sample.platforms)


@subroutine
def training_weights(log_odds: Floats, segments: Table, evidence: Evidence, called: Ints, index: int) -> Singles:
    """For one of the haplotypes called; none if its reads already match it."""
    weights, copies = read_weights(segments, evidence, called, index), 0
    for member in called:
        copies += member == index
    return weights if misfit_fraction(log_odds, segments, weights) * copies >= MIN_MISFIT_FRACTION else weights[:0]


@subroutine
def add_recombinations(
    offers: list[Any], pool: Pool, outcome: Outcome, rows: Ints, best: list[int], called: Ints, origin: int
) -> None:
    """`rows` are those of the candidates' variants in the pool."""
    carries, variants = outcome.candidates.carries, pool.variants[: len(rows)].copy()
    for index, row in enumerate(rows):
        variants[index] = pool.variants[row]
    found, errors = list_of(carries[0]), common_targets(outcome.conversions[outcome.rows[outcome.called]], called)
    recombinations(found, best, called, carries, variants, outcome.evidence, origin)
    apart_from_errors(found, best, errors, carries, variants)
    # A long gap and a change beside it each fit their reads only in part, and so may both be taken for errors.
    for gap in [each for each in errors if has_very_long_gap(pool.haplotypes[outcome.members[each]])][:1]:
        for other in errors:
            found.append(crossed_set(carries[other], carries[gap], variants))
    reference = outcome.members[0]
    for is_carried in found:
        sequence = spelt(bases_of(pool, reference), variants, pool.bases, np.flatnonzero(is_carried))
        offers.append((pool.haplotypes[reference].region, sequence))


@hot_kernel
def genotype_regions(
    pool: Pool, scores: Scores, is_explored: Flags, regions: Ints, origins: Ints, sizes: Ints, sample: Sample
) -> tuple[list[Outcome], Parts, Parts]:
    """Each region's outcome; the trainings that are due; and the recombined haplotypes to offer."""
    outcomes, trainings, offers = [], list_of((0, np.empty(0, np.float32))), list_of((0, np.empty(0, np.uint8)))
    for region in regions:
        members, evidence = shortlist(pool, scores, region, sample, sizes[region])
        candidates, variant_rows = candidates_of(pool, members, sample.priors)
        genotypes = list_genotypes(len(members), sample.ploidy)
        logs, rows, conversions, _ = genotype_logs(evidence, genotypes, candidates, sample.converts, False)
        priors = log_priors(genotypes, candidates)
        log_joint = logs + priors
        likeliest = int(log_joint.argmax())
        outcome = Outcome(members, evidence, candidates, logs, rows, conversions, priors, log_joint, likeliest)
        outcomes.append(outcome)

        called = genotypes.members[outcome.called]
        best = [index for copy, index in enumerate(called) if not copy or index != called[copy - 1]]
        retrains = sample.retrains and not are_plain(pool, members_of(pool.haplotypes, pool.regions[region]))
        first, stop = segment_rows(sample.pile, region)
        for index in best:
            if retrains and not is_explored[members[index]]:
                log_odds, segments = log_odds_under(scores, members[index]), sample.pile.segments[first:stop]
                trainings.append((members[index], training_weights(log_odds, segments, evidence, called, index)))
        add_recombinations(offers, pool, outcome, variant_rows, best, called, origins[region])
    return outcomes, packed(trainings, np.float32), packed(offers, np.uint8)
