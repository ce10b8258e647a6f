"""The rehearsal leaves no kernel to compile."""

import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import phv_ssw

SURVEY = """
import json, sys, pathlib
from phv_ssw.files.rehearsal import rehearse
rehearse(pathlib.Path(sys.argv[1]))
members = [each for name, module in list(sys.modules.items()) if "phv_ssw" in name for each in vars(module).values()]
print(json.dumps({each.__name__: list(map(str, each.signatures)) for each in members if hasattr(each, "overloads")}))
"""


def kernels():
    root = Path(phv_ssw.__file__).parent
    for path in root.glob("*/*.py"):
        for member in vars(import_module(f"phv_ssw.{path.parent.name}.{path.stem}")).values():
            if hasattr(member, "overloads") and member.targetoptions.get("nogil"):
                yield member


def test_it_runs_every_kernel_with_every_type_that_other_tests_have_used(tmp_path):
    result = subprocess.run([sys.executable, "-c", SURVEY, tmp_path], capture_output=True, check=True)
    rehearsed = json.loads(result.stdout)
    assert result.stderr == b""
    for kernel in kernels():
        assert rehearsed[kernel.__name__], kernel
        assert set(map(str, kernel.signatures)) <= set(rehearsed[kernel.__name__]), kernel
    assert [len(rehearsed[name]) for name in ("shrink_boxes", "block_peaks", "score_targets", "capacity")] == [
        3,
        2,
        2,
        2,
    ]
