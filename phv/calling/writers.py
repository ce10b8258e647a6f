"""From a tile's calling to its records. Each kind of output has a writer."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

from phv.base.records import UNSEEN, Record
from phv.calling.caller import Calling
from phv.genotyping.locus import Locus
from phv.phasing.phase_sets import Positions, positions_of, with_named_sets, with_own_sets
from phv.records.gvcf import genomic_records
from phv.records.mixtures import mixture_records
from phv.records.records import site_records
from phv.records.unresolved import allowing_for, unresolved_records

Writer = Callable[[Calling], Iterable[Record]]


class Written(NamedTuple):
    records: list[Record]  # sorted; those whose POS lies in the tile
    phased_positions: Positions


def phased_loci(calling: Calling) -> list[Locus]:
    return (
        [with_own_sets(locus, calling.tile) for locus in calling.loci] if calling.settings.long_phase else calling.loci
    )


def with_unresolved(
    records: Iterable[Record], calling: Calling, counts_copies: bool = True, further: tuple[str, ...] = ()
) -> Iterator[Record]:
    tile, alleles = calling.tile, calling.unresolved
    own = [each for each in alleles if tile.start <= each.start < tile.end]
    yield from unresolved_records(own, tile.contig, tile.ploidies, further)
    yield from allowing_for(records, alleles, tile.ploidies, counts_copies)


def write_variants(calling: Calling) -> Iterable[Record]:
    tile, max_indel = calling.tile, calling.settings.max_indel
    return with_unresolved(chain(*(site_records(locus, tile, max_indel) for locus in phased_loci(calling))), calling)


def write_genomic(calling: Calling) -> Iterable[Record]:
    tile, max_indel = calling.tile, calling.settings.max_indel
    records = chain(*(genomic_records(locus, tile, max_indel) for locus in phased_loci(calling)))
    return with_unresolved(records, calling, further=(UNSEEN,))


def write_mixtures(calling: Calling) -> Iterable[Record]:
    tile, max_indel, min_fraction = calling.tile, calling.settings.max_indel, calling.settings.min_fraction or 0.0
    records = (
        mixture_records(locus, calling.regions[locus.region].region, tile, max_indel, min_fraction)
        for locus in calling.loci
    )
    return with_unresolved(chain(*records), calling, counts_copies=False)


def write(calling: Calling, writer: Writer = write_variants) -> Written:
    """The long phase names its sets later."""
    records = sorted(writer(calling), key=attrgetter("position"))
    positions = positions_of(records)
    return Written(records if calling.settings.long_phase else with_named_sets(records, positions), positions)
