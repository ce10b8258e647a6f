"""Splitting a set, and the report on groups, with a stand-in for phv that prints a given VCF."""

import shlex
import sys

import groups
import pysam
import pytest
import set_groups
from benchmark_set import BenchmarkSet
from command_line import BenchError
from split import part_of, split

from kit.writers import write_fasta

SEQUENCE = "GATCCGTACGAAAAAAAACTGATCGTAGCTTGCACACACACAGTCCGATTGCAGGTCATG"
SNP, DELETION, FALSE_SNP = "5 C T", "10 GA G", "22 A C"


def write_vcf(path, records, samples=("part1",)):
    """Each record is `POS REF ALT QUAL GT:GQ...`"""
    lines = ["##fileformat=VCFv4.2", "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples])]
    for position, ref, alt, qual, *genotypes in map(str.split, records):
        lines.append("\t".join(["chr1", position, ".", ref, alt, qual, "PASS", ".", "GT:GQ", *genotypes]))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n")


@pytest.fixture
def deep(tmp_path):
    """A set of 40 pairs, whose truth is a SNP and a deletion."""
    folder = tmp_path / "sets" / "deep"
    write_vcf(folder / "truth.vcf", [f"{SNP} . 0/1", f"{DELETION} . 1/1"])
    write_fasta(folder / "ref.fa", {"chr1": SEQUENCE})
    (folder / "confident.bed").write_text("chr1\t0\t60\n")
    header = {"SQ": [{"SN": "chr1", "LN": 60}], "RG": [{"ID": "1", "SM": "whole", "PL": "ONT"}]}
    with pysam.AlignmentFile(str(folder / "reads.bam"), "wb", header=header) as bam:
        for flag in 65, 129:
            for number in range(40):
                line = f"r{number}\t{flag}\tchr1\t1\t60\t60M\t*\t0\t0\t{SEQUENCE}\t*\tRG:Z:1"
                bam.write(pysam.AlignedSegment.fromstring(line, bam.header))
    pysam.index(str(folder / "reads.bam"))
    return BenchmarkSet(folder)


@pytest.fixture
def report(deep, tmp_path, monkeypatch, capsys):
    """Runs the script on a group that holds only that set, or on its two parts together."""
    monkeypatch.setitem(set_groups.GROUPS, "noisy", set_groups.GROUPS["noisy"]._replace(sets=("deep",)))
    monkeypatch.setattr(groups, "PARTS", {"deep": 2})
    monkeypatch.chdir(tmp_path)

    def report(arguments, calls, samples=("whole",)):
        write_vcf(tmp_path / "given.vcf", calls, samples)
        phv = f"cat {shlex.quote(str(tmp_path / 'given.vcf'))} #"
        monkeypatch.setattr(sys, "argv", ["groups.py", "--sets", "sets", "--phv", phv, *arguments.split()])
        groups.main()
        return capsys.readouterr().out.splitlines()

    return report


def test_the_dealing_never_changes():
    assert [part_of(f"r{number}", 4, seed=1) for number in range(12)] == [0, 1, 2, 3, 3, 0, 1, 3, 3, 1, 2, 0]


def test_each_fragment_goes_whole_to_one_part(deep, tmp_path):
    names = []
    for number, folder in enumerate(split(deep, 3, tmp_path / "parts"), 1):
        part = BenchmarkSet(folder)
        assert (part.name, part.truth.read_text()) == (f"deep_{number}of3", deep.truth.read_text())
        with part.open_reads() as bam:
            assert bam.header.to_dict()["RG"] == [{"ID": f"part{number}", "SM": f"part{number}", "PL": "ONT"}]
            reads = list(bam)
        assert {read.get_tag("RG") for read in reads} == {f"part{number}"}
        names += {read.query_name for read in reads}
        assert len(reads) == 2 * len({read.query_name for read in reads})
    assert len(names) == len(set(names)) == 40


def test_errors_calibration_and_the_difference_from_an_earlier_run(report, tmp_path):
    write_vcf(tmp_path / "before" / "peers" / "sets-deep.bcftools.vcf", [f"{SNP} 50 0/1", f"{FALSE_SNP} 2 0/1"])
    before = report("noisy --work before", [f"{SNP} 15 0/1:15", f"{FALSE_SNP} 12 0/1:12", "50 T A 70 0/1:70"])
    assert "| Noisy | 3 | 2 | 1 | 1 | 0 | 1 |" in before
    assert "| Noisy | 1 | 2 | 0 | 0 | 0 | 1 |" in before
    assert {"| QUAL 10 to 20 | 2 | 0.1 | 1 |", "| GQ 60 or more | 1 | 0.0 | 1 |"} <= set(before)

    calls = [f"{SNP} 15 0/1:15", f"{DELETION} 30 1/1:30", f"{FALSE_SNP} 9 1|0:9", "55 G A 8 0/1:8"]
    assert report("noisy --work now --against before", calls)[-5:] == [
        "| Noisy | 3 | 2 | 2 | 1 | 4 |",
        "",
        "new deep FP snp chr1:55 G G/A QUAL=8.0",
        "fixed deep FN indel chr1:10 GA G/G QUAL=None",
        "fixed deep FP snp chr1:50 T T/A QUAL=70.0",
    ]
    assert report("noisy --work before --reuse", []) == before


def test_parts_called_together_are_each_scored(report, deep):
    split(deep, 2, deep.folder.parent)
    calls = [f"{SNP} 50 0/1:9 0/0:9", f"{DELETION} 50 1/1:9 0/1:9"]
    assert "| `deep` | 2 | 3 | 1 | 2 |  |" in report("together --work now", calls, ("part1", "part2"))
    with pytest.raises(BenchError, match="has no sample part2"):
        report("together --work now", calls, ("part1", "other"))


REFUSALS = {
    "illumina --work now": "run scripts/bench/prepare",
    "noisy --work now --against now": "would overwrite",
    "noisy --work now --against before": "the earlier run has no",
}


@pytest.mark.parametrize("arguments", REFUSALS)
def test_refuses_before_any_run(report, tmp_path, arguments):
    with pytest.raises(BenchError, match=REFUSALS[arguments]):
        report(arguments, [])
    assert not (tmp_path / "now").exists()
