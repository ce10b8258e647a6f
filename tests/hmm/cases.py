"""Random profiles and reads of them, laid out both for the kernels and for the oracles."""

from typing import NamedTuple

import numpy as np

from hmm.plain import Lattice, Stutter, recurrence
from phv.base.arrays import N
from phv.base.repeats import COPIES
from phv.hmm.baum_welch import DISTRIBUTIONS
from phv.hmm.lanes import BEGIN, END, FIELDS, GAP_ODDS, LANES, MARGIN, Batches
from phv.hmm.profile import EMIT, MM, PARAMETERS, STUTTER, Profile

COPY_FRACTION = 0.4
HOPELESS = 1e-9  # the kernels are not exact for reads with far lower odds, whose cells reach the floor


class Shape(NamedTuple):
    length: int = 40  # of the backbone
    reads: int = 11
    width: int = 12
    shortest: float = 0.2  # read, as a fraction of the backbone
    overhang: int = 0  # how far reads run off both ends of the backbone
    clipped: int = 0  # the bases at each end that may be skipped
    stutters: int = 0
    certain: float = 0.0  # the fraction of columns that emit only the backbone's base
    error: float = 0.04  # of each kind, at a base
    sharpness: float = 30.0  # of the profile, in favour of matching the backbone


class Case(NamedTuple):
    profile: Profile
    batches: Batches
    weights: np.ndarray
    lattices: list[Lattice]


def random_columns(chance, backbone, sharpness):
    columns = chance.uniform(0.2, 1, (len(backbone) + 1, PARAMETERS))
    columns[np.arange(1, len(columns)), EMIT + backbone] *= sharpness
    columns[:, MM] *= sharpness
    for first, stop in DISTRIBUTIONS:
        columns[:, first:stop] /= columns[:, first:stop].sum(axis=1, keepdims=True)
    columns[0, EMIT : EMIT + 4] = 0
    return columns.astype(np.float32)


def with_certain_columns(chance, columns, stutters, backbone, fraction):
    """As a haplotype's profile has them, in the units that stutter and in some fraction of the other columns."""
    certain = np.full(len(columns), N, np.uint8)
    repeated = {index for each in stutters for index in range(each["end"] - each["unit"], each["end"])}
    for index in {*repeated, *(np.flatnonzero(chance.random(len(backbone)) < fraction) if fraction else ())}:
        own, certain[index + 1] = np.arange(4) == backbone[index], backbone[index]
        columns[index + 1, EMIT:MM] = [*own, *np.where(own, COPY_FRACTION, (1 - COPY_FRACTION) / 3)]
    return Profile(columns, stutters, certain, COPY_FRACTION)


def random_stutters(chance, length, count):
    stutters = []
    for end in sorted(chance.integers(2, length + 1, count)):
        unit = chance.integers(1, min(end // 2, 6) + 1)
        stutters.append(
            (
                end,
                unit,
                chance.integers(2, min(end // unit, COPIES) + 1),
                *chance.uniform(0.05, 0.5, 2),
                chance.uniform(0.01, 0.3, COPIES),
            )
        )
    return np.array(stutters, STUTTER)


def misread(chance, bases, error):
    copies = chance.choice([0, 1, 2], len(bases), p=[error, 1 - 2 * error, error])
    copies[0] = 1
    bases = np.repeat(bases, copies)
    return np.where(chance.random(len(bases)) < error, chance.integers(4, size=len(bases)), bases)


def rows_of(chance, bases, clipped):
    rows, errors = np.zeros((len(bases), FIELDS), np.float32), 10 ** -chance.uniform(1, 4, len(bases))
    rows[:, :4] = 4 / 3 * errors[:, None]
    rows[np.arange(len(bases)), bases] = 4 * (1 - errors)
    rows[:, GAP_ODDS : GAP_ODDS + 2] = chance.uniform(0.3, 3, (len(bases), 2))
    rows[: chance.integers(clipped + 1) + 1, BEGIN] = rows[-1 - chance.integers(clipped + 1) :, END] = 0.05
    rows[0, BEGIN] = rows[-1, END] = 1
    return rows


def random_lattice(chance, shape, template, profile):
    """A read that has a fair path through its band. It lies in the row of its first base in the template."""
    stutters = [Stutter(*fields, tuple(shorter.tolist())) for *fields, shorter in profile.stutters.tolist()]
    while True:
        size = chance.integers(max(int(shape.shortest * len(template)), 1), len(template) + 1)
        start = chance.integers(len(template) - size + 1)
        rows = rows_of(chance, misread(chance, template[start : start + size], shape.error), shape.clipped)
        rows = np.vstack([np.zeros((start, FIELDS)), rows])
        first = 1 - shape.overhang - shape.width // 2
        lattice = Lattice(profile.columns.astype(float), stutters, rows, first, shape.width)
        if recurrence(lattice) > HOPELESS:
            return lattice


def batches_of(lattices):
    groups = [lattices[first : first + LANES] for first in range(0, len(lattices), LANES)]
    rows = np.zeros((len(groups), max(len(lattice.rows) for lattice in lattices), FIELDS, LANES), np.float32)
    heights, paths = [], []
    for batch, group in enumerate(groups):
        for lane, lattice in enumerate(group):
            rows[batch, : len(lattice.rows), :, lane] = lattice.rows
        lowest = group[0].first - 1 + MARGIN
        heights.append(max(len(lattice.rows) for lattice in group))
        paths += [(lowest, lowest + group[0].width - 1 - 2 * MARGIN, 0)] * len(group)
    return Batches(rows, np.array(heights), np.array(paths), len(lattices))


def random_case(shape, seed):
    chance = np.random.default_rng(seed)
    template = chance.integers(4, size=shape.length + 2 * shape.overhang)
    backbone = template[shape.overhang : shape.overhang + shape.length]
    columns = random_columns(chance, backbone, shape.sharpness)
    stutters = random_stutters(chance, shape.length, shape.stutters)
    profile = with_certain_columns(chance, columns, stutters, backbone, shape.certain)
    lattices = [random_lattice(chance, shape, template, profile) for _ in range(shape.reads)]
    weights = 1 - 10 ** (-chance.choice([1, 3, 10, 60], shape.reads) / 10)
    return Case(profile, batches_of(lattices), weights.astype(np.float32), lattices)
