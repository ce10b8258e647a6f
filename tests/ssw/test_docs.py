"""The examples in the manual."""

import doctest
from pathlib import Path

import pytest

import phv_ssw

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("page", ["ssw.md", "mapping.md", "usage.md"])
def test_the_examples_print_what_they_show(page):
    results = doctest.testfile(str(DOCS / page), module_relative=False, encoding="utf-8")
    assert results.attempted
    assert not results.failed


def test_every_public_name_is_described():
    assert [name for name in phv_ssw.__all__ if f"`{name}`" not in (DOCS / "ssw.md").read_text("utf-8")] == []
