"""The decorators that compile kernels, and the sources that a kernel's code depends on."""

import re
import sys
from collections.abc import Callable
from functools import cache, cached_property, wraps
from typing import Any, TypeVar, cast

import numba
from numba.core.types.misc import unliteral

from phv_ssw.simd.cache import KernelCache, served_cpu
from phv_ssw.simd.cache_folders import read_source
from phv_ssw.simd.callees import CalleeCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

OWN_IMPORT = re.compile(rb"^from (phv[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
COMPILER_VERSIONS = ("numba._version", "llvmlite._version", "numpy.version")

kernels: dict[str, list[Any]] = {}  # numba's dispatcher of each kernel, by the modules that have been imported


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
        dispatcher._cache = KernelCache(function, sources_of(function.__module__))
        kernels.setdefault(function.__module__, []).append(dispatcher)
    return cast(Function, dispatcher)


def hot_kernel(function: Function) -> Function:
    """A kernel that Python calls very often, and always with the same types.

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
    wrapper: Any = wraps(function)(lambda *arguments: targets[0](*arguments))
    wrapper._numba_type_ = dispatcher._numba_type_  # so that other kernels can call it too
    return cast(Function, wrapper)


class Callee:
    """A function that only kernels call. A run that finds them all in the cache never needs numba's dispatcher."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self.py_func, self.options = function, {**OPTIONS, **options}

    @cached_property
    def _numba_type_(self) -> Any:
        dispatcher = numba.njit(self.py_func, no_cpython_wrapper=True, pipeline_class=CalleeCompiler, **self.options)
        self.dispatcher = compiled_once(dispatcher)  # its type refers to it only weakly
        return dispatcher._numba_type_


def callee(function: Function, **options: Any) -> Function:
    return function if numba.config.DISABLE_JIT else cast(Function, Callee(function, **options))


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. Having no Python wrapper and no machine code, it compiles sooner."""
    return callee(function, _nrt=True)


def inline(function: Function, **options: Any) -> Function:
    """A subroutine that melts into its callers. It counts no references, so it cannot make or return arrays."""
    return callee(function, forceinline=True, _nrt=False, **options)


def reduction(function: Function) -> Function:
    """An inline function whose sums and products may be taken in any order, so that LLVM can vectorise them."""
    return inline(function, fastmath={"reassoc", "contract"})


def macro(function: Function) -> Function:
    """A function that is pasted into its callers before they are typed, so it may return views of arrays."""
    return cast(Function, numba.njit(function, inline="always"))


def cpu_features() -> frozenset[str]:
    """The instruction sets that kernels may use."""
    return served_cpu().features


def file_of(module: str) -> str:
    return sys.modules[module].__file__ or ""


@cache
def own_imports(module: str) -> list[str]:
    """The modules of ours that a loaded module imports."""
    imported = []
    for package, members in OWN_IMPORT.findall(read_source(file_of(module))):
        imported += [package, *(package + b"." + member for member in re.findall(rb"\w+", members))]
    return [name for name in dict.fromkeys(map(bytes.decode, imported)) if name in sys.modules]


@cache
def sources_of(module: str) -> list[str]:
    """The files in which a change may change a module's kernels."""
    modules = [module]
    for name in modules:
        modules += [found for found in own_imports(name) if found not in modules]
    return [file_of(name) for name in (*modules, *COMPILER_VERSIONS)]
