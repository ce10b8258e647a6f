"""From a reference to its stored index: the work of `phv index`."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from phv_ssw.errors import InputError
from phv_ssw.exact.batch import DEFAULT_SCORING
from phv_ssw.exact.boxes import Array
from phv_ssw.exact.colours import to_colours
from phv_ssw.exact.scoring import encode
from phv_ssw.files.index_file import MAGIC, Header, checksum, index_pieces
from phv_ssw.files.sequence_files import STANDARD_INPUT, describe, read_targets
from phv_ssw.search.clusters import check_size
from phv_ssw.search.fm_build import LONGEST_PART


def index_file(reference: str, output: str, colour: bool) -> None:
    check_output(reference, Path(output))
    write_whole(Path(output), pieces_of(reference, colour))


def check_output(reference: str, output: Path) -> None:
    if not output.exists():
        return
    if not output.is_file():
        raise InputError(f"{output}: an index must be a file")
    if reference != STANDARD_INPUT and output.samefile(reference):
        raise InputError(f"{output}: this is the reference; give the index another name")
    with output.open("rb") as file:
        if not MAGIC.startswith(file.read(len(MAGIC))):
            raise InputError(f"{output}: this exists and is not an index; remove it, or give another name")


def pieces_of(reference: str, colour: bool) -> Iterable[bytes]:
    codes = read_codes(reference)
    header = Header(colour, len(codes), -(-len(codes) // LONGEST_PART), checksum(codes))
    yield from index_pieces(header, to_colours(codes, out=codes) if colour else codes)


def read_codes(reference: str) -> Array:
    """The sequences end to end. Only one at a time is held as text."""
    codes = bytearray()
    for record in read_targets(reference, dna=True):
        check_size(len(codes) + len(record.sequence))
        codes += encode([record.sequence], DEFAULT_SCORING).codes.data
    if not codes:
        raise InputError(f"{describe(reference)}: there is no sequence in it")
    return np.frombuffer(codes, np.uint8)


def write_whole(output: Path, pieces: Iterable[bytes]) -> None:
    """The file appears only when it is whole, and an older one stays until then."""
    final = output.resolve()
    draft = final.with_name(f".{final.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(final)
    except OSError as error:
        if error.filename in (None, str(draft)):
            error.filename = str(output)
        raise
    finally:
        draft.unlink(missing_ok=True)
