"""The scorer, on sets made here."""

import gzip
import json
import random
import subprocess
import sys
from collections import Counter

import contig_bases
import matching
import pysam
import pytest
import score as script
import vcf_variants
from benchmark_set import BenchmarkSet, sets_with_truth
from command_line import BenchError
from scoring import TUNING_CUTOFFS, Tally, score, score_cutoffs, total

from kit.writers import write_fasta

#           1        10        20        30        40        50        60
SEQUENCE = "GATCCGTACGAAAAAAAACTGATCGTAGCTTGCACACACACAGTCCGATTGCAGGTCATG"
HEADER = """\
##fileformat=VCFv4.2
##contig=<ID=chr1>
##contig=<ID=chr2>
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tsample
"""
SNP, DELETION = "5 C T 0/1", "10 GA G 1/1"


def record(text):
    """`[CONTIG:]POS REF ALT GT [QUAL [FILTER [FORMAT]]]`"""
    site, ref, alt, genotype, *rest = text.split()
    contig, _, position = site.rpartition(":")
    qual, filters, keys = [*rest, *["50", "PASS", "GT"][len(rest) :]]
    return "\t".join([contig or "chr1", position, ".", ref, alt, qual, filters, ".", keys, genotype]) + "\n"


@pytest.fixture
def make(tmp_path):
    def make(truth, calls, bed=None, sequence=SEQUENCE):
        write_fasta(tmp_path / "ref.fa", {"chr1": sequence, "chr2": sequence.lower()})
        (tmp_path / "confident.bed").write_text(bed or f"chr1\t0\t{len(sequence)}\nchr2\t0\t{len(sequence)}\n")
        for name, records in ("truth.vcf", truth), ("calls.vcf", calls):
            (tmp_path / name).write_text(HEADER + "".join(map(record, records)))
        return BenchmarkSet(tmp_path), tmp_path / "calls.vcf"

    return make


def run_script(benchmark, calls, *options, stdin=None):
    command = [sys.executable, script.__file__, benchmark.folder, calls, *options]
    return subprocess.run(command, input=stdin, capture_output=True, text=True)


CASES = {
    "the same": ([SNP, DELETION], [SNP, DELETION], (2, 2, 0, 0)),
    "missed and false": ([SNP], [DELETION], (1, 1, 1, 1)),
    "wrong genotype": ([SNP], ["5 C T 1/1"], (1, 1, 1, 1)),
    "right-aligned": ([DELETION], ["17 AA A 1/1"], (1, 1, 0, 0)),
    "moved in a repeat": (["32 G GCA 0/1"], ["42 A ACA 1|0"], (1, 1, 0, 0)),
    "split MNP": (["5 CG TA 0/1"], [SNP, "6 G A 0/1"], (1, 2, 0, 0)),
    "split alleles": (["5 C T,G 1/2"], [SNP, "5 C G 0/1"], (1, 2, 0, 0)),
    "indels that cancel": ([], [DELETION, "18 A AA 1/1"], (0, 2, 0, 0)),
    "haploid": (["5 C T 1/1"], ["5 C T 1", "20 T C 0"], (1, 1, 0, 0)),
    "missing genotypes": ([SNP], ["5 C T ./1", "20 T C ./.", "22 A C .", "23 T C 9 50 PASS DP"], (1, 1, 0, 0)),
    "filtered": ([SNP], ["5 C T 0/1 50 LowQual", "20 T C 0/1 . ."], (1, 1, 1, 1)),
    "gVCF": ([SNP], ["1 G <*> 0/0 . .", "5 C T,<NON_REF> 0/1", "6 G . 0/0 . .", "20 T <*> 0/1"], (1, 1, 0, 0)),
    "spanning deletion": (["4 CCG C 0/1", SNP], ["4 CCG C 0/1", "5 C T,* 1/2"], (2, 2, 0, 0)),
    "unsorted": ([SNP, DELETION, f"chr2:{SNP}"], [DELETION, "chr2:5 c t 0/1", SNP], (3, 3, 0, 0)),
    "other contig": ([SNP], [f"chr2:{SNP}", f"chrUn:{SNP}"], (1, 1, 1, 1)),
}


@pytest.mark.parametrize(("truth", "calls", "expected"), CASES.values(), ids=CASES)
def test_counts(make, monkeypatch, truth, calls, expected):
    monkeypatch.setattr(vcf_variants, "BATCH", 2)
    assert total(score(*make(truth, calls))) == Tally(*expected)


