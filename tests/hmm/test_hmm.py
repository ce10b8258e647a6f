"""A chain of oracles: all paths enumerated, then the plain recurrence, then the vector kernels."""

import os
import pickle
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest

from hmm.cases import HOPELESS, Shape, random_case
from hmm.kernels import expected_counts, forward_log_odds, train_in_place, trained, viterbi_paths
from hmm.plain import all_paths, enumerated_counts, recurrence
from phv.hmm.baum_welch import DISTRIBUTIONS, PRIOR_READS, UNLIKELY
from phv.hmm.forward import ALL_CELLS
from phv.hmm.lanes import BEGIN, END, LANES
from phv.hmm.viterbi import OFF_PATH

TINY = {
    "whole": Shape(length=4, reads=3, width=12, sharpness=2),
    "narrow": Shape(length=5, reads=3, width=3, sharpness=2),
    "clipped": Shape(length=4, reads=3, width=6, clipped=2, sharpness=2),
    "overhanging": Shape(length=2, reads=3, width=6, overhang=1, sharpness=2),
}
SHAPES = {
    "unlike lengths": Shape(),
    "one read": Shape(reads=1),
    "clipped": Shape(clipped=8),
    "one diagonal": Shape(width=1, error=0.01),
    "narrow": Shape(width=3),
    "wider than the profile": Shape(length=12, width=40),
    "overhanging": Shape(length=20, overhang=4, shortest=0.7, clipped=3),
    # Their odds are far beyond the range of float32.
    "long": Shape(length=480, reads=2, shortest=0.95, error=0.003, sharpness=1000),
}
RUN_JOBS = """
import pickle, sys
from hmm import kernels

jobs = pickle.load(sys.stdin.buffer)
pickle.dump([getattr(kernels, name)(*arguments) for name, arguments in jobs.items()], sys.stdout.buffer)
"""


def each(shapes, seeds):
    return pytest.mark.parametrize(
        ("shape", "seed"),
        [pytest.param(shape, seed, id=f"{name}-{seed}") for name, shape in shapes.items() for seed in range(seeds)],
    )


def weighted_log_odds(case, columns):
    odds = [recurrence(lattice._replace(columns=columns.astype(float))) for lattice in case.lattices]
    return np.log(odds) @ case.weights


@each(TINY, seeds=5)
@pytest.mark.parametrize("stutters", [0, 2])
def test_the_recurrence_joins_all_paths(shape, seed, stutters):
    for lattice in random_case(shape._replace(stutters=stutters), seed).lattices:
        weights = [weight for weight, _ in all_paths(lattice)]
        assert recurrence(lattice, sum) == pytest.approx(sum(weights), rel=1e-10)
        assert recurrence(lattice, max) == pytest.approx(max(weights), rel=1e-10)


@each(TINY | SHAPES, seeds=3)
@pytest.mark.parametrize(("stutters", "certain"), [(0, 0), (6, 0), (6, 0.9)])
def test_forward_equals_the_recurrence(shape, seed, stutters, certain):
    case = random_case(shape._replace(stutters=stutters, certain=certain), seed)
    expected = np.log([recurrence(lattice) for lattice in case.lattices])
    assert forward_log_odds(case.profile, case.batches) == pytest.approx(expected, abs=1e-4)


def test_the_floor_leaves_hopeless_reads_hopeless_and_finite():
    shape = Shape(length=60, width=1, shortest=1, error=0, sharpness=1000)
    case, stranger = random_case(shape, seed=0), random_case(shape, seed=1).profile
    exact = np.log([recurrence(lattice._replace(columns=stranger.columns.astype(float))) for lattice in case.lattices])
    floored = forward_log_odds(stranger, case.batches)
    assert np.all((exact < floored) & (floored < np.log(HOPELESS)))
    assert np.isfinite(expected_counts(stranger, case.batches, case.weights)).all()


@each(TINY, seeds=5)
def test_expected_counts_are_those_of_all_paths(shape, seed):
    case = random_case(shape, seed)
    expected = sum(
        weight * enumerated_counts(lattice) for weight, lattice in zip(case.weights, case.lattices, strict=True)
    )
    counts = expected_counts(case.profile, case.batches, case.weights)
    assert counts == pytest.approx(expected, abs=1e-5)


@each(SHAPES, seeds=3)
def test_expected_counts_are_the_gradient_of_the_recurrence(shape, seed):
    """A parameter's expected count is the slope of the log likelihood against its logarithm."""
    case, step = random_case(shape, seed), 1e-5
    columns = case.profile.columns
    direction = np.random.default_rng(seed).normal(size=columns.shape)
    above, below = (weighted_log_odds(case, columns * np.exp(sign * step * direction)) for sign in (1, -1))
    counts = expected_counts(case.profile, case.batches, case.weights)
    assert np.sum(counts * direction) == pytest.approx((above - below) / (2 * step), abs=1e-3)


