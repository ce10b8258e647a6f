import os
import signal
import tempfile

import pytest
from hypothesis import settings

# Set before numba is imported, and inherited by the commands that tests start.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")

# A shell's background job ignores Ctrl-C, and so would the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

# The same examples in every run, and no deadline, since the first may have to compile.
settings.register_profile("phv", deadline=None, derandomize=True, database=None)
settings.load_profile("phv")
pytest.register_assert_rewrite("kit")


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """Two short contigs at 30x."""
    from kit.running import make_case

    return make_case(tmp_path_factory.mktemp("small"), {"chr1": 4000, "chr2": 3000}, spacing=400, depth=30)


@pytest.fixture(scope="session")
def wide(tmp_path_factory):
    """Seven tiles at 12x."""
    from kit.running import make_case

    return make_case(tmp_path_factory.mktemp("wide"), {"chr1": 135_000, "chr2": 40_000}, spacing=700, depth=12)


@pytest.fixture
def temporary(tmp_path_factory, monkeypatch):
    """An empty folder that serves as TMPDIR, here and in child processes."""
    folder = tmp_path_factory.mktemp("temporary")
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder
