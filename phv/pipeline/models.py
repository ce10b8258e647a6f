"""Learning each read set's error model from a sample of tiles."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from phv.base.error_model import ErrorModel
from phv.base.errors import PhvError
from phv.base.tile import ReadSet, Tile
from phv.calling.second_look import call_places
from phv.learn.learner import Learner
from phv.pipeline.grid import LONG_READ_GRID, SHORT_READ_GRID, Grid
from phv.pipeline.sampling import sample_tiles
from phv.pipeline.tile_reader import TileReader

WINDOWS = {SHORT_READ_GRID: 16_384, LONG_READ_GRID: 32_768}  # an index finds no smaller ones
BASES_PER_VISIT, MAX_RUN = 300_000, 256  # tiles
MAX_TILES = 1000  # 16 Mb or more: a read set that has too few reads there is not worth a longer search

log = logging.getLogger(__name__)


def learn_models(reader: TileReader) -> tuple[ErrorModel, ...]:
    dataset = reader.dataset
    learners_by_files: dict[tuple[int, ...], dict[int, Learner]] = {}
    homes = [file.read_sets for file in dataset.inputs]
    for read_set in range(len(dataset.read_sets)):
        files = tuple(file for file, read_sets in enumerate(homes) if read_set in read_sets)
        learners_by_files.setdefault(files, {})[read_set] = Learner()

    models: dict[int, ErrorModel] = {}
    shallow: list[str] = []
    for files, learners in learners_by_files.items():
        teach(reader, files, learners)
        if any(learner.disagrees for learner in learners.values()):
            raise PhvError(
                f"most reads of {dataset.inputs[files[0]].source.name} disagree with {dataset.reference.name}; "
                "give the reference that they were mapped to"
            )
        shallow += [dataset.read_sets[number].name for number, learner in learners.items() if learner.is_shallow]
        models |= {read_set: learner.model(call_places) for read_set, learner in learners.items()}
    in_order = tuple(models[read_set] for read_set in sorted(models))
    announce(dataset.read_sets, in_order)
    if shallow:
        log.warning(
            "%s has too little depth to tell errors from variants, so its true differences may be learnt as errors%s",
            shallow[0],
            f"; so it is for {len(shallow) - 1} more" * (len(shallow) > 1),
        )
    return in_order


def teach(reader: TileReader, files: Sequence[int], learners: dict[int, Learner]) -> None:
    """Show the learners tiles of their files, without halos so that no base counts twice."""
    grid = Grid(WINDOWS[reader.dataset.grid], halo=0)

    seen: set[tuple[str, int]] = set()

    def visit(contig: str, number: int) -> Iterable[Tile] | None:
        if (contig, number) in seen:
            return ()
        last = min(grid.count(reader.dataset.reference.lengths[contig]), number + MAX_RUN)
        tiles = reader.tiles(contig, range(number, last), grid, files, even_empty=True)
        first = next(tiles)
        return run_from(first, tiles) if any(len(reads.start) for reads in first.reads) else None

    def run_from(first: Tile, following: Iterator[Tile]) -> Iterator[Tile]:
        """Where reads are sparse, read on: a jump in a CRAM costs the decoding of thousands."""
        bases = 0
        for tile in chain([first], following):
            if (tile.contig, tile.start // grid.size) in seen:
                return
            seen.add((tile.contig, tile.start // grid.size))
            if own := sum(len(reads.bases) for reads in tile.reads):
                yield tile
            if (bases := bases + own) >= BASES_PER_VISIT:
                return

    for tile in islice(chain.from_iterable(sample_tiles(reader, files, grid.size, visit)), MAX_TILES):
        for read_set, learner in learners.items():
            if len(tile.reads[read_set].start) and not learner.satisfied:
                ploidy = tile.ploidies[tile.read_sets[read_set].sample]
                learner.observe(tile.reference, tile.reads[read_set], ploidy)
        if all(learner.satisfied for learner in learners.values()):
            return


def announce(read_sets: Sequence[ReadSet], models: Sequence[ErrorModel]) -> None:
    """Two lines at most. The others are there for those who log at DEBUG."""
    told = len(read_sets) if len(read_sets) <= 2 else 1
    for number, (read_set, model) in enumerate(zip(read_sets, models, strict=True)):
        log.log(logging.INFO if number < told else logging.DEBUG, "%s: %s", read_set.name, model.describe())
    if told < len(read_sets):
        log.info("%d more error models were learnt, one for each other sample and platform", len(read_sets) - told)
