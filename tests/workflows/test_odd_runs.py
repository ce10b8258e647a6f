"""Whatever valid reads they are given, every kind of run ends with valid output."""

import random
from math import isfinite

import pysam
import pytest

import phv
from kit.cohorts import written
from kit.odd_reads import odd_reads, odd_sequence
from kit.running import phv_call
from kit.tiles import CONTIG, end_of
from kit.writers import write_alignments, write_fasta
from phv.error_model.learner import Learner

NAMES = ("child", "father", "mother")


def check(records, sequence):
    for record in records:
        assert record.ref == sequence[record.position - 1 :][: len(record.ref)]
        assert isfinite(record.quality) and len({record.ref, *record.alts}) == 1 + len(record.alts)
        for call in record.calls:
            assert set(call.genotype) <= {None, *range(1 + len(record.alts))}
            assert all(0 <= fraction <= 1 + 1e-9 for fraction in call.allele_fractions)
    return len(records)


@pytest.mark.parametrize("seed", [*range(8), 52])
def test_odd_reads_give_valid_output(tmp_path, monkeypatch, seed):
    chance, trusting = random.Random(seed), Learner().fit()
    monkeypatch.setattr(Learner, "fit", lambda *_: trusting)  # a learnt one would explain most reads away
    monkeypatch.setattr(Learner, "disagrees", False)
    sequence, ploidy, bams = odd_sequence(chance, chance.choice([60, 200, 400])), chance.choice([1, 2, 2]), []
    genome, reference = {CONTIG: sequence}, write_fasta(tmp_path / "ref.fa", {CONTIG: sequence})
    for name in NAMES:
        reads = [read for read in odd_reads(chance, sequence) if read.start >= 0 and end_of(read) <= len(sequence)]
        bams.append(write_alignments(tmp_path / f"{name}.bam", genome, reads, [f"ID:1\tSM:{name}"]))
        assert phv_call(reference, bams[-1], "--ploidy", ploidy, "--gvcf", "-o", f"{bams[-1]}.bcf").status == 0
    ped = written(tmp_path / "trio.ped", "f child father mother 1\n")
    options = {"ploidy": ploidy, "pedigree": ped}
    assert phv_call(reference, *bams, "--ploidy", ploidy, "-o", tmp_path / "sites.vcf").status == 0
    runs = [
        phv.call(reference, bams, **options, haplotag=tmp_path / "tagged.bam", summary=tmp_path / "summary.json"),
        phv.call(reference, bams, **options, alleles=tmp_path / "sites.vcf"),
        phv.call(reference, bams, ploidy=ploidy, min_fraction=0.05),
        phv.genotype(reference, [f"{bam}.bcf" for bam in bams], pedigree=ped),
    ]
    counts = [check(list(records), sequence) for records in runs]
    with pysam.VariantFile(str(tmp_path / "sites.vcf")) as sites:
        assert counts[1] == len(list(sites))
    for found in phv.consensus(reference, bams, **options, aligned=True, min_depth=1):
        assert len(found.sequence) == len(sequence) and set(found.sequence) <= set("ACGTNMRWSYK-")
