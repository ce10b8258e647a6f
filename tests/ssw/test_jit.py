"""The compile cache, tried on a small package in processes of its own."""

import os
import subprocess
import sys

import pytest

NOTICE = "compiling for this CPU"
CALLEE = "from phv_ssw.simd.jit import inline\n\n@inline\ndef answer():\n    return {}\n"
CALLER = """
import logging
from phv_ssw.simd.jit import kernel
from phv_trial_callee import answer

logging.basicConfig(level=logging.INFO)

@kernel
def once():
    return answer()

@kernel
def twice():
    return 2 * answer()
"""
HOT = """
import numba, numpy as np
from phv_ssw.simd.jit import hot_kernel

@hot_kernel
def first_two(values):
    return values[0] + values[1]

print(first_two(np.array([1, 2])), first_two(np.array([3, 4])))
if numba.config.BOUNDSCHECK:
    try:
        first_two(np.arange(4)[::2])
    except TypeError:
        print("refused")
"""


@pytest.fixture
def start(tmp_path):
    """Start a process that prints what two kernels give. Its home is tmp_path/home."""
    (tmp_path / "phv_trial_callee.py").write_text(CALLEE.format(1))
    (tmp_path / "phv_trial.py").write_text(CALLER)
    (tmp_path / "tmp").mkdir()
    inherited = {name: value for name, value in os.environ.items() if name not in ("PHV_CACHE_DIR", "XDG_CACHE_HOME")}
    inherited |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp"), "PYTHONDONTWRITEBYTECODE": "1"}
    inherited["PYTHONPATH"] = os.pathsep.join(sys.path)
    command = [sys.executable, "-c", "from phv_trial import *; print(once(), twice())"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return lambda **variables: subprocess.Popen(command, cwd=tmp_path, env=inherited | variables, **pipes)


def outcome(process):
    """What it printed, and how often it said that it was compiling."""
    printed, notices = process.communicate()
    assert process.returncode == 0, notices
    return printed.strip(), notices.count(NOTICE)


def test_the_cache_holds_until_a_callee_the_cpu_or_the_checks_change(start, tmp_path):
    assert outcome(start(NUMBA_BOUNDSCHECK="1")) == ("1 2", 1)
    assert outcome(start(NUMBA_BOUNDSCHECK="1")) == ("1 2", 0)
    assert outcome(start(NUMBA_BOUNDSCHECK="0")) == ("1 2", 1)
    assert outcome(start(NUMBA_BOUNDSCHECK="1", NUMBA_CPU_NAME="generic")) == ("1 2", 1)
    (tmp_path / "phv_trial_callee.py").write_text(CALLEE.format(5))
    assert outcome(start(NUMBA_BOUNDSCHECK="1")) == ("5 10", 1)


def test_a_home_that_cannot_be_written_falls_back_to_a_temporary_folder(start, tmp_path):
    (tmp_path / "home").write_text("a file, under which not even root can write")
    assert [outcome(start()) for _ in range(2)] == [("1 2", 1), ("1 2", 0)]
    assert list((tmp_path / "tmp").glob("phv-cache-*/phv_trial-*"))


def test_many_first_runs_at_once(start, tmp_path):
    cache = str(tmp_path / "chosen")
    processes = [start(PHV_CACHE_DIR=cache) for _ in range(4)]
    assert [outcome(process)[0] for process in processes] == ["1 2"] * 4
    assert outcome(start(PHV_CACHE_DIR=cache)) == ("1 2", 0)
    assert not (tmp_path / "home").exists()


@pytest.mark.parametrize(("checks", "printed"), [("0", "3 7"), ("1", "3 7 refused")])
def test_a_hot_kernel_keeps_its_first_types_and_checks_them_along_with_bounds(checks, printed, tmp_path):
    (tmp_path / "phv_hot.py").write_text(HOT)
    variables = {"NUMBA_BOUNDSCHECK": checks, "PHV_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, tmp_path / "phv_hot.py"]
    assert subprocess.check_output(command, env=os.environ | variables, text=True).split() == printed.split()
