"""The sites of a VCF or BCF whose alleles are to be genotyped."""

import codecs
import gzip
import re
import zlib
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from cyvcf2 import VCF
from cyvcf2.cyvcf2 import set_htslib_log_level

from phv.base.arrays import N, decode, encode
from phv.base.errors import PhvError
from phv.base.records import GivenSite
from phv.io.files import GZIP_MAGIC, Scratch, corrupt, first_bytes, seekable, sniff
from phv.io.reference import ReferenceReader
from phv.io.regions import ContigNames, Region
from phv.io.text import Line

VCF_SIGNATURE, BCF_SIGNATURE = b"##fileformat=VCF", b"BCF\2"
MAX_ALLELES = 20
BASES = re.compile("[A-Za-z]+")
CHECKED_BASES = 1 << 20  # of the reference, fetched at a time


Fields = tuple[str, int, str, list[str]]  # CHROM, POS, ID and the alleles


def bcf_fields(path: Path, name: str) -> Iterator[Fields]:
    set_htslib_log_level(0)
    try:
        with closing(VCF(str(path), samples=[])) as bcf:
            yield from ((record.CHROM, record.POS, record.ID or ".", [record.REF, *record.ALT]) for record in bcf)
    except Exception:  # cyvcf2 raises nothing narrower
        raise corrupt(name, "it cannot be read as BCF") from None


def text_fields(path: Path, name: str) -> Iterator[Fields]:
    """Text is not left to cyvcf2, which crashes on a blank or short line."""
    opener = gzip.open if first_bytes(path, len(GZIP_MAGIC)) == GZIP_MAGIC else open
    try:
        with opener(path, "rt", encoding="utf-8-sig", errors="surrogateescape") as file:
            for number, text in enumerate(file, 1):
                if text.strip() and not text.startswith("#"):
                    line, fields = Line(name, number, text), text.rstrip().split("\t", 5)
                    if len(fields) < 5:
                        raise line.error("a site needs CHROM, POS, ID, REF and ALT, with tabs between them")
                    contig, position, label, ref, alts = map(str.strip, fields[:5])
                    yield (
                        contig,
                        line.whole_number(position, "POS"),
                        label or ".",
                        [ref, *(alts.split(",") if alts != "." else ())],
                    )
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise corrupt(name, "it cannot be decompressed") from None


def parse(path: Path, name: str) -> Iterator[tuple[str, GivenSite]]:
    beginning = sniff(path, name).removeprefix(codecs.BOM_UTF8)
    if not beginning.startswith((VCF_SIGNATURE, BCF_SIGNATURE)):
        raise PhvError(f"{name} does not begin as a VCF or BCF does; its first line must name its ##fileformat")
    for contig, position, label, alleles in (bcf_fields if beginning.startswith(BCF_SIGNATURE) else text_fields)(
        path, name
    ):
        yield contig, GivenSite(position, tuple(map(as_dna, alleles)), label)


def as_dna(allele: str) -> str:
    return allele.upper().replace("U", "T") if BASES.fullmatch(allele) else allele


def read_given_sites(
    name: str, names: ContigNames, regions: Sequence[Region], scratch: Scratch
) -> dict[str, list[GivenSite]]:
    """For each contig, the sites in the regions, in order."""
    edges: dict[str, list[int]] = {}
    for region in regions:
        edges.setdefault(region.contig, []).extend((region.start, region.end))
    sites: dict[str, list[GivenSite]] = {}
    for given, site in parse(seekable(name, scratch), name):
        if (contig := names.find(given)) is None:
            raise PhvError(f"{name}: {names.unknown(given)}")
        where = f"{name}: the site at {given}:{site.position}"
        if not BASES.fullmatch(site.alleles[0]) or len(set(site.alleles) - {""}) < len(site.alleles):
            raise PhvError(f"{where} lacks an allele or repeats one; check its REF and ALT")
        if not 0 < site.position <= names.reference.lengths[contig] + 1 - len(site.alleles[0]):
            raise PhvError(f"{where} lies off the contig; give sites on {names.reference.name}")
        if bisect_right(edges.get(contig, ()), site.position - 1) % 2:
            if len(site.alleles) > MAX_ALLELES:
                raise PhvError(f"{where} has over {MAX_ALLELES} alleles; split it with `bcftools norm -m-`")
            sites.setdefault(contig, []).append(site)
    with closing(ReferenceReader(names.reference)) as reader:
        for contig, on_contig in sites.items():
            on_contig.sort(key=lambda site: site.position)
            check_references(name, reader, names, contig, on_contig)
    return sites


def check_references(
    name: str, reader: ReferenceReader, names: ContigNames, contig: str, sites: list[GivenSite]
) -> None:
    origin, codes = 0, encode(b"")
    for position, (ref, *_), _ in sites:
        start, end = position - 1, position - 1 + len(ref)
        if end > origin + len(codes):
            origin, codes = (
                start,
                reader.codes(contig, start, min(end + CHECKED_BASES, names.reference.lengths[contig])),
            )
        actual = codes[start - origin : end - origin]
        if N not in actual and "N" not in ref and decode(actual) != ref:
            raise PhvError(
                f"{name}: REF at {contig}:{position} is {ref[:20]}, but {names.reference.name} has "
                f"{decode(actual[:20])}; give sites on the same reference"
            )
