"""From a tile's calling to its records. Each kind of output has a writer."""

from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import NamedTuple

from phv.base.records import Record
from phv.calling.caller import Calling
from phv.genotyping.locus import Locus
from phv.phasing.phase_sets import Positions, positions_of, with_named_sets, with_own_sets
from phv.records.gvcf import genomic_records
from phv.records.mixtures import mixture_records
from phv.records.records import site_records

Writer = Callable[[Calling], Iterable[Record]]


class Written(NamedTuple):
    records: list[Record]  # sorted; those whose POS lies in the tile
    phased_positions: Positions


def phased_loci(calling: Calling) -> list[Locus]:
    return (
        [with_own_sets(locus, calling.tile) for locus in calling.loci] if calling.settings.long_phase else calling.loci
    )


def write_variants(calling: Calling) -> Iterable[Record]:
    for locus in phased_loci(calling):
        yield from site_records(locus, calling.tile, calling.settings.max_indel)


def write_genomic(calling: Calling) -> Iterable[Record]:
    for locus in phased_loci(calling):
        yield from genomic_records(locus, calling.tile, calling.settings.max_indel)


def write_mixtures(calling: Calling) -> Iterable[Record]:
    settings = calling.settings
    for locus in calling.loci:
        region = calling.regions[locus.region].region
        yield from mixture_records(locus, region, calling.tile, settings.max_indel, settings.min_fraction or 0.0)


def write(calling: Calling, writer: Writer = write_variants) -> Written:
    """The long phase names its sets later."""
    records = sorted(writer(calling), key=attrgetter("position"))
    positions = positions_of(records)
    return Written(records if calling.settings.long_phase else with_named_sets(records, positions), positions)
