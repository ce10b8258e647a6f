"""Data that the repository does not hold. PHV_DATA names its folder; tests that need it skip without it."""

import os
from pathlib import Path

import pytest


def _folder(name):
    data = os.environ.get("PHV_DATA")
    if not data:
        return None
    folder = Path(data).resolve() / name
    if not folder.is_dir():  # a mistyped path must not pass for a clean run
        raise FileNotFoundError(f"PHV_DATA is {data}, which has no folder {name}/")
    return folder


REAL_SETS = _folder("real")
SSW_DEMO = _folder("ssw-demo")  # SSW's own files and outputs

needs_outside_data = pytest.mark.skipif(REAL_SETS is None, reason="PHV_DATA is not set")
