"""`phv ssw`, as its users see it."""

import gzip
import random
import re
import signal
import subprocess
import sys
from pathlib import Path

import pysam
import pytest
from click.testing import CliRunner

from kit.outside_data import SSW_DEMO, needs_outside_data
from phv_cli.main import main
from phv_ssw.files import runner
from ssw import plain

COMMAND = [sys.executable, "-m", "phv_cli", "ssw"]
SSW_CASES = (SSW_DEMO / "cases.tsv").read_text().splitlines() if SSW_DEMO else []


def run(arguments):
    return CliRunner().invoke(main, ["ssw", *arguments.split()], catch_exceptions=False)


def printed(arguments):
    result = run(arguments)
    assert result.exit_code == 0, result.stderr
    return result.stdout


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.fa").write_text(">t\nGGGGCATCGATTACAGGCTAGCCCC\n")
    Path("q.fq").write_text("@q\nCATCGTTTACGGCTAGA\n+\nABCDEFGHIJKLMNOPQ\n")
    Path("p.fa").write_text(">p\nMKWLVEEF\n")
    Path("empty").touch()


@pytest.fixture
def genome():
    """Two chromosomes in genome.fa, and in reads.fq reads named by their origin."""
    rng = random.Random(1)
    targets = {name: plain.random_sequence(rng, 6000) for name in ("chr1", "chr2")}
    Path("genome.fa").write_text("".join(f">{name}\n{sequence}\n" for name, sequence in targets.items()))
    with Path("reads.fq").open("w") as file:
        for name in rng.choices(list(targets), k=150):
            start = rng.randrange(5900)
            read = plain.mutate(rng, targets[name][start : start + 100], 0.03)
            read = rng.choice([read, plain.reverse_complement(read)])
            file.write(f"@{name}:{start}\n{read}\n+\n{'I' * len(read)}\n")
        file.write(f"@random\n{plain.random_sequence(rng, 100)}\n+\n{'I' * 100}\n@empty\n\n+\n\n")


@needs_outside_data
@pytest.mark.parametrize("case", SSW_CASES, ids=lambda case: case.split()[0])
def test_prints_what_ssw_printed(case, monkeypatch):
    monkeypatch.chdir(SSW_DEMO)
    name, arguments = case.split("\t")
    assert re.sub("@PG.*\n", "", printed(arguments)) == Path("expected", name).read_text().replace("\t\n", "\n")


def test_text():
    names = "target_name: t\nquery_name: q\noptimal_alignment_score: 25\tstrand: +\t"
    assert printed("t.fa q.fq") == names + "target_end: 21\tquery_end: 16\n\n"
    assert printed("t.fa -c q.fq") == names + (
        "target_begin: 5\ttarget_end: 21\tquery_begin: 1\tquery_end: 16\n\n"
        "Target:        5    CATCGATTACAGGCTAG    21\n"
        "                    |||||*|||| ||||||\n"
        "Query:         1    CATCGTTTAC-GGCTAG    16\n\n"
    )


def test_sam():
    header, target, program, record = printed("-sh -m2 t.fa q.fq --md").splitlines()
    assert (header, target) == ("@HD\tVN:1.4\tSO:queryname", "@SQ\tSN:t\tLN:25")
    assert program.startswith("@PG\tID:phv-ssw\t")
    expected = "q 0 t 5 4 5=1X4=1D6=1S * 0 0 CATCGTTTACGGCTAGA ABCDEFGHIJKLMNOPQ AS:i:25 NM:i:2 MD:Z:5A4^A6"
    assert record.split("\t") == expected.split()


def test_modes_and_the_filter():
    assert printed("-s --mode semi-global t.fa q.fq").split()[3:6] == ["5", "4", "5=1X4=1D6=1X"]
    assert printed("-s --mode global t.fa q.fq").split()[3:6] == ["1", "4", "4D5=1X4=1D6=3D1X"]
    assert [bool(printed(f"-f {least} t.fa q.fq")) for least in (25, 26)] == [True, False]


def test_matrices():
    scores = [printed(f"{flags} p.fa p.fa").split()[5] for flags in ("-p", "-a blosum62", "-p -a PAM250")]
    assert scores == ["58", "45", "55"]


