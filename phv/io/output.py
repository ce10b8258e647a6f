"""Where the VCF goes. A file appears under its name only when it is whole, and indexed if it is compressed."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from phv.base.errors import PhvError
from phv.io.bgzf import END_MARKER, MAX_PAYLOAD, compress
from phv.io.files import STANDARD_INPUT, no_room, shown
from phv.io.htslib import ToolError, run_tool
from phv.io.kinds import CALLS, kind_of

TYPES_BY_ENDING = {".gz": "z", ".bgz": "z", ".bcf": "b"}
INDEX_ENDINGS = (".tbi", ".csi")
MAX_TABIX_LENGTH = 1 << 29  # and that of a .bai, which has the same bins
COPIED_BYTES = 1 << 20


class Output:
    """A destination, checked at once, so that a run does not fail at its end for want of one."""

    def __init__(self, name: str | None, output_type: str | None, kind: str = CALLS) -> None:
        self.kind = kind
        self.path = None if name in (None, "-") else Path(name or "")
        self.name = "standard output" if self.path is None else name
        self.type = output_type or TYPES_BY_ENDING.get(self.path.suffix.lower() if self.path else "", "v")
        self.is_stream = self.path is None or is_device(self.path)
        if self.path is not None and self.path.is_dir():
            raise PhvError(f"the output {self.path} is a folder; name a file")
        if self.path is None and self.type != "v" and sys.stdout.isatty():
            raise PhvError("compressed output cannot be shown on a terminal; name a file with -o, or use a pipe")
        if not self.is_stream:
            with self.blamed(), self.workshop():
                pass

    def check_spares(self, inputs: Iterable[str | Path]) -> None:
        """It replaces no input, and no file with another kind of data."""
        if self.path is None or self.is_stream:
            return
        written = [path for path in (self.path, *self.indexes()) if path.exists()]
        for name in map(str, inputs):
            read = Path("/dev/stdin" if name == STANDARD_INPUT else name)
            if any(read.exists() and path.samefile(read) for path in written):
                what = shown(name) if name == STANDARD_INPUT else f"the input {name}"
                raise PhvError(f"the output {self.name} would overwrite {what}; choose another name")
        if (kind := kind_of(self.path)) not in (None, self.kind):
            raise self.in_the_way(str(kind))

    def in_the_way(self, kind: str) -> PhvError:
        return PhvError(f"the output {self.name} exists and holds {kind}; choose another name, or remove it")

    def write(self, text: Iterable[bytes], longest_contig: int = 0) -> None:
        """Write VCF text in the chosen type. Errors of `text` itself pass through as they are."""
        if self.is_stream and self.type in "vz":
            self.stream(text if self.type == "v" else in_blocks(text))
            return
        with ExitStack() as stack:
            with self.blamed(is_draft=True):
                draft = stack.enter_context(self.workshop()) / "draft"
            self.save(text if self.type == "v" else in_blocks(text), draft)
            with self.blamed(is_draft=True):
                if self.type in "bu":
                    draft = to_bcf(draft, self.type)
                if not self.is_stream:
                    self.publish(draft, longest_contig)
                    return
            with draft.open("rb") as bcf:
                self.stream(iter(lambda: bcf.read(COPIED_BYTES), b""))

    def stream(self, pieces: Iterable[bytes]) -> None:
        if self.path is None:
            self.copy(pieces, sys.stdout.buffer)
        else:
            self.save(pieces, self.path)

    def save(self, pieces: Iterable[bytes], path: Path) -> None:
        is_draft = path != self.path
        with self.blamed(is_draft):
            file = path.open("ab")
        try:
            self.copy(pieces, file, is_draft)
        except BaseException:
            with suppress(OSError):  # closing tries the failed write again
                file.close()
            raise
        with self.blamed(is_draft):
            file.close()

    def copy(self, pieces: Iterable[bytes], file: BinaryIO, is_draft: bool = False) -> None:
        for piece in pieces:
            with self.blamed(is_draft):
                file.write(piece)
                file.flush()

    def publish(self, draft: Path, longest_contig: int) -> None:
        ending = ".tbi" if self.type == "z" and longest_contig < MAX_TABIX_LENGTH else ".csi"
        if self.type in "zb":
            run_tool("bcftools", "index", f"--{ending[1:]}", draft)
        self.rename(draft, ending if self.type in "zb" else None)

    def rename(self, draft: Path, index_ending: str | None) -> None:
        assert self.path is not None
        for stale in self.indexes():
            stale.unlink(missing_ok=True)
        draft.replace(self.path.resolve())
        if index_ending:
            shutil.move(f"{draft}{index_ending}", f"{self.path}{index_ending}")

    def indexes(self) -> list[Path]:
        return [Path(f"{self.path}{ending}") for ending in INDEX_ENDINGS]

    @contextmanager
    def workshop(self) -> Iterator[Path]:
        """A hidden folder on the output's own file system, from which a rename is atomic."""
        beside = None if self.path is None or self.is_stream else self.path.resolve().parent
        with tempfile.TemporaryDirectory(prefix=".phv-", dir=beside) as folder:
            yield Path(folder)

    @contextmanager
    def blamed(self, is_draft: bool = False) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except (OSError, ToolError) as error:
            cause = getattr(error, "strerror", None) or error
            if is_draft and self.is_stream:  # which has no folder, so its draft is among the temporary files
                raise no_room(f"the BCF for {self.name} cannot be made", cause) from None
            raise PhvError(f"cannot write to {self.name}: {cause}; check the folder and its free space") from None


def check_apart(names: Mapping[str, str | None]) -> None:
    """No two options may name one output."""
    seen: dict[Path | str, str] = {}
    for option, name in names.items():
        if (
            name is not None
            and (first := seen.setdefault(name if name == "-" else Path(name).resolve(), option)) != option
        ):
            raise PhvError(f"{first} and {option} both name {name}; give each a file of its own")


def is_device(path: Path) -> bool:
    """Such as a pipe, or /dev/stdout even if that leads to a file: to be written to, never replaced."""
    names_descriptor = os.fspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/"))
    return names_descriptor or (path.exists() and not path.is_file())


def in_blocks(text: Iterable[bytes]) -> Iterator[bytes]:
    """BGZF whose blocks do not depend on how the text was cut, so that any number of threads gives the same."""
    waiting = b""
    for piece in text:
        waiting += piece
        whole = len(waiting) - len(waiting) % MAX_PAYLOAD
        yield compress(waiting[:whole])
        waiting = waiting[whole:]
    yield compress(waiting) + END_MARKER


def to_bcf(vcf: Path, output_type: str) -> Path:
    bcf = vcf.with_name("converted")
    run_tool("bcftools", "view", "--no-version", f"-O{output_type}", "-o", bcf, vcf)
    return bcf
