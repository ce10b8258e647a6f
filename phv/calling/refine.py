"""Refinement of active regions' haplotypes, with one profile for each haplotype of the best genotype.

Each round trains a profile on every haplotype that is new to the best genotype, with the reads
weighted by their posteriors. What the profile shows is spliced into its backbone, as a new candidate.
A region is settled when its best genotype holds.

Regions are independent, but go through each round together: one call of a kernel proposes, scores or genotypes all.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from phv.base.arrays import Ints
from phv.base.edits import spell
from phv.base.parts import Parts, byte_parts
from phv.base.settings import MAX_DEPTH, Settings
from phv.calling.budget import Budgets, budgets_of
from phv.calling.finalists import concluded
from phv.calling.polish import polish
from phv.calling.recombine import minor_recombinations
from phv.calling.refined_sample import RefinedSample
from phv.candidates.haplotypes import Haplotype
from phv.candidates.pool import Pool, empty_pool, haplotypes_from, offered
from phv.genotyping.locus import Locus
from phv.genotyping.posterior import GenotypeModel
from phv.genotyping.responsibilities import read_weights
from phv.likelihoods.region_reads import GatheredReads
from phv.scan.structural import STRUCTURAL

MAX_ROUNDS = 10
SEGMENTS_AT_ONCE = 20_000  # of the regions that are refined together, which bounds the memory


def refine(
    gathered: GatheredReads, numbers: Sequence[int], settings: Settings, model: GenotypeModel
) -> Iterator[Locus]:
    """The loci of some of a tile's regions, by their numbers. One that holds nothing but the reference gives none."""
    has_signal, depths = np.zeros(len(gathered), np.bool_), np.zeros(len(gathered), np.int64)
    for pile in gathered.piles.values():
        has_signal, depths = has_signal | pile.is_active, depths + pile.depths.sum(axis=1)
    if len(regions := np.array(numbers, np.int64)[has_signal[list(numbers)]]):
        budgets = budgets_of(gathered, settings.max_depth / MAX_DEPTH)
        cuts = np.flatnonzero(np.diff(np.cumsum(depths[regions]) // SEGMENTS_AT_ONCE)) + 1
        for batch in np.split(regions, cuts):
            yield from Refinement(gathered, batch, budgets, settings).loci(model)


class Refinement:
    """The haplotypes of some regions, as they grow from those of a first training.

    Only samples with signal take part. Errors open regions in proportion to the number of samples, so the others are
    genotyped only if something is found, or time would grow as its square.
    """

    def __init__(self, gathered: GatheredReads, regions: Ints, budgets: Budgets, settings: Settings) -> None:
        self.gathered, self.regions, self.budgets, self.settings = gathered, regions, budgets, settings
        self.samples = {sample: RefinedSample(gathered, sample, settings) for sample in gathered.samples}
        self.pool = empty_pool(gathered.intervals, budgets.first)
        self.known = list[Haplotype]()
        self.polished: dict[int, set[bytes]] = {}

    def haplotypes(self) -> list[Haplotype]:
        """Those of the pool, as objects."""
        if len(self.known) < len(self.pool.haplotypes):
            self.known += haplotypes_from(self.pool, len(self.known))
        return self.known

    def offered(self, offers: Parts) -> Pool:
        pool, max_gap = self.pool, self.settings.max_gap
        return offered(pool, offers, self.gathered.priors, max_gap) if len(offers.rows) else pool

    def loci(self, model: GenotypeModel) -> list[Locus]:
        self.start()
        unsettled = self.regions[self.pool.regions["count"][self.regions] > 1]
        for _ in range(MAX_ROUNDS):
            known = self.pool.regions["count"][unsettled]
            pool, is_wanted = self.pool, self.pool.haplotypes["is_admitted"].copy()
            for sample in self.samples.values():
                if len(own := sample.with_signal(unsettled)):
                    sample.score(pool, own, is_wanted, self.haplotypes)
                    self.advance(sample, own, *sample.genotype(pool, own, self.budgets.shortlists))
            if not len(unsettled := unsettled[self.pool.regions["count"][unsettled] > known]):
                break
        return concluded(self.gathered, self.pool, self.haplotypes(), self.samples, self.settings, model)

    def start(self) -> None:
        """Offer the references, the scan's candidates, and what profiles of the references find."""
        self.pool = self.offered(byte_parts(list(self.gathered.first_haplotypes(self.regions.tolist()))))
        self.pool.regions["budget"] += self.budgets.reserves
        waiting = self.pool  # no sample waits for a gap that another's training finds
        for sample in self.samples.values():
            if len(own := sample.with_signal(self.regions)):
                self.train(sample, sample.first_trainings(waiting, own))

    def train(self, sample: RefinedSample, trainings: Parts) -> None:
        for read_set in range(len(sample.read_sets) if len(trainings.rows) else 0):
            self.pool = self.offered(sample.proposals(self.pool, trainings, read_set))

    def advance(self, sample: RefinedSample, regions: Ints, trainings: Parts, recombined: Parts) -> None:
        """Offer what a sample's best genotypes suggest. A haplotype that needs mending comes before all else."""
        if mended := [each for each in self.with_structural(regions) if self.mend(sample, each)]:
            trainings = trainings.only(~np.isin(self.pool.haplotypes["region"][trainings.owners], mended))
            recombined = recombined.only(~np.isin(recombined.owners, mended))
        self.train(sample, trainings)
        if minors := self.gathered.minors:
            offers = []
            for region in (each for each in regions.tolist() if each in minors and each not in mended):
                haplotypes, genotyped = sample.latest(region, self.haplotypes())
                near = minor_recombinations(minors[region], haplotypes, genotyped)
                offers += [(region, spell(haplotypes[0].sequence, variants)) for variants in near]
            self.pool = self.offered(byte_parts(offers))
        self.pool = self.offered(recombined)

    def with_structural(self, regions: Ints) -> list[int]:
        """Those that have a haplotype with a gap of structural size."""
        haplotypes = self.pool.haplotypes
        owners = haplotypes["region"][haplotypes["highest"] - haplotypes["lowest"] >= STRUCTURAL]
        return np.intersect1d(owners, regions).tolist() if self.settings.refinement and len(owners) else []

    def mend(self, sample: RefinedSample, region: int) -> bool:
        """Polish the structural haplotypes that a sample is called with. Gives whether that found a new one."""
        haplotypes, (evidence, posterior, *_) = sample.latest(region, self.haplotypes())
        called, known = posterior.members[posterior.called], self.pool.regions["count"][region]
        polished = self.polished.setdefault(region, set())
        for index in dict.fromkeys(called.tolist()):
            low, high, _ = haplotypes[index].shifts
            if high - low >= STRUCTURAL and haplotypes[index].sequence not in polished:
                reads = sample.reads_at(region)
                weights = read_weights(reads.segments, evidence, called, index)
                sequence = polish(haplotypes[index], reads, weights, self.settings, polished)
                self.pool.regions["budget"][region] += 1
                self.pool = self.offered(byte_parts([(region, sequence)]))
        return bool(self.pool.regions["count"][region] > known)
