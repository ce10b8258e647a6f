"""The kinds of CPU that kernels are compiled for."""

import hashlib
import sys
from functools import cache
from typing import NamedTuple

import numba
from numba.core.registry import cpu_target

# The levels of the x86-64 ABI, by LLVM's names for their instruction sets.
V2 = frozenset({"cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"})
V3 = V2 | {"avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"}
V4 = V3 | {"avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl"}


class Cpu(NamedTuple):
    name: str
    features: frozenset[str]

    def variables(self) -> dict[str, str]:
        """The environment in which numba compiles for it."""
        listed = ",".join(f"+{feature}" for feature in sorted(self.features))
        return {"NUMBA_CPU_NAME": self.name, "NUMBA_CPU_FEATURES": listed}


GENERIC = Cpu("generic", frozenset())
X86_LEVELS = (Cpu("x86-64-v4", V4), Cpu("x86-64-v3", V3), Cpu("x86-64-v2", V2))


def code_generator() -> tuple[str, str, str]:
    """numba's platform, CPU and features, which its settings may have made other than the host's."""
    return cpu_target.target_context.codegen().magic_tuple()


@cache
def own_cpu() -> Cpu:
    _, name, listed = code_generator()
    return Cpu(name, frozenset(feature[1:] for feature in listed.split(",") if feature.startswith("+")))


def portable_cpus() -> tuple[Cpu, ...]:
    """The kinds whose code runs on many models of this architecture, the fastest first."""
    return (*X86_LEVELS, GENERIC) if code_generator()[0].startswith("x86_64") else (GENERIC,)


@cache
def label(compiled_for: Cpu, shaped_for: Cpu) -> str:
    """A name for all but the source that decides a kernel's code. `shaped_for` sets the width of its vectors."""
    settings = code_generator()[0], sys.implementation.cache_tag, bool(numba.config.BOUNDSCHECK), int(numba.config.OPT)
    cpus = [(cpu.name, sorted(cpu.features)) for cpu in (compiled_for, shaped_for)]
    return f"{compiled_for.name}-{hashlib.sha256(repr((settings, cpus)).encode()).hexdigest()[:8]}"
