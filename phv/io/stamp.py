"""Noticing that an input was changed or replaced while a run reads it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, Self

from phv.base.errors import PhvError


class Stamp(NamedTuple):
    """How a file was when it was first seen. It has no inode, as that may differ between a cluster's machines."""

    path: Path
    size: int
    modified: int

    @classmethod
    def of(cls, path: Path) -> Self:
        status = path.stat()
        return cls(path, status.st_size, status.st_mtime_ns)

    def check(self) -> None:
        try:
            status = self.path.stat()
        except FileNotFoundError:
            raise PhvError(f"{self.path} was removed during the run; keep the inputs until it ends") from None
        if (status.st_size, status.st_mtime_ns) != (self.size, self.modified):
            raise PhvError(f"{self.path} was changed during the run; run again once nothing writes to it")


@contextmanager
def unchanged(*stamps: Stamp) -> Iterator[None]:
    """Around the reading of files. A change comes before any other fault, as it may have caused that."""
    try:
        yield
    except Exception:
        for stamp in stamps:
            stamp.check()
        raise
    for stamp in stamps:
        stamp.check()
