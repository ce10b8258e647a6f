"""Several samples of one genome, each in a file of its own."""

from pathlib import Path
from typing import NamedTuple

from kit.running import phv_call
from kit.simulation import sequence_reads
from kit.writers import write_alignments, write_fasta


class Cohort(NamedTuple):
    reference: Path
    bams: list[Path]

    def gvcfs(self, *options, ending=".g.vcf.gz"):
        paths = [bam.with_suffix(ending) for bam in self.bams]
        for bam, path in zip(self.bams, paths, strict=True):
            outcome = phv_call(self.reference, bam, "--gvcf", "-o", path, *options)
            assert outcome.status == 0, outcome.stderr
        return paths


def make_cohort(folder, genome, variants_by_sample, depth=30, ploidy=2):
    """`depth` and `ploidy` are for all, or dictionaries by sample."""
    bams = []
    for seed, (name, variants) in enumerate(variants_by_sample.items()):
        own_depth, own_ploidy = (each[name] if isinstance(each, dict) else each for each in (depth, ploidy))
        reads = sequence_reads(genome, variants, depth=own_depth, seed=seed, group="1", ploidy=own_ploidy)
        bams.append(write_alignments(folder / f"{name}.bam", genome, reads, groups=[f"ID:1\tSM:{name}"]))
    return Cohort(write_fasta(folder / "ref.fa", genome), bams)


def written(path, text):
    path.write_text(text)
    return path
