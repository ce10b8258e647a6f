"""The compile cache, tried on a small package in processes of its own."""

import os
import platform
import subprocess
import sys
import time

import pytest

from phv_ssw.simd.cache_folders import STALE_AGE

IS_X86 = platform.machine() == "x86_64"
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

@kernel
def through(function, value):
    return function(value)
"""
AS_ANOTHER_USER = "import os; os.getuid = lambda: 54321"
BAKE = """
from phv_ssw.simd.baking import bake_for, portable_cpu
from phv_ssw.simd.cpus import own_cpu
from phv_trial import once, twice
once(), twice(), bake_for(own_cpu())
for name in {}:
    bake_for(portable_cpu(name))
"""
SAY_CPU = "from phv_ssw.simd.cache import served_cpu; print(served_cpu().name)"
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
    inherited["PYTHONPATH"] = os.pathsep.join([str(tmp_path), *sys.path])
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}

    def started(prelude="", **variables):
        command = [sys.executable, "-c", f"{prelude}\nfrom phv_trial import *; print(once(), twice())"]
        return subprocess.Popen(command, cwd=tmp_path, env=inherited | variables, **pipes)

    return started


@pytest.fixture
def cache(start, tmp_path):
    """The default cache, once it is warm."""
    assert "does not hold these kernels yet" in notice(start())
    return tmp_path / "home/.cache/phv"


def outcome(process):
    """What it printed, and how often it said that it was compiling."""
    printed, notices = process.communicate()
    assert process.returncode == 0, notices
    return printed.strip(), notices.count(NOTICE)


def notice(process, printed="1 2"):
    outputs = process.communicate()
    assert outputs[0].strip() == printed, outputs
    return outputs[1]


def entries(folder):
    return sorted(folder.glob("phv_trial-*/*/*"))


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


def test_the_notice_says_why(start, cache, tmp_path):
    entries(cache)[0].unlink()
    assert f"{cache} lacks a kernel" in notice(start())
    assert "another kind of CPU" in notice(start(NUMBA_CPU_NAME="generic"))
    (tmp_path / "phv_trial_callee.py").write_text(CALLEE.format(5))
    assert "another version" in notice(start(), "5 10")


@pytest.mark.parametrize(
    "damage",
    [
        lambda once, twice: (b"", twice[:-1]),
        lambda once, twice: (once[:1000] + bytes(1000) + once[2000:], once),
    ],
    ids=["cut", "zeroed or misplaced"],
)
def test_damaged_entries_are_compiled_again(start, cache, damage):
    for entry, data in zip(entries(cache), damage(*(entry.read_bytes() for entry in entries(cache))), strict=True):
        entry.write_bytes(data)
    assert "is damaged" in notice(start())
    assert notice(start()) == ""


def test_another_user_reads_a_warm_cache_unless_anyone_could_have_written_it(start, cache, tmp_path):
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    assert notice(start(AS_ANOTHER_USER)) == ""
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before
    entries(cache)[0].chmod(0o666)
    said = notice(start(AS_ANOTHER_USER))
    assert "not trusted; this user cannot write there" in said and said.startswith("WARNING")


@pytest.mark.skipif(os.getuid() != 0, reason="only root can give a file away")
def test_a_strangers_entry_is_not_run(start, cache):
    os.chown(entries(cache)[0], 54321, 54321)
    assert "not trusted" in notice(start())


def test_a_full_disk_is_named_and_leaves_no_draft(start, tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))"
    assert notice(start(limit)).count("the next run will compile again") == 1
    assert not entries(tmp_path / "home/.cache/phv")


def test_only_idle_code_of_sources_that_are_gone_is_removed(start, cache, tmp_path):
    def version(number):
        """Install it apart from the others."""
        (folder := tmp_path / f"version{number}").mkdir()
        (folder / "phv_trial_callee.py").write_text(CALLEE.format(number))
        return f"import sys; sys.path.insert(0, {str(folder)!r})"

    def folder_of(prelude, printed):
        before = set(cache.iterdir())
        notice(start(prelude), printed)
        (made,) = set(cache.iterdir()) - before
        return made

    (idle_but_installed,) = cache.iterdir()
    gone, used = folder_of(version(2), "2 4"), folder_of(in_use := version(3), "3 6")
    (users_own := cache / f"notes-{'0' * 16}").mkdir()
    for path in cache.rglob("*"):
        os.utime(path, (0, time.time() - STALE_AGE - 60))
    assert notice(start(in_use), "3 6") == ""
    for number in (2, 3):
        (tmp_path / f"version{number}/phv_trial_callee.py").unlink()
    new = folder_of(version(4), "4 8")
    assert set(cache.iterdir()) == {idle_but_installed, used, users_own, new}
    assert not gone.exists()


@pytest.mark.skipif(not IS_X86, reason="these are kinds of x86-64")
def test_a_run_takes_the_best_baked_code_that_its_cpu_can_run(start, tmp_path):
    old_cpu = {"NUMBA_CPU_NAME": "nehalem", "NUMBA_CPU_FEATURES": "+cx16,+popcnt,+sahf,+sse3,+sse4.1,+sse4.2,+ssse3"}
    notice(start(BAKE.format(["generic", "x86-64-v2", "x86-64-v4"])))
    assert notice(start(SAY_CPU, **old_cpu), "x86-64-v2\n1 2") == ""
    assert notice(start(SAY_CPU, NUMBA_CPU_NAME="core2", NUMBA_CPU_FEATURES="+sse3"), "generic\n1 2") == ""
    assert not start(SAY_CPU).communicate()[0].startswith(("x86-64-v", "generic"))
    notice(start(BAKE.format([]), **old_cpu))
    assert notice(start(SAY_CPU, **old_cpu), "nehalem\n1 2") == ""


def test_a_kernel_that_takes_a_c_function_is_baked_too(start):
    use = """
import ctypes
from phv_trial import through
absolute = ctypes.CDLL(None).abs
absolute.restype, absolute.argtypes = ctypes.c_int, [ctypes.c_int]
assert through(absolute, -3) == 3
"""
    notice(start(use + BAKE.format(["generic"])))
    assert notice(start(use, NUMBA_CPU_NAME="generic")) == ""


def test_what_an_older_version_baked_does_not_choose_the_cpu(start, tmp_path):
    notice(start(BAKE.format(["generic"])))
    other_cpu = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "+sse3" if IS_X86 else "+neon"}
    say = "from phv_ssw.simd.jit import cpu_features; print(len(cpu_features())); exit()"
    notice(start(say, **other_cpu), "0")
    (tmp_path / "phv_trial_callee.py").write_text(CALLEE.format(5))
    notice(start(say, **other_cpu), "1")


def test_the_features_are_those_that_numba_compiles_for(start):
    say = "from phv_ssw.simd.jit import cpu_features; print('avx2' in cpu_features()); exit()"
    assert notice(start(say, NUMBA_ENABLE_AVX="0"), "False") == ""


@pytest.mark.parametrize(("checks", "printed"), [("0", "3 7"), ("1", "3 7 refused")])
def test_a_hot_kernel_keeps_its_first_types_and_checks_them_along_with_bounds(checks, printed, tmp_path):
    (tmp_path / "phv_hot.py").write_text(HOT)
    variables = {"NUMBA_BOUNDSCHECK": checks, "PHV_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, tmp_path / "phv_hot.py"]
    assert subprocess.check_output(command, env=os.environ | variables, text=True).split() == printed.split()
