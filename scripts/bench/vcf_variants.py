"""A VCF's genotypes as edits to the reference, a contig at a time."""

import gzip
import io
import marshal
import tempfile
import zlib
from array import array
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import NamedTuple, Self

import pysam
from command_line import BenchError

KINDS = ("snp", "indel", "long")
LONG_INDEL = 16
FIRST_SAMPLE = 9  # its column
BATCH = 50_000  # records held in memory while a file is read

Row = tuple[int, str, str, str, float | None]  # POS, REF, the two alleles, QUAL


class Edit(NamedTuple):
    start: int
    end: int
    bases: str

    @property
    def length_change(self) -> int:
        return abs(self.end - self.start - len(self.bases))


class Variant(NamedTuple):
    start: int
    edits: tuple[Edit | None, Edit | None]  # one for each haplotype; None is the reference
    kind: str
    qual: float
    row: Row

    @property
    def position(self) -> int:
        return self.row[0]

    @property
    def ref(self) -> str:
        return self.row[1]

    def __str__(self) -> str:
        position, ref, first, second, qual = self.row
        return f"{position} {ref} {first}/{second} QUAL={qual}"


def trimmed(start: int, ref: str, alt: str) -> Edit | None:
    """None for the reference, and for `*` and symbolic alleles, which spell nothing."""
    if alt == ref or not alt.isalpha():
        return None
    while ref and alt and ref[-1] == alt[-1]:
        ref, alt = ref[:-1], alt[:-1]
    while ref and alt and ref[0] == alt[0]:
        start, ref, alt = start + 1, ref[1:], alt[1:]
    return Edit(start, start + len(ref), alt)


def as_variant(row: Row) -> Variant | None:
    position, ref, first_allele, second_allele, qual = row
    ref = ref.upper()
    first = trimmed(position - 1, ref, first_allele)
    second = first if second_allele == first_allele else trimmed(position - 1, ref, second_allele)
    one, other = first or second, second or first
    if one is None or other is None:
        return None
    size = max(one.length_change, other.length_change)
    kind = "snp" if size == 0 else "indel" if size < LONG_INDEL else "long"
    return Variant(min(one.start, other.start), (first, second), kind, qual or 0, row)


class VcfVariants:
    """A sample's passing, non-reference genotypes; by default, the first's.

    The file is read once, into a temporary one. So it needs no index and no order, and it may be a pipe.
    """

    def __init__(self, path: Path, sample: str | None = None) -> None:
        self.path, self._sample = path, sample
        self.contigs: dict[str, list[int]] = {}  # each that has any record, and where its batches lie
        self._store = tempfile.TemporaryFile()  # noqa: SIM115 (closed by __exit__)
        try:
            self._read()
        except BaseException:
            self._store.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._store.close()

    def on(self, contig: str) -> list[Variant]:
        variants: list[Variant] = []
        for offset in self.contigs.get(contig, ()):
            self._store.seek(offset)
            size = int.from_bytes(self._store.read(8))
            variants += filter(None, map(as_variant, marshal.loads(self._store.read(size))))
        return variants

    def _read(self) -> None:
        batch: dict[str, list[Row]] = {}
        for count, (contig, row) in enumerate(_records(self.path, self._sample), 1):
            rows = batch.setdefault(contig, [])
            if row:
                rows.append(row)
            if count % BATCH == 0:
                self._put_away(batch)
        self._put_away(batch)

    def _put_away(self, batch: dict[str, list[Row]]) -> None:
        for contig, rows in batch.items():
            self.contigs.setdefault(contig, []).append(self._store.tell())
            packed = marshal.dumps(rows)
            self._store.write(len(packed).to_bytes(8) + packed)
        batch.clear()


def _records(path: Path, sample: str | None) -> Iterator[tuple[str, Row | None]]:
    """Each record's contig, and its row if it counts. Splitting text is quicker than pysam, and needs no header."""
    any_record = any_genotype = False
    column = FIRST_SAMPLE
    with closing(_lines(path)) as lines:
        for number, line in enumerate(lines, 1):
            if line[0] in "#\n":
                if sample and line.startswith("#CHROM"):
                    column = _column_of(sample, line, path)
                continue
            fields, any_record = line.rstrip("\n").split("\t", column + 1), True
            if len(fields) == 8:
                raise BenchError(f"{path}, line {number}: no sample column, so no genotype to score")
            try:
                has_genotype = fields[8].startswith("GT")
                row = _row(fields, column) if has_genotype else None
            except (ValueError, IndexError):
                raise BenchError(f"{path}, line {number}: not a valid VCF record") from None
            any_genotype |= has_genotype
            yield fields[0], row
    if any_record and not any_genotype:
        raise BenchError(f"{path} has no GT field, so no genotype to score")


def _column_of(sample: str, heads: str, path: Path) -> int:
    try:
        return heads.rstrip("\n").split("\t").index(sample, FIRST_SAMPLE)
    except ValueError:
        raise BenchError(f"{path} has no sample {sample}") from None


def _row(fields: list[str], column: int) -> Row | None:
    first, second = _allele_numbers(fields[column].partition(":")[0])
    if not (first or second) or fields[6] not in ("PASS", "."):
        return None
    alleles = [fields[3], *fields[4].split(",")]
    qual = None if fields[5] == "." else array("f", [float(fields[5])])[0]  # 32 bits, so that a BCF scores the same
    return int(fields[1]), fields[3], alleles[first].upper(), alleles[second].upper(), qual


@cache
def _allele_numbers(genotype: str) -> tuple[int, int]:
    """A haploid genotype counts as homozygous, and a missing allele as the reference."""
    alleles = genotype.replace("|", "/").removeprefix("/").split("/")
    numbers = [0 if allele == "." else int(allele) for allele in alleles]
    return numbers[0], numbers[-1]


def _lines(path: Path) -> Generator[str, None, None]:
    with path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        try:
            magic = stream.peek(3)
            if magic.startswith(b"BCF"):
                with pysam.VariantFile(str(path)) as bcf:
                    yield str(bcf.header).splitlines(keepends=True)[-1]
                    yield from map(str, bcf)
            elif magic.startswith(b"#"):
                with io.TextIOWrapper(stream, errors="replace") as text:
                    yield from text
            else:
                raise BenchError(f"{path} is not a VCF: it does not begin with a header")
        except (EOFError, OSError, ValueError, zlib.error) as error:
            raise BenchError(f"{path} is cut short or damaged: {error}") from None
