"""The records of mixtures: every variant that is real and has enough of some sample's molecules."""

from collections.abc import Iterator, Sequence

import numpy as np

from phv.base.arrays import Floats, Table
from phv.base.edits import Edit
from phv.base.logspace import PHRED
from phv.base.records import Call, Record
from phv.base.settings import PASS_QUALITY
from phv.base.tile import Tile
from phv.candidates.haplotypes import Haplotype
from phv.genotyping.locus import Genotyped, Locus
from phv.records.calls import MAX_GENOTYPE_QUALITY, SampleCall, with_minors
from phv.records.records import site_records
from phv.records.sites import UNLISTED, Site, alleles_of
from phv.records.support import support_of
from phv.scan.active_regions import ActiveRegion


def abundances(fractions: Floats, haplotypes: Sequence[Haplotype], fragments: Table, region: ActiveRegion) -> Floats:
    """From fractions of the reads to those of the molecules. A longer one offers reads more positions to start at."""
    starts, ends = fragments["read_start"], fragments["read_end"]
    # Amplicons do not start at random, so the reads that start or end here must bear it out.
    within = np.sum(starts > region.start) + np.sum(ends < region.end)
    bounded = within / max(2 * len(starts) - int(within), 1) / (region.end - region.start)
    per_base = np.minimum(bounded, np.mean(1 / (ends - starts)))
    lengths = np.array([len(each.sequence) for each in haplotypes])
    molecules = fractions / (1 + per_base * (lengths - lengths[fractions > 0].min()).clip(0))
    return molecules / molecules.sum()


class Mixture:
    """One sample's haplotypes at a locus: those of its genotype and its minor ones, in their fitted fractions."""

    def __init__(self, genotyped: Genotyped, haplotypes: Sequence[Haplotype], region: ActiveRegion) -> None:
        self.genotyped, posterior = genotyped, genotyped.posterior
        own = posterior.likelihoods
        assert own.conversions is not None and own.rows is not None
        conversions = own.conversions[own.rows[posterior.called]]
        self.sources, self.members = conversions["source"], genotyped.called
        fractions = conversions["fraction"] + 1e-9 * np.isin(range(len(haplotypes)), self.members)
        real = self.keeping(fractions, {*self.members, *posterior.minors()})
        self.fractions = abundances(real, haplotypes, genotyped.evidence.fragments, region)

    def keeping(self, fractions: Floats, kept: set[int]) -> Floats:
        """The other haplotypes give their reads back to those that they were converted from."""
        result = np.zeros(len(fractions))
        for haplotype in np.flatnonzero(fractions):
            owner = haplotype
            while owner not in kept and owner not in self.members:
                owner = self.sources[owner]
            result[owner] += fractions[haplotype]
        return result

    def variants(self, haplotypes: Sequence[Haplotype], min_fraction: float) -> set[Edit]:
        present = [
            (haplotypes[index].variants, self.fractions[index]) for index in np.flatnonzero(self.fractions).tolist()
        ]
        variants = {variant for own, _ in present for variant in own}
        return {each for each in variants if sum(part for own, part in present if each in own) >= min_fraction}

    def call(self, site: Site, origin: int, listed: set[int], min_fraction: float) -> SampleCall:
        alleles, start = alleles_of(site), origin + site.start
        owners, kept = alleles.of_haplotypes, self.keeping(self.fractions, listed)
        fractions = np.bincount(owners[owners != UNLISTED], kept[owners != UNLISTED], alleles.listed)
        absent, is_enough = with_minors(self.genotyped.posterior, alleles, 0.0)[0], fractions >= min_fraction
        genotype = tuple(np.flatnonzero(is_enough & (-PHRED * absent >= PASS_QUALITY)).tolist()) or (0,)
        members = np.array([site.of_haplotypes.index(allele) for allele in genotype])
        support = support_of(self.genotyped.evidence, alleles, members, start, start + len(site.alleles[0]))
        wrong = np.minimum(absent, np.log(1e-30 - np.expm1(absent)))[is_enough].max(initial=-np.inf)
        quality = int(min(-PHRED * wrong, MAX_GENOTYPE_QUALITY))
        call = Call(
            genotype,
            None,
            quality,
            support.depth,
            support.forward,
            support.reverse,
            (),
            fitted_fractions=tuple(fractions[1:].tolist()),
        )
        no_alt = np.where(is_enough, absent, 0.0)[1 : 1 + alleles.alts].min(initial=0.0)
        return SampleCall(call, float(-PHRED * no_alt) + 0.0, support._replace(plain_quality=None))


def mixture_records(
    locus: Locus, region: ActiveRegion, tile: Tile, max_indel: int, min_fraction: float
) -> Iterator[Record]:
    haplotypes = locus.haplotypes
    mixtures = {id(each): Mixture(each, haplotypes, region) for each in locus.samples.values()}
    reported = set().union(*(each.variants(haplotypes, min_fraction) for each in mixtures.values()))
    present = {int(index) for each in mixtures.values() for index in np.flatnonzero(each.fractions)}
    stripped = [
        each._replace(variants=tuple(filter(reported.__contains__, each.variants))) if index in present else each
        for index, each in enumerate(haplotypes)
    ]
    listed = {index for index in present if len(stripped[index].variants) == len(haplotypes[index].variants)}

    def call(site: Site, genotyped: Genotyped, origin: int) -> SampleCall:
        return mixtures[id(genotyped)].call(site, origin, listed, min_fraction)

    return site_records(locus._replace(haplotypes=stripped), tile, max_indel, call, listed=sorted(present))
