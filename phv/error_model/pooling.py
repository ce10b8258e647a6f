"""Read sets that have few reads borrow from others of their kind."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from phv.base.priors import Priors
from phv.error_model.model import ErrorModel

POOL_WORTH = 200_000  # bases: a read set with so many is half its own, and half like the others
SHALLOW_WORTH = 0.1  # of a base where errors cannot be told from variants


class Learnt(NamedTuple):
    """A read set's own model, and what it rests on."""

    model: ErrorModel
    bases: int
    is_shallow: bool
    second_strain: float | None = None  # its fraction

    @property
    def worth(self) -> float:
        return self.bases * (SHALLOW_WORTH if self.is_shallow else 1.0)


def mean_of(values: Sequence[Any], weights: Sequence[float] | None = None) -> Any:
    """Of numbers, of arrays, or field by field of named tuples of them."""
    if isinstance(values[0], tuple):
        return type(values[0])(*(mean_of(field, weights) for field in zip(*values, strict=True)))
    parts = np.ones(len(values)) if weights is None else np.array(weights, float)
    mean = sum(value * part for value, part in zip(values, parts / parts.sum(), strict=True))
    return mean if isinstance(values[0], np.ndarray) else float(mean)


def pooled(learnt: Sequence[Learnt], kinds: Sequence[str]) -> list[ErrorModel]:
    """Noisy and accurate reads are never of one kind, whatever their headers say."""
    groups: dict[tuple[str, bool], list[int]] = {}
    for number, (each, kind) in enumerate(zip(learnt, kinds, strict=True)):
        if each.bases:
            groups.setdefault((kind, bool(each.model.is_noisy)), []).append(number)
    models = [each.model for each in learnt]
    for numbers in (numbers for numbers in groups.values() if len(numbers) > 1):
        pool = mean_of([models[number] for number in numbers], [learnt[number].worth for number in numbers])
        for number in numbers:
            models[number] = mean_of([models[number], pool], [learnt[number].worth, POOL_WORTH])
    return models


def shared_priors(models: Sequence[ErrorModel]) -> Priors:
    """Samples that are called together are of one population."""
    return mean_of([model.priors for model in models])
