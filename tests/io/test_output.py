import gzip
import math
import os
import shutil
import subprocess
import termios
from fractions import Fraction

import cyvcf2
import pysam.bcftools
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kit.running import outcome_of, phv_call, run_phv, start_phv_call
from kit.writers import write_alignments
from phv import Call, Record, __version__
from phv.io.output import Output
from phv.io.vcf.annotations import fisher_phred
from phv.io.vcf.lines import format_header, format_record

needs_full_device = pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="there is no /dev/full")


def test_a_record_with_every_kind_of_call():
    calls = (
        Call((1, 2), 7, 45, 20, (0, 5, 4), (1, 4, 5), (300, 90, 80, 70, 0, 60)),
        Call((0,), None, 99, 11, (6, 0, 0), (5, 0, 0), (0, 200, 210)),
        Call((None, None), None, 0, 0, (0, 0, 0), (0, 0, 0), ()),
        Call((), None, 0, 0, (), (), ()),
    )
    assert format_record(
        Record("chr1", 9, "A", ("C", "*"), 123.456, "PASS", 59.96, calls, quality_by_depth=6.17)
    ).split("\t") == [
        *("chr1", "9", ".", "A", "C,*", "123.46", "PASS"),
        "AC=1,1;AN=3;AF=0.3333,0.3333;DP=31;MQ=60.0;QD=6.17;FS=0.00;SOR=0.693",
        "GT:AD:DP:GQ:PL:ADF:ADR:VAF:PS",
        "1|2:1,9,9:20:45:300,90,80,70,0,60:0,5,4:1,4,5:0.474,0.474:7",
        "0:11,0,0:11:99:0,200,210:6,0,0:5,0,0:0,0:.",
        "./.:0,0,0:0:.:.:0,0,0:0,0,0:.:.",
        ".:.:0:.:.:.:.:.:.\n",
    ]


@given(*[st.integers(0, 60)] * 4)
def test_fishers_test_against_exact_fractions(a, b, c, d):
    ways = [math.comb(a + b, value) * math.comb(c + d, a + c - value) for value in range(a + c + 1)]
    p = Fraction(sum(count for count in ways if count <= ways[a]), sum(ways))
    assert fisher_phred(a, b, c, d) == pytest.approx(-10 * math.log10(p), abs=1e-6)


def test_fishers_test_does_not_overflow():
    assert fisher_phred(5000, 0, 0, 5000) == pytest.approx(3000)


@pytest.mark.parametrize(
    ("name", "flags", "start", "index"),
    [
        ("a.vcf", [], b"##fileformat", None),
        ("a.vcf.gz", [], b"##fileformat", ".tbi"),
        ("a.bcf", [], b"BCF", ".csi"),
        ("a b", ["-Oz"], b"##fileformat", ".tbi"),
        ("a.bcf", ["-O", "u"], b"BCF", None),
    ],
)
def test_files_and_their_indexes(small, tmp_path, name, flags, start, index):
    for older in (name, f"{name}.csi"):
        (tmp_path / older).write_text("older")
    assert phv_call(*small.files, "-o", tmp_path / name, *flags).lines == []
    assert {path.name for path in tmp_path.iterdir()} == {name, name + (index or "")}
    data = (tmp_path / name).read_bytes()
    assert (gzip.decompress(data) if index or data.startswith(b"\x1f") else data).startswith(start)
    vcf = cyvcf2.VCF(str(tmp_path / name))
    found = [(site.CHROM, site.POS, site.REF, *site.ALT) for site in (vcf("chr2") if index else vcf)]
    assert found == [variant[:4] for variant in small.variants if variant.contig == "chr2" or not index]


@pytest.mark.parametrize("output_type", "zbu")
def test_other_types_on_standard_output(small, tmp_path, output_type):
    (tmp_path / "out").write_bytes(phv_call(*small.files, "-O", output_type).stdout)
    assert [site.POS for site in cyvcf2.VCF(str(tmp_path / "out"))] == [variant.position for variant in small.variants]


