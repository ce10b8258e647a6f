"""The compile cache must see every import that a kernel could depend on, or it would serve stale code."""

import ast
from pathlib import Path

import pytest

import phv
import phv_ssw
from phv_ssw.simd.jit import OWN_IMPORT

SOURCES = {
    ".".join(path.relative_to(folder.parent).with_suffix("").parts).removesuffix(".__init__"): path.read_bytes()
    for folder in (Path(package.__file__).parent for package in (phv, phv_ssw))
    for path in folder.rglob("*.py")
}


def own_imports(source):
    """The line of each import of ours, in any form."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("phv")):
            yield node.lineno
        if isinstance(node, ast.Import) and any(alias.name.startswith("phv") for alias in node.names):
            yield node.lineno


def unfollowed(source):
    followed = {source.count(b"\n", 0, match.start()) + 1 for match in OWN_IMPORT.finditer(source)}
    return sorted(set(own_imports(source)) - followed)


def hashed_modules():
    """Those that have kernels, and all that they import."""
    modules = [name for name, source in SOURCES.items() if b"from phv_ssw.simd.jit import" in source]
    for name in modules:
        modules += {module.decode() for module, _ in OWN_IMPORT.findall(SOURCES[name])} - set(modules)
    return modules


def test_the_cache_follows_every_import_of_the_modules_that_it_hashes():
    modules = hashed_modules()
    assert "phv.base.reads" in modules
    assert {name: lines for name in modules if (lines := unfollowed(SOURCES[name]))} == {}


@pytest.mark.parametrize("source", [b"import phv.base.reads", b"from . import reads", b"if 1: from phv import call"])
def test_other_forms_are_noticed(source):
    assert unfollowed(source) == [1]
