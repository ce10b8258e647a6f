#!/usr/bin/env python3
"""Simulate a trio with de novo mutations in the child, and print what `--pedigree` earns, as Markdown.

The parents are two of the simulated people, and the child has one haplotype of each. They are sequenced as
`illumina30` is, and downsampled to a third for the lower depth. A trio that is already in the folder is kept.
"""

import random
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pysam
from benchmark_set import BenchmarkSet
from command_line import parser_for, positive, run_script
from markdown_table import print_table
from person import Change, draw_person, random_change, spell
from processes import PHV, quoted, require, run
from scoring import score, total
from sequencers import PROGRAMS, sequencing_command, write_inputs
from simulate import CONTIG, GENOTYPED, GENOTYPES, RECIPES, chromosome
from truth_vcf import write_truth

PARENTS = {"father": "NA07000", "mother": "NA12878"}
TRIO = ("child", *PARENTS)
MUTATIONS = {"snp": 100, "short": 20}
CLEARANCE = 150  # between a de novo mutation and any variant of the parents
MIN_DNQ = 10


def inherited(father: list[Change], mother: list[Change]) -> list[Change]:
    """The first haplotype of each. Where the two overlap and differ, they stay records of their own."""
    paternal, maternal = (
        {each[:2]: each.haplotypes[0] for each in parent if each.haplotypes[0] != each.ref}
        for parent in (father, mother)
    )
    sites = sorted({*paternal, *maternal})
    return [Change(*site, (paternal.get(site, site[1]), maternal.get(site, site[1]))) for site in sites]


def de_novo_mutations(sequence: str, span: range, taken: list[Change], rng: random.Random) -> Iterator[Change]:
    near = {each.start // CLEARANCE + step for each in taken for step in (-1, 0, 1)}
    free = [start for start in span[2000 : -2000 : 3 * CLEARANCE] if start // CLEARANCE not in near]
    kinds = [kind for kind, count in MUTATIONS.items() for _ in range(count)]
    for start, kind in zip(rng.sample(free, len(kinds)), kinds, strict=True):
        _, ref, haplotypes = random_change(sequence, start, kind, rng)
        (alt,) = set(haplotypes) - {ref}
        yield Change(start, ref, rng.choice(((ref, alt), (alt, ref))))


def build(folder: Path, span: range, seed: int) -> None:
    require("samtools", *PROGRAMS["illumina"])
    recipe, rng, reference = RECIPES["illumina30"]._replace(length=len(span)), random.Random(seed), chromosome()
    with pysam.FastaFile(str(reference)) as fasta:
        sequence = fasta.fetch(CONTIG).upper()
    people = {role: draw_person(sequence, span, GENOTYPES, name, 0, rng) for role, name in PARENTS.items()}
    mutations = sorted(de_novo_mutations(sequence, span, [*people["father"], *people["mother"]], rng))
    people["child"] = sorted([*inherited(people["father"], people["mother"]), *mutations])
    folder.mkdir(parents=True, exist_ok=True)
    for name, changes in ("truth.vcf", people["child"]), ("mutations.vcf", mutations):
        write_truth(folder / name, CONTIG, len(sequence), map(Change.as_record, changes))
    (folder / "confident.bed").write_text(f"{CONTIG}\t{span.start + 1000}\t{span.stop - 1000}\n")
    run(f"ln -sf {quoted(reference)} ref.fa; ln -sf {quoted(reference)}.fai ref.fa.fai", folder)
    for number, (role, changes) in enumerate(people.items()):
        own = [[each for each in changes if each.haplotypes[copy] != each.ref] for copy in (0, 1)]
        with tempfile.TemporaryDirectory() as scratch:
            write_inputs(Path(scratch), [spell(sequence, span, own[copy], copy) for copy in (0, 1)], recipe, rng)
            sequencing = sequencing_command(recipe, reference, role, 10 * seed + number)
            run(f"{sequencing} | samtools sort --write-index -o {quoted(folder / f'{role}30.bam')}", Path(scratch))
        run(f"samtools view -1 -s 1.3333 --write-index -o {role}10.bam {role}30.bam", folder)
    (folder / "trio.ped").write_text("trio child father mother 2\n")


def mutations_found(vcf: Path, planted: list[int]) -> tuple[int, int]:
    """The planted ones that the child has with a high DNQ, and its other such calls. An indel may have slid left."""
    with pysam.VariantFile(str(vcf)) as calls:
        confident = [
            each.pos for each in calls if "PASS" in each.filter and (each.samples[0].get("DNQ") or 0) >= MIN_DNQ
        ]
    nearest = [next((at for at in planted if 0 <= at - position < CLEARANCE // 2), None) for position in confident]
    return len(set(nearest) - {None}), nearest.count(None)


def rows_at(depth: int, benchmark: BenchmarkSet) -> Iterator[list[object]]:
    folder, (region,) = benchmark.folder, benchmark.regions
    with pysam.VariantFile(str(folder / "mutations.vcf")) as mutations:
        planted = [each.pos for each in mutations]
    for role in TRIO:
        run(f"{PHV} call ref.fa {role}{depth}.bam {region} --gvcf -o {role}{depth}.g.vcf.gz", folder)
    reads, gvcfs = (" ".join(f"{role}{depth}.{ending}" for role in TRIO) for ending in ("bam", "g.vcf.gz"))
    ways = {
        "The child alone": f"call ref.fa child{depth}.bam",
        "Together": f"call ref.fa {reads}",
        "`call --pedigree`": f"call ref.fa {reads} --pedigree trio.ped",
        "`genotype --pedigree`": f"genotype ref.fa {gvcfs} --pedigree trio.ped",
    }
    for number, (way, command) in enumerate(ways.items()):
        vcf = folder / f"calls{depth}-{number}.vcf"
        run(f"{PHV} {command} {region} -o {vcf.name}", folder)
        found, false = mutations_found(vcf, planted)
        new = [f"{found} of {len(planted)}", false] if "pedigree" in way else ["", ""]
        yield [f"{depth}×", way, total(score(benchmark, vcf)).errors, *new]  # noqa: RUF001


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--length", type=positive, default=1_500_000, help=f"at most {len(GENOTYPED)}")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if not (arguments.folder / "trio.ped").exists():  # written last
        build(arguments.folder.resolve(), GENOTYPED[: arguments.length], arguments.seed)
    heads = ["Depth", "Called", "The child's errors", f"De novo mutations with DNQ {MIN_DNQ} or more", "False ones"]
    print_table(heads, (row for depth in (30, 10) for row in rows_at(depth, BenchmarkSet(arguments.folder))))


if __name__ == "__main__":
    run_script(main)