def test_kinds_go_by_the_change_in_length(make):
    tallies = score(*make(["2 AT CG 0/1", f"20 T T{'C' * 15} 0/1", f"50 T T{'C' * 16} 0/1"], []))
    assert tallies == dict.fromkeys(["snp", "indel", "long"], Tally(1, 0, 1, 0))


def test_only_the_bed_counts_but_a_match_may_lie_outside_it(make):
    bed = "# comment\ntrack name=x\nchr1\t6\t12\nchr1\t4\t8\n\n"
    truth, calls = ["4 C T 0/1", SNP, DELETION], ["13 A C 0/1", "17 AA A 1/1"]
    assert total(score(*make(truth, calls, bed))) == Tally(truth=2, calls=0, fn=1, fp=0)


def test_each_kind_gets_its_own_best_cutoff(make):
    files = make([SNP, "10 GA G 1/1"], ["5 C T 0/1 40", "10 GA G 1/1 2", "22 A C 0/1 12"])
    assert total(score(*files)).errors == 1
    assert total(score_cutoffs(*files, cutoffs=[15])[15]).errors == 1
    assert total(score(*files, tuned=True)).errors == 0


def test_a_wrong_genotype_has_the_right_allele(make):
    assert total(score_cutoffs(*make([SNP], ["5 C T,G 1/2"]), alleles_only=True)[0]) == Tally(1, 2, 0, 1)


@pytest.mark.parametrize("form", ["gzip", "bgzip", "bcf", "crlf"])
def test_forms_of_file(make, tmp_path, form):
    benchmark, plain = make([SNP, DELETION], [SNP, "22 A C 0/1"])
    calls = tmp_path / "other"
    if form == "gzip":
        calls.write_bytes(gzip.compress(plain.read_bytes()))
    elif form == "crlf":
        calls.write_bytes(plain.read_bytes().replace(b"\n", b"\r\n"))
    elif form == "bgzip":
        pysam.tabix_compress(str(plain), str(calls))
    else:
        with pysam.VariantFile(str(plain)) as source, pysam.VariantFile(str(calls), "wb", header=source.header) as bcf:
            for each in source:
                bcf.write(each)
    assert total(score(benchmark, calls)) == Tally(2, 2, 1, 1)


def test_what_the_script_prints(make):
    benchmark, calls = make([SNP, DELETION], [SNP, "22 A C 0/1 7"])
    listed = run_script(benchmark, "/dev/stdin", "--list", stdin=calls.read_text())
    assert listed.stdout == (
        "snp F1 0.6667 (FN 0/1, FP 1)  indel F1 0.0000 (FN 1/1, FP 0)  long F1 0.0000 (FN 0/0, FP 0)  errors 2\n"
    )
    assert listed.stderr == "FN indel chr1:10 GA G/G QUAL=50.0\nFP snp chr1:22 A A/C QUAL=7.0\n"
    tuned = json.loads(run_script(benchmark, calls, "--best", "--json").stdout)
    assert tuned["snp"] == {"truth": 1, "calls": 1, "fn": 0, "fp": 0}


def test_bad_input_gets_one_line(make):
    refused = run_script(*make([SNP], [f"1:{SNP}"]))
    assert (refused.returncode, refused.stdout) == (1, "")
    [line] = refused.stderr.splitlines()
    assert line.startswith("score.py: error: ")
    assert "says 1 where confident.bed says chr1" in line


