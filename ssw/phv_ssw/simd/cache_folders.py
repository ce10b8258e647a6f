"""Where compiled kernels are kept, whose are trusted, and when they are removed.

ROOT/MODULE-DIGEST/CPU/KERNEL   an entry
ROOT/baked-DIGEST/CPU           says that every kernel was compiled for this kind of CPU
ROOT/*/sources                  the files that the digest is of
"""

import hashlib
import os
import re
import shutil
import stat
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

DAY = 24 * 60 * 60
STALE_AGE = 30 * DAY
SOURCES, BAKED = "sources", "baked"
FOLDER_NAME = re.compile(r"[\w.]+-[0-9a-f]{16}")


@cache
def chosen_root() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(os.environ.get("PHV_CACHE_DIR") or Path(home, "phv")).absolute()


@cache
def writable_root() -> Path | None:
    """The chosen root if it is ours to write, or else one among the temporary files."""
    if claim(chosen_root(), 0o755):  # others may read it, as the users of an image must
        return chosen_root()
    with suppress(OSError):
        if claim(spare := Path(tempfile.gettempdir()) / f"phv-cache-{os.getuid()}", 0o700):
            return spare
    return None


def claim(folder: Path, mode: int) -> bool:
    try:
        folder.mkdir(mode, parents=True, exist_ok=True)
        return folder.stat().st_uid == os.getuid() and os.access(folder, os.W_OK)
    except OSError:
        return False


def is_trusted(entry: os.stat_result) -> bool:
    """An entry is code. So it must be ours, or only those may write it who could change this program anyway."""
    if entry.st_uid == os.getuid():
        return True
    program = Path(__file__).stat()
    if entry.st_mode & stat.S_IWGRP and not (program.st_mode & stat.S_IWGRP and entry.st_gid == program.st_gid):
        return False
    return entry.st_uid in (0, program.st_uid) and not entry.st_mode & stat.S_IWOTH


def write_whole(path: Path, data: bytes) -> None:
    """Readers see the old file or the new one, so that no lock is needed."""
    for folder in (path.parent.parent, path.parent):
        folder.mkdir(0o755, parents=True, exist_ok=True)
    draft = path.with_name(f".{os.urandom(8).hex()}")
    try:
        draft.touch(0o644, exist_ok=False)
        draft.write_bytes(data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def note_use(entry: Path, status: os.stat_result) -> None:
    """Times of access are often not kept. Once a day is enough, and spares a shared file system."""
    if time.time() - status.st_mtime > DAY:
        with suppress(OSError):
            os.utime(entry)


@cache
def read_source(path: str) -> bytes:
    return Path(path).read_bytes()


@cache
def digest_of_file(path: str) -> bytes:
    return hashlib.sha256(read_source(path)).digest()


def digest_of(sources: Iterable[str]) -> str:
    return hashlib.sha256(b"".join(map(digest_of_file, sources))).hexdigest()[:16]


def write_sources(folder: Path, sources: Iterable[str]) -> None:
    write_whole(folder / SOURCES, os.fsencode("\n".join(sources)))


def installed_sources(folder: Path) -> list[str]:
    """The files that a folder's code was compiled from; none if they have changed or gone."""
    with suppress(OSError, ValueError):
        sources = os.fsdecode((folder / SOURCES).read_bytes()).splitlines()
        if folder.name.endswith(digest_of(sources)):
            return sources
    return []


def mark_baked(cpu_label: str, sources: list[str]) -> None:
    folder = chosen_root() / f"{BAKED}-{digest_of(sources)}"
    write_sources(folder, sources)
    write_whole(folder / cpu_label, b"")


def is_baked(cpu_label: str) -> bool:
    """Whether this installation, as it is now, has all its kernels in the chosen root for a kind of CPU."""
    with suppress(OSError):
        for mark in (folder / cpu_label for folder in baked_folders()):
            if mark.exists() and __file__ in installed_sources(mark.parent):
                note_use(mark, mark.stat())
                return True
    return False


@cache
def baked_folders() -> list[Path]:
    return list(chosen_root().glob(f"{BAKED}-*"))


@cache
def remove_stale(root: Path) -> None:
    """Remove the code of sources that are no longer installed.

    Those in another image or on another machine cannot be seen from here, so whatever was used of late stays too.
    """
    for folder in root.glob("*-*"):
        with suppress(OSError):
            is_ours = FOLDER_NAME.fullmatch(folder.name) and (folder / SOURCES).is_file()  # the root may be shared
            if is_ours and is_idle(folder) and not installed_sources(folder):
                shutil.rmtree(folder)


def is_idle(folder: Path) -> bool:
    return all(time.time() - path.stat().st_mtime > STALE_AGE for path in folder.rglob("*"))