def test_a_contig_too_long_for_tabix_gets_a_csi_index(tmp_path):
    record = Record(
        "big", 600_000_000, "A", ("C",), 50, "PASS", 60, (Call((1,), None, 50, 2, (0, 1), (0, 1), (50, 0)),)
    )
    text = [format_header("ref.fa", {"big": 1 << 30}, ["s"], ""), format_record(record).encode()]
    Output(str(tmp_path / "a.vcf.gz"), None).write(text, 1 << 30)
    assert [site.POS for site in cyvcf2.VCF(str(tmp_path / "a.vcf.gz"))("big:599999999-600000001")] == [600_000_000]


def test_bcftools_norm_accepts_it_and_moves_nothing(wide, tmp_path):
    phv_call(*wide.files, "-o", tmp_path / "a.vcf")
    normalised = pysam.bcftools.norm("-c", "e", "-f", str(wide.reference), str(tmp_path / "a.vcf")).splitlines()
    assert [line.split("\t")[:5] for line in normalised if line[0] != "#"] == [
        line.split("\t")[:5] for line in wide.records
    ]


def test_users_text_stays_text_in_the_header(small, tmp_path):
    bam = write_alignments(tmp_path / 'a\tb\n"c">.bam', small.genome, small.reads, groups=())
    outcome = outcome_of(start_phv_call(small.reference, bam))
    assert f"##source=phv {__version__}" in outcome.lines
    assert f"##phvCommand=phv call {small.reference} '{tmp_path}/a\\tb\\n\"c\">.bam'" in outcome.lines
    (tmp_path / "a.vcf").write_bytes(outcome.stdout)
    assert cyvcf2.VCF(str(tmp_path / "a.vcf")).samples == ['a\\tb\\n"c">']
    assert outcome.records == small.records


@pytest.mark.parametrize("victim", ["ref.fa", "ref.fa.fai", "reads.bam", "reads.bam.bai", "link"])
def test_an_output_that_names_an_input(small, tmp_path, victim):
    shutil.copytree(small.bam.parent, tmp_path, dirs_exist_ok=True)
    (tmp_path / "link").symlink_to("reads.bam")
    before = (tmp_path / victim).read_bytes()
    cause = "exists and holds" if victim.endswith("ai") else "would overwrite the input"
    assert cause in phv_call(tmp_path / "ref.fa", tmp_path / "reads.bam", "-o", tmp_path / victim).refusal
    assert (tmp_path / victim).read_bytes() == before


@pytest.mark.parametrize(
    ("command", "option", "victim", "kind"),
    [
        ("call", "-o", "reads.bam", "alignments"),
        ("call", "-o", "ref.fa", "sequences"),
        ("call", "-o", "ref.fa.fai", "a table"),
        ("call", "-o", "reads.bam.bai", "binary data"),
        ("call", "--summary", "calls.vcf.gz", "variant calls"),
        ("call", "--haplotag", "reads.bam", "alignments that phv did not write"),
        ("call", "--bam-out", "reads.bam", "alignments that phv did not write"),
        ("consensus", "-o", "reads.bam", "alignments"),
    ],
)
def test_an_output_replaces_no_other_kind_of_data(small, tmp_path, command, option, victim, kind):
    shutil.copytree(small.bam.parent, tmp_path, dirs_exist_ok=True)
    (tmp_path / "calls.vcf.gz").write_bytes(gzip.compress(b"##fileformat=VCFv4.2\n"))
    before = (tmp_path / victim).read_bytes()
    assert f"exists and holds {kind};" in run_phv(command, *small.files, option, tmp_path / victim).refusal
    assert (tmp_path / victim).read_bytes() == before


