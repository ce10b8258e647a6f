"""Refinement of an active region's haplotypes, with one profile for each haplotype of the best genotype.

Each round trains a profile on every haplotype that is new to the best genotype, with the reads
weighted by their posteriors. What the profile shows is spliced into its backbone, as a new candidate.
Refinement ends when the best genotype holds.

Regions are independent, but go through each step together: a step's code then stays in the CPU's cache.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

import numpy as np

from phv.base.arrays import Singles, Table
from phv.base.edits import spell
from phv.base.settings import MAX_DEPTH, Settings
from phv.calling.budget import TRAINING, Budget
from phv.calling.recombine import VERY_LONG_GAP, apart_from_errors, joined_errors, minor_recombinations, recombinations
from phv.candidates.haplotypes import Haplotype, Haplotypes
from phv.candidates.propose import polish, propose, stutters
from phv.genotyping.genotype_likelihoods import FINALISTS, genotype_likelihoods
from phv.genotyping.genotypes import most_needed
from phv.genotyping.locus import Genotyped, Locus
from phv.genotyping.posterior import GenotypeModel, lone_samples
from phv.genotyping.responsibilities import mapping_weights, misfit_fraction, read_weights
from phv.hmm.lanes import UNSHIFTED
from phv.likelihoods.partial_reads import is_partial
from phv.likelihoods.region_reads import RegionReads
from phv.likelihoods.sample_reads import SampleReads
from phv.scan.structural import STRUCTURAL

MAX_ROUNDS = 10
MAX_POLISHES = 6
SEGMENTS_AT_ONCE = 2000  # of the regions that are refined together, which bounds the memory
MAX_PLAIN = 5  # more substitutions on a haplotype may hide a gap
MIN_MISFIT_FRACTION = 0.3  # if fewer of one copy's reads differ from their haplotype, training has nothing to find
MIN_OWN_WEIGHT = 0.1  # of a read, over the greatest, to be trained on where there is a structural gap
MIN_SHARED_LOG_ODDS = -4.0  # log odds of a variant in the samples with signal, which the others will not make up for
MIN_PRIVATE_GAIN = 5.0  # in the log likelihood of one sample, for which its haplotype is kept in any cohort


def refine(regions: Mapping[int, RegionReads], settings: Settings, model: GenotypeModel) -> Iterator[Locus]:
    """The loci of some of a tile's regions, by their numbers. One that holds nothing but the reference gives none."""
    batch, segments = list[Refinement](), 0
    for number, region in regions.items():
        read_sets = [each for own in region.samples.values() for each in own]
        if any(each.has_signal for each in read_sets):
            batch.append(Refinement(number, region, settings))
            segments += sum(len(each.segments) for each in read_sets)
        if segments >= SEGMENTS_AT_ONCE:
            yield from refine_together(batch, model)
            batch, segments = [], 0
    yield from refine_together(batch, model)


def refine_together(batch: "list[Refinement]", model: GenotypeModel) -> Iterator[Locus]:
    for each in batch:
        each.start()
    unsettled, loci = [each for each in batch if len(each.haplotypes) > 1], dict[Refinement, Locus]()
    for _ in range(MAX_ROUNDS):
        shortlists = [each.shortlist() for each in unsettled]
        for each, haplotypes in zip(unsettled, shortlists, strict=True):
            for sample in each.samples.values():
                sample.score(haplotypes)
        for each, haplotypes in zip(unsettled, shortlists, strict=True):
            loci[each] = each.genotype(haplotypes, each.samples, lone_samples, False)
        unsettled = [each for each in unsettled if each.grows(loci[each])]
    return filter(None, (each.concluded(locus, model) for each, locus in loci.items()))


