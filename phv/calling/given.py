"""Genotype exactly the alleles that the user gives.

Each is set into the haplotypes that the sample was found to have, so that its neighbours do not count against it.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from phv.base.edits import Edit, spell
from phv.base.records import GivenSite, Record
from phv.base.settings import PASS_QUALITY, Settings
from phv.base.tile import Tile
from phv.calling.caller import Calling
from phv.calling.given_regions import in_layers, place_sites
from phv.candidates.haplotypes import Candidates, crossed, joined_sequences, made_of, substitutions_apart
from phv.genotyping.families import genotype_model
from phv.genotyping.genotype_likelihoods import GenotypeLikelihoods, genotype_likelihoods
from phv.genotyping.genotypes import most_haplotypes
from phv.genotyping.locus import Genotyped, Locus, joined_haplotypes
from phv.likelihoods.read_likelihoods import Evidence
from phv.likelihoods.region_reads import RegionReads, gather_reads
from phv.likelihoods.sample_reads import SampleReads
from phv.phasing.within_tile import FragmentPhases, given_phase, oriented, takes_phase
from phv.records.calls import SampleCall, call_site
from phv.records.records import make_record
from phv.records.sites import SPANNING, Site
from phv.records.unresolved import allowing_for
from phv.scan.clipped_ends import WORD

KNOWN_PRIOR = 0.02  # an allele that someone has seen is far likelier than one that nobody has


def surroundings(variants: Sequence[Edit], edits: list[Edit], reference: bytes) -> tuple[Edit, ...]:
    """A haplotype's variants, but for those that compete with the edits."""
    start, end = min(edit.start for edit in edits), max(edit.end for edit in edits)
    changes_length = any(edit.growth for edit in edits)

    def competes(variant: Edit) -> bool:
        if variant.growth and changes_length:
            return variant.start <= end and start <= variant.end
        return variant.start < end and start < variant.end

    return tuple(variant for variant in substitutions_apart(variants, reference) if not competes(variant))


