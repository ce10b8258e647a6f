"""The kind of data that a file holds, by how it begins."""

import re
import zlib
from contextlib import suppress
from pathlib import Path

import pysam

from phv.io.files import GZIP_MAGIC, first_bytes
from phv.io.htslib import quietly

ALIGNMENTS, CALLS, SEQUENCES, JSON, PICTURE = "alignments", "variant calls", "sequences", "JSON", "a picture"

BEGINNINGS = {  # the first that fits holds
    ALIGNMENTS: rb"BAM\x01|CRAM|@(HD|SQ|RG|PG|CO)\t",
    CALLS: rb"##fileformat=VCF|BCF\x02",
    SEQUENCES: rb">",
    "reads": rb"@",
    JSON: rb"\{",
    PICTURE: rb"\x89PNG|<\?xml|<svg",
    "binary data": rb"(?s).*\x00",
    "a table": rb"(?s).*\t",
}


def kind_of(path: Path) -> str | None:
    """None if there is no such file, or it holds no more than plain words."""
    head = first_bytes(path) if path.is_file() else b""
    if head.startswith(GZIP_MAGIC):
        with suppress(zlib.error):
            head = zlib.decompressobj(wbits=31).decompress(head, 1024)
    return next((kind for kind, beginning in BEGINNINGS.items() if re.match(beginning, head)), None)


def is_genomic(path: Path) -> bool:
    """Whether it is a genomic VCF."""
    if kind_of(path) == CALLS:
        with suppress(OSError, ValueError), quietly(), path.open("rb") as stream, pysam.VariantFile(stream) as file:
            return "NON_REF" in file.header.alts
    return False