class Refinement:
    """The haplotypes of a region, as they grow from those of a first training.

    Only samples with signal take part. Errors open regions in proportion to the number of samples, so the others are
    genotyped only if something is found, or time would grow as its square.
    """

    def __init__(self, number: int, region: RegionReads, settings: Settings) -> None:
        self.number, self.region, self.origin, self.settings = number, region, region.origin, settings
        self.samples = {
            sample: SampleReads(region, sample)
            for sample, read_sets in region.samples.items()
            if any(each.has_signal for each in read_sets)
        }
        self.polished: set[bytes] = set()
        self.explored: set[tuple[SampleReads, bytes]] = set()
        start, end = region.region.interval
        interval = start - self.origin, end - self.origin
        self.haplotypes = Haplotypes(region.reference, interval, region.priors, settings.max_gap)
        self.budget = Budget(region, self.samples, settings.max_depth / MAX_DEPTH)
        self.is_structural = any(abs(each.growth) >= STRUCTURAL for each in region.region.long_indels)

    def start(self) -> None:
        """Offer the scan's candidates, and what a profile of the reference finds."""
        reference, region = self.haplotypes[0], self.region
        if edits := [*(indel.moved(-self.origin) for indel in region.region.long_indels), *region.minors]:
            self.offer(spell(reference.sequence, [edit]) for edit in edits)
        self.budget.release_reserve()
        # Reads that carry a long gap would train nonsense into the reference, so they are assigned to haplotypes first.
        if self.settings.refinement and any(high - low >= VERY_LONG_GAP for *_, (low, high, _) in self.haplotypes):
            return
        for sample in self.samples.values():
            self.train(sample, reference, weights := mapping_weights(sample.segments))
            if len(weights) / 2 < sample.partial < len(weights):
                self.train(sample, reference, weights * ~is_partial(sample.segments))  # or primers drown the others

    def offer(self, sequences: Iterable[bytes]) -> None:
        self.haplotypes.offer(sequences, self.budget.affords)

    def grows(self, locus: Locus) -> bool:
        """Offer what the best genotypes suggest. They hold if none of that is new."""
        # Substitutions alone leave the alignments unambiguous, and need no retraining.
        known = len(self.haplotypes)
        is_plain = known <= FINALISTS and all(
            each.shifts == UNSHIFTED and len(each.variants) <= MAX_PLAIN for each in self.haplotypes
        )
        for number, genotyped in locus.samples.items():
            self.advance(self.samples[number], locus.haplotypes, genotyped, is_plain)
        return len(self.haplotypes) > known

    def concluded(self, locus: Locus, model: GenotypeModel) -> Locus | None:
        """The last round's locus, with all samples genotyped over its best haplotypes."""
        everyone = self.region.samples
        if len(self.samples) < len(everyone) and all(
            each.posterior.variant_log_odds < MIN_SHARED_LOG_ODDS and not each.posterior.minors()
            for each in locus.samples.values()
        ):
            return None
        if len(everyone) == 1 and len(locus.haplotypes) <= FINALISTS:
            return locus
        samples = {sample: self.samples.get(sample) or SampleReads(self.region, sample) for sample in everyone}
        return self.genotype(finalists(locus), samples, model, len(samples) > 1 and self.settings.normal is None)

    def genotype(
        self, haplotypes: list[Haplotype], samples: dict[int, SampleReads], model: GenotypeModel, is_shared: bool
    ) -> Locus:
        candidates = self.haplotypes.candidates(haplotypes)
        evidence = {number: sample.evidence(haplotypes) for number, sample in samples.items()}
        posteriors = model(
            {
                number: genotype_likelihoods(
                    evidence[number], candidates, sample.ploidy, self.settings.artefacts, is_shared
                )
                for number, sample in samples.items()
            }
        )
        genotyped = {number: Genotyped(evidence[number], posteriors[number]) for number in samples}
        return Locus(self.number, self.origin, haplotypes, genotyped, self.budget.is_spent)

    def advance(self, sample: SampleReads, haplotypes: list[Haplotype], genotyped: Genotyped, is_plain: bool) -> None:
        members = genotyped.posterior.members[genotyped.posterior.called]
        copies = members.tolist()
        best = {index: haplotypes[index] for index in copies}
        if self.settings.refinement and sum(
            self.polish(sample, each, genotyped, index) for index, each in best.items()
        ):
            return
        for index, haplotype in best.items():
            if self.settings.refinement and not is_plain and (sample, haplotype.sequence) not in self.explored:
                weights = read_weights(sample.segments, genotyped.evidence, members, index)
                misfits = misfit_fraction(sample.log_odds[haplotype.sequence], sample.segments, weights)
                if misfits * copies.count(index) >= MIN_MISFIT_FRACTION:
                    self.train(sample, haplotype, weights)
                else:
                    self.stutter(sample, haplotype)
        hosts = list(best.values())
        near = recombinations(hosts, haplotypes, genotyped.evidence, members, self.origin, self.haplotypes)
        if shown := [haplotypes[each] for each in genotyped.posterior.converted]:
            near = chain(near, apart_from_errors(hosts, shown), joined_errors(shown))
        if self.region.minors:
            near = chain(minor_recombinations(self.region.minors, haplotypes, genotyped), near)
        self.offer(spell(self.haplotypes[0].sequence, variants) for variants in near)

    def polish(self, sample: SampleReads, haplotype: Haplotype, genotyped: Genotyped, index: int) -> bool:
        """Mend a long insertion that has the errors of one read. They are too many to be tried one by one."""
        if haplotype.shifts[1] - haplotype.shifts[0] < STRUCTURAL or haplotype.sequence in self.polished:
            return False
        members, known = genotyped.posterior.members[genotyped.posterior.called], len(self.haplotypes)
        weights = read_weights(sample.segments, genotyped.evidence, members, index)
        parts = sample.by_read_set(own_weights(weights, sample.segments), alone=True)
        read_set, batches, weights = max(parts, key=lambda part: part[2].sum() / part[0].model.noise)
        for _ in range(MAX_POLISHES):
            self.polished.add(haplotype.sequence)
            interval, rounds = self.interval_on(haplotype), self.settings.training_rounds
            sequence = polish(haplotype, interval, batches, weights, read_set.model, rounds)
            if sequence in self.polished or not (better := self.haplotypes.described(sequence)):
                break
            haplotype = better
        self.haplotypes.offer([haplotype.sequence], lambda _: True)
        return len(self.haplotypes) > known

    def interval_on(self, backbone: Haplotype) -> tuple[int, int]:
        start, end = self.haplotypes.interval
        return start, end + len(backbone.sequence) - len(self.haplotypes[0].sequence)

    def stutter(self, sample: SampleReads, backbone: Haplotype) -> None:
        """Offer a backbone with each uncertain tandem repeat a unit longer and shorter."""
        self.explored.add((sample, backbone.sequence))
        for read_set in sample.read_sets:
            if read_set.has_signal:
                self.offer(stutters(backbone, self.interval_on(backbone), read_set.model))

    def train(self, sample: SampleReads, backbone: Haplotype, weights: Singles) -> None:
        """Offer its stutter alleles and what training on it finds, given a weight for each of the sample's segments."""
        self.stutter(sample, backbone)
        interval, rounds = self.interval_on(backbone), self.settings.training_rounds
        weights = own_weights(weights, sample.segments) if self.is_structural else weights
        for read_set, batches, own in sample.by_read_set(weights, self.is_structural):
            if read_set.has_signal and self.budget.affords(TRAINING):
                self.offer(propose(backbone, interval, batches, own, read_set.model, rounds))

    def shortlist(self) -> list[Haplotype]:
        """As many haplotypes as can be genotyped, by what the reads most need; and those that any one sample needs."""
        haplotypes, size = list(self.haplotypes), self.budget.shortlist
        if len(haplotypes) <= size:
            return haplotypes
        fits = [sample.evidence(haplotypes).likelihoods for sample in self.samples.values()]
        chosen = set(most_needed(np.hstack(fits), size))
        if len(fits) > 1:
            for own, sample in zip(fits, self.samples.values(), strict=True):
                chosen.update(most_needed(own, min(1 + sample.ploidy, size), MIN_PRIVATE_GAIN))
        return [haplotypes[index] for index in sorted(chosen)]


def own_weights(weights: Singles, segments: Table) -> Singles:
    """Of the reads that are worth the band of a structural gap. Those that span the gap need none, and may do."""
    weights = weights * (weights >= MIN_OWN_WEIGHT * weights.max())
    spanning = weights * (segments["drift"] != 0)
    return spanning if spanning.sum() > weights.sum() / 2 else weights


def finalists(locus: Locus) -> list[Haplotype]:
    """The reference, every haplotype that is called, and those whose best genotypes fall least behind."""
    if len(locus.haplotypes) <= FINALISTS:
        return locus.haplotypes
    leads = np.full(len(locus.haplotypes), -np.inf)
    for _, posterior, *_ in locus.samples.values():
        np.maximum.at(leads, posterior.members, (posterior.log_joint - posterior.log_joint[posterior.called])[:, None])
        leads[posterior.minors() + posterior.converted] = 0
    leads[0] = 1
    ranked = np.argsort(-leads, kind="stable")[: max(FINALISTS, np.count_nonzero(leads >= 0))]
    return [locus.haplotypes[index] for index in sorted(ranked)]
