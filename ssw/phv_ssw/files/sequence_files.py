"""Reading FASTA and FASTQ, as people and programs write them."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from io import BufferedReader
from pathlib import Path
from typing import NamedTuple, TextIO, cast

from phv_ssw.errors import InputError
from phv_ssw.exact.scoring import SYMBOLS
from phv_ssw.text import open_text

STANDARD_INPUT = "-"
OTHER_KINDS = {
    b"BAM\1": "BAM",
    b"CRAM": "CRAM",
    b"@HD\t": "SAM",
    b"@SQ\t": "SAM",
    b"##fileformat": "VCF",
    b"LOCUS ": "GenBank",
    b"PK\3\4": "a zip archive",
}
LINES_IN_A_PIECE = 4096  # a chromosome's lines would take twice its memory, so they are joined as they come
LETTERS_IN_A_BLOCK = 1 << 18
QUALITIES = bytes(range(ord("!"), ord("~") + 1))
DNA_SYMBOLS = SYMBOLS.encode().translate(None, b"EFIJLOPQZefijlopqz")
COLOURS = re.compile(r"[ACGT][0-3.]+")
PROTEIN_FRACTION = 0.1  # a third of a protein is letters that no nucleotide has; in DNA they are typos


class Record(NamedTuple):
    name: str
    sequence: str
    quality: str  # empty in FASTA


def describe(path: str) -> str:
    return "standard input" if path == STANDARD_INPUT else path


def read_records(path: str, dna: bool) -> Iterator[Record]:
    """The records of a file, one by one. With `dna`, a protein is an error."""
    with open_sequences(path) as text:
        yield from parse(enumerate(text, 1), partial(checked_letters, dna=dna))


def read_targets(path: str, dna: bool) -> Iterator[Record]:
    """The same, but quicker for chromosomes, since it reads far ahead."""
    with open_sequences(path) as text:
        yield from parse(lines_in_bulk(text), partial(checked_letters, dna=dna))


@contextmanager
def open_sequences(path: str) -> Iterator[TextIO]:
    """Errors in the body are blamed on the file."""
    with open_text(sys.stdin.buffer if path == STANDARD_INPUT else Path(path), describe(path)) as text:
        try:
            start = cast(BufferedReader, text.buffer).peek(max(map(len, OTHER_KINDS)))
            for signature, kind in OTHER_KINDS.items():
                if start.startswith(signature):
                    raise InputError(f"this is {kind}; give FASTA or FASTQ, plain or compressed")
            yield text
        except InputError as error:
            raise InputError(f"{describe(path)}: {error}") from None


def lines_in_bulk(text: TextIO) -> Iterator[tuple[int, str]]:
    """Numbered lines, but a block that holds only sequence comes as one."""
    number = 1
    while block := text.read(LETTERS_IN_A_BLOCK) + text.readline():
        if number > 1 and block.isascii() and not any(mark in block for mark in ">@+;# \t"):
            joined = block.replace("\n", "")
            yield number, joined
            number += len(block) - len(joined)
        else:
            lines = block.removesuffix("\n").split("\n")
            yield from enumerate(lines, number)
            number += len(lines)


def parse(
    numbered: Iterable[tuple[int, str]], checked: Callable[[str], str], has_primer: bool = False, separator: str = ""
) -> Iterator[Record]:
    """`checked` makes a sequence of its lines, joined by the separator. A primer's base gets no quality."""
    # Files that were joined end to end can have a byte-order mark on any line.
    lines = ((number, line) for number, raw in numbered if (line := raw.strip().lstrip("\ufeff")))
    number, line = next((each for each in lines if each[1][0] not in ";#"), (0, ""))
    while line:
        if line[0] not in ">@":
            raise InputError(f"line {number} should start with > (FASTA) or @ (FASTQ), not {line[:20]!r}")
        start, is_fastq, name = number, line[0] == "@", (line[1:].split(maxsplit=1) or [f"line{number}"])[0]
        try:
            sequence, (number, line) = read_sequence(lines, separator)
            sequence, quality = checked(sequence), ""
            if is_fastq and line.startswith("+"):
                quality = read_quality(lines, len(sequence) - has_primer, has_primer)
                number, line = next(lines, (0, ""))
            elif is_fastq:
                raise InputError("has no + line, so it is cut short or not FASTQ")
            elif line.startswith("+"):
                raise InputError("has a + line in FASTA")
        except InputError as error:
            raise InputError(f"{name!r} at line {start} {error}") from None
        yield Record(name, sequence, quality)


def read_sequence(lines: Iterator[tuple[int, str]], separator: str) -> tuple[str, tuple[int, str]]:
    """Gives the sequence, and the line after it."""
    pieces: list[str] = []
    joined, after = 0, (0, "")
    for number, line in lines:
        if line[0] in ">@+":
            after = number, line
            break
        if line[0] != ";":
            pieces.append(line)
            if len(pieces) - joined == LINES_IN_A_PIECE:
                pieces[joined:] = [separator.join(pieces[joined:])]
                joined += 1
    return separator.join(pieces), after


def read_quality(lines: Iterator[tuple[int, str]], length: int, has_primer: bool) -> str:
    quality = ""
    while len(quality) < length and (line := next(lines, (0, ""))[1]):
        quality += line
    if has_primer and len(quality) == length + 1:  # the SRA gives the primer one
        quality = quality[1:]
    if len(quality) != length:
        raise InputError(f"has {length} {'colours' if has_primer else 'bases'}, but its qualities do not end there")
    if strange := quality.encode().translate(None, QUALITIES):
        raise InputError(f"has {strange[:1]!r} among its qualities")
    return quality


def checked_letters(sequence: str, dna: bool) -> str:
    """The sequence without spaces."""
    unusual = sequence.encode().translate(None, DNA_SYMBOLS)
    if not unusual:
        return sequence
    if strange := unusual.translate(None, SYMBOLS.encode()).decode(errors="replace"):
        if COLOURS.fullmatch(sequence):
            raise InputError(f"holds {strange[0]!r}, which is not a letter; for SOLiD's colours, add --colour")
        if not strange.isspace():
            raise InputError(f"holds {strange.strip()[0]!r}, which is not a letter")
        return checked_letters("".join(sequence.split()), dna)
    if dna and len(unusual) > max(1, PROTEIN_FRACTION * len(sequence)):
        raise InputError(f"looks like a protein (it holds {chr(unusual[0])!r}); add -p")
    return sequence
