"""What all inputs share: checks that a file is there and whole, room to open it, and a folder for temporary copies."""

import os
import resource
import shutil
import sys
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from phv.base.errors import PhvError
from phv.io.bgzf import END_MARKER, is_bgzf

StrPath = str | os.PathLike[str]

STANDARD_INPUT = "-"
GZIP_MAGIC = b"\x1f\x8b"
SNIFFED_BYTES = 1 << 16
SPARE_DESCRIPTORS = 12  # for the output, and for the files that are open only for a moment


class Scratch:
    """A temporary folder, made when it is first needed. Most runs need none."""

    def __init__(self) -> None:
        self.folder: Path | None = None

    def path(self, name: str) -> Path:
        """A path for a file of this name, apart from all others."""
        with needing_room("a temporary folder cannot be made"):
            if self.folder is None:
                self.folder = Path(tempfile.mkdtemp(prefix="phv-")).absolute()
                self.remove = weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
            return Path(tempfile.mkdtemp(dir=self.folder)) / name

    def close(self) -> None:
        if self.folder is not None:
            self.remove()


def no_room(failure: str, cause: object) -> PhvError:
    return PhvError(f"{failure}: {cause}; set TMPDIR to a disk with room")


@contextmanager
def needing_room(failure: str) -> Iterator[None]:
    """Around the writing of temporary files."""
    try:
        yield
    except OSError as error:
        raise no_room(failure, error.strerror) from None


def allow_open_files(count: int) -> None:
    """See that `count` more files can be open at once. The soft limit is raised if it is near, or the run refused."""
    first_free = os.open(os.devnull, os.O_RDONLY)  # all descriptors below it are in use
    os.close(first_free)
    needed = first_free + count + SPARE_DESCRIPTORS
    soft, hard = (sys.maxsize if n == resource.RLIM_INFINITY else n for n in resource.getrlimit(resource.RLIMIT_NOFILE))
    if soft >= 2 * needed:
        return
    for wanted in (min(4 * needed, hard), needed):  # workers need some too; macOS may allow less than its hard limit
        if wanted > soft:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
                soft = wanted
    if soft < needed:
        raise PhvError(f"the inputs need more than the limit of {soft:,} open files; raise it with `ulimit -n`")


class SharedFile:
    """A descriptor for `os.pread`, which all of a process's readers of a file share. The last to go closes it."""

    def __init__(self, path: Path) -> None:
        allow_open_files(1)
        self.descriptor = os.open(path, os.O_RDONLY)
        weakref.finalize(self, os.close, self.descriptor)


shared_files: weakref.WeakValueDictionary[tuple[Path, int], SharedFile] = weakref.WeakValueDictionary()


def open_shared(path: Path) -> SharedFile:
    key = path, path.stat().st_ino
    return shared_files.get(key) or shared_files.setdefault(key, SharedFile(path))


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
        with needing_room(f"{shown(name)} cannot be copied to {scratch.folder}"), path.open("wb") as copy:
            if name == STANDARD_INPUT:
                shutil.copyfileobj(sys.stdin.buffer, copy)
            else:
                with Path(name).open("rb") as pipe:
                    shutil.copyfileobj(pipe, copy)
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
    """How a file begins, once any gzip is undone. One that was cut between its blocks is refused."""
    head = first_bytes(path)
    check_blocks_end(name, head, last_bytes(path, len(END_MARKER)))
    if not head.startswith(GZIP_MAGIC):
        return head
    try:
        return zlib.decompressobj(wbits=31).decompress(head, 1024)
    except zlib.error:
        raise corrupt(name, "it cannot be decompressed") from None


def check_blocks_end(name: str, head: bytes, tail: bytes) -> None:
    """BGZF that lacks its last blocks is still sound gzip. Only the missing marker shows the loss."""
    if is_bgzf(head) and not tail.endswith(END_MARKER):
        raise truncated(name)


def corrupt(name: str, symptom: str) -> PhvError:
    return PhvError(f"{name} is corrupt: {symptom}; copy or make it again")


def truncated(name: str) -> PhvError:
    return PhvError(f"{name} is truncated; copy or make it again")
