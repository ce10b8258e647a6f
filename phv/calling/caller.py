"""Call one tile: the way of the data from reads to records."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

from phv.base.records import GivenSite, Record
from phv.base.settings import Settings
from phv.base.tile import Tile
from phv.calling.given import Found, given_records
from phv.calling.minors import minor_records
from phv.calling.refine import refine
from phv.error_model.model import ErrorModel
from phv.genotyping.families import genotype_model
from phv.genotyping.locus import Locus
from phv.genotyping.mixed import with_mixtures
from phv.likelihoods.region_reads import RegionReads, gather_reads
from phv.phasing.phase_sets import Positions, positions_of, with_named_sets, with_own_sets
from phv.phasing.within_tile import FragmentPhases, phase
from phv.reads.trim import trim_tile
from phv.records.gvcf import genomic_records
from phv.records.records import in_order, site_records
from phv.scan.scanning import scan_tile


class Calling(NamedTuple):
    """What each stage made of a tile."""

    tile: Tile  # with its reads trimmed
    regions: list[RegionReads]
    loci: list[Locus]
    phases: FragmentPhases
    records: list[Record]  # sorted; those whose POS lies in the tile
    phased_positions: Positions


def call_tile(
    tile: Tile, models: Sequence[ErrorModel], settings: Settings, gvcf: bool = False, sites: Sequence[GivenSite] = ()
) -> Calling:
    """If any `sites` are given, the records are of them alone."""
    tile, model = trim_tile(tile), genotype_model(tile.pedigree)
    scan = scan_tile(tile, models, settings)
    regions = gather_reads(tile, models, scan, settings.max_gap)
    found = [locus for number, region in enumerate(regions) if (locus := refine(number, region, settings, model))]
    loci, phases = phase(found, tile, settings)
    if 1 in tile.ploidies:
        loci = [with_mixtures(locus, regions[locus.region], settings.artefacts) for locus in loci]
    if settings.min_fraction:
        by_region = {locus.region: locus for locus in loci}
        records: Iterable[Record] = chain.from_iterable(
            minor_records(region, by_region.get(number), scan.minors, tile, settings)
            for number, region in enumerate(regions)
        )
    elif sites:
        records = given_records(sites, tile, models, settings, Found(scan, loci, phases))
    else:
        records_of = genomic_records if gvcf else site_records
        written = [with_own_sets(locus, tile) for locus in loci] if settings.long_phase else loci
        records = (record for locus in written for record in records_of(locus, tile, settings.max_indel))
    records = in_order(records)
    positions = positions_of(records)
    named = records if settings.long_phase else with_named_sets(records, positions)
    return Calling(tile, regions, loci, phases, named, positions)
