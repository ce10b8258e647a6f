"""Call one tile: the way of the data from reads to phased genotypes."""

from collections.abc import Sequence
from typing import NamedTuple

from phv.base.records import Unresolved
from phv.base.settings import Settings
from phv.base.tile import Tile
from phv.calling.refine import refine
from phv.calling.unresolved import find_unresolved
from phv.error_model.model import ErrorModel
from phv.genotyping.families import genotype_model
from phv.genotyping.locus import Locus
from phv.likelihoods.region_reads import RegionReads, gather_reads
from phv.phasing.within_tile import FragmentPhases, phase
from phv.reads.trim import trim_tile
from phv.scan.scanning import Scan, scan_tile


class Calling(NamedTuple):
    """What each stage made of a tile. A writer makes records of it."""

    tile: Tile  # with its reads trimmed
    models: Sequence[ErrorModel]
    settings: Settings
    scan: Scan
    regions: list[RegionReads]
    loci: list[Locus]
    phases: FragmentPhases
    unresolved: list[Unresolved]


def call_tile(tile: Tile, models: Sequence[ErrorModel], settings: Settings) -> Calling:
    tile, prior = trim_tile(tile), genotype_model(tile.pedigree, settings.normal)
    scan = scan_tile(tile, models, settings)
    regions = gather_reads(tile, models, scan, settings.max_gap)
    loci = [locus for number, region in enumerate(regions) if (locus := refine(number, region, settings, prior))]
    loci, phases = phase(loci, tile, settings)
    return Calling(tile, models, settings, scan, regions, loci, phases, find_unresolved(tile, scan, loci, settings))
