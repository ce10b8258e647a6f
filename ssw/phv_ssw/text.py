"""The one opener of text files, for the aligner and the caller."""

import io
import lzma
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import xopen

from phv_ssw.errors import InputError

# Each decompressor has its own error. Those of gzip's frame and of bzip2 are OSErrors with no number.
DECOMPRESSION_ERRORS: tuple[type[Exception], ...] = (
    EOFError,
    OSError,
    lzma.LZMAError,
    zlib.error,
    xopen.zstd.ZstdError,
    *(library.error for library in (xopen.isal_zlib, xopen.zlib_ng) if library),
)


def not_utf8(name: str) -> str:
    return f"{name} is not UTF-8 text; save it as UTF-8, or convert it with `iconv -t UTF-8`"


@contextmanager
def open_text(source: Path | BinaryIO, name: str) -> Iterator[io.TextIOWrapper]:
    """UTF-8, with or without a byte-order mark, plain or compressed. A stream that is given stays open."""
    try:
        with ExitStack() as opened:
            if isinstance(source, Path):
                # Without a name xopen goes by content. Browsers unpack downloads and leave the .gz.
                descriptor = opened.enter_context(source.open("rb")).fileno()
                source = opened.enter_context(open(descriptor, "rb", closefd=False))
            text = xopen.xopen(source, encoding="utf-8-sig", threads=0)
            opened.callback(text.detach)
            yield text
    except UnicodeDecodeError:
        raise InputError(not_utf8(name)) from None
    except DECOMPRESSION_ERRORS as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise InputError(f"{name} is corrupt or truncated: it cannot be decompressed; copy or make it again") from None
