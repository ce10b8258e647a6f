"""Text files, and small tables in them, as people and their editors save them."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple, TextIO

from phv.base.errors import PhvError
from phv.io.files import check_blocks_end, check_exists
from phv_ssw.errors import InputError
from phv_ssw.text import not_utf8, open_text

# Also 100.0, as pandas may write, and 1e+05, as R does when that is exact. A spreadsheet's 1.2E+05 may be rounded.
WHOLE_NUMBER = re.compile(r"\d{1,15}(\.0)?|\d{1,3}(,\d{3}){1,4}|\d(\.\d{1,4})?e\+0[5-9]", re.ASCII)


class Line(NamedTuple):
    file: str
    number: int
    whole: str  # with any tabs at its end, which part empty cells

    @property
    def text(self) -> str:
        return self.whole.rstrip()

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


@contextmanager
def reading_text(source: Path | BinaryIO, name: str) -> Iterator[TextIO]:
    """`open_text`, with the caller's kind of error."""
    try:
        with open_text(source, name) as text:
            yield text
    except InputError as error:
        raise PhvError(str(error)) from None


def read_lines(name: str) -> Iterator[Line]:
    """The lines that are neither blank nor comments."""
    check_exists(name)
    data = Path(name).read_bytes()  # it may be a pipe, and both its ends are checked
    check_blocks_end(name, data, data)
    with reading_text(io.BytesIO(data), name) as file:
        text = file.read()
    if "\0" in text:  # UTF-16 without a byte-order mark decodes, but to this
        raise PhvError(not_utf8(name))
    for number, line in enumerate(map(str.lstrip, text.split("\n")), 1):
        if line and not line.startswith("#"):
            yield Line(name, number, line)
