"""Keeping htslib quiet, off the network and open to Ctrl-C."""

import os
import re
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import pysam

from phv.io.files import StrPath

TOOL_RUNNER = """
import importlib, sys, pysam
try:
    getattr(importlib.import_module("pysam." + sys.argv[1]), sys.argv[2])(*sys.argv[3:], catch_stdout=False)
except pysam.SamtoolsError as error:
    sys.exit(error.value.partition("stderr=")[2] or "failed")
"""
SAYS_UNWRITTEN = re.compile(
    "(failed|unable|error|not) (to |create or |)writ|write (failed|error)|No space left|File too large|quota exceeded",
    re.IGNORECASE,
)
# htslib looks for a CRAM's reference by its checksum, even on the network, unless these lead nowhere.
NO_REFERENCE_SEARCH = dict.fromkeys(("REF_PATH", "REF_CACHE"), f"{os.devnull}/%s")

environment_lock = threading.Lock()
callers_environment: list[dict[str, str | None]] = []  # once for each guard that is open, in any thread
os.register_at_fork(
    before=environment_lock.acquire, after_in_parent=environment_lock.release, after_in_child=environment_lock.release
)


class ToolError(Exception):
    """A tool failed. The message is the first thing that it said."""

    def __init__(self, message: str, all_said: str) -> None:
        super().__init__(message)
        self.is_write_failure = bool(SAYS_UNWRITTEN.search(all_said))


def run_tool(program: str, command: str, *arguments: StrPath) -> str:
    """Run a command of pysam's samtools or bcftools, and return its warnings.

    It gets a process of its own, since in ours it could not be interrupted and would print what it likes.
    """
    finished = subprocess.run(
        [sys.executable, "-P", "-c", TOOL_RUNNER, program, command, *arguments],
        stdin=subprocess.DEVNULL,
        env=os.environ | NO_REFERENCE_SEARCH,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if finished.returncode:
        lines = [line for line in finished.stderr.splitlines() if line.strip()]
        errors = [line for line in lines if line.startswith("[E::")] or lines or [f"{program} {command} was killed"]
        raise ToolError(re.sub(r"^\[.*?\] ", "", errors[0]), finished.stderr)
    return finished.stderr


@contextmanager
def quietly() -> Iterator[None]:
    """Around every call of htslib. It says nothing, seeks no reference, and lets through text that is not UTF-8."""
    verbosity, handler = pysam.set_verbosity(0), pysam.set_encoding_error_handler("surrogateescape")
    try:
        with forbid_reference_search():
            yield
    finally:
        pysam.set_verbosity(verbosity)
        pysam.set_encoding_error_handler(handler)


@contextmanager
def forbid_reference_search() -> Iterator[None]:
    """htslib takes this only from the environment, which threads share. So the last guard to close puts it back."""
    with environment_lock:
        own = {name: os.environ.get(name) for name in NO_REFERENCE_SEARCH}
        callers_environment.append(callers_environment[0] if callers_environment else own)
    try:
        os.environ.update(NO_REFERENCE_SEARCH)
        yield
    finally:
        with environment_lock:
            own = callers_environment.pop()
            for name, value in () if callers_environment else own.items():
                if value is None:
                    os.environ.pop(name, None)
                else:
                    os.environ[name] = value
