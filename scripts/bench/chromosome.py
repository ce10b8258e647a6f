#!/usr/bin/env python3
"""Simulate all of chromosome 20 at 30x, and print what it costs phv and bcftools to call it, as Markdown.

The person and the reads are like those of the set illumina30. Beyond the 1000 Genomes genotypes, SNPs are drawn at a
human density. Mapping takes about an hour of CPU, and goes on where an earlier run stopped. The folder needs 4 GB.
"""

import random
import re
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import pysam
from benchmark_set import BenchmarkSet
from command_line import parser_for, run_script
from markdown_table import print_table
from person import Change, draw_person, spell
from processes import PHV, quoted, require, run
from scoring import score
from sequencers import sequencing_command, write_inputs
from simulate import CONTIG, GENOTYPED, GENOTYPES, RECIPES, chromosome
from truth_vcf import write_truth

from phv.base.options import Options
from phv.calling.caller import call_tile
from phv.workflows.call import Analysis

SAMPLE, RECIPE = "NA12878", RECIPES["illumina30"]
PIECE, MARGIN = 1_000_000, 600  # no fragment crosses the end of a piece, so depth falls off there
SNPS_PER_BASE = 1.3e-3


def pieces(sequence: str) -> Iterator[range]:
    for gapless in re.finditer("[ACGT]{10000,}", sequence):
        start, end = gapless.span()
        edges = [start, *range(start + PIECE - start % PIECE, end, PIECE), end]
        yield from (span for span in map(range, edges, edges[1:]) if len(span) > 4 * MARGIN)


def map_piece(sequence: str, span: range, reference: Path, bam: Path) -> list[Change]:
    rng = random.Random(span.start)
    divergence = 0 if span.start in GENOTYPED else SNPS_PER_BASE
    changes = draw_person(sequence, span, GENOTYPES, SAMPLE, divergence, rng)
    changes = [each for each in changes if each.start + len(each.ref) <= span.stop]
    if not bam.exists():
        with tempfile.TemporaryDirectory() as scratch:
            write_inputs(Path(scratch), [spell(sequence, span, changes, copy) for copy in (0, 1)], RECIPE, rng)
            sequencing = sequencing_command(RECIPE, reference, SAMPLE, span.start)
            renaming = f"sed '/^@/!s/^/{span.start}:/'"  # ART's names begin anew in each piece
            sorting = f"samtools sort -l 1 -o {quoted(bam.with_suffix('.part'))}"
            run(f"{sequencing} | {renaming} | {sorting}", Path(scratch))
        bam.with_suffix(".part").rename(bam)
    return changes


def build(folder: Path) -> None:
    require("samtools", "bgzip", "tabix", "art_illumina", "bwa")
    reference = chromosome()
    with pysam.FastaFile(str(reference)) as fasta:
        sequence = fasta.fetch(CONTIG).upper()
    (folder / "pieces").mkdir(parents=True, exist_ok=True)
    spans = list(pieces(sequence))
    changes = [
        each for span in spans for each in map_piece(sequence, span, reference, folder / f"pieces/{span[0]}.bam")
    ]
    write_truth(folder / "truth.vcf", CONTIG, len(sequence), map(Change.as_record, changes))
    lines = (f"{CONTIG}\t{span.start + MARGIN}\t{span.stop - MARGIN}\n" for span in spans)
    (folder / "confident.bed").write_text("".join(lines))
    run(f"ln -sf {quoted(reference)} ref.fa; ln -sf {quoted(reference)}.fai ref.fa.fai", folder)
    run("bgzip -f truth.vcf; tabix -f truth.vcf.gz", folder)
    run("samtools merge -cpf reads.bam pieces/*.bam; samtools index reads.bam; rm -r pieces", folder)


def row(benchmark: BenchmarkSet, name: str, command: str, is_peer: bool) -> list[object]:
    calls = benchmark.folder / f"{re.sub('[^a-z0-9]+', '_', name).strip('_')}.vcf"
    cost = run(command, benchmark.folder, calls)
    tallies = score(benchmark, calls, tuned=is_peer)
    errors = (f"{each.fn:,} + {each.fp:,}" for each in tallies.values())
    return [name, *errors, *(f"{figure:.0f}" for figure in (*cost, calls.stat().st_size / 1e6))]


def print_tile_times(benchmark: BenchmarkSet) -> None:
    """Of calling alone, in this process."""
    with Analysis(Options(str(benchmark.reference), (str(benchmark.reads),))) as run:
        tiles, seconds = range(run.dataset.grid.count(run.reference.lengths[CONTIG])), {}
        for tile in run.reader.tiles(CONTIG, tiles):
            for _ in range(1 if seconds else 2):  # the first call learns, and loads the kernels
                began = time.process_time()
                call_tile(tile, run.models, run.settings)
            seconds[f"{CONTIG}:{tile.start + 1:,}-{tile.end:,}"] = time.process_time() - began
    slowest = max(seconds, key=seconds.__getitem__)
    figures = len(seconds), f"{median(seconds.values()):.3f}", slowest, f"{seconds[slowest]:.3f}"
    print_table(["Tiles", "Median CPU, s", "The slowest", "Its CPU, s"], [figures])


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--no-calling", action="store_true", help="only make the set")
    arguments = parser.parse_args()
    if not (arguments.folder / "reads.bam.bai").exists():
        build(arguments.folder.resolve())
    if arguments.no_calling:
        return
    require("bcftools")
    benchmark = BenchmarkSet(arguments.folder)
    options = ("", " -t 2", " -t 2 --gvcf")
    runs = [(f"`phv call{each}`", f"{PHV} call ref.fa reads.bam {CONTIG}{each}", False) for each in options]
    runs.append(("bcftools", benchmark.command("bcftools"), True))
    heads = ["Caller", "SNPs: missed + false", "Indels", "Long indels", "CPU, s", "Wall, s", "Peak MB", "VCF, MB"]
    print_table(heads, (row(benchmark, *each) for each in runs))
    print_tile_times(benchmark)


if __name__ == "__main__":
    run_script(main)
