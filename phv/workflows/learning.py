"""Learning each read set's error model from a sample of tiles."""

import logging
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from phv.base.arrays import Table
from phv.base.errors import PhvError
from phv.base.settings import Settings
from phv.base.tile import ReadSet
from phv.calling.called_sites import called_sites
from phv.error_model.learner import Learner
from phv.error_model.model import ErrorModel
from phv.error_model.pooling import Learnt, pooled
from phv.error_model.refit import CalledSite, refit, trusting
from phv.parallel.runners import Runner
from phv.tiles.dataset import Dataset
from phv.tiles.sampling import sample_windows
from phv.tiles.tile_reader import TileReader

# A read set that has too few reads in so many windows is not worth a longer search, the less so if it can borrow.
MAX_WINDOWS, MAX_WINDOWS_IN_ALL, LEAST_MAX_WINDOWS = 1000, 10_000, 50
ENOUGH_CALLS = 400

EMPTY = "has no usable reads, so nothing was learnt of it; check its read groups, flags and MAPQs"
SHALLOW = "has too little depth to tell errors from variants, so its true differences may be learnt as errors"

log = logging.getLogger(__name__)


def learnt_by(learner: Learner) -> Learnt:
    """Where the mapper hides variants, the first windows are called, and the learner fits those calls too."""
    fit, found = learner.fit(), list[tuple[Table, list[CalledSite]]]()
    if fit.model.hides_variants:
        model = trusting(fit.model, learner.ploidy)
        for window in learner.chosen:
            if not window.data or sum(len(called) for _, called in found) >= ENOUGH_CALLS:
                break
            found.append((window.counts.listed.sites, called_sites(*window.data, learner.ploidy, model)))
    if found:
        fit = refit(fit, found, learner.ploidy, learner.min_fraction)
    return Learnt(fit.model, learner.bases, learner.is_shallow, fit.second_strain)


@dataclass(frozen=True)
class LearningJob:
    """Its chunks are small data sets, each of the read sets that lie in the same files."""

    paths: list[Path]
    max_windows: int
    settings: Settings

    def work(self, chunks: Iterable[Dataset]) -> Generator[list[Learnt], None, None]:
        return (self.learn(dataset) for dataset in chunks)

    def learn(self, dataset: Dataset) -> list[Learnt]:
        learners = self.filled_learners(dataset)
        if any(learner.disagrees for learner in learners):
            raise PhvError(
                f"most reads of {dataset.inputs[0].source.name} disagree with {dataset.reference.name}; "
                "give the reference that they were mapped to"
            )
        return [learnt_by(learner) for learner in learners]

    def filled_learners(self, dataset: Dataset) -> list[Learner]:
        learners = [Learner(self.settings.of_sample(each.sample).min_fraction) for each in dataset.read_sets]
        with TileReader(dataset) as reader:
            for tile in islice(sample_windows(reader), self.max_windows):
                for number, (learner, reads) in enumerate(zip(learners, tile.reads, strict=True)):
                    if len(reads.start) and not learner.satisfied:
                        learner.observe(tile.reference, reads, tile.ploidies[tile.read_sets[number].sample])
                if all(learner.satisfied for learner in learners):
                    break
        return learners


def read_sets_by_files(dataset: Dataset) -> dict[tuple[int, ...], list[int]]:
    homes: list[list[int]] = [[] for _ in dataset.read_sets]
    for file, description in enumerate(dataset.inputs):
        for read_set in description.read_sets:
            homes[read_set].append(file)
    groups: dict[tuple[int, ...], list[int]] = {}
    for read_set, files in enumerate(homes):
        groups.setdefault(tuple(files), []).append(read_set)
    return groups


def learn_models(dataset: Dataset, runner: Runner, settings: Settings) -> list[Learnt]:
    """The first files are learnt here, so that workers start with the kernels that the others need."""
    groups = read_sets_by_files(dataset)
    first, *others = (dataset.of_files(files, read_sets) for files, read_sets in groups.items())
    job = LearningJob(
        dataset.paths, min(max(MAX_WINDOWS_IN_ALL // len(groups), LEAST_MAX_WINDOWS), MAX_WINDOWS), settings
    )
    results = [job.learn(first)]
    if others:
        with closing(runner.map(job, others)) as more:
            results += more
    by_number = dict(zip(chain(*groups.values()), chain(*results), strict=True))
    learnt = [by_number[number] for number in range(len(by_number))]
    models = pooled(learnt, [read_set.kind for read_set in dataset.read_sets])
    learnt = [own._replace(model=model) for own, model in zip(learnt, models, strict=True)]
    named = list(zip(dataset.read_sets, learnt, strict=True))
    announce([(read_set, own.model) for read_set, own in named if own.bases])
    warn_of([read_set for read_set, own in named if not own.bases], EMPTY)
    warn_of([read_set for read_set, own in named if own.is_shallow], SHALLOW)
    for read_set, own in named:
        if own.second_strain and settings.normal is None:
            log.info("%s", f"{read_set.name} holds a second strain, in {own.second_strain:.1%} of its reads")
    return learnt


def warn_of(read_sets: Sequence[ReadSet], fault: str) -> None:
    if read_sets:
        log.warning(
            "%s %s%s", read_sets[0].name, fault, f"; so it is for {len(read_sets) - 1} more" * (len(read_sets) > 1)
        )


def announce(models: Sequence[tuple[ReadSet, ErrorModel]]) -> None:
    """Two lines at most. The others are there for those who log at DEBUG."""
    told = len(models) if len(models) <= 2 else 1
    for number, (read_set, model) in enumerate(models):
        log.log(logging.INFO if number < told else logging.DEBUG, "%s: %s", read_set.name, model.describe())
    if told < len(models):
        log.info("%d more error models were learnt, one for each other sample and platform", len(models) - told)
