"""Filling the cache, for this CPU and for other kinds, with the kernels that this process has used.

numba compiles for one kind of CPU in a process, so each other kind gets its own. That one is given the signatures
and runs no kernel, so that a machine can compile for a better CPU than it has.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from numba.core.serialize import dumps

from phv_ssw.simd.cache import BAKING, served_cpu
from phv_ssw.simd.cache_folders import chosen_root, mark_baked, remove_stale, writable_root
from phv_ssw.simd.cpus import Cpu, label, own_cpu, portable_cpus
from phv_ssw.simd.jit import kernels

Use = tuple[str, int, Any]  # a module, the number of a kernel in it, and the types of the arguments


class BakingError(Exception):
    """The cache cannot be filled. The message is one line for the user."""


def portable_cpu(name: str) -> Cpu:
    by_name = {cpu.name: cpu for cpu in portable_cpus()}
    if name not in by_name:
        raise BakingError(
            f"{name!r} is no kind of CPU that this machine compiles for; choose from {', '.join(by_name)}"
        )
    return by_name[name]


def uses() -> Iterator[Use]:
    for module, dispatchers in kernels.items():
        for number, dispatcher in enumerate(dispatchers):
            yield from ((module, number, signature) for signature in dispatcher.signatures)


def check_writable() -> None:
    if writable_root() != chosen_root():
        raise BakingError(f"this user cannot write to {chosen_root()}; set PHV_CACHE_DIR to a folder of their own")


def seal() -> None:
    """See that all that was used has been kept, and mark the cache as baked for this CPU."""
    root = chosen_root()
    used = [(kernels[module][number]._cache, signature) for module, number, signature in uses()]
    if not all(cache.holds(signature) for cache, signature in used):
        raise BakingError(f"not every kernel could be kept in {root}; check its free space and its permissions")
    mark_baked(label(own_cpu(), own_cpu()), sorted({source for cache, _ in used for source in cache.sources}))
    remove_stale(root)


def bake_for(cpu: Cpu) -> None:
    if cpu == served_cpu() == own_cpu():
        seal()
        return
    finished = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=dumps(list(uses())),  # plain pickle refuses the types of C functions
        env={**os.environ, BAKING: "1", **({} if cpu == own_cpu() else cpu.variables())},
        capture_output=True,
    )
    if finished.returncode:
        last_words = finished.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise BakingError(f"compiling for {cpu.name} failed: {last_words or 'it was killed'}")


def compile_uses() -> None:
    for module, number, signature in pickle.load(sys.stdin.buffer):
        import_module(module)
        kernels[module][number].compile(signature)
    try:
        seal()
    except BakingError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    compile_uses()
