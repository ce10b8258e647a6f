"""Pairs of a tumour and its normal, with known somatic mutations: planted in real reads, or simulated."""

import random
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pysam
from benchmark_set import BenchmarkSet
from family import de_novo_mutations
from minors import CLEARANCE, Allele, draw_alleles, normalised, with_allele
from person import Change, draw_person, spell
from processes import PHV, quoted, require, run
from sequencers import PROGRAMS, sequencing_command, write_inputs
from simulate import CONTIG, GENOTYPED, GENOTYPES, RECIPES, chromosome
from split import split

PLANTED_FRACTIONS, TELLING_READS = (0.05, 0.4), 5
# The cells of the simulated sample: their fraction, and the clones whose mutations they have.
CELLS = {"normal": (0.4, ()), "trunk": (0.15, (0,)), "major": (0.3, (0, 1)), "minor": (0.15, (0, 2))}
TUMOUR_DEPTH, NORMAL_DEPTH, LENGTH = 100, 40, 400_000


class Pair(NamedTuple):
    name: str
    benchmark: BenchmarkSet
    tumour: Path
    normal: Path
    mutations: dict[Allele, bool]  # whether each has to be found


def alleles_of(vcf: Path, reference: Path) -> Iterator[Allele]:
    with pysam.FastaFile(str(reference)) as fasta, pysam.VariantFile(str(vcf)) as records:
        for record in records:
            for alt in filter(str.isalpha, record.alts or ()):
                yield from normalised(fasta, record.chrom, record.pos, str(record.ref), alt)


def as_it_is(benchmark: BenchmarkSet) -> Pair:
    mutations = dict.fromkeys(alleles_of(benchmark.truth, benchmark.reference), True)
    return Pair("As it is", benchmark, benchmark.folder / "tumour.bam", benchmark.folder / "normal.bam", mutations)


def dealt(benchmark: BenchmarkSet, folder: Path, seed: int) -> Pair:
    tumour, normal = split(benchmark, 2, folder, seed)
    return Pair("Dealt", benchmark, tumour / "reads.bam", normal / "reads.bam", {})


def planted(pair: Pair, seed: int) -> Pair:
    """A mutation is on one haplotype, as far as the germline variants tell which a read is from."""
    benchmark, rng, shown = pair.benchmark, random.Random(seed), Counter[Allele]()
    tagged, bam = pair.tumour.with_name("tagged.bam"), pair.tumour.with_name("planted.bam")
    run(f"{PHV} call {quoted(benchmark.reference)} {quoted(pair.tumour)} --haplotag {quoted(tagged)}")
    own = list(alleles_of(benchmark.truth, benchmark.reference))
    near = {(contig, at) for contig, pos, ref, _ in own for at in range(pos - CLEARANCE, pos + len(ref) + CLEARANCE)}
    spans = ((contig, range(*span)) for contig, spans in benchmark.confident.items() for span in spans)
    sites = [(contig, at) for contig, span in spans for at in span[CLEARANCE:-CLEARANCE] if (contig, at) not in near]
    with pysam.FastaFile(str(benchmark.reference)) as fasta:
        drawn = {
            each: (rng.uniform(*PLANTED_FRACTIONS), rng.choice((1, 2))) for each in draw_alleles(sites, fasta, rng)
        }
        with pysam.AlignmentFile(str(tagged)) as reads, pysam.AlignmentFile(str(bam), "wb", template=reads) as out:
            for read in reads:
                for allele, (fraction, haplotype) in drawn.items() if read.query_qualities else ():
                    if allele[0] == read.reference_name and read.reference_start < allele[1] < (
                        read.reference_end or 0
                    ):
                        chance = 2 * fraction * (read.get_tag("HP") == haplotype) if read.has_tag("HP") else fraction
                        if random.Random(f"{seed}{read.query_name}{allele}").random() < chance:
                            shown[allele, read.query_name] = with_allele(read, allele) and not read.is_duplicate
                read.set_tags([tag for tag in read.get_tags() if tag[0] == "RG"])
                out.write(read)
        pysam.index(str(bam))
        counts = Counter(allele for allele, _ in shown.elements())
        mutations = {each: counts[allele] >= TELLING_READS for allele in drawn for each in normalised(fasta, *allele)}
    return pair._replace(name="Planted", tumour=bam, mutations=mutations)


def without_heterozygosity(changes: list[Change], start: int) -> list[Change]:
    """From `start` on, both copies are the first."""
    return [each._replace(haplotypes=each.haplotypes[:1] * 2) if each.start >= start else each for each in changes]


def simulated(folder: Path, seed: int) -> Pair:
    """Sequenced as `illumina30` is. In the second half, all tumour cells have one haplotype twice."""
    require("samtools", *PROGRAMS["illumina"])
    span, rng, reference = GENOTYPED[:LENGTH], random.Random(seed), chromosome()
    with pysam.FastaFile(str(reference)) as fasta:
        sequence = fasta.fetch(CONTIG).upper()
        germline = draw_person(sequence, span, GENOTYPES, "NA12878", 0, rng)
        changes = list(de_novo_mutations(sequence, span, germline, rng))
        spelt = ((each.start + 1, each.ref, *{*each.haplotypes} - {each.ref}) for each in changes)
        mutations = {each: True for allele in spelt for each in normalised(fasta, CONTIG, *allele)}
    folder.mkdir(parents=True, exist_ok=True)

    def sequence_cells(name: str, sample: str, depth: int, clones: tuple[int, ...]) -> None:
        inherited = without_heterozygosity(germline, span[LENGTH // 2]) if clones else germline
        own = sorted([*inherited, *(each for clone in clones for each in changes[clone::3])])
        recipe = RECIPES["illumina30"]._replace(length=LENGTH, depth=depth)
        with tempfile.TemporaryDirectory() as scratch:
            write_inputs(Path(scratch), [spell(sequence, span, own, copy) for copy in (0, 1)], recipe, rng)
            command = sequencing_command(recipe, reference, sample, rng.randrange(1 << 20))
            sort = f"samtools sort --write-index -o {quoted(folder / f'{name}.bam')}"
            run(f"{command} | sed '/^@/!s/^/{name}./' | {sort}", Path(scratch))

    if not (folder / "tumour.bam.csi").exists():  # written last
        (folder / "confident.bed").write_text(f"{CONTIG}\t{span.start + 1000}\t{span.stop - 1000}\n")
        run(f"ln -sf {quoted(reference)} ref.fa; ln -sf {quoted(reference)}.fai ref.fa.fai", folder)
        sequence_cells("blood", "blood", NORMAL_DEPTH, ())
        for name, (fraction, clones) in CELLS.items():
            sequence_cells(name, "tumour", round(TUMOUR_DEPTH * fraction), clones)
        run(f"samtools merge -cf --write-index tumour.bam {' '.join(f'{name}.bam' for name in CELLS)}", folder)
    return Pair("Simulated", BenchmarkSet(folder), folder / "tumour.bam", folder / "blood.bam", mutations)
