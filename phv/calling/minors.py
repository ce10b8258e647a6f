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
from phv.calling.calls import MAX_GENOTYPE_QUALITY, SampleCall
from phv.calling.records import make_record
from phv.calling.sites import UNLISTED, Site, alleles_of, anchor, find_sites
from phv.calling.strains import Strain, Strains
from phv.calling.support import support_of
from phv.candidates.haplotypes import Haplotypes, substitutions_apart
from phv.genotyping.locus import Locus
from phv.likelihoods.region_reads import RegionReads

MAX_VARIANTS = 40  # that are tried in a region


def quality_of(log_odds: float) -> float:
    return float(PHRED * np.logaddexp(0, log_odds))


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


class Sample:
    """One sample's mixture, and the QUAL of each of its variants."""

    def __init__(self, region: RegionReads, locus: Locus | None, number: int, variants: Sequence[Edit]) -> None:
        members = [locus.haplotypes[member].variants for member in locus.samples[number].called] if locus else [()]
        called = [Strain(substitutions_apart(each, region.reference.tobytes())) for each in members]
        self.strains = strains = Strains(region, number, called)
        strains.grow(variants)
        self.shares = {
            variant: sum(
                share for strain, share in zip(strains.members, strains.shares, strict=True) if variant in strain
            )
            for variant in sorted(set().union(*strains.members))
        }
        self.log_odds = {variant: strains.log_odds(variant) for variant in self.shares}
        # What most reads have is no less sure than as a genotype, whose model knows thin and noisy reads better.
        for variant in set(chain(*called)):
            if locus and self.shares.get(variant, 0) > 0.5:
                self.log_odds[variant] = max(self.log_odds[variant], locus.samples[number].posterior.variant_log_odds)

    def reported(self, min_fraction: float) -> set[Edit]:
        return {
            variant
            for variant, share in self.shares.items()
            if share >= min_fraction and quality_of(self.log_odds[variant]) >= MIN_QUALITY
        }

    def call(self, site: Site, strains: list[Strain], reported: set[Edit], min_fraction: float) -> SampleCall:
        """`strains` are the site's haplotypes, which have only the variants that are reported."""
        shares, log_odds = np.zeros(len(site.alleles)), np.full(len(site.alleles), -np.inf)
        here = {
            each
            for each in reported
            if anchor(each)[0] < site.start + len(site.alleles[0]) and site.start < anchor(each)[1]
        }
        for strain, share in zip(self.strains.members, self.strains.shares, strict=True):
            if (allele := site.of_haplotypes[strains.index(strain & reported)]) != UNLISTED:
                shares[allele] += share
                if allele:
                    log_odds[allele] = max(log_odds[allele], min(self.log_odds[each] for each in strain & here))
        own = sorted(here & self.shares.keys(), key=self.shares.__getitem__)
        log_odds[0] = self.strains.log_odds(own[-1], is_reversed=True) if own and shares[0] < shares.max() else np.inf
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
        sureness = min(quality_of(np.abs(log_odds[is_enough]).min(initial=np.inf)), MAX_GENOTYPE_QUALITY)
        call = Call(
            genotype,
            None,
            int(sureness),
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
    members = [strain & reported for sample in samples.values() for strain in sample.strains.members]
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