@pytest.mark.parametrize("flags", ["-shr", "-shr --best", "-shr --fast", "-shr --fast --best"])
def test_samtools_agrees_and_threads_change_nothing(genome, flags, monkeypatch):
    Path("out.sam").write_text(printed(f"{flags} --md genome.fa reads.fq"))
    monkeypatch.setattr(runner, "QUERIES_IN_A_BATCH", 11)
    assert printed(f"{flags} --md -t 3 genome.fa reads.fq") == Path("out.sam").read_text()
    Path("bare.sam").write_text(re.sub(r"\t(NM:i|MD:Z):\S+", "", Path("out.sam").read_text()))
    Path("again.sam").write_text(pysam.calmd("bare.sam", "genome.fa"))
    with pysam.AlignmentFile("out.sam") as ours, pysam.AlignmentFile("again.sam") as theirs:
        tags = [[dict(record.tags) for record in file] for file in (ours, theirs)]
    assert tags[0] == tags[1]
    assert len(tags[0]) >= 150


@pytest.mark.parametrize("flags", ["", "--fast"])
def test_best_gives_each_query_one_record(genome, flags):
    Path("out.sam").write_text(printed(f"--best {flags} -shr genome.fa reads.fq"))
    with pysam.AlignmentFile("out.sam") as file:
        *mapped, junk, empty = file
        assert len(mapped) == 150
        for record in mapped:
            name, start = record.query_name.split(":")
            assert (record.reference_name, record.mapping_quality) == (name, 60)
            assert abs(record.reference_start - int(start)) < 30
            assert record.get_tag("AS") <= record.query_length  # a match scores 1
            assert record.get_tag("ZC") < 1e-4
    assert (junk.flag, junk.query_length, empty.flag) == (4, 100, 4)
    text = printed(f"--best {flags} genome.fa reads.fq")
    assert "\tmapq: 60\tchance: " in text
    assert text.endswith("target_name: *\nquery_name: empty\noptimal_alignment_score: 0\n\n")


def through_bam(arguments):
    Path("out.sam").write_text(printed(arguments))
    pysam.view("-b", "-o", "out.bam", "out.sam", catch_stdout=False)
    with pysam.AlignmentFile("out.bam") as file:
        return list(file)


def test_rna_is_written_as_dna():
    Path("rna.fa").write_text(">r\nGGGGCAUCGAuuACAGGCUAGCCCC\n")
    [record] = through_bam("-sh t.fa rna.fa")
    assert (record.query_sequence, record.cigarstring) == ("GGGGCATCGATTACAGGCTAGCCCC", "25=")
    Path("changed.fa").write_text(">c\nGGGGCATCGACTACAGGCTAGCCCC\n")
    assert through_bam("-sh --md rna.fa changed.fa")[0].get_tag("MD") == "10T14"


def test_names_too_long_for_sam_are_cut_and_stay_apart():
    names = ["n" * 254, "n" * 300 + "1", "n" * 300 + "2", "é" * 200]
    Path("long.fa").write_text("".join(f">{name}\nCATCGATTAC\n" for name in names), "utf-8")
    written = [record.query_name for record in through_bam("-sh t.fa long.fa")]
    assert written[0] == names[0]
    assert [name[:100] for name in written] == [name[:100] for name in names]
    assert len(set(written)) == 4


def test_only_best_follows_the_specification_where_ssw_does_not():
    Path("n.fa").write_text(">n\nGGGGCATCGATTANAGGCTAGCCCC\n")
    [ssw], [best] = (through_bam(f"-sh --md {flags} n.fa n.fa") for flags in ("", "--best"))
    assert (ssw.cigarstring, ssw.get_tag("NM"), ssw.header["HD"]["SO"]) == ("25=", 0, "queryname")
    assert (best.cigarstring, best.get_tag("NM"), best.get_tag("MD")) == ("13=1X11=", 1, "13N11")
    assert best.header["HD"] == {"VN": "1.6", "SO": "unsorted", "GO": "query"}


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("NA12878", {"ID": "NA12878", "SM": "NA12878"}),
        (r"@RG\tID:run\tSM:one\tPL:ILLUMINA", {"ID": "run", "SM": "one", "PL": "ILLUMINA"}),
        ("ID:run 1\tSM:one\n@SQ", {"ID": "run 1", "SM": "one%0A@SQ"}),
        ("a\tb", {"ID": "a%09b", "SM": "a%09b"}),
    ],
)
def test_read_groups(text, fields):
    Path("out.sam").write_text(CliRunner().invoke(main, ["ssw", "-sh", "t.fa", "q.fq", "--read-group", text]).stdout)
    with pysam.AlignmentFile("out.sam") as file:
        assert file.header["RG"] == [fields]
        assert [record.get_tag("RG") for record in file] == [fields["ID"]]


