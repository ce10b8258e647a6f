"""The records of minor alleles: every variant that is real and has enough of some sample's reads."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from phv.base.edits import Edit, spell
from phv.base.logspace import PHRED
from phv.base.records import Call, Record
from phv.base.settings import MIN_QUALITY, PASS_QUALITY, Settings
from phv.base.tile import Tile
from phv.calling.strains import Strain, Strains, filled, has_reference_at
from phv.candidates.haplotypes import Haplotypes, substitutions_apart
from phv.genotyping.locus import Locus
from phv.likelihoods.region_reads import RegionReads
from phv.records.calls import MAX_GENOTYPE_QUALITY, SampleCall
from phv.records.records import make_record
from phv.records.sites import UNLISTED, Site, alleles_of, anchor, find_sites
from phv.records.support import support_of

MAX_VARIANTS = 40  # that are tried in a region


def quality_of(log_odds: float) -> float:
    return float(PHRED * np.logaddexp(0, log_odds))


def is_credible(log_odds: float) -> bool:
    return quality_of(log_odds) >= MIN_QUALITY


def candidates(region: RegionReads, locus: Locus | None, minors: Sequence[Edit], max_gap: int) -> list[Edit]:
    """Left-aligned: the variants of the genotypes, those that the pileup shows, and the long indels."""
    start, end = region.region.interval
    first, stop = (
        bisect_left(minors, edge, key=lambda edit: edit.start) for edge in (region.region.start, region.region.end)
    )
    haplotypes = Haplotypes(region.reference, (start - region.origin, end - region.origin), region.priors, max_gap)
    edits = (edit.moved(-region.origin) for edit in (*minors[first:stop], *region.region.long_indels))
    haplotypes.offer((spell(haplotypes[0].sequence, [edit]) for edit in edits), lambda _: True)
    called = [locus.haplotypes[member] for each in locus.samples.values() for member in each.called] if locus else []
    variants = chain(*(each.variants for each in (*called, *haplotypes)))
    return list(dict.fromkeys(substitutions_apart(variants, haplotypes[0].sequence)))


class Genotype:
    """What calling a sample at its ploidy found. That model knows thin and noisy reads better than a mixture does."""

    def __init__(self, locus: Locus, number: int) -> None:
        reference, self.posterior = locus.haplotypes[0].sequence, locus.samples[number].posterior
        self.strains = [Strain(substitutions_apart(each.variants, reference)) for each in locus.haplotypes]
        self.called = [self.strains[member] for member in locus.samples[number].called]

    def log_odds(self, variant: Edit, is_reversed: bool) -> float:
        """That some copy has a variant; or, reversed, the reference there. It vouches only for what it calls."""
        has = has_reference_at if is_reversed else Strain.__contains__
        if not any(has(strain, variant) for strain in self.called):
            return -np.inf
        having = np.array([has(strain, variant) for strain in self.strains])[self.posterior.members].any(axis=1)
        return np.logaddexp.reduce(self.posterior.log_joint[having]) - np.logaddexp.reduce(
            self.posterior.log_joint[~having]
        )


class Sample:
    """One sample's mixture, and the QUAL of each of its variants."""

    def __init__(self, region: RegionReads, locus: Locus | None, number: int, variants: Sequence[Edit]) -> None:
        self.genotype = locus and Genotype(locus, number)
        self.strains = strains = Strains(region, number, self.genotype.called if self.genotype else [Strain()])
        strains.grow(variants)
        found = sorted(set().union(*strains.members), key=lambda variant: (-strains.share_of(variant), variant))
        self.log_odds = {variant: self.weigh(variant) for variant in found}
        # Where a variant outnumbers the reference, it is the reference that may be an error.
        self.reference_log_odds = {
            variant: self.weigh(variant, is_reversed=True)
            for variant in found
            if is_credible(self.log_odds[variant]) and strains.share_of(variant) > strains.reference_share_at(variant)
        }
        self.fixed = filled(Strain(), (each for each, odds in self.reference_log_odds.items() if not is_credible(odds)))

    def weigh(self, variant: Edit, is_reversed: bool = False) -> float:
        log_odds = self.strains.log_odds(variant, is_reversed)
        return max(log_odds, self.genotype.log_odds(variant, is_reversed)) if self.genotype else log_odds

    def reported(self, min_fraction: float) -> Strain:
        return self.fixed.union(
            variant
            for variant, log_odds in self.log_odds.items()
            if self.strains.share_of(variant) >= min_fraction and is_credible(log_odds)
        )

    def without_errors(self, reported: set[Edit]) -> list[Strain]:
        """What each member's reads came from. Where the reference is gone, errors arise from what replaced it."""
        return [filled(member & reported, self.fixed) for member in self.strains.members]

    def call(self, site: Site, strains: list[Strain], reported: set[Edit], min_fraction: float) -> SampleCall:
        """`strains` are the site's haplotypes, which have only the variants that are reported."""
        shares, log_odds = np.zeros(len(site.alleles)), np.full(len(site.alleles), -np.inf)
        here = {
            each
            for each in reported
            if anchor(each)[0] < site.start + len(site.alleles[0]) and site.start < anchor(each)[1]
        }
        for strain, share in zip(self.without_errors(reported), self.strains.abundances, strict=True):
            if (allele := site.of_haplotypes[strains.index(strain)]) != UNLISTED:
                shares[allele] += share
                if allele:
                    log_odds[allele] = max(log_odds[allele], min(self.log_odds[each] for each in strain & here))
        log_odds[0] = next((odds for variant, odds in self.reference_log_odds.items() if variant in here), np.inf)
        is_enough = shares >= min_fraction
        is_real = is_enough & (PHRED * np.logaddexp(0, log_odds) >= PASS_QUALITY)
        genotype = tuple(np.flatnonzero(is_real).tolist()) or (0,)
        alleles, origin = alleles_of(site), self.strains.region.origin
        members = np.array([site.of_haplotypes.index(allele) for allele in genotype])
        support = support_of(
            self.strains.evidence(strains),
            alleles,
            members,
            origin + site.start,
            origin + site.start + len(site.alleles[0]),
        )
        confidence = min(quality_of(np.abs(log_odds[is_enough]).min(initial=np.inf)), MAX_GENOTYPE_QUALITY)
        call = Call(
            genotype,
            None,
            int(confidence),
            support.depth,
            support.forward,
            support.reverse,
            (),
            fitted_fractions=tuple(shares[1:].tolist()),
        )
        best = np.where(is_enough, log_odds, -np.inf)[1 : 1 + alleles.alts].max(initial=-np.inf)
        return SampleCall(call, quality_of(best), support._replace(plain_quality=None))


