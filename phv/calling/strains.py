"""The haplotypes that one sample has at an active region, in any shares, and how sure each variant of them is."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from phv.base.arrays import Floats
from phv.base.edits import Edit, spell
from phv.base.spread import SUBSTITUTION_CLASSES
from phv.candidates.haplotypes import Haplotype, made_of
from phv.candidates.variant_priors import change_prior
from phv.genotyping.fractions import allele_log_ratio, fit_shares
from phv.likelihoods.read_likelihoods import Evidence
from phv.likelihoods.region_reads import RegionReads
from phv.likelihoods.sample_reads import SampleReads

Strain = frozenset[Edit]  # a haplotype, by its variants

MAX_STRAINS = 24
MIN_GAIN = 4.0  # in log likelihood, for which a haplotype joins or stays
TRIAL_SHARES = np.array([3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3])


def clash(one: Edit, other: Edit) -> bool:
    return (one.start < other.end and other.start < one.end) or (
        one.start == other.start and bool(one.growth and other.growth)
    )


def cleared_for(strain: Strain, variant: Edit) -> Strain:
    return frozenset(own for own in strain if not clash(own, variant))


def with_variant(strain: Strain, variant: Edit) -> Strain:
    return cleared_for(strain, variant) | {variant}


def has_reference_at(strain: Strain, variant: Edit) -> bool:
    return not any(clash(own, variant) for own in strain)


def filled(strain: Strain, variants: Iterable[Edit]) -> Strain:
    """With each variant in turn, if it has the reference there."""
    for variant in variants:
        if has_reference_at(strain, variant):
            strain |= {variant}
    return strain


def toggled(strain: Strain, variant: Edit) -> Strain:
    return strain - {variant} if variant in strain else with_variant(strain, variant)


class Strains:
    def __init__(self, region: RegionReads, sample: int, first: Iterable[Strain]) -> None:
        self.region, self.reads, self.known = region, SampleReads(region, sample), dict[Strain, Haplotype]()
        self.members, self.is_bounded = list(dict.fromkeys(first)), False
        self.shares = np.full(len(self.members), 1 / len(self.members))
        fit_shares(self.evidence(self.members).likelihoods, self.shares)

    def haplotype(self, strain: Strain) -> Haplotype:
        if strain not in self.known:
            self.known[strain] = made_of(spell(self.region.reference.tobytes(), strain), list(strain))
        return self.known[strain]

    def evidence(self, strains: Sequence[Strain]) -> Evidence:
        return self.reads.evidence([self.haplotype(strain) for strain in strains])

    @cached_property
    def abundances(self) -> Floats:
        """Once it has grown, the members' shares of the molecules. A longer one offers reads more places to start."""
        start, end = self.region.region.start, self.region.region.end
        starts, ends = self.reads.fragments["read_start"], self.reads.fragments["read_end"]
        # Amplicons do not start at random, so the reads that start or end here must bear it out.
        within, beyond = np.sum(starts > start) + np.sum(ends < end), np.sum(starts <= start) + np.sum(ends >= end)
        per_base = min(within / max(int(beyond), 1) / (end - start), float(np.mean(1 / (ends - starts))))
        growths = np.array([sum(variant.growth for variant in strain) for strain in self.members])
        abundances = self.shares / (1 + per_base * (growths - growths.min()))
        return abundances / abundances.sum()

    def share_of(self, variant: Edit) -> float:
        return float(self.abundances @ [variant in strain for strain in self.members])

    def reference_share_at(self, variant: Edit) -> float:
        return float(self.abundances @ [has_reference_at(strain, variant) for strain in self.members])

    def grow(self, variants: Sequence[Edit]) -> None:
        """While any gains enough, add the best of the haplotypes that differ from a member by one variant."""
        for _ in range(2 * MAX_STRAINS):
            near = (toggled(strain, variant) for strain in self.members for variant in variants)
            trials = [strain for strain in dict.fromkeys(near) if strain not in self.members]
            if not trials:
                return
            fits = self.evidence([*self.members, *trials]).likelihoods
            ratios = fits[len(self.members) :] / (self.shares @ fits[: len(self.members)]) - 1
            gains = np.array([np.log1p(share * ratios).sum(axis=1) for share in TRIAL_SHARES])
            share, best = np.unravel_index(gains.argmax(), gains.shape)
            if gains[share, best] < MIN_GAIN:
                return
            if len(self.members) == MAX_STRAINS:
                break
            self.members.append(trials[best])
            self.shares = np.append(self.shares * (1 - TRIAL_SHARES[share]), TRIAL_SHARES[share])
            self.prune()
        self.is_bounded = True

    def prune(self) -> None:
        """A member may have stood for one that is now there itself."""
        fits = self.evidence(self.members).likelihoods
        fit_shares(fits, self.shares)
        stays = (self.shares * fits.shape[1] > 0.5) | (self.shares == self.shares.max())
        self.members = [strain for strain, does in zip(self.members, stays, strict=True) if does]
        self.shares = self.shares[stays] / self.shares[stays].sum()

    def log_odds(self, variant: Edit, is_reversed: bool = False) -> float:
        """That some of the sample has a variant; or, reversed, that some of it has the reference there."""
        if is_reversed:
            without = [filled(strain, [variant]) for strain in self.members]
            changed = [cleared_for(strain, variant) for strain in self.members]
        else:
            without = [strain - {variant} for strain in self.members]
            changed = [with_variant(strain, variant) for strain in self.members]
        evidence = self.evidence([*without, *changed])
        before, after = self.shares @ evidence.likelihoods.reshape(2, len(self.members), -1)
        # Mutations and errors alike arise from the commonest haplotype that lacks the allele.
        source = max(range(len(without)), key=lambda row: (without[row] == self.members[row], self.shares[row]))
        change = self.haplotype(without[source]).sequence, self.haplotype(changed[source]).sequence
        if change[0] == change[1]:  # another spelling of that haplotype
            return -np.inf
        return self.weigh(change, self.region.origin + variant.start, evidence, after / before)

    def weigh(self, change: tuple[bytes, bytes], position: int, evidence: Evidence, ratios: Floats) -> float:
        """Each read set has its own errors, and the deepest is the judge."""
        number = int(np.diff(evidence.borders).argmax())
        model, rows = self.reads.read_sets[number].model, slice(*evidence.borders[number : number + 2])
        prior, commonest, change_class, _ = change_prior(
            model.priors, *(np.frombuffer(bytearray(each), np.uint8) for each in change)
        )
        chances = model.excess.chances[change_class].copy()
        chances[1:] *= (prior / commonest) ** 2  # errors grow rarer with their length sooner than variants do
        chances[0] = 1 - chances[1:].sum()
        log_ratio = allele_log_ratio(
            ratios[rows], evidence.fragments[rows], position, chances, model.excess.shares, prior
        )
        return log_ratio + np.log(min(prior * model.excess.minors[int(change_class >= SUBSTITUTION_CLASSES)], 0.5))