def odds_along(lattice, path):
    emitted = np.flatnonzero(path != OFF_PATH)
    rows, numbers = lattice.rows.copy(), np.arange(len(lattice.rows))
    rows[numbers != emitted[0], BEGIN] = rows[numbers != emitted[-1], END] = 0
    return recurrence(
        lattice._replace(rows=rows), max, lambda kind, row, column: path[row] == 2 * column + (kind == "I")
    )


@each(TINY | SHAPES, seeds=3)
def test_viterbi_finds_a_likeliest_path(shape, seed):
    case = random_case(shape, seed)
    for lattice, path in zip(case.lattices, viterbi_paths(case.profile, case.batches), strict=True):
        assert odds_along(lattice, path) == pytest.approx(recurrence(lattice, max), rel=1e-4)


def trained_columns(case, rounds):
    profile = case.profile._replace(columns=case.profile.columns.copy())
    train_in_place(profile, case.batches, case.weights, rounds)
    return profile.columns


@each({"plain": Shape(20, error=0.1), "clipped": Shape(20, clipped=5), "narrow": Shape(20, width=3)}, seeds=4)
def test_a_round_of_training_never_lowers_its_objective(shape, seed):
    case = random_case(shape, seed)
    start = case.profile.columns.astype(float)

    def objective(columns):
        log_prior = PRIOR_READS * np.sum(start[start > 0] * np.log(columns[start > 0]))
        return weighted_log_odds(case, columns) + log_prior

    objectives = [objective(trained_columns(case, rounds)) for rounds in range(7)]
    assert objectives[1] > objectives[0]
    assert all(after >= before for before, after in pairwise(objectives))


@each({"plain": Shape(width=30), "clipped": Shape(width=30, clipped=5), "noisy": Shape(width=30, error=0.1)}, seeds=3)
def test_a_band_that_follows_the_likely_paths_trains_as_the_whole_band_does(shape, seed):
    case = random_case(shape._replace(shortest=0.9), seed)
    (counts, paths, whole), (near_counts, near_paths, narrow) = (
        trained(
            case.profile._replace(columns=case.profile.columns.copy()), case.batches, case.weights, least, ALL_CELLS
        )
        for least in (0.0, UNLIKELY)
    )
    assert near_counts == pytest.approx(counts, abs=0.02)
    assert near_paths.tolist() == paths.tolist()
    assert np.diff(narrow[0, : case.batches.heights[0]]).sum() < np.diff(whole[0, : case.batches.heights[0]]).sum() / 2


def test_a_batch_that_is_too_large_to_hold_is_not_trained_on():
    case = random_case(Shape(reads=LANES + 1), seed=0)
    height, last = case.batches.heights
    assert last < height
    profiles = (case.profile._replace(columns=case.profile.columns.copy()) for _ in range(2))
    counts, paths, _ = trained(next(profiles), case.batches, case.weights, 0.0, last * Shape().width)
    weights = case.weights * (np.arange(LANES + 1) == LANES)
    assert counts == pytest.approx(trained(next(profiles), case.batches, weights, 0.0, ALL_CELLS)[0])
    assert (paths == OFF_PATH).all(axis=1).tolist() == [True] * LANES + [False]


def test_training_leaves_distributions():
    columns = trained_columns(random_case(Shape(), seed=0), rounds=10)
    for first, stop in DISTRIBUTIONS:
        assert columns[1:, first:stop].sum(axis=1) == pytest.approx(1, abs=1e-5)
    assert columns[1:].min() > 0


def test_a_cpu_without_wide_vectors_gives_the_same():
    stuttering, plain = random_case(Shape(stutters=6, clipped=4), seed=0), random_case(Shape(clipped=4), seed=0)
    jobs = {
        "forward_log_odds": (stuttering.profile, stuttering.batches),
        "expected_counts": (plain.profile, plain.batches, plain.weights),
        "viterbi_paths": (plain.profile, plain.batches),
    }
    variables = os.environ | {"NUMBA_CPU_NAME": "generic", "PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, "-c", RUN_JOBS], input=pickle.dumps(jobs), env=variables)
    log_odds, counts, paths = pickle.loads(printed)
    assert log_odds == pytest.approx(forward_log_odds(*jobs["forward_log_odds"]), abs=1e-4)
    assert counts == pytest.approx(expected_counts(*jobs["expected_counts"]), abs=1e-4)
    assert paths.tolist() == viterbi_paths(*jobs["viterbi_paths"]).tolist()
