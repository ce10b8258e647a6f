"""Reading SOLiD's colours: csfasta with its file of qualities, and colour FASTQ.

A record's sequence is the primer's last base and the colours, with a dot for one that was not read. It has a quality
for each colour, or none.
"""

import logging
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, zip_longest
from pathlib import Path

from phv_ssw.errors import InputError
from phv_ssw.exact.colour_batch import HIGHEST_QUALITY, PHRED_OFFSET
from phv_ssw.files.sequence_files import STANDARD_INPUT, Record, describe, open_sequences, parse

MOST_COLOURS = 255  # SOLiD read 85 at most
COLOUR_READ = re.compile(r"[ACGT][0-3.]*")
COMMENT = re.compile(r"# +\S")
UNREAD = str.maketrans("N4", "..")  # as some converters write it
QUAL_ENDINGS = (".qual", "_QV.qual", ".QV.qual")
PHREDS = {str(phred): chr(PHRED_OFFSET + min(max(phred, 0), HIGHEST_QUALITY)) for phred in range(-1, 256)}

log = logging.getLogger(__name__)


def read_colours(path: str, qual_path: str | None) -> Iterator[Record]:
    """Without `qual_path`, a file without qualities takes those in a `.qual` beside it."""
    reads = read_colour_records(path)
    first = list(islice(reads, 1))
    is_csfasta = any(len(read.sequence) > 1 and not read.quality for read in first)
    if qual_path is not None and first and first[0].quality:
        raise InputError(f"{describe(path)}: this is FASTQ, which has its own qualities; leave --qual out")
    if qual_path is None and is_csfasta and (qual_path := qual_beside(path)) is None:
        log.warning("%s: no .qual lies beside it, so bases get no qualities; name one with --qual", describe(path))
    reads = chain(first, reads)
    yield from reads if qual_path is None else with_qualities(reads, path, qual_path)


def read_colour_records(path: str) -> Iterator[Record]:
    with open_sequences(path) as text:
        yield from parse(uncommented(text), checked_colours, has_primer=True)


def uncommented(text: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Files that were joined have SOLiD's comments in the middle. Only the space tells one from FASTQ's qualities."""
    return ((number, line) for number, line in enumerate(text, 1) if not COMMENT.match(line))


def checked_colours(text: str) -> str:
    read = "".join(text.split()).upper()
    if read.isalpha() and len(read) > 1:
        raise InputError("holds letters; --colour takes a primer base and colours, such as T0123")
    read = read.translate(UNREAD)
    if not COLOUR_READ.fullmatch(read):
        raise InputError(f"should be a primer base and colours, such as T0123, not {text[:20]!r}")
    if len(read) > MOST_COLOURS + 1:
        raise InputError(f"has {len(read) - 1:,} colours, and the most is {MOST_COLOURS}")
    return read


def qual_beside(path: str) -> str | None:
    stem = re.sub(r"(\.\w+)?(\.gz)?$", "", path, count=1)
    names = (stem + ending + packing for ending in QUAL_ENDINGS for packing in ("", ".gz"))
    return None if path == STANDARD_INPUT else next((name for name in names if Path(name).exists()), None)


def with_qualities(reads: Iterator[Record], path: str, qual_path: str) -> Iterator[Record]:
    for read, qualities in zip_longest(reads, read_quals(qual_path)):
        if read is None or qualities is None or read.name != qualities.name:
            here, there = (repr(record.name) if record else "nothing" for record in (read, qualities))
            raise InputError(
                f"{describe(qual_path)} has {there} where {describe(path)} has {here}; they are out of step"
            )
        if len(qualities.sequence) != len(read.sequence) - 1:
            counts = f"{len(qualities.sequence)} qualities for {len(read.sequence) - 1} colours"
            raise InputError(f"{describe(qual_path)}: {read.name!r} has {counts}")
        yield Record(read.name, read.sequence, qualities.sequence)


def read_quals(path: str) -> Iterator[Record]:
    """The qualities, as FASTQ spells them, are each record's sequence."""
    with open_sequences(path) as text:
        yield from parse(uncommented(text), as_phreds, separator=" ")


def as_phreds(numbers: str) -> str:
    try:
        return "".join([PHREDS[number] for number in numbers.split()])
    except KeyError as error:
        raise InputError(f"has {error.args[0][:20]!r} where a quality should be, such as 27") from None