def genotype_site(
    region: RegionReads,
    sample: SampleReads,
    found: list[list[Edit]],
    edits: list[Edit],
    deletions: list[Edit],
    numbers: list[int],
    artefacts: bool,
) -> tuple[Evidence, GenotypeLikelihoods, list[int]]:
    """`numbers` are the alleles of the reference, of the edits, and of the deletions that `*` stands for."""
    reference = region.reference.tobytes()
    contexts = list(dict.fromkeys(surroundings(variants, edits, reference) for variants in found))
    contexts = contexts[: max(most_haplotypes(sample.ploidy) // len(numbers), 1)]
    haplotypes = [
        made_of(spell(reference, variants), variants)
        for context in contexts
        for variants in (
            list(context),
            *([*context, edit] for edit in edits),
            *(crossed(context, [deletion]) for deletion in deletions),
        )
    ]
    alleles, alts = numbers * len(contexts), sorted(set(numbers[1:]))
    candidates = Candidates(
        *joined_sequences(haplotypes),
        carries=np.equal.outer(alleles, alts),
        priors=np.full(len(alts), KNOWN_PRIOR),
        indel_starts=np.full(len(alts), -1),
        heterozygosity=region.priors,
    )
    evidence = sample.evidence(haplotypes)
    return (
        evidence,
        genotype_likelihoods(evidence, candidates, sample.ploidy, artefacts, len(region.samples) > 1),
        alleles,
    )


class Neighbourhood:
    """A region of given sites, with the loci that were found in it."""

    def __init__(self, region: RegionReads, loci: list[Locus], phases: FragmentPhases, settings: Settings) -> None:
        self.region, self.loci, self.phases, self.settings = region, loci, phases, settings
        self.samples = {sample: SampleReads(region, sample) for sample in region.samples}

    def phased(self, sample: int, genotyped: Genotyped, new_set: int) -> Genotyped:
        """Only the loci elsewhere may influence the genotype, or the reads here would count twice."""
        if not (self.settings.phasing and takes_phase(genotyped)):
            return genotyped
        numbers = genotyped.evidence.fragments["number"]
        own = np.zeros(len(numbers))
        for near in (locus.samples[sample] for locus in self.loci if sample in locus.samples):
            if len(near.phase_log_odds):
                own += (numbers[:, None] == near.evidence.fragments["number"]) @ near.phase_log_odds
        return oriented(given_phase(genotyped, self.phases, own, self.settings.artefacts), self.phases, False, new_set)

    def calls(self, number: int, site: GivenSite, edits: list[Edit], tile: Tile) -> dict[int, SampleCall]:
        origin = self.region.origin
        start = site.position - 1 - tile.origin - origin
        found = {each: joined_haplotypes(self.loci, each, most_haplotypes(1), origin) for each in self.samples}
        numbers = [index for index, allele in enumerate(site.alleles) if allele != SPANNING]
        deletions = []
        if SPANNING in site.alleles:
            variants = chain.from_iterable(chain.from_iterable(found.values()))
            deletions = sorted({each for each in variants if each.growth < 0 and each.start <= start < each.end})
            numbers += [site.alleles.index(SPANNING)] * len(deletions)
        moved, evidence, likelihoods, alleles, calls = [edit.moved(-origin) for edit in edits], {}, {}, {}, {}
        for sample, reads in self.samples.items():
            evidence[sample], likelihoods[sample], alleles[sample] = genotype_site(
                self.region, reads, found[sample], moved, deletions, numbers, self.settings.artefacts
            )
        for sample, posterior in genotype_model(tile.pedigree)(likelihoods).items():
            genotyped = self.phased(sample, Genotyped(evidence[sample], posterior), len(tile.reference) + number)
            calls[sample] = call_site(Site(start, list(site.alleles), alleles[sample]), genotyped, origin)
        return calls


def given_record(site: GivenSite, calls: dict[int, SampleCall], is_bounded: bool, tile: Tile) -> Record:
    record = make_record(tile.contig, site.position - 1, site.alleles, tile.ploidies, calls)
    # Here a confident 0/0 is as good an answer as any, though its QUAL is 0.
    is_confident = record.quality >= PASS_QUALITY or any(call.quality >= PASS_QUALITY for call in record.calls)
    return record._replace(
        filter="PASS" if is_confident and record.filter != "Mixed" else record.filter, id=site.id, is_bounded=is_bounded
    )


def has_long_allele(record: Record, sample: int) -> bool:
    """One that is given can resolve what the reads alone could not spell."""
    alts = (record.alts[each - 1] for each in record.calls[sample].genotype if each)
    return any(max(len(record.ref), len(alt)) > WORD for alt in alts)


def write_given(calling: Calling) -> Iterator[Record]:
    """One record for each of the given sites that lie in the tile."""
    tile, models, settings, given = calling.tile, calling.models, calling.settings, calling.tile.given
    first, stop = (bisect_right(given, edge, key=lambda site: site.position) for edge in (tile.start, tile.end))
    sites, active, loci = given[first:stop], calling.scan.regions, {locus.region: locus for locus in calling.loci}
    placed, records = place_sites(sites, tile, active, settings.max_indel), {}
    for layer in in_layers(placed):
        scan = calling.scan._replace(regions=[placing.region(active) for placing in layer])
        for placing, region in zip(layer, gather_reads(tile, models, scan, settings.max_gap), strict=True):
            near = [loci[number] for number in placing.active if number in loci]
            neighbourhood = Neighbourhood(region, near, calling.phases, settings)
            for number, edits in placed[placing].items():
                calls = neighbourhood.calls(number, sites[number], edits, tile) if region.samples else {}
                records[number] = given_record(sites[number], calls, any(each.is_bounded for each in near), tile)
    for number, site in enumerate(sites):
        record = records.get(number) or given_record(site, {}, False, tile)
        others = [each for each in calling.unresolved if not has_long_allele(record, each.sample)]
        yield from allowing_for([record], others, tile.ploidies, counts_copies=False)
