"""The search for an active region's haplotypes: a mixture of profiles, one for each haplotype of the best genotype.

Each round trains a profile on every haplotype that is new to the best genotype, with the reads
shared out by their posteriors. What the profile shows is spliced into its backbone and weighed.
The search ends when the best genotype holds.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from phv.base.arrays import Ints, Singles
from phv.base.settings import Settings
from phv.candidates.haplotypes import Haplotype, Haplotypes, crossed, spell
from phv.candidates.propose import propose, slips
from phv.genotyping.locus import Belief, Locus
from phv.genotyping.population import share_frequencies
from phv.genotyping.priors import lone_prior, most_haplotypes
from phv.genotyping.responsibilities import least_support, mapping_weights, misfit_share, most_wanted, read_weights
from phv.likelihoods.read_likelihoods import Evidence
from phv.likelihoods.sample_reads import SampleReads
from phv.scan.active_regions import Edit

MAX_ROUNDS = 10
MAX_TOGGLED = 8  # variants of a genotype that are each tried on and off its haplotypes
MAX_PLAIN = 5  # more substitutions on a haplotype may hide a gap
SURE_READS = 6  # on each haplotype, with which a substitution needs no trying
MIN_MISFIT_SHARE = 0.3  # if fewer of one copy's reads differ from their haplotype, training on it has nothing to find
MIN_SHARED_LOG_ODDS = -4.0  # log odds of a variant in the samples with signal, which the others will not make up for
VERY_LONG_GAP = 20  # training would sooner explain the reads that have one by other changes
FINALISTS = 8  # less likely haplotypes change no figure that is reported


class Search:
    def __init__(
        self, haplotypes: Haplotypes, origin: int, samples: dict[int, SampleReads], settings: Settings
    ) -> None:
        self.haplotypes, self.origin = haplotypes, origin
        self.samples, self.settings = samples, settings

    def run(self) -> Locus | None:
        """Gives None if nothing but the reference was found.

        Only samples with signal take part in the search. Errors open active regions in proportion to the number
        of samples, so the others are weighed only if something is found, or time would grow as its square.
        """
        seekers = {
            number: sample
            for number, sample in self.samples.items()
            if any(read_set.has_signal for read_set in sample.read_sets)
        }
        # Reads that carry a long gap would train nonsense into the reference, so they are shared out first.
        if not (self.settings.mixture and any(high - low >= VERY_LONG_GAP for *_, (low, high) in self.haplotypes)):
            for sample in seekers.values():
                self.explore(sample, self.haplotypes[0], mapping_weights(sample.segments))
        if len(self.haplotypes) == 1 or not seekers:
            return None
        locus, is_final = self.climb(seekers)
        if len(seekers) < len(self.samples):
            if all(
                belief.scores[1:].max() - belief.scores[0] < MIN_SHARED_LOG_ODDS for belief in locus.beliefs.values()
            ):
                return None
            is_final = False
        if not is_final:
            locus = self.judge(finalists(locus), self.samples, self.settings.artefacts)
        if len(locus.beliefs) > 1:
            share_frequencies(list(locus.beliefs.values()))
        return locus

    def climb(self, samples: dict[int, SampleReads]) -> tuple[Locus, bool]:
        """Add haplotypes until the best genotypes hold. Also says if the last judgement allowed for artefacts."""
        for _ in range(MAX_ROUNDS):
            # Substitutions alone leave no doubt about the alignments, and need no mixture.
            known = len(self.haplotypes)
            is_plain = known <= FINALISTS and all(
                each.shifts == (0, 0) and len(each.variants) <= MAX_PLAIN for each in self.haplotypes
            )
            locus = self.judge(self.shortlist(samples), samples, is_plain and self.settings.artefacts)
            for number, belief in locus.beliefs.items():
                self.advance(samples[number], locus.haplotypes, belief, is_plain)
            if len(self.haplotypes) == known:
                break
        return locus, is_plain

    def judge(self, haplotypes: list[Haplotype], samples: dict[int, SampleReads], artefacts: bool) -> Locus:
        candidates = self.haplotypes.candidates(haplotypes)
        priors = {ploidy: lone_prior(candidates, ploidy) for ploidy in {each.ploidy for each in samples.values()}}
        beliefs = {
            number: Belief(sample.evidence(haplotypes), priors[sample.ploidy], artefacts)
            for number, sample in samples.items()
        }
        return Locus(self.origin, haplotypes, beliefs)

    def advance(self, sample: SampleReads, haplotypes: list[Haplotype], belief: Belief, is_plain: bool) -> None:
        members = belief.genotypes.members[belief.called]
        copies = members.tolist()
        best = {index: haplotypes[index] for index in copies}
        for index, haplotype in best.items():
            if self.settings.mixture and not is_plain and haplotype.sequence not in sample.explored:
                weights = read_weights(belief.evidence, members, index)
                misfits = misfit_share(sample.log_odds[haplotype.sequence], sample.segments, weights)
                self.explore(sample, haplotype, weights if misfits * copies.count(index) >= MIN_MISFIT_SHARE else None)
        near = self.recombinations(list(best.values()), haplotypes, belief.evidence, members)
        self.haplotypes.offer(spell(self.haplotypes[0].sequence, variants) for variants in near)

    def recombinations(
        self, best: list[Haplotype], judged: list[Haplotype], evidence: Evidence, members: Ints
    ) -> Iterator[Iterable[Edit]]:
        """Sets of variants near those of the best genotype."""
        # Each variant is tried on and off, so that it is judged by itself.
        variants = {variant: None for haplotype in best for variant in haplotype.variants}
        if len(variants) > 1:
            doubtful = [
                variant
                for variant in variants
                if variant.growth or least_support(evidence, members, variant.start + self.origin) < SURE_READS
            ]
            for variant in sorted(doubtful, key=self.haplotypes.variant_priors.__getitem__)[:MAX_TOGGLED]:
                yield from ({*haplotype.variants} ^ {variant} for haplotype in best)
        # Reads that prefer a haplotype outside the genotype may want only a part of it.
        if variants and len(judged) > 2 and (wanted := most_wanted(evidence, members)) > 0:
            yield from (crossed(haplotype, judged[wanted]) for haplotype in best)

    def explore(self, sample: SampleReads, backbone: Haplotype, weights: Singles | None) -> None:
        """Offer a backbone's slips and, given a weight for each of the sample's segments, what training on it finds."""
        sample.explored.add(backbone.sequence)
        (start, end), rounds = self.haplotypes.interval, self.settings.training_rounds
        interval, first = (start, end + len(backbone.sequence) - len(self.haplotypes[0].sequence)), 0
        for read_set in sample.read_sets:
            if read_set.has_signal:
                self.haplotypes.offer(slips(backbone, interval, read_set.model))
                if weights is not None:
                    own = weights[first : first + len(read_set.segments)]
                    self.haplotypes.offer(propose(backbone, interval, read_set.batches, own, read_set.model, rounds))
            first += len(read_set.segments)

    def shortlist(self, samples: dict[int, SampleReads]) -> list[Haplotype]:
        """As many haplotypes as can be genotyped: the reference, then those that the reads most need."""
        haplotypes = list(self.haplotypes)
        size = most_haplotypes(max(sample.ploidy for sample in self.samples.values()))
        if len(haplotypes) <= size:
            return haplotypes
        fits = np.log(np.hstack([sample.evidence(haplotypes).likelihoods for sample in samples.values()]))
        chosen, explained = [0], fits[0]
        tie_break = 1e-3 * np.logaddexp(fits, explained).sum(axis=1)
        while len(chosen) < size:
            gains = np.maximum(fits - explained, 0).sum(axis=1) + tie_break
            gains[chosen] = -np.inf
            chosen.append(int(gains.argmax()))
            explained = np.maximum(explained, fits[chosen[-1]])
        return [haplotypes[index] for index in sorted(chosen)]


def finalists(locus: Locus) -> list[Haplotype]:
    """The reference, every haplotype that is called, and those whose best genotypes fall least behind."""
    if len(locus.haplotypes) <= FINALISTS:
        return locus.haplotypes
    leads = np.full(len(locus.haplotypes), -np.inf)
    for belief in locus.beliefs.values():
        np.maximum.at(leads, belief.genotypes.members, (belief.scores - belief.scores[belief.called])[:, None])
    leads[0] = 1
    ranked = np.argsort(-leads, kind="stable")[: max(FINALISTS, np.count_nonzero(leads >= 0))]
    return [locus.haplotypes[index] for index in sorted(ranked)]
