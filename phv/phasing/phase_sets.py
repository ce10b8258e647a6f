"""The phase sets of a tile's records: named within the tile, or left for the long phase to join."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phv.base.records import Call, Record
from phv.base.tile import Tile
from phv.genotyping.locus import Locus

MIN_INFORMATIVE_LOG_ODDS = 0.3  # a fragment that says less of a locus is not passed on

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


class Link(NamedTuple):
    """One sample's heterozygous locus, and the molecules that can link it to others."""

    contig: str
    sample: int
    number: int  # what its records have for a phase set
    positions: list[int]  # of those records
    names: list[str]
    log_odds: list[float]  # of being from the first haplotype
    extents: list[tuple[int, int]]  # on the contig


def number_of(locus: Locus, tile: Tile) -> int:
    return tile.start << 20 | locus.region


def with_own_sets(locus: Locus, tile: Tile) -> Locus:
    """Each locus is a set by itself, with a number that no other on the contig has."""
    samples = {
        sample: each if each.phase_set is None else each._replace(phase_set=number_of(locus, tile))
        for sample, each in locus.samples.items()
    }
    return locus._replace(samples=samples)


def links_of(loci: Sequence[Locus], tile: Tile, records: Sequence[Record]) -> Iterator[Link]:
    positions, names = positions_of(records), [name for own in tile.names for name in own]
    for locus in loci:
        for sample, each in locus.samples.items():
            if own := positions.get((sample, number_of(locus, tile))):
                is_informative = np.abs(each.phase_log_odds) > MIN_INFORMATIVE_LOG_ODDS
                fragments = each.evidence.fragments[is_informative]
                ends = [
                    (tile.origin + start, tile.origin + end)
                    for start, end in fragments[["read_start", "read_end"]].tolist()
                ]
                named = [names[number] for number in fragments["number"].tolist()]
                yield Link(
                    tile.contig,
                    sample,
                    number_of(locus, tile),
                    own,
                    named,
                    each.phase_log_odds[is_informative].tolist(),
                    ends,
                )
