#!/usr/bin/env python3
"""Build simulated sets: a diploid person on GRCh37 chromosome 20, sequenced and mapped.

The person has real 1000 Genomes genotypes, plus what that call set lacks: repeat length changes,
indels of up to 100 bases, MNPs and clusters. Public mappers map the reads to the whole chromosome.
The chromosome and the genotypes come from Debian's packages. A set that is already there is kept.
"""

import random
import tempfile
from pathlib import Path

import pysam
from benchmark_set import CACHE, SETS
from command_line import BenchError, parser_for, positive, run_script
from person import Change, draw_person, spell
from processes import quoted, require, run
from sequencers import PROGRAMS, Recipe, sequencing_command, write_inputs
from truth_vcf import write_truth

CONTIG = "20"
GENOTYPES = CACHE / "packages/usr/share/doc/shapeit4/examples/test/unphased.vcf.gz"
GENOTYPED = range(1_000_000, 4_000_000)
RECIPES = {
    "illumina30": Recipe("illumina", 30, 1_500_000, 150),
    "illumina10": Recipe("illumina", 10, 1_500_000, 100),
    "divergent": Recipe("illumina", 30, 150_000, 150, divergence=0.045),
    "ion15": Recipe("iontorrent", 15, 750_000, 400),
    "noisy-long": Recipe("pacbio", 30, 400_000, 8000),
    "flow20": Recipe("ls454", 20, 750_000, 300),
    "pore30": Recipe("ont", 30, 400_000, 8000),
    "strands30": Recipe("illumina", 30, 400_000, 150, fault="sites"),
    "ancient20": Recipe("illumina", 20, 400_000, 100, fault="damage"),
}
USUAL = [name for name, recipe in RECIPES.items() if not recipe.fault]


def chromosome() -> Path:
    """GRCh37 chromosome 20 with its indexes, unpacked once."""
    if not (CACHE / "20.fa.sa").exists():
        require("apt-get", "dpkg", "samtools", "bwa")
        CACHE.mkdir(parents=True, exist_ok=True)
        run("apt-get download vt-examples shapeit4-example; for deb in *.deb; do dpkg -x $deb packages; done", CACHE)
        run(
            "zcat packages/usr/share/doc/vt/examples/ref/20.fa.gz > 20.fa; samtools faidx 20.fa; bwa index 20.fa", CACHE
        )
    return CACHE / "20.fa"


def build(name: str, into: Path, start: int, sample: str, seed: int) -> Path:
    folder, recipe, rng = into / name, RECIPES[name], random.Random(f"{name}{seed}")
    if (folder / "reads.bam.bai").exists():  # written last
        return folder
    span = range(start, start + recipe.length)
    if span[0] not in GENOTYPED or span[-1] not in GENOTYPED:
        last = GENOTYPED.stop - recipe.length
        raise BenchError(f"--start must be from {GENOTYPED.start} to {last} for {name}, where there are genotypes")
    require("samtools", "bgzip", "tabix", *(("bwa",) if recipe.fault else PROGRAMS[recipe.platform]))
    reference = chromosome()
    with pysam.FastaFile(str(reference)) as fasta:
        sequence = fasta.fetch(CONTIG).upper()
    changes = draw_person(sequence, span, GENOTYPES, sample, recipe.divergence, rng)
    folder.mkdir(parents=True, exist_ok=True)
    write_truth(folder / "truth.vcf", CONTIG, len(sequence), map(Change.as_record, changes))
    margin = 3 * recipe.read_length + 500  # depth falls off towards both ends of the span
    (folder / "confident.bed").write_text(f"{CONTIG}\t{span.start + margin}\t{span.stop - margin}\n")
    with tempfile.TemporaryDirectory() as scratch:
        write_inputs(Path(scratch), [spell(sequence, span, changes, haplotype) for haplotype in (0, 1)], recipe, rng)
        sequencing = sequencing_command(recipe, reference, sample, seed)
        run(f"{sequencing} | samtools sort -o {quoted(folder / 'reads.bam')}", Path(scratch))
    run(f"ln -sf {quoted(reference)} ref.fa; ln -sf {quoted(reference)}.fai ref.fa.fai", folder)
    run("bgzip -f truth.vcf; tabix -f truth.vcf.gz; samtools index reads.bam", folder)
    return folder


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"of {', '.join(RECIPES)}; by default, all but the last two"
    )
    parser.add_argument("--into", type=Path, default=SETS, help="the folder to make the sets in")
    parser.add_argument("--start", type=positive, default=GENOTYPED.start, help="where on the chromosome a set begins")
    parser.add_argument("--sample", default="NA12878", help="whose 1000 Genomes genotypes to take")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in RECIPES]:
        parser.error(f"unknown set {unknown[0]}; choose from {', '.join(RECIPES)}")
    for name in arguments.names or USUAL:
        print(build(name, arguments.into.resolve(), arguments.start, arguments.sample, arguments.seed), flush=True)


if __name__ == "__main__":
    run_script(main)
