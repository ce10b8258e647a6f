"""One sample's state while a batch of regions is refined, and the calls of kernels that work on it."""

from collections.abc import Callable, Sequence

import numpy as np

from phv.base.arrays import Flags, Ints
from phv.base.parts import Parts
from phv.base.settings import Settings
from phv.calling.rounds import Outcome, Sample, genotype_regions
from phv.calling.trainings import first_trainings, proposals
from phv.candidates.haplotypes import Haplotype
from phv.candidates.pool import Pool
from phv.error_model.site_model import joined_sites
from phv.genotyping.genotype_likelihoods import with_even_balance
from phv.genotyping.locus import Genotyped
from phv.likelihoods.read_likelihoods import Evidence
from phv.likelihoods.region_reads import GatheredReads
from phv.likelihoods.sample_reads import SampleReads
from phv.likelihoods.scores import NO_SCORES, evidence_of_regions, score_regions, with_room
from phv.scan.structural import STRUCTURAL


class RefinedSample:
    def __init__(self, gathered: GatheredReads, number: int, settings: Settings) -> None:
        self.gathered, self.number, self.settings = gathered, number, settings
        self.read_sets, self.pile, self.ploidy = (
            gathered.samples[number],
            gathered.piles[number],
            gathered.ploidies[number],
        )
        sites = joined_sites([each.model.sites for each in self.read_sets])
        self.sites = sites if settings.artefacts else with_even_balance(sites)
        self.platforms = np.array([each.platform for each in self.read_sets])
        self.has_signal, self.has_reads = self.pile.is_active, self.pile.depths.sum(axis=1) > 0
        self.scores, self.is_explored = NO_SCORES, np.empty(0, np.bool_)
        self.outcomes: dict[int, Outcome] = {}  # by region, of its last round
        self.reads: dict[int, SampleReads] = {}

    def with_signal(self, regions: Ints) -> Ints:
        return regions[self.has_signal[regions]]

    def with_reads(self, regions: Ints) -> Ints:
        return regions[self.has_reads[regions]]

    def reads_at(self, region: int) -> SampleReads:
        if region not in self.reads:
            self.reads[region] = SampleReads(self.gathered.at(region, [self.number]), self.number)
        return self.reads[region]

    def latest(self, region: int, haplotypes: Sequence[Haplotype]) -> tuple[list[Haplotype], Genotyped]:
        """The last round's haplotypes of a region, out of those of the pool, and their genotypes."""
        outcome = self.outcomes[region]
        return [haplotypes[each] for each in outcome.members.tolist()], outcome.genotyped(self.ploidy)

    def explored(self, pool: Pool) -> Flags:
        """By haplotype, whether it has been a backbone."""
        if (new := len(pool.haplotypes) - len(self.is_explored)) > 0:
            self.is_explored = np.concatenate([self.is_explored, np.zeros(new, np.bool_)])
        return self.is_explored

    def first_trainings(self, pool: Pool, regions: Ints) -> Parts:
        return first_trainings(pool, regions, self.pile, self.settings.refinement)

    def proposals(self, pool: Pool, trainings: Parts, read_set: int) -> Parts:
        (_, reads, model, *_), rounds = self.read_sets[read_set], self.settings.training_rounds
        regions = self.gathered.origins, self.gathered.longest >= STRUCTURAL
        return proposals(trainings, self.explored(pool), pool, *regions, self.pile, read_set, reads, model, rounds)

    def score(self, pool: Pool, regions: Ints, is_wanted: Flags, haplotypes: Callable[[], list[Haplotype]]) -> None:
        """Regions with partial segments go one by one, since those see other haplotypes than the pool's."""
        offsets, log_odds = self.scores = with_room(self.scores, pool, self.pile)
        for region in self.gathered.partial_regions[self.number].intersection(regions.tolist()):
            members = np.flatnonzero(is_wanted & (pool.haplotypes["region"] == region))
            if new := members[np.isnan(log_odds[offsets[members]])].tolist():
                rows = self.reads_at(region).log_odds_under([haplotypes()[each] for each in new])
                log_odds[offsets[new][:, None] + np.arange(rows.shape[1])] = rows
        for index, (_, reads, model, *_) in enumerate(self.read_sets):
            score_regions(self.scores, pool, is_wanted, regions, self.gathered.origins, self.pile, index, reads, model)

    def genotype(self, pool: Pool, regions: Ints, shortlists: Ints) -> tuple[Parts, Parts]:
        """Gives the trainings that are due, and the recombined haplotypes."""
        switches = self.settings.artefacts, self.settings.refinement
        sample = Sample(self.pile, self.sites, self.platforms, self.ploidy, self.gathered.priors, *switches)
        outcomes, trainings, recombined = genotype_regions(
            pool, self.scores, self.explored(pool), regions, self.gathered.origins, shortlists, sample
        )
        self.outcomes.update(zip(regions.tolist(), outcomes, strict=True))
        return trainings, recombined

    def evidence(self, pool: Pool, regions: Ints, is_wanted: Flags) -> list[Evidence]:
        return evidence_of_regions(self.scores, pool, is_wanted, regions, self.pile, self.sites, self.platforms)