REFUSALS = {
    "truth.vcf says 2 where": ([SNP, f"2:{SNP}"], [SNP], None),
    "only on NC_000001": ([SNP], [f"NC_000001:{SNP}"], None),
    "names 1, but ref.fa has": ([SNP], [SNP], "1\t0\t60\n"),
    "past the end of chr1": ([SNP], [SNP], "chr1\t0\t61\n"),
    "line 2: expected a contig": ([SNP], [SNP], "chr1\t0\t9\nchr1\t20\n"),
    "has no intervals": ([SNP], [SNP], "\n"),
    "differ from ref.fa, as at chr1:5": ([SNP], ["5 A T 0/1"], None),
    "line 6: not a valid VCF record": ([SNP], ["5 C T 0/2"], None),
    "no GT field": ([SNP], ["5 C T 9 50 PASS DP"], None),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refuses_what_would_give_a_meaningless_score(make, message):
    with pytest.raises(BenchError, match=message):
        score(*make(*REFUSALS[message]))


DAMAGED = {
    "not a VCF": b"",
    "cut short": gzip.compress(f"{HEADER}{record(SNP)}".encode())[:-12],
    "no sample column": f"{HEADER}chr1\t5\t.\tC\tT\t50\tPASS\t.\n".encode(),
    "not a valid VCF record": f"{HEADER}chr1\t5\t.\tC".encode(),
}


@pytest.mark.parametrize("message", DAMAGED)
def test_refuses_damaged_files(make, message):
    benchmark, calls = make([SNP], [])
    calls.write_bytes(DAMAGED[message])
    with pytest.raises(BenchError, match=message):
        score(benchmark, calls)


def test_says_which_contigs_were_not_called(make, capsys):
    assert total(score(*make([SNP, f"chr2:{SNP}"], [SNP]))).fn == 1
    assert "has no records on chr2" in capsys.readouterr().err


def test_sets_with_no_truth_are_skipped_aloud(make, tmp_path, capsys):
    make([SNP], [])
    (tmp_path / "reads.bam").touch()
    (bare := tmp_path / "bare").mkdir()
    assert [each.folder for each in sets_with_truth([bare, tmp_path])] == [tmp_path.resolve()]
    assert "skipping bare" in capsys.readouterr().err
    with pytest.raises(BenchError, match="none of the sets"):
        sets_with_truth([bare])


def draw_case(rng):
    """Mostly repeats, where a record can stand for another far away. Returns the sequence, truth and calls."""
    units = ("".join(rng.choices("ACGT", k=rng.choice([1, 1, 2, 3, 12]))) for _ in range(30))
    sequence = "".join(unit * rng.choice([1, 2, 5, 20]) for unit in units)

    def draw_record(at, kind, size, genotype):
        at = min(max(at, 0), len(sequence) - size - 1)
        base, longer = sequence[at], sequence[at : at + size + 1]
        ref, alt = {"snp": (base, "CGTA"["ACGT".index(base)]), "del": (longer, base), "ins": (base, longer)}[kind]
        alt += f",{ref}GG" if "2" in genotype else ""
        return f"{at + 1} {ref} {alt} {genotype} {rng.choice([0, 2, 12, 35, 200])}"

    truth, calls = [], []
    for at in rng.sample(range(len(sequence)), len(sequence) // 15):
        change = rng.choice(["snp", "del", "ins"]), rng.choice([1, 1, 2, 3, 6])
        genotype = rng.choice(["0/1", "1/0", "1/1", "1/2"])
        if rng.random() < 0.85:
            truth.append(draw_record(at, *change, genotype))
        if rng.random() < 0.85:
            moved = at + rng.choice([0, 0, 0, rng.randint(-12, 12)])
            calls.append(draw_record(moved, *change, genotype if rng.random() < 0.9 else "1/1"))
    return sequence, truth, calls


@pytest.mark.parametrize("seed", range(25))
def test_the_short_cuts_give_what_the_plain_search_gives(make, monkeypatch, seed):
    sequence, *records = draw_case(random.Random(seed))
    benchmark, vcf = make(*records, sequence=sequence)
    with vcf_variants.VcfVariants(benchmark.truth) as first, vcf_variants.VcfVariants(vcf) as second:
        truth, calls = first.on("chr1"), second.on("chr1")
    assert any(each.is_twins for each in matching.stretches(sequence, matching.in_order(truth, calls)))
    expected = {}
    for cutoff in TUNING_CUTOFFS:
        events = matching.in_order(truth, [each for each in calls if each.qual >= cutoff])
        counts = [
            Counter((side, each.kind) for side, each in some) for some in (events, matching.search(sequence, events))
        ]
        expected[cutoff] = {
            kind: Tally(*(count[side, kind] for count in counts for side in (matching.TRUTH, matching.CALL)))
            for kind in vcf_variants.KINDS
        }
    for module, name in (matching, "STRIDE"), (contig_bases, "WINDOW"), (contig_bases, "LOOK_BACK"):
        monkeypatch.setattr(module, name, 5)
    assert score_cutoffs(benchmark, vcf, TUNING_CUTOFFS) == expected


def test_a_tangle_too_big_to_search_still_gets_a_score(make, monkeypatch):
    monkeypatch.setattr(matching, "MAX_STATES", 1)
    tally = total(score(*make([DELETION, "12 AAA A 0/1"], ["11 A AA 0/1", "14 AA A 1/1", "16 A C 0/1"])))
    assert (tally.truth, tally.calls) == (2, 3)
    assert 0 < tally.errors <= 5
