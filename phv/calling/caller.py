"""Call one tile: the way of the data from reads to records."""

from collections.abc import Sequence
from typing import NamedTuple

from phv.base.arrays import Floats
from phv.base.error_model import ErrorModel
from phv.base.records import GivenSite, Record
from phv.base.settings import Settings
from phv.base.tile import Tile
from phv.calling.given import given_records, place_sites
from phv.calling.gvcf import genomic_records
from phv.calling.refine import refine
from phv.calling.sites import in_order, site_records, with_doubtful_call
from phv.genotyping.locus import Locus
from phv.genotyping.phase import phase
from phv.likelihoods.region_reads import RegionReads, gather_reads
from phv.scan.scanning import scan_tile
from phv.scan.trim import trim_tile


class Calling(NamedTuple):
    """What each stage made of a tile."""

    tile: Tile  # with its reads trimmed
    regions: list[RegionReads]
    loci: list[Locus]
    fragment_log_odds: Floats  # of its sample's first haplotype
    records: list[Record]  # sorted; those whose POS lies in the tile


def call_tile(
    tile: Tile, models: Sequence[ErrorModel], settings: Settings, gvcf: bool = False, sites: Sequence[GivenSite] = ()
) -> Calling:
    """If any `sites` are given, the records are of them alone."""
    tile = trim_tile(tile)
    given = place_sites(sites, tile, settings.max_indel)
    scan = scan_tile(tile, models, settings, [edit for site in given for edit in site.edits])
    regions = gather_reads(tile, models, scan, settings.max_gap)
    found = [locus for number, region in enumerate(regions) if (locus := refine(number, region, settings))]
    phased, fragment_log_odds = phase(found, tile, settings)
    loci = [with_doubtful_call(locus) for locus in phased]
    if sites:
        records = given_records(given, regions, found, tile, settings)
    else:
        records_of = genomic_records if gvcf else site_records
        records = (record for locus in loci for record in records_of(locus, tile, settings.max_indel))
    return Calling(tile, regions, loci, fragment_log_odds, in_order(records))
