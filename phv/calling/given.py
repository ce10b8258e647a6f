"""Genotype exactly the alleles that the user gives.

Each is set into the haplotypes that the sample was found to have, so that its neighbours do not count against it.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from math import comb
from typing import NamedTuple

import numpy as np

from phv.base.arrays import encode
from phv.base.edits import Edit, spell
from phv.base.records import GivenSite, Record
from phv.base.settings import PASS_QUALITY, Settings
from phv.base.tile import Tile
from phv.calling.sites import Site, call_site, make_record
from phv.candidates.haplotypes import Candidates, Haplotype, joined_sequences, made_of, substitutions_apart
from phv.genotyping.genotype_likelihoods import GenotypeLikelihoods, genotype_likelihoods
from phv.genotyping.genotypes import MAX_GENOTYPES, most_haplotypes
from phv.genotyping.locus import Genotyped, Locus
from phv.genotyping.phase import phase
from phv.genotyping.population import population
from phv.likelihoods.read_likelihoods import Evidence
from phv.likelihoods.region_reads import RegionReads
from phv.likelihoods.sample_reads import SampleReads
from phv.scan.active_regions import region_at
from phv.scan.long_indels import MAX_TAIL, over_its_slide

KNOWN_PRIOR = 0.02  # an allele that someone has seen is far likelier than one that nobody has


class PlacedSite(NamedTuple):
    site: GivenSite
    edits: list[Edit]  # one for each ALT; none if the site cannot be genotyped


class Trial(NamedTuple):
    """A given site, genotyped over haplotypes that were made for each sample."""

    site: int  # its number in the tile
    locus: Locus
    alleles: dict[int, list[int]]  # for each sample, the allele of each of its haplotypes


def place_sites(sites: Sequence[GivenSite], tile: Tile, max_indel: int) -> list[PlacedSite]:
    """Those of the sites that lie in the tile."""
    reference = tile.reference.tobytes()
    first, stop = (bisect_right(sites, edge, key=lambda site: site.position) for edge in (tile.start, tile.end))
    return [PlacedSite(site, edits_of(site, tile, reference, max_indel)) for site in sites[first:stop]]


def edits_of(site: GivenSite, tile: Tile, reference: bytes, max_indel: int) -> list[Edit]:
    """Each ALT over the stretch in which it can slide; none if any cannot be judged."""
    start = site.position - 1 - tile.origin
    if not all(set(allele) <= set("ACGT") for allele in site.alleles) or start + len(site.alleles[0]) > len(reference):
        return []
    if comb(len(site.alleles) + max(tile.ploidies) - 1, max(tile.ploidies)) > MAX_GENOTYPES:
        return []
    changes = (Edit(start, start + len(site.alleles[0]), encode(alt.encode()).tobytes()) for alt in site.alleles[1:])
    edits = [over_its_slide(reference, change, MAX_TAIL) for change in changes]
    return edits if all(abs(edit.growth) <= max_indel for edit in edits) else []


def surroundings(haplotype: Haplotype, edits: list[Edit]) -> tuple[Edit, ...]:
    """A haplotype's variants, but for those that compete with the edits."""
    start, end = min(edit.start for edit in edits), max(edit.end for edit in edits)
    changes_length = any(edit.growth for edit in edits)

    def competes(variant: Edit) -> bool:
        if variant.growth and changes_length:
            return variant.start <= end and start <= variant.end
        return variant.start < end and start < variant.end

    return tuple(variant for variant in substitutions_apart(haplotype.variants) if not competes(variant))


