"""Call one tile: the way of the data from reads to phased genotypes."""

from collections.abc import Sequence
from typing import NamedTuple

from phv.base.records import Unresolved
from phv.base.settings import Settings
from phv.base.tile import Tile
from phv.calling.needed import needed_loci, touching
from phv.calling.refine import refine
from phv.calling.unresolved import beside_signs, find_unresolved
from phv.error_model.model import ErrorModel
from phv.genotyping.families import genotype_model
from phv.genotyping.locus import Locus
from phv.likelihoods.region_reads import RegionReads, gather_reads
from phv.phasing.reach import Reach
from phv.phasing.within_tile import FragmentPhases, phase
from phv.reads.trim import trim_tile
from phv.scan.scanning import Scan, scan_tile


class Calling(NamedTuple):
    """What each stage made of a tile. A writer makes records of it."""

    tile: Tile  # with its reads trimmed
    models: Sequence[ErrorModel]
    settings: Settings
    scan: Scan
    regions: Sequence[RegionReads]
    loci: list[Locus]
    phases: FragmentPhases
    unresolved: list[Unresolved]


def call_tile(
    tile: Tile, models: Sequence[ErrorModel], settings: Settings, wanted: Sequence[tuple[int, int]] | None = None
) -> Calling:
    """If only some stretches of the contig are `wanted`, loci that do not bear on their records may be left out."""
    tile, prior = trim_tile(tile), genotype_model(tile.pedigree, settings.normal)
    scan = scan_tile(tile, models, settings)
    regions = gather_reads(tile, models, scan, settings.max_gap)
    reach = Reach.of(regions, tile.first_fragments[-1])
    stretches = [(start - tile.origin, end - tile.origin) for start, end in wanted or [(0, 1 << 62)]]
    asked = {*touching(regions, stretches), *beside_signs(scan)}
    loci = needed_loci(asked, lambda numbers: refine(regions, numbers, settings, prior), reach, settings)
    loci, phases = phase(loci, reach, tile, settings)
    return Calling(tile, models, settings, scan, regions, loci, phases, find_unresolved(tile, scan, loci, settings))
