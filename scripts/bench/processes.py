"""Running shell commands, and measuring what they cost."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from command_line import BenchError

PHV = f"{shlex.quote(sys.executable)} -m phv_cli"


class Cost(NamedTuple):
    cpu: float
    wall: float
    megabytes: float  # the peak of the largest process


def quoted(path: Path) -> str:
    """A path as a word of a command, whatever folder that runs in."""
    return shlex.quote(str(path.absolute()))


def require(*programs: str) -> None:
    if missing := [program for program in programs if not shutil.which(program)]:
        raise BenchError(f"not on the PATH: {', '.join(missing)}; see scripts/bench/README.md")


def run(command: str, folder: Path | None = None, output: Path | None = None) -> Cost:
    with tempfile.TemporaryFile() as log, (output or Path(os.devnull)).open("wb") as stdout:
        began = time.perf_counter()
        shell = subprocess.Popen(["bash", "-eo", "pipefail", "-c", command], cwd=folder, stdout=stdout, stderr=log)
        _, status, usage = os.wait4(shell.pid, 0)  # unlike `wait`, it tells this one process's usage
        wall = time.perf_counter() - began
        shell.returncode = os.waitstatus_to_exitcode(status)
        if shell.returncode:
            log.seek(0)
            last_words = log.read().decode(errors="replace").strip().splitlines()[-3:]
            reason = "; ".join(last_words) or f"status {shell.returncode}"
            raise BenchError(f"`{command}` failed in {folder or Path.cwd()}: {reason}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss * unit / 1e6)


def run_into(output: Path, command: str, folder: Path) -> None:
    """The output is there only if the command finished, so that nothing stale or partial is reused."""
    output.unlink(missing_ok=True)
    unfinished = output.with_suffix(".part")
    run(command, folder, unfinished)
    unfinished.rename(output)


def in_turns(commands: list[str], folder: Path, repeats: int) -> list[Cost]:
    """The median cost of each command. They take turns, so that a change in the machine's speed hits all alike."""
    rounds = [[run(command, folder) for command in commands] for _ in range(repeats)]
    return [Cost(*map(median, zip(*costs, strict=True))) for costs in zip(*rounds, strict=True)]
