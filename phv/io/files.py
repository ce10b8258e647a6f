"""What all inputs share: checks that a file is there, its first bytes, and a place for temporary copies."""

import os
import shutil
import sys
import tempfile
import weakref
import zlib
from pathlib import Path

from phv.base.errors import PhvError

StrPath = str | os.PathLike[str]

STANDARD_INPUT = "-"
GZIP_MAGIC = b"\x1f\x8b"
SNIFFED_BYTES = 1 << 16


class Scratch:
    """A temporary folder, made when it is first needed. Most runs need none."""

    def __init__(self) -> None:
        self.folder: Path | None = None

    def path(self, name: str) -> Path:
        """A place for a file of this name, apart from all others."""
        if self.folder is None:
            self.folder = Path(tempfile.mkdtemp(prefix="phv-")).absolute()
            self.remove = weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        return Path(tempfile.mkdtemp(dir=self.folder)) / name

    def close(self) -> None:
        if self.folder is not None:
            self.remove()


def check_exists(name: str) -> None:
    if "://" in name and not Path(name).exists():
        raise PhvError(f"{name} is a URL, and only local files are read; download it first")
    if not Path(name).exists():
        raise PhvError(f"{name}: no such file; check the path")
    if Path(name).is_dir():
        raise PhvError(f"{name} is a folder; name a file")
    if not os.access(name, os.R_OK):
        raise PhvError(f"{name} may not be read; check its permissions")


def seekable(name: str, scratch: Scratch) -> Path:
    """The absolute path of a file that is not empty. Standard input and pipes are copied to get one."""
    if name != STANDARD_INPUT:
        check_exists(name)
    path = Path(name).absolute()
    if name == STANDARD_INPUT or not path.is_file():
        path = scratch.path("piped")
        try:
            with path.open("wb") as copy:
                if name == STANDARD_INPUT:
                    shutil.copyfileobj(sys.stdin.buffer, copy)
                else:
                    with Path(name).open("rb") as pipe:
                        shutil.copyfileobj(pipe, copy)
        except OSError as error:
            raise PhvError(f"{shown(name)} cannot be copied to {path.parent}: {error.strerror}; set TMPDIR") from None
    if path.stat().st_size == 0:
        raise PhvError(f"{shown(name)} is empty; check the step that made it")
    return path


def shown(name: str) -> str:
    return "standard input" if name == STANDARD_INPUT else name


def first_bytes(path: Path, count: int = SNIFFED_BYTES) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def last_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - count, 0))
        return file.read()


def sniff(path: Path, name: str) -> bytes:
    """How a file begins, once any gzip is undone."""
    head = first_bytes(path)
    if not head.startswith(GZIP_MAGIC):
        return head
    try:
        return zlib.decompressobj(wbits=31).decompress(head, 1024)
    except zlib.error:
        raise corrupt(name, "it cannot be decompressed") from None


def corrupt(name: str, symptom: str) -> PhvError:
    return PhvError(f"{name} is corrupt: {symptom}; copy or make it again")


def truncated(name: str) -> PhvError:
    return PhvError(f"{name} is truncated; copy or make it again")
