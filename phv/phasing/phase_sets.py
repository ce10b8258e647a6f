"""The phase sets of a tile's records: named within the tile, or left for the long phase to join."""

from collections.abc import Sequence

from phv.base.records import Call, Record
from phv.base.tile import Tile
from phv.genotyping.locus import Locus

Positions = dict[tuple[int, int], list[int]]  # by sample and phase set, the POS of each of its records


def positions_of(records: Sequence[Record]) -> Positions:
    positions: Positions = {}
    for record in records:
        for sample, call in enumerate(record.calls):
            if call.phase_set is not None:
                positions.setdefault((sample, call.phase_set), []).append(record.position)
    return positions


def in_set(call: Call, name: int | None, is_swapped: bool = False) -> Call:
    """With no name, the call is unphased."""
    genotype = call.genotype[::-1] if is_swapped else call.genotype
    return Call(genotype if name else tuple(sorted(genotype, key=lambda allele: allele or 0)), name, *call[2:])


def with_named_sets(records: Sequence[Record], positions: Positions) -> list[Record]:
    """Name each set by the POS of its first record. A set of one record says nothing, and is dropped."""
    names = {key: own[0] if len(own) > 1 else None for key, own in positions.items()}
    return [
        Record(
            *record[:7],
            tuple(
                [
                    call if call.phase_set is None else in_set(call, names[sample, call.phase_set])
                    for sample, call in enumerate(record.calls)
                ]
            ),
            *record[8:],
        )
        for record in records
    ]


def number_of(locus: Locus, tile: Tile) -> int:
    return tile.start << 20 | locus.region


def with_own_sets(locus: Locus, tile: Tile) -> Locus:
    """Each locus is a set by itself, with a number that no other on the contig has."""
    samples = {
        sample: each if each.phase_set is None else each._replace(phase_set=number_of(locus, tile))
        for sample, each in locus.samples.items()
    }
    return locus._replace(samples=samples)