def test_joint_genotypes_replace_their_like_but_no_genomic_vcf(small, tmp_path):
    first, second, joint = (tmp_path / name for name in ("a.g.vcf.gz", "b.g.vcf.gz", "joint.vcf.gz"))
    assert [phv_call(*small.files, "--gvcf", "-o", name).status for name in (first, second)] == [0, 0]
    assert "holds a genomic VCF" in run_phv("genotype", small.reference, "-o", first, second).refusal
    assert [run_phv("genotype", small.reference, "-o", joint, second).status for _ in range(2)] == [0, 0]


def test_a_run_replaces_its_own_outputs(small, tmp_path):
    names = {"-o": "a.bcf", "--summary": "a.json", "--haplotag": "a.cram", "--bam-out": "a.bam"}
    options = [word for option, name in names.items() for word in (option, tmp_path / name)]
    assert [phv_call(*small.files, *options).status for _ in range(2)] == [0, 0]
    assert [run_phv("consensus", *small.files, "-o", tmp_path / "a.fa.gz").status for _ in range(2)] == [0, 0]


def test_an_output_that_names_standard_input(small, tmp_path):
    tagged = tmp_path / "a.bam"
    assert phv_call(*small.files, "--haplotag", tagged).status == 0
    with tagged.open("rb") as reads:
        outcome = outcome_of(start_phv_call(small.reference, "-", "chr1:1-50", "--haplotag", tagged, stdin=reads))
    assert "would overwrite standard input" in outcome.refusal


def test_an_output_that_cannot_be_made_is_refused_before_any_work(small, tmp_path):
    assert "is a folder" in phv_call(*small.files, "-o", tmp_path).refusal
    outcome = phv_call(*small.files, "-o", tmp_path / "absent" / "a.vcf")
    assert outcome.stderr.strip() == outcome.refusal and "cannot write to" in outcome.refusal


def test_a_link_is_written_through(small, tmp_path):
    (tmp_path / "link.vcf").symlink_to("target.vcf")
    phv_call(*small.files, "-o", tmp_path / "link.vcf")
    assert (tmp_path / "target.vcf").read_text().splitlines()[-1] == small.records[-1]


@needs_full_device
def test_a_full_disk_on_standard_output(small):
    with open("/dev/full", "wb") as full:  # noqa: PTH123
        outcome = outcome_of(start_phv_call(*small.files, stdout=full))
    assert "cannot write to standard output: No space left" in outcome.refusal


def test_a_write_that_fails_leaves_the_older_file(small, tmp_path):
    (older := tmp_path / "a.vcf").write_text("older")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert f"cannot write to {older}" in outcome_of(start_phv_call(*small.files, "-o", older, prelude=limit)).refusal
    assert (list(tmp_path.iterdir()), older.read_text()) == ([older], "older")


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


def test_a_closed_pipe_is_an_error_if_it_costs_another_output(small, tmp_path, closed_pipe):
    outcome = outcome_of(start_phv_call(*small.files, "--summary", tmp_path / "a.json", stdout=closed_pipe))
    assert outcome.status == 1 and "before" in outcome.refusal and "a.json was written" in outcome.refusal


def test_a_closed_log_costs_no_output(small, tmp_path, closed_pipe):
    assert start_phv_call(*small.files, "-o", tmp_path / "a.vcf", stdout=None, stderr=closed_pipe).wait(300) == 0
    assert (tmp_path / "a.vcf").read_text().splitlines()[-1] == small.records[-1]


def test_a_closed_pipe_is_a_quiet_stop(small, closed_pipe):
    outcome = outcome_of(start_phv_call(*small.files, stdout=closed_pipe))
    assert outcome.status == 0
    assert all(line.startswith("phv: sample: ") for line in outcome.stderr.splitlines())


def test_a_terminal_gets_a_progress_bar(small):
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    process = start_phv_call(*small.files, stdout=subprocess.DEVNULL, stderr=terminal)
    assert process.wait(timeout=300) == 0
    assert b"%|" in os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)
