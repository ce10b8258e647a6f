"""The decorators that compile kernels, and the cache that keeps them between runs.

numba's own cache misses a change in a callee's file. Here each module has a folder named by a hash
of its source, of every module of ours that it imports, of the CPU and of the bounds-check flag.
"""

import atexit
import fcntl
import hashlib
import logging
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys
from numba.core.types.misc import unliteral

Function = TypeVar("Function", bound=Callable[..., Any])

OWN_IMPORT = re.compile(rb"^from (phv[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}

log = logging.getLogger(__name__)


def compiled_once(dispatcher: Any) -> Any:
    """numba would compile a callee again for each constant that it is passed, which LLVM folds in any case."""
    if not numba.config.DISABLE_JIT:
        resolve = dispatcher.get_call_template
        dispatcher.get_call_template = lambda types, keywords: resolve(tuple(map(unliteral, types)), keywords)
    return dispatcher


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    dispatcher = compiled_once(numba.njit(function, nogil=True, **OPTIONS))
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = SharedCache(function)
    return cast(Function, dispatcher)


def hot_kernel(function: Function) -> Function:
    """A kernel that only Python calls, very often, and always with the same types.

    Finding the types of NamedTuples can take longer than the kernel, so only the first call does.
    With bounds checks on, each call does, and other types are refused.
    """
    if numba.config.DISABLE_JIT:
        return function
    dispatcher: Any = kernel(function)

    def checked(*arguments: Any) -> Any:
        result = dispatcher(*arguments)
        compiled, *others = dispatcher.overloads.values()
        if others:
            raise TypeError(f"{function.__name__} was called with new types: {others[-1].signature}")
        if not numba.config.BOUNDSCHECK:
            targets[0] = compiled.entry_point
        return result

    targets = [checked]
    return cast(Function, wraps(function)(lambda *arguments: targets[0](*arguments)))


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. Having no Python wrapper, it compiles sooner."""
    return cast(Function, compiled_once(numba.njit(function, no_cpython_wrapper=True, _nrt=True, **OPTIONS)))


def inline(function: Function) -> Function:
    """A subroutine that melts into its callers. It counts no references, so it cannot make or return arrays."""
    dispatcher = numba.njit(function, no_cpython_wrapper=True, forceinline=True, _nrt=False, **OPTIONS)
    return cast(Function, compiled_once(dispatcher))


def macro(function: Function) -> Function:
    """A function that is pasted into its callers before they are typed, so it may return views of arrays."""
    return cast(Function, numba.njit(function, inline="always"))


@cache
def cpu_features() -> frozenset[str]:
    """The instruction sets that numba compiles for."""
    listed = numba.config.CPU_FEATURES
    if listed is None:
        listed = llvmlite.binding.get_host_cpu_features().flatten()
    return frozenset(feature[1:] for feature in listed.split(",") if feature.startswith("+"))


@cache
def cache_root() -> Path:
    """The first folder that can be written: the user's choice, the user's cache, or a temporary one."""
    chosen = os.environ.get("PHV_CACHE_DIR")
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "phv"  # noqa: PTH111
    for folder in (Path(chosen) if chosen else home, Path(tempfile.gettempdir()) / f"phv-cache-{os.getuid()}"):
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code, so a folder that someone else owns is not to be trusted.
            if folder.stat().st_uid == os.getuid() and os.access(folder, os.W_OK):
                return folder
    private = tempfile.mkdtemp(prefix="phv-cache-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return Path(private)


@cache
def read_module(name: str) -> tuple[bytes, list[str]]:
    """A loaded module's source, and the modules of ours that it imports."""
    source = Path(sys.modules[name].__file__ or "").read_bytes()
    imported = []
    for module, members in OWN_IMPORT.findall(source):
        imported += [module, *(module + b"." + member for member in re.findall(rb"\w+", members))]
    return source, [module.decode() for module in imported if module.decode() in sys.modules]


@cache
def cache_folder(module: str) -> Path:
    modules = [module]
    for name in modules:
        modules += [found for found in dict.fromkeys(read_module(name)[1]) if found not in modules]
    target = (numba.__version__, numba.config.CPU_NAME, sorted(cpu_features()), bool(numba.config.BOUNDSCHECK))
    digest = hashlib.sha256(repr(target).encode())
    for name in modules:
        digest.update(read_module(name)[0])
    return cache_root() / f"{module}-{digest.hexdigest()[:16]}"


@cache
def announce_compiling() -> None:
    log.info("compiling for this CPU; later runs will start at once")


class SharedCache(FunctionCache):
    """A kernel's cache, which many processes may fill at once."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.folder = cache_folder(function.__module__)
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(self.folder)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = users_folder

    @contextmanager
    def locked(self) -> Iterator[None]:
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / "lock").open("a") as lock:
            with suppress(OSError):  # some network file systems have no locks
                fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = None
        with suppress(OSError), self.locked():
            # `load_overload` would first import all of numba's compiler, which is a fifth of a short run.
            rtsys.initialize(context)
            compiled = self._load_overload(signature, context)
        if compiled is None:
            announce_compiling()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError), self.locked():  # a full disk costs only the next run's time
            super().save_overload(signature, compiled)