def weigh_site(
    region: RegionReads, sample: SampleReads, found: list[Haplotype], edits: list[Edit], artefacts: bool
) -> tuple[Evidence, GenotypeLikelihoods, list[int]]:
    reference, listed = region.reference.tobytes(), len(edits) + 1
    contexts = list(dict.fromkeys(surroundings(haplotype, edits) for haplotype in found))
    contexts = contexts[: max(most_haplotypes(sample.ploidy) // listed, 1)]
    haplotypes = [
        made_of(spell(reference, [*context, *change]), [*context, *change])
        for context in contexts
        for change in ([], *([edit] for edit in edits))
    ]
    alleles = list(range(listed)) * len(contexts)
    candidates = Candidates(
        *joined_sequences(haplotypes),
        carries=np.equal.outer(alleles, range(1, listed)),
        priors=np.full(len(edits), KNOWN_PRIOR),
        indel_starts=np.full(len(edits), -1),
        heterozygosity=region.priors,
    )
    evidence = sample.evidence(haplotypes)
    return evidence, genotype_likelihoods(evidence, candidates, sample.ploidy, artefacts), alleles


def try_region(
    number: int, region: RegionReads, found: Locus | None, sites: dict[int, list[Edit]], artefacts: bool
) -> Iterator[Trial]:
    reference = region.reference.tobytes()
    samples = {sample: SampleReads(region, sample) for sample in region.samples}
    for site, edits in sites.items():
        moved, evidence, likelihoods, alleles = [edit.moved(-region.origin) for edit in edits], {}, {}, {}
        for sample, reads in samples.items():
            own = (
                [found.haplotypes[each] for each in found.samples[sample].called] if found else [made_of(reference, [])]
            )
            evidence[sample], likelihoods[sample], alleles[sample] = weigh_site(region, reads, own, moved, artefacts)
        genotyped = {sample: Genotyped(evidence[sample], each) for sample, each in population(likelihoods).items()}
        yield Trial(site, Locus(number, region.origin, [], genotyped, bool(found and found.is_bounded)), alleles)


def try_sites(
    sites: Sequence[PlacedSite], regions: Sequence[RegionReads], found: Sequence[Locus], artefacts: bool
) -> Iterator[Trial]:
    extents, loci = [each.region for each in regions], {locus.region: locus for locus in found}
    by_region: dict[int, dict[int, list[Edit]]] = {}
    for index, (_, edits) in enumerate(sites):
        if edits:
            number = region_at(extents, edits[0].start)
            if all(extents[number].start <= edit.start and edit.end <= extents[number].end for edit in edits):
                by_region.setdefault(number, {})[index] = edits
    for number in sorted(by_region):
        yield from try_region(number, regions[number], loci.get(number), by_region[number], artefacts)


def phase_trials(trials: list[Trial], found: Sequence[Locus], tile: Tile, settings: Settings) -> list[Trial]:
    """The given sites are phased with the variants that were found elsewhere."""
    tried = {trial.locus.region for trial in trials}
    loci = [*(trial.locus for trial in trials), *(locus for locus in found if locus.region not in tried)]
    order = sorted(range(len(loci)), key=lambda index: loci[index].origin)
    phased = dict(zip(order, phase([loci[index] for index in order], tile, settings)[0], strict=True))
    return [trial._replace(locus=phased[index]) for index, trial in enumerate(trials)]


def given_record(site: GivenSite, trial: Trial | None, tile: Tile) -> Record:
    calls = {}
    if trial:
        start = site.position - 1 - tile.origin - trial.locus.origin
        for sample, each in trial.locus.samples.items():
            calls[sample] = call_site(Site(start, list(site.alleles), trial.alleles[sample]), each, trial.locus.origin)
    record = make_record(tile, site.position - 1, site.alleles, calls, bool(trial and trial.locus.is_bounded))
    # Here a sure 0/0 is as good an answer as any, though its QUAL is 0.
    is_sure = record.quality >= PASS_QUALITY or any(call.quality >= PASS_QUALITY for call in record.calls)
    return record._replace(filter="PASS" if is_sure else "LowQual", id=site.id)


def given_records(
    sites: Sequence[PlacedSite], regions: Sequence[RegionReads], found: Sequence[Locus], tile: Tile, settings: Settings
) -> Iterator[Record]:
    """One record for each site."""
    trials = phase_trials(list(try_sites(sites, regions, found, settings.artefacts)), found, tile, settings)
    by_site = {trial.site: trial for trial in trials}
    return (given_record(site, by_site.get(index), tile) for index, (site, _) in enumerate(sites))