def minor_records(
    region: RegionReads, locus: Locus | None, minors: Sequence[Edit], tile: Tile, settings: Settings
) -> Iterator[Record]:
    """`locus` is what calling at the samples' ploidies found, from which their mixtures grow."""
    assert settings.min_fraction
    variants = candidates(region, locus, minors, settings.max_gap)
    if not (variants and region.samples):
        return
    samples = {number: Sample(region, locus, number, variants[:MAX_VARIANTS]) for number in region.samples}
    reported = set().union(*(sample.reported(settings.min_fraction) for sample in samples.values()))
    members = [strain for sample in samples.values() for strain in sample.without_errors(reported)]
    strains = list(dict.fromkeys([Strain(), *members]))
    haplotypes = [next(iter(samples.values())).strains.haplotype(strain) for strain in strains]
    is_bounded = len(variants) > MAX_VARIANTS or any(sample.strains.is_bounded for sample in samples.values())
    for site in find_sites(haplotypes, list(range(len(strains))), settings.max_indel):
        position = tile.origin + region.origin + site.start
        if tile.start <= position < tile.end:
            calls = {
                number: each.call(site, strains, reported, settings.min_fraction) for number, each in samples.items()
            }
            record = make_record(tile.contig, position, site.alleles, tile.ploidies, calls)
            yield record._replace(is_bounded=is_bounded or bool(locus and locus.is_bounded))
