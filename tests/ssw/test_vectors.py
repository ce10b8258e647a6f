"""The vector intrinsics, against numpy."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from phv_ssw.simd.integer_vectors import (
    TABLE_BYTES,
    decaying_maximum,
    first_equal,
    greatest,
    lane,
    look_up,
    minus,
    shift_in,
)
from phv_ssw.simd.vectors import REGISTER_BYTES, aligned_empty, broadcast, load, maximum, splat, store


@numba.njit
def on_floats(rows, out):
    a, b = load(rows, 0), load(rows, 1)
    store(out, 0, (a + b) * a - b / splat(rows, 4))
    store(out, 1, maximum(a, b))
    store(out, 2, broadcast(rows, (1, 2), a))


@numba.njit
def on_integers(rows, tables, out):
    a, b = load(rows, 0), load(rows, 1)
    store(out, 0, a + b)
    store(out, 1, a - b)
    store(out, 2, maximum(a, b))
    store(out, 3, shift_in(a, 7))
    store(out, 4, look_up(tables, 1, load(rows, 2)))
    return greatest(a), lane(a, 3), first_equal(a, b)


@numba.njit
def subtract(rows):
    store(rows, 0, minus(load(rows, 0), load(rows, 1)))


@numba.njit
def scan(values, decay):
    store(values, 0, decaying_maximum(load(values, 0), splat(values, decay)))


def random_rows(rng, dtype, count):
    limits = np.iinfo(dtype)
    return rng.integers(limits.min, limits.max, (count, REGISTER_BYTES * 8 // limits.bits), dtype, endpoint=True)


def test_float_operations():
    rows = np.random.default_rng(1).normal(size=(2, REGISTER_BYTES // 4)).astype(np.float32)
    (a, b), out = rows, np.empty((3, rows.shape[1]), np.float32)
    on_floats(rows, out)
    np.testing.assert_allclose(out, [(a + b) * a - b / 4, np.maximum(a, b), np.full_like(a, b[2])], atol=1e-5)


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int16, np.uint32])
def test_integer_operations(dtype):
    rng = np.random.default_rng(2)
    for _ in range(50):
        rows, tables = random_rows(rng, dtype, 3), rng.integers(-128, 128, (2, TABLE_BYTES), np.int8)
        rows[2] %= TABLE_BYTES
        rows[1] = np.where(rng.random(rows.shape[1]) < 0.05, rows[0], rows[1])
        (a, b, indexes), out = rows.astype(np.int64), np.empty((5, rows.shape[1]), dtype)
        assert on_integers(rows, tables, out) == (a.max(), a[3], np.r_[a == b, True].argmax())
        wrapped = np.array([a + b, a - b]).astype(dtype)
        np.testing.assert_equal(out, [*wrapped, np.maximum(a, b), [7, *a[:-1]], tables[1, indexes].astype(dtype)])


@pytest.mark.parametrize("dtype", [np.uint8, np.uint32])
def test_minus_stops_at_zero(dtype):
    rows = random_rows(np.random.default_rng(4), dtype, 2)
    expected = np.maximum(rows[0].astype(np.int64) - rows[1], 0)
    subtract(rows)
    np.testing.assert_equal(rows[0], expected)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_decaying_maximum(dtype):
    rng = np.random.default_rng(3)
    for decay in 0, 1, 9, np.iinfo(dtype).max // 20, np.iinfo(dtype).max:
        values = random_rows(rng, dtype, 1)[0]
        expected = [max(int(values[j]) - (i - j) * decay for j in range(i + 1)) for i in range(len(values))]
        scan(values, decay)
        assert values.tolist() == expected


def test_aligned_arrays():
    allocate = numba.njit(lambda size, like: aligned_empty(size, like))
    arrays = [allocate(size, np.empty(0, np.int16)) for size in range(1, 40)]
    assert [(len(array), array.ctypes.data % REGISTER_BYTES) for array in arrays] == [(n, 0) for n in range(1, 40)]


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="needs bounds checks")
def test_rows_that_are_not_one_vector_long_are_caught():
    with pytest.raises(IndexError):
        subtract(np.zeros((2, REGISTER_BYTES + 1), np.uint8))


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="needs bounds checks")
def test_a_vector_past_the_end_is_caught():
    with pytest.raises(IndexError):
        scan(np.zeros(REGISTER_BYTES - 1, np.uint8), 1)


def test_kernels_are_right_on_a_cpu_with_no_extensions():
    here = Path(__file__).parent
    tests = [here / name for name in ("test_vectors.py", "test_striped.py", "test_batches.py")]
    chosen = (
        "float_operations or (integer_operations and uint8) or (dna_agrees and weights0) or (queries_in_lanes and 54)"
    )
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-k", chosen, *tests],
        env={**os.environ, "NUMBA_CPU_NAME": "generic"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout
    assert "6 passed" in run.stdout
