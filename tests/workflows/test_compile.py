"""`phv compile` leaves no kernel of the caller for a later run to compile."""

import json
import os
import subprocess
import sys

import pytest

from kit.running import Outcome

# In a process of its own, where no other test has used a kernel.
COMPILE_THEN_CALL = """
import importlib, json, pkgutil, sys
import phv
from phv_cli.main import main
from phv_ssw.simd.baking import uses
from phv_ssw.simd.jit import kernels

main(["compile"], standalone_mode=False)
compiled = set(uses())
for module in pkgutil.walk_packages(phv.__path__, "phv."):
    importlib.import_module(module.name)
reached = {
    f"{module}.{kernel.__name__}": bool(kernel.signatures)
    for module, own in kernels.items() if module.startswith("phv.") for kernel in own
}
for gvcf in (False, True):
    assert list(phv.call(*sys.argv[1:], gvcf=gvcf))
print(json.dumps({"reached": reached, "late": list(map(str, set(uses()) - compiled))}))
"""


@pytest.fixture(scope="module")
def compiled(small):
    finished = subprocess.run([sys.executable, "-c", COMPILE_THEN_CALL, *small.files], capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout) | {"notices": finished.stderr.splitlines()}


def test_the_rehearsal_reaches_every_kernel(compiled):
    """If this fails, add a line to `rehearse`; or, if only kernels call it, make it a `subroutine`."""
    assert {"phv.io.alignments.bam_index.walk_contig", "phv.reads.downsample.sample"} <= set(compiled["reached"])
    assert [name for name, is_reached in compiled["reached"].items() if not is_reached] == []


def test_other_reads_need_no_other_signatures(compiled):
    assert compiled["late"] == []


def test_nothing_is_said_of_the_made_up_files(compiled):
    first, last = compiled["notices"]
    assert first.startswith("phv: compiling") and last.endswith("holds every kernel")


@pytest.mark.parametrize(("arguments", "cause"), [([], "cannot write to"), (["--cpu", "z80"], "choose from")])
def test_refusals_come_before_any_work(tmp_path, temporary, arguments, cause):
    (tmp_path / "file").touch()
    command = [sys.executable, "-m", "phv_cli", "compile", *arguments]
    finished = subprocess.run(
        command, env=os.environ | {"PHV_CACHE_DIR": f"{tmp_path}/file/cache"}, capture_output=True
    )
    assert cause in Outcome(finished.returncode, finished.stdout, finished.stderr.decode()).refusal
