"""Small tables of text, as people and their editors save them."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from phv.base.errors import PhvError
from phv.io.files import GZIP_MAGIC, check_blocks_end, check_exists, corrupt

# Also 100.0, as pandas may write, and 1e+05, as R does when that is exact. A spreadsheet's 1.2E+05 may be rounded.
WHOLE_NUMBER = re.compile(r"\d{1,15}(\.0)?|\d{1,3}(,\d{3}){1,4}|\d(\.\d{1,4})?e\+0[5-9]", re.ASCII)


class Line(NamedTuple):
    file: str
    number: int
    text: str

    def fields(self, fewest: int) -> list[str]:
        """Split at tabs if that gives enough fields, so that one may hold a space; else at any blanks."""
        fields = [field.strip() for field in self.text.split("\t") if field.strip()]
        return [field.strip('"') for field in (fields if len(fields) >= fewest else self.text.split())]

    def error(self, problem: str) -> PhvError:
        return PhvError(f"{self.file}, line {self.number}: {problem}")

    def whole_number(self, field: str, meaning: str) -> int:
        if not WHOLE_NUMBER.fullmatch(field):
            raise self.error(f"{meaning} is {field[:40]!r}; write a whole number, or begin the line with # to skip it")
        return round(float(field.replace(",", "")))


def read_lines(name: str) -> Iterator[Line]:
    """The lines that are neither blank nor comments. The file may be gzipped, UTF-16, or have any line ends."""
    check_exists(name)
    data = Path(name).read_bytes()
    check_blocks_end(name, data, data)
    try:
        data = gzip.decompress(data) if data.startswith(GZIP_MAGIC) else data
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise corrupt(name, "it cannot be decompressed") from None
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16", "replace") if is_wide else data.decode("utf-8-sig", "surrogateescape")
    if "\0" in text:
        raise PhvError(f"{name} is not text; save it as plain text with tabs between the columns")
    for number, line in enumerate(map(str.strip, re.split("\r\n|\r|\n", text)), 1):
        if line and not line.startswith("#"):
            yield Line(name, number, line)
