"""Where given sites are genotyped. Each has a region of its own, so that no answer depends on what else is listed."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from math import comb
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Ints, encode
from phv.base.edits import Edit
from phv.base.records import GivenSite
from phv.base.repeats import find_repeats
from phv.base.tile import Tile
from phv.genotyping.genotypes import MAX_GENOTYPES
from phv.records.sites import SPANNING
from phv.scan.active_regions import CALLABLE_FLANK, FLANK, LONG_REPEAT, ActiveRegion, with_slack
from phv.scan.clipped_ends import MAX_TAIL, WORD
from phv.scan.long_indels import over_its_slide

MAX_LAYER = 1000


class Placing(NamedTuple):
    """A region that one site needs. Sites that need the very same one share it."""

    start: int
    end: int
    longest: tuple[int, int]  # the least and the greatest growth of the site's alleles
    inserted: tuple[bytes, ...]  # what its long alleles spell, which the clips of reads may show
    active: range  # the tile's active regions that it takes in

    def region(self, regions: Sequence[ActiveRegion]) -> ActiveRegion:
        gaps = [Edit(0, max(-growth, 0), bytes(max(growth, 0))) for growth in self.longest]  # only their sizes count
        gaps += [Edit(0, len(bases), bases) for bases in self.inserted]
        gaps += [gap for number in self.active for gap in regions[number].long_indels]
        return ActiveRegion(self.start, self.end, (self.start, self.end), gaps)


def edits_of(site: GivenSite, tile: Tile, reference: bytes, max_indel: int) -> list[Edit]:
    """Each ALT but `*`, over the stretch in which it can slide; none if any cannot be genotyped."""
    start, (ref, *alts) = site.position - 1 - tile.origin, (each for each in site.alleles if each != SPANNING)
    if not set(ref).union(*alts) <= set("ACGT") or start + len(ref) > len(reference):
        return []
    if comb(len(site.alleles) + max(tile.ploidies) - 1, max(tile.ploidies)) > MAX_GENOTYPES:
        return []
    changes = (Edit(start, start + len(ref), encode(alt.encode()).tobytes()) for alt in alts)
    edits = [over_its_slide(reference, change, MAX_TAIL) for change in changes]
    return edits if all(abs(edit.growth) <= max_indel for edit in edits) else []


def placing_of(edits: list[Edit], repeats: Ints, regions: Sequence[ActiveRegion], length: int) -> Placing:
    """As if the edits were signal: with the long tandem repeats that they touch, and nearby active regions."""
    starts, ends = zip(*map(with_slack, edits), strict=True)
    start, end, growths = min(starts), min(max(ends), length), [edit.growth for edit in edits]
    touched = repeats[(repeats[:, 0] < end + CALLABLE_FLANK) & (start - CALLABLE_FLANK < repeats[:, 1])]
    start = max(int(touched[:, 0].min(initial=start)), start - MAX_TAIL)
    end = min(int(touched[:, 1].max(initial=end)), end + MAX_TAIL)
    first = bisect_right(regions, start - FLANK, key=lambda region: region.end)
    stop = bisect_left(regions, end + FLANK, key=lambda region: region.start)
    if first < stop:
        start, end = min(start, regions[first].start), max(end, regions[stop - 1].end)
    inserted = tuple(edit.bases for edit in edits if edit.growth >= WORD)
    return Placing(start, end, (min(growths), max(growths)), inserted, range(first, stop))


def place_sites(
    sites: Sequence[GivenSite], tile: Tile, regions: Sequence[ActiveRegion], max_indel: int
) -> dict[Placing, dict[int, list[Edit]]]:
    """For each placing, the numbers of its sites and an edit for each ALT; except sites that cannot be genotyped."""
    reference, repeats, placed = tile.reference.tobytes(), find_repeats(tile.reference), dict[Placing, dict]()
    repeats = np.compress(repeats[:, 1] - repeats[:, 0] >= LONG_REPEAT, repeats, axis=0)
    for number, site in enumerate(sites):
        if edits := edits_of(site, tile, reference, max_indel):
            placed.setdefault(placing_of(edits, repeats, regions, len(reference)), {})[number] = edits
    return placed


def in_layers(placings: Iterable[Placing]) -> Iterator[list[Placing]]:
    """Lists in which both starts and ends are in order, as reads are cut for, and that are short enough to hold."""
    layers: list[list[Placing]] = []
    for placing in sorted(placings, key=lambda each: each[:3]):
        if (layer := next((each for each in layers if each[-1].end <= placing.end), None)) is None:
            layers.append(layer := [])
        layer.append(placing)
    return (layer[first : first + MAX_LAYER] for layer in layers for first in range(0, len(layer), MAX_LAYER))
