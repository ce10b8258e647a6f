"""Cutting the work into chunks of about equal cost, by what the indexes tell."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from phv.base.records import GivenSite
from phv.io.regions import Region
from phv.tiles.tile_costs import tile_bytes
from phv.tiles.tile_reader import TileReader

TILE_COST = 1 << 13  # what a tile costs besides its reads, in bytes of file that take as long
MIN_COST = 1 << 18  # below this, seeking to a chunk's start would be much of its cost
MAX_COST = 1 << 24  # for each file: about a megabase at 30x, so that records flow and a lost chunk is little
CHUNKS_PER_WORKER = 32  # the last chunk leaves the others idle for half its time, on average


class Run(NamedTuple):
    """Tiles in a row, which are read as one stream, and the regions that are wanted of them."""

    contig: str
    tiles: range
    regions: list[Region]
    sites: list[GivenSite]  # if there are any, only they are genotyped

    def stretches(self, start: int, end: int) -> list[tuple[int, int]]:
        """The start and end of each region that overlaps [start, end)."""
        first = bisect_right(self.regions, start, key=attrgetter("end"))
        return [each[1:] for each in self.regions[first : bisect_left(self.regions, end, key=attrgetter("start"))]]


class Chunk(NamedTuple):
    runs: list[Run]
    cost: int


class WantedTile(NamedTuple):
    contig: str
    number: int
    regions: list[Region]
    cost: int
    sites: Sequence[GivenSite] = ()


def plan_chunks(
    reader: TileReader,
    regions: Sequence[Region],
    workers: int,
    even_empty: bool = False,
    sites: Mapping[str, list[GivenSite]] | None = None,
) -> list[Chunk]:
    """Cover the regions' tiles that may have reads, or all of them, or those that have given sites."""
    tiles = list(wanted_tiles(reader, regions, even_empty or sites is not None))
    if sites is not None:
        tiles = list(tiles_with_sites(tiles, sites, reader.dataset.grid.size))
    target = MAX_COST * len(reader.files)
    if workers > 1:
        target = min(max(sum(tile.cost for tile in tiles) // (workers * CHUNKS_PER_WORKER), MIN_COST), target)
    chunks: list[Chunk] = []
    for tile in tiles:
        if not chunks or chunks[-1].cost + tile.cost // 2 > target:
            chunks.append(Chunk([], 0))
        extend(chunks[-1].runs, tile)
        chunks[-1] = Chunk(chunks[-1].runs, chunks[-1].cost + tile.cost)
    return chunks


def wanted_tiles(reader: TileReader, regions: Sequence[Region], even_empty: bool) -> Iterator[WantedTile]:
    """The tiles that the regions touch, each with its parts of the regions."""
    grid = reader.dataset.grid
    for contig, on_contig in groupby(regions, attrgetter("contig")):
        if not (even_empty or reader.having(contig)):
            continue
        sizes = tile_bytes(reader, contig, grid).tolist()
        parts: dict[int, list[Region]] = {}
        for _, start, end in on_contig:
            for number in range(start // grid.size, grid.count(end)):
                if even_empty or sizes[number]:
                    part = Region(contig, max(start, number * grid.size), min(end, (number + 1) * grid.size))
                    parts.setdefault(number, []).append(part)
        yield from (WantedTile(contig, number, found, sizes[number] + TILE_COST) for number, found in parts.items())


def tiles_with_sites(tiles: list[WantedTile], sites: Mapping[str, list[GivenSite]], size: int) -> Iterator[WantedTile]:
    by_tile = {
        (contig, number): list(group)
        for contig, on_contig in sites.items()
        for number, group in groupby(on_contig, lambda site: (site.position - 1) // size)
    }
    return (tile._replace(sites=by_tile[tile[:2]]) for tile in tiles if tile[:2] in by_tile)


def extend(runs: list[Run], tile: WantedTile) -> None:
    if runs and runs[-1].contig == tile.contig and runs[-1].tiles.stop == tile.number:
        runs[-1] = runs[-1]._replace(tiles=range(runs[-1].tiles.start, tile.number + 1))
    else:
        runs.append(Run(tile.contig, range(tile.number, tile.number + 1), [], []))
    runs[-1].regions.extend(tile.regions)
    runs[-1].sites.extend(tile.sites)
