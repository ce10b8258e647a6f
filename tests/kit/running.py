"""Running `phv call`, and looking at the tiles that it reads."""

import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import NamedTuple

from click.testing import CliRunner

from kit.simulation import Read, Variant, random_bases, scatter_variants, sequence_reads
from kit.writers import write_alignments, write_fasta
from phv.base.arrays import decode
from phv.base.options import Options
from phv.workflows.call import Analysis
from phv_cli.main import main


class Outcome(NamedTuple):
    status: int
    stdout: bytes
    stderr: str

    @property
    def lines(self):
        assert self.status == 0, self.stderr
        return self.stdout.decode().split("\n")[:-1]

    @property
    def records(self):
        return [line for line in self.lines if not line.startswith("#")]

    @property
    def samples(self):
        return next(line for line in self.lines if line.startswith("#CHROM")).split("\t")[9:]

    @property
    def calls(self):
        """Those that pass, spelt as a `Variant` prints, with a genotype for each sample."""
        rows = [record.split("\t") for record in self.records]
        return [
            " ".join([f"{row[0]}:{row[1]} {row[3]}>{row[4]}", *map(unphased, row[9:])])
            for row in rows
            if row[6] == "PASS"
        ]

    @property
    def refusal(self):
        """The one line of a failed run. Notices may come before it."""
        *notices, last = self.stderr.splitlines()
        assert self.status != 0
        assert last.startswith("phv: error: ")
        assert all(line.startswith("phv: ") and "error:" not in line for line in notices), self.stderr
        return last


def unphased(column):
    return "/".join(sorted(column.split(":")[0].replace("|", "/").split("/")))


def run_phv(*arguments, stdin=None):
    result = CliRunner().invoke(main, list(map(str, arguments)), input=stdin, catch_exceptions=False)
    return Outcome(result.exit_code, result.stdout_bytes, result.stderr)


phv_call, phv_genotype = partial(run_phv, "call"), partial(run_phv, "genotype")


def start_phv_call(*arguments, prelude="", **popen):
    """The command as a process, after some lines of Python."""
    code = f"{prelude}\nfrom phv_cli.main import run\nrun()"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", code, "call", *map(str, arguments)], **pipes | popen)


def outcome_of(process):
    stdout, stderr = process.communicate(timeout=300)
    return Outcome(process.returncode, stdout or b"", stderr.decode())


def call_reads(folder, genome, reads, *options, **writing):
    reference = write_fasta(folder / "ref.fa", genome)
    return phv_call(reference, write_alignments(folder / "reads.bam", genome, reads, **writing), *options)


class Case(NamedTuple):
    """A sample with its files, and the records that they give."""

    genome: dict[str, str]
    variants: list[Variant]
    reads: list[Read]
    reference: Path
    bam: Path
    records: list[str]

    @property
    def files(self):
        return self.reference, self.bam

    def records_in(self, *regions):
        """Those whose POS is in a region, given as (contig, first, last)."""
        sites = [(record.split("\t")[0], int(record.split("\t")[1])) for record in self.records]
        return [
            record
            for record, (contig, position) in zip(self.records, sites, strict=True)
            if any(contig == name and first <= position <= last for name, first, last in regions)
        ]


def make_case(folder, lengths, spacing, depth):
    genome = {contig: random_bases(length, seed=length) for contig, length in lengths.items()}
    variants = scatter_variants(genome, spacing)
    reads = sequence_reads(genome, variants, depth=depth)
    records = call_reads(folder, genome, reads).records
    assert len(records) > len(variants) // 2
    return Case(genome, variants, reads, folder / "ref.fa", folder / "reads.bam", records)


def analyse(reference, *alignments, **options):
    return Analysis(Options(str(reference), tuple(map(str, alignments)), **options))


def tiles_of(analysis):
    for contig, length in analysis.dataset.reference.lengths.items():
        yield from analysis.reader.tiles(contig, range(analysis.dataset.grid.count(length)))


class Seen(NamedTuple):
    """A read of a tile, in the contig's coordinates."""

    start: int
    end: int
    cigar: str
    bases: str
    qualities: bytes
    reverse: bool
    mapq: int


def spell_out(tile, read_set=0):
    reads, found = tile.reads[read_set], []
    for index, (start, end) in enumerate(zip(reads.start.tolist(), reads.end.tolist(), strict=True)):
        bases = slice(*reads.base_offsets[index : index + 2])
        words = reads.cigar[slice(*reads.cigar_offsets[index : index + 2])].tolist()
        cigar = "".join(f"{word >> 4}{'MIDNS'[word & 15]}" for word in words)
        details = decode(reads.bases[bases]), reads.qualities[bases].tobytes(), reads.reverse[index], reads.mapq[index]
        found.append(Seen(tile.origin + start, tile.origin + end, cigar, *details))
    return found


def read_back(folder, genome, reads, **options):
    """The tiles that some reads become."""
    reference, bam = write_fasta(folder / "ref.fa", genome), write_alignments(folder / "reads.bam", genome, reads)
    with analyse(reference, bam, **options) as analysis:
        return list(tiles_of(analysis))
