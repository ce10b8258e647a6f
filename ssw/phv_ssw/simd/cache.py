"""The cache that keeps compiled kernels between runs.

numba's own misses a change in a callee's file, needs a folder that it can write, and runs whatever a damaged file
holds. Here each of a kernel's signatures has one file, with a checksum, under a digest of all its sources.
"""

import hashlib
import logging
import os
import pickle
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from llvmlite.binding import parse_assembly, parse_bitcode
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime.nrt import rtsys
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature

from phv_ssw.simd.cache_folders import (
    chosen_root,
    digest_of,
    is_baked,
    is_trusted,
    note_use,
    remove_stale,
    writable_root,
    write_sources,
    write_whole,
)
from phv_ssw.simd.cpus import Cpu, label, own_cpu, portable_cpus

CHECKSUM_BYTES = 4
BAKING = "_PHV_BAKING"  # set for a process that fills the cache, and so must not make do with another CPU's code

log = logging.getLogger(__name__)
told: set[str] = set()  # the topics that this process has given a notice on


class UnusableEntryError(Exception):
    """An entry may be there, but cannot serve. The message says why."""


@cache
def served_cpu() -> Cpu:
    """The kind of CPU whose code is run: ours, unless the cache was baked only for portable kinds."""
    own = own_cpu()
    if BAKING in os.environ:
        return own
    runnable = (cpu for cpu in portable_cpus() if cpu.features <= own.features)
    best = next((cpu for cpu in runnable if is_baked(label(cpu, cpu))), None)
    return own if best is None or is_baked(label(own, own)) else best


def checksum(entry: Path, payload: bytes | memoryview) -> bytes:
    """It covers the names too, so that an entry in the wrong folder counts as damaged."""
    names = zlib.crc32(os.fsencode("/".join(entry.parts[-3:])))
    return zlib.crc32(payload, names).to_bytes(CHECKSUM_BYTES)


def read_entry(entry: Path) -> Any:
    """What numba needs to rebuild a kernel; None if there is no such entry."""
    try:
        with entry.open("rb") as file:
            status, data = os.fstat(file.fileno()), memoryview(file.read())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise UnusableEntryError(f"{entry.parents[2]} cannot be read ({error.strerror})") from None
    if not is_trusted(status):
        raise UnusableEntryError(f"other users can change the code in {entry.parents[2]}, so it is not trusted")
    if data[:CHECKSUM_BYTES] != checksum(entry, data[CHECKSUM_BYTES:]):
        raise UnusableEntryError(f"an entry in {entry.parents[2]} is damaged")
    note_use(entry, status)
    try:
        return pickle.loads(data[CHECKSUM_BYTES:])
    except (ImportError, AttributeError):  # it names a class that has moved
        return None


def parts_of(compiled: Any) -> tuple[Any, ...]:
    """What to keep of a kernel. Its callees' empty environments would only make numba import their modules."""
    *parts, environments = compiled._reduce()
    return *parts, tuple(each for each in environments if each.consts)


def rebuilt(context: Any, library: Any, description: Any, *others: Any) -> Any:
    """A kernel from its parts. Its bitcode is slow to parse, so that waits until a caller is compiled, if ever."""
    name, kind, (machine_code, bitcode) = library
    rtsys.initialize(context)  # refreshing the context would import all of numba's compiler
    context.codegen()._engine._defined_symbols |= {description.llvm_func_name, description.llvm_cpython_wrapper_name}
    bare = name, kind, (machine_code, parse_assembly("").as_bitcode())
    compiled = CompileResult._rebuild(context, bare, description, *others)
    compiled.library._get_module_for_linking = cache(partial(parse_bitcode, bitcode))
    return compiled


def tell_once(topic: str, level: int, message: str) -> None:
    if topic not in told:
        told.add(topic)
        log.log(level, "%s", message)


def announce_compiling(reason: str) -> None:
    root = writable_root()
    if root == chosen_root():
        level, outlook = logging.INFO, "later runs will start at once"
    else:
        fate = f"is kept in {root}" if root else "is lost when this run ends"
        level, outlook = logging.WARNING, f"this user cannot write there, so the code {fate}; see PHV_CACHE_DIR"
    tell_once("compiling", level, f"compiling for this CPU, as {reason}; {outlook}")


def roots() -> Iterator[Path]:
    """A run that finds all in the chosen root looks for no other, and writes nothing."""
    yield chosen_root()
    if (spare := writable_root()) and spare != chosen_root():
        yield spare


class KernelCache(NullCache):
    """What numba asks before it compiles a kernel, and tells after. Many processes may fill it at once."""

    def __init__(self, function: Callable[..., Any], sources: Sequence[str]) -> None:
        self.function, self.sources = function, sources
        self.folder = f"{function.__module__}-{digest_of(sources)}"  # now, before an upgrade can change the files

    def entries(self, root: Path, signature: Any) -> list[Path]:
        """Where code that we can run may be. The last is where the code that we compile goes."""
        function = self.function
        closure = [dumps(cell.cell_contents) for cell in function.__closure__ or ()]
        key = function.__code__.co_firstlineno, closure, list(map(str, normalize_signature(signature)[0]))
        name = f"{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}"
        cpus = dict.fromkeys((served_cpu(), own_cpu()))
        return [root / self.folder / label(cpu, served_cpu()) / name for cpu in cpus]

    def load_overload(self, signature: Any, context: Any) -> Any:
        problem = None
        for entry in (entry for root in roots() for entry in self.entries(root, signature)):
            try:
                if parts := read_entry(entry):
                    return rebuilt(context, *parts)
            except UnusableEntryError as error:
                problem = problem or str(error)
        announce_compiling(problem or self.why_absent(signature))
        return None

    def why_absent(self, signature: Any) -> str:
        root = chosen_root()
        if any(entry.parent.is_dir() for entry in self.entries(root, signature)):
            return f"{root} lacks a kernel that this input needs (`phv compile` adds all)"
        if (root / self.folder).is_dir():
            return f"{root} was filled for another kind of CPU than this {own_cpu().name}, or another Python"
        if any(root.glob(f"{self.function.__module__}-*")):
            return f"{root} was filled by another version of phv, numba or numpy"
        return f"{root} does not hold these kernels yet (`phv compile` adds all)"

    def save_overload(self, signature: Any, compiled: Any) -> None:
        root = writable_root()
        if root is None or compiled.library.has_dynamic_globals:  # addresses mean nothing to another process
            return
        entry, payload = self.entries(root, signature)[-1], dumps(parts_of(compiled))
        remove_stale(root)
        try:
            write_sources(root / self.folder, self.sources)
            write_whole(entry, checksum(entry, payload) + payload)
        except OSError as error:
            message = f"{root} cannot be written ({error.strerror}), so the next run will compile again"
            tell_once("saving", logging.WARNING, f"{message}; see PHV_CACHE_DIR")

    def holds(self, signature: Any) -> bool:
        """Whether a later run will find it in the chosen root."""
        for entry in self.entries(chosen_root(), signature):
            with suppress(UnusableEntryError):
                if read_entry(entry):
                    return True
        return False
