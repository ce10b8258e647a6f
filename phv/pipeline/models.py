"""Learning each track's error model from a sample of tiles."""

import logging
from collections.abc import Sequence
from itertools import islice

from phv.base.error_model import ErrorModel
from phv.base.errors import PhvError
from phv.base.tile import Tile, Track
from phv.learn.fit import Learner
from phv.pipeline.grid import Grid
from phv.pipeline.sampling import sample_tiles
from phv.pipeline.tile_reader import TileReader

MAX_TILES = 1000  # a hundredth of a human genome: a track that has too few reads there is not worth a longer search

log = logging.getLogger(__name__)


def learn_models(reader: TileReader) -> tuple[ErrorModel, ...]:
    dataset = reader.dataset
    learners_by_files: dict[tuple[int, ...], dict[int, Learner]] = {}
    homes = [file.tracks for file in dataset.inputs]
    for track in range(len(dataset.tracks)):
        files = tuple(file for file, tracks in enumerate(homes) if track in tracks)
        learners_by_files.setdefault(files, {})[track] = Learner()

    models: dict[int, ErrorModel] = {}
    for files, learners in learners_by_files.items():
        teach(reader, files, learners)
        if any(learner.disagrees for learner in learners.values()):
            raise PhvError(
                f"most reads of {dataset.inputs[files[0]].source.name} disagree with {dataset.reference.name}; "
                "give the reference that they were mapped to"
            )
        models |= {track: learner.model() for track, learner in learners.items()}
    in_order = tuple(models[track] for track in sorted(models))
    announce(dataset.tracks, in_order)
    return in_order


def teach(reader: TileReader, files: Sequence[int], learners: dict[int, Learner]) -> None:
    """Show the learners tiles of their files, without halos so that no base counts twice."""
    grid = Grid(reader.dataset.grid.size, halo=0)

    def visit(contig: str, number: int) -> Tile | None:
        return next(reader.tiles(contig, range(number, number + 1), grid, files), None)

    for tile in islice(sample_tiles(reader, files, grid.size, visit), MAX_TILES):
        for track, learner in learners.items():
            if len(tile.reads[track].start) and not learner.satisfied:
                learner.observe(tile.reference, tile.reads[track])
        if all(learner.satisfied for learner in learners.values()):
            return


def announce(tracks: Sequence[Track], models: Sequence[ErrorModel]) -> None:
    """Two lines at most. The others are there for those who log at DEBUG."""
    told = len(tracks) if len(tracks) <= 2 else 1
    for number, (track, model) in enumerate(zip(tracks, models, strict=True)):
        log.log(logging.INFO if number < told else logging.DEBUG, "%s: %s", track.name, model.describe())
    if told < len(tracks):
        log.info("%d more error models were learnt, one for each other sample and platform", len(tracks) - told)
