"""CRAM decoded to raw BAM records by the htslib that pysam carries.

A Python object for each read would cost more than decoding it. So a kernel hands the reads from htslib's reader to its
writer, which fills a buffer. Only public functions are used, and no structure is looked into.
"""

import ctypes
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import IO, Any

import pysam.libchtslib

from phv.base.errors import PhvError
from phv.io.files import allow_open_files
from phv.io.htslib import quietly
from phv_ssw.simd.jit import kernel

OPTIONS = (b"decode_md=0", b"required_fields=0x17ff")  # of the tags, only RG is read
BUFFER_BYTES = 1 << 19
CONTIG_END = (1 << 62) - 1
MORE, FINISHED, UNDECODABLE, UNWRITTEN = range(4)

ADDRESS, INT, TEXT = ctypes.c_ssize_t, ctypes.c_int, ctypes.c_char_p
SIGNATURES = {
    "hts_open": (ADDRESS, TEXT, TEXT),
    "hts_close": (INT, ADDRESS),
    "hts_opt_add": (INT, ctypes.POINTER(ADDRESS), TEXT),
    "hts_opt_apply": (INT, ADDRESS, ADDRESS),
    "hts_opt_free": (None, ADDRESS),
    "hts_set_fai_filename": (INT, ADDRESS, TEXT),
    "sam_index_load2": (ADDRESS, ADDRESS, TEXT, TEXT),
    "hts_idx_destroy": (None, ADDRESS),
    "sam_itr_queryi": (ADDRESS, ADDRESS, INT, ctypes.c_int64, ctypes.c_int64),
    "hts_itr_next": (INT, ADDRESS, ADDRESS, ADDRESS, ADDRESS),
    "hts_itr_destroy": (None, ADDRESS),
    "bam_init1": (ADDRESS,),
    "bam_destroy1": (None, ADDRESS),
    "bam_write1": (INT, ADDRESS, ADDRESS),
    "bgzf_dopen": (ADDRESS, INT, TEXT),
    "bgzf_close": (INT, ADDRESS),
}


class UndecodableError(Exception):
    """The file is damaged, or was written with another reference."""


@cache
def htslib() -> Any:
    library = ctypes.CDLL(pysam.libchtslib.__file__)
    for name, (result, *arguments) in SIGNATURES.items():
        getattr(library, name).restype, getattr(library, name).argtypes = result, arguments
    return library


@kernel
def copy_records(
    next_record: Any, write_record: Any, file: int, iterator: int, record: int, writer: int, wanted: int
) -> int:
    written = 0
    while written < wanted:
        status = next_record(0, iterator, record, file)
        if status < 0:
            return FINISHED if status == -1 else UNDECODABLE
        size = write_record(writer, record)
        if size < 0:
            return UNWRITTEN
        written += size
    return MORE


def new_buffer() -> IO[bytes]:
    """A file in memory, where the system has such."""
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("phv"), "w+b", buffering=0)
    return tempfile.TemporaryFile(buffering=0)


def valid(address: int) -> int:
    if not address:
        raise UndecodableError
    return address


class Decoder:
    def __init__(self, path: Path, index_path: Path, reference_path: Path) -> None:
        allow_open_files(2)  # the CRAM, and the reference
        library, options = htslib(), ADDRESS()
        with quietly(), ExitStack() as opened:
            self.file = valid(library.hts_open(bytes(path), b"r"))
            opened.callback(library.hts_close, self.file)
            for option in OPTIONS:
                library.hts_opt_add(ctypes.byref(options), option)
            library.hts_opt_apply(self.file, options)
            library.hts_opt_free(options)
            if library.hts_set_fai_filename(self.file, bytes(reference_path)):
                raise UndecodableError
            self.index = valid(library.sam_index_load2(self.file, bytes(path), bytes(index_path)))
            opened.callback(library.hts_idx_destroy, self.index)
            self.record = valid(library.bam_init1())
            opened.callback(library.bam_destroy1, self.record)
            self.opened = opened.pop_all()
        self.iterator = 0

    def records(self, contig: int, start: int) -> Iterator[bytes]:
        """A contig's records that end after `start`, in batches. A new call ends the use of the last one's."""
        self.end_iterator()
        with quietly():
            self.iterator = valid(htslib().sam_itr_queryi(self.index, contig, start, CONTIG_END))
        status = MORE
        while status == MORE:
            status, batch = self.next_batch()
            yield batch

    def next_batch(self) -> tuple[int, bytes]:
        library = htslib()
        with quietly(), new_buffer() as buffer:
            writer = valid(library.bgzf_dopen(os.dup(buffer.fileno()), b"wu"))  # plain bytes, with no blocks
            status = copy_records(
                library.hts_itr_next, library.bam_write1, self.file, self.iterator, self.record, writer, BUFFER_BYTES
            )
            if library.bgzf_close(writer) or status == UNWRITTEN:
                raise PhvError("decoded reads cannot be buffered; memory or TMPDIR is full, or `ulimit -f` is too low")
            if status == UNDECODABLE:
                raise UndecodableError
            return status, os.pread(buffer.fileno(), buffer.tell(), 0)

    def end_iterator(self) -> None:
        htslib().hts_itr_destroy(self.iterator)
        self.iterator = 0

    def close(self) -> None:
        with quietly():
            self.end_iterator()
            self.opened.close()
