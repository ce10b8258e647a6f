"""Learning each read set's error model from a sample of tiles."""

import logging
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

from phv.base.errors import PhvError
from phv.base.tile import ReadSet
from phv.calling.second_look import call_places
from phv.error_model.learner import Learner
from phv.error_model.model import ErrorModel
from phv.error_model.pooling import Learnt, pooled
from phv.parallel.runners import Runner
from phv.reads.downsample import MAX_DEPTH
from phv.tiles.dataset import Dataset
from phv.tiles.sampling import sample_windows
from phv.tiles.tile_reader import TileReader
from phv.workflows.deep import Alleles, deep_look, with_usual_stutters

# A read set that has too few reads in so many windows is not worth a longer search, the less so if it can borrow.
MAX_WINDOWS, MAX_WINDOWS_IN_ALL, LEAST_MAX_WINDOWS = 1000, 10_000, 50

EMPTY = "has no usable reads, so nothing was learnt of it; check its read groups, flags and MAPQs"
SHALLOW = "has too little depth to tell errors from variants, so its true differences may be learnt as errors"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LearningJob:
    """Its chunks are small data sets, each of the read sets that lie in the same files."""

    paths: list[Path]
    max_windows: int
    has_minors: bool

    def work(self, chunks: Iterable[Dataset]) -> Generator[list[Learnt], None, None]:
        return (self.learn(dataset) for dataset in chunks)

    def learn(self, dataset: Dataset) -> list[Learnt]:
        learners = self.filled_learners(dataset)
        if any(learner.disagrees for learner in learners):
            raise PhvError(
                f"most reads of {dataset.inputs[0].source.name} disagree with {dataset.reference.name}; "
                "give the reference that they were mapped to"
            )
        models = [learner.model(call_places) for learner in learners]
        if self.has_minors:
            models = self.with_excess(dataset, models)
        return [Learnt(model, each.bases, each.is_shallow) for model, each in zip(models, learners, strict=True)]

    def filled_learners(self, dataset: Dataset, alleles: Sequence[Alleles] = ()) -> list[Learner]:
        """If each read set's `alleles` are given, only their windows are learnt from."""
        learners = [Learner() for _ in dataset.read_sets]
        with TileReader(replace(dataset, max_depth=MAX_DEPTH)) as reader:
            for tile in islice(sample_windows(reader), max(map(len, alleles), default=self.max_windows)):
                for number, (learner, reads) in enumerate(zip(learners, tile.reads, strict=True)):
                    if len(reads.start) and not learner.satisfied:
                        known = alleles[number].get((tile.contig, tile.start)) if alleles else None
                        learner.observe(tile.reference, reads, tile.ploidies[tile.read_sets[number].sample], known)
                if all(learner.satisfied for learner in learners):
                    break
        return learners

    def with_excess(self, dataset: Dataset, first: list[ErrorModel]) -> list[ErrorModel]:
        """The first rates took the minor alleles for errors, so they are learnt again without them."""
        alleles = [own for _, own in deep_look(dataset, [with_usual_stutters(model) for model in first])]
        models = [
            each.model()._replace(priors=before.priors, spread=before.spread)
            for each, before in zip(self.filled_learners(dataset, alleles), first, strict=True)
        ]
        return [model._replace(excess=own) for model, (own, _) in zip(models, deep_look(dataset, models), strict=True)]


def read_sets_by_files(dataset: Dataset) -> dict[tuple[int, ...], list[int]]:
    homes: list[list[int]] = [[] for _ in dataset.read_sets]
    for file, description in enumerate(dataset.inputs):
        for read_set in description.read_sets:
            homes[read_set].append(file)
    groups: dict[tuple[int, ...], list[int]] = {}
    for read_set, files in enumerate(homes):
        groups.setdefault(tuple(files), []).append(read_set)
    return groups


def learn_models(dataset: Dataset, runner: Runner, has_minors: bool = False) -> list[Learnt]:
    """The first files are learnt here, so that workers start with the kernels that the others need."""
    groups = read_sets_by_files(dataset)
    first, *others = (dataset.of_files(files, read_sets) for files, read_sets in groups.items())
    job = LearningJob(
        dataset.paths, min(max(MAX_WINDOWS_IN_ALL // len(groups), LEAST_MAX_WINDOWS), MAX_WINDOWS), has_minors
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
