"""The sites of a VCF or BCF whose alleles are to be genotyped."""

import re
from bisect import bisect_right
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from pathlib import Path

import pysam

from phv.base.arrays import N, decode, encode
from phv.base.errors import PhvError
from phv.base.records import GivenSite
from phv.io.files import Scratch, corrupt, seekable, sniff
from phv.io.htslib import quietly
from phv.io.reference import ReferenceReader
from phv.io.regions import ContigNames, Region
from phv.io.text import Line, reading_text

VCF_SIGNATURE, BCF_SIGNATURE = b"##fileformat=VCF", b"BCF\2"
MAX_ALLELES = 20
BASES = re.compile("[A-Za-z]+")
CHECKED_BASES = 1 << 20  # of the reference, fetched at a time


Fields = tuple[str, int, str, list[str]]  # CHROM, POS, ID and the alleles


def bcf_fields(path: Path, name: str) -> Iterator[Fields]:
    try:
        # As a stream, since pysam would seek in a named file, which plain gzip does not allow.
        with quietly(), path.open("rb") as stream, pysam.VariantFile(stream, drop_samples=True) as bcf:
            yield from ((record.chrom, record.pos, record.id or ".", list(record.alleles or [""])) for record in bcf)
    except (OSError, ValueError):
        raise corrupt(name, "it cannot be read as BCF") from None


def text_fields(path: Path, name: str) -> Iterator[Fields]:
    """Text is not left to htslib, which wants a full header and does not name a faulty line."""
    with reading_text(path, name) as file:
        if not file.readline().startswith(VCF_SIGNATURE.decode()):
            raise PhvError(f"{name} does not begin as a VCF or BCF does; its first line must name its ##fileformat")
        for number, text in enumerate(file, 2):
            if text.strip() and not text.startswith("#"):
                line, fields = Line(name, number, text), text.rstrip().split("\t", 5)
                if len(fields) < 5:
                    raise line.error("a site needs CHROM, POS, ID, REF and ALT, with tabs between them")
                contig, position, label, ref, alts = map(str.strip, fields[:5])
                alleles = [ref, *(alts.split(",") if alts != "." else ())]
                yield contig, line.whole_number(position, "POS"), label or ".", alleles


def parse(path: Path, name: str) -> Generator[tuple[str, GivenSite], None, None]:
    read_fields = bcf_fields if sniff(path, name).startswith(BCF_SIGNATURE) else text_fields
    for contig, position, label, alleles in read_fields(path, name):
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
    with closing(parse(seekable(name, scratch), name)) as parsed:
        for given, site in parsed:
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