def test_warnings():
    assert "random alignments grow" in run("--best -m 2 -x 2 -o 3 t.fa q.fq").stderr
    assert "empty: there is no sequence" in run("t.fa empty").stderr
    assert "-m and -x do nothing" in run("-p -m 3 p.fa p.fa").stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.fa q.fq", "missing.fa: No such file"),
        ("-sh t.fa missing.fq", "missing.fq: No such file"),
        ("t.fa .", "Is a directory"),
        ("empty q.fq", "empty: there is no sequence"),
        ("- -", "only one of the two"),
        ("t.fa p.fa", "p.fa: 'p' at line 1 looks like a protein"),
        ("-a t.fa p.fa p.fa", "t.fa: not a matrix"),
        ("-pr p.fa p.fa", "no reverse complement"),
        ("-p --fast p.fa p.fa", "for DNA"),
        ("--fast --mode global t.fa q.fq", "finds local alignments"),
        ("-o 1 -e 2 t.fa q.fq", "opening a gap (1)"),
        ("-m 128 t.fa q.fq", "128 is not in the range"),
        ("--md t.fa q.fq", "needs -s"),
        ("--max-chance 0.1 t.fa q.fq", "needs --fast or --best"),
        ("--best --max-chance nan t.fa q.fq", "from 0 to 1"),
        ("--read-group one t.fa q.fq", "needs -s"),
        ("-s --read-group= t.fa q.fq", "a read group is"),
        (r"-s --read-group @RG\tSM:one t.fa q.fq", "a read group is"),
        (r"-s --read-group @RG\tID:a\tID:b t.fa q.fq", "a read group is"),
        ("-sh twice.fa q.fq", "2 targets are named 't'"),
    ],
)
def test_refusals_are_one_line(arguments, message):
    Path("twice.fa").write_text(2 * Path("t.fa").read_text())
    result = run(arguments)
    assert result.exit_code != 0
    assert result.stdout == ""
    [line] = result.stderr.splitlines()
    assert message in line


def test_the_records_before_a_bad_one_are_printed():
    Path("cut.fq").write_text(Path("q.fq").read_text() + "@cut\nACGT\n")
    result = run("-s t.fa cut.fq")
    assert (result.exit_code, result.stdout) == (1, printed("-s t.fa q.fq"))
    assert "'cut' at line 5" in result.stderr


def test_standard_input_and_names_that_stay_text():
    name = "odd\t@SQ\n'name'.fa"
    Path(name).write_bytes(b">*\nCATCGTTTAC\n")
    queries = gzip.compress(">@HDé\0\nCATCGTTTAC\n".encode())
    lines = subprocess.run([*COMMAND, "-sh", name, "-"], input=queries, capture_output=True).stdout.splitlines()
    assert [line.split(b"\t")[0] for line in lines] == [b"@HD", b"@SQ", b"@PG", "%40HDé%00".encode()]
    assert (lines[1], lines[2].count(b"\t")) == (b"@SQ\tSN:%2A\tLN:10", 4)


@pytest.mark.parametrize(("stop", "status"), [("pipe", 0), ("interrupt", 130)])
def test_a_closed_pipe_and_ctrl_c_stop_it_quietly(genome, stop, status):
    Path("many.fq").write_text(Path("reads.fq").read_text() * 200)
    command = [*COMMAND, "-s", "-t2", "genome.fa", "many.fq"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        if stop == "pipe":
            process.stdout.close()
        else:
            process.send_signal(signal.SIGINT)
            process.stdout.read()
        assert [line for line in process.stderr if b"compiling" not in line] == []
    assert process.returncode == status


@pytest.mark.parametrize("arguments", [["--help"], ["-m", "0"], ["--md", "t.fa", "q.fq"]])
def test_help_and_usage_errors_import_no_numpy(arguments):
    imports = subprocess.run([sys.executable, "-Ximporttime", *COMMAND[1:], *arguments], capture_output=True).stderr
    assert b"phv_cli.commands" in imports
    assert b"numpy" not in imports
