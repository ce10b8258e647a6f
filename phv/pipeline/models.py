"""Learning each read set's error model from a sample of tiles."""

import logging
from collections.abc import Sequence
from itertools import islice

from phv.base.error_model import ErrorModel
from phv.base.errors import PhvError
from phv.base.tile import ReadSet
from phv.calling.second_look import call_places
from phv.learn.learner import Learner
from phv.pipeline.sampling import sample_windows
from phv.pipeline.tile_reader import TileReader

MAX_WINDOWS = 1000  # a read set that has too few reads there is not worth a longer search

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
    for files in list(learners_by_files):
        learners = learners_by_files.pop(files)  # so that their counts go when they are done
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
    for tile in islice(sample_windows(reader, files), MAX_WINDOWS):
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
