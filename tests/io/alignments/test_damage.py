"""A damaged BAM is refused in a clear line, or read as sound arrays; it never crashes."""

import os
import subprocess
import sys

from kit import fuzzing
from kit.running import phv_call


def test_with_bounds_checks(tmp_path):
    fuzzing.fuzz(tmp_path, range(600))


def test_without_bounds_checks(tmp_path):
    command = [sys.executable, "-m", fuzzing.__name__, tmp_path, "600", "1200"]
    finished = subprocess.run(
        command,
        env=os.environ | {"NUMBA_BOUNDSCHECK": "0", "PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stderr


def test_what_passes_the_parser_is_safe_for_the_caller(tmp_path):
    victim, statuses = fuzzing.Victim(tmp_path), set()
    for seed in range(120):
        victim.damage(seed)
        outcome = phv_call(victim.reference, victim.bam)
        assert outcome.status == 0 or "a.bam" in outcome.refusal
        statuses.add(outcome.status)
    assert statuses == {0, 1}
