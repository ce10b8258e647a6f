"""`phv explain` and `--bam-out`."""

from collections import Counter

import pysam
import pytest
from click.testing import CliRunner

from kit.running import Outcome, call_reads, phv_call
from kit.simulation import Read, Variant, random_bases, sequence_reads, snp
from kit.writers import write_alignments, write_fasta
from phv_cli.main import main

GENOME = {"chr1": random_bases(1500, seed=3), "empty": random_bases(200)}
BASES = GENOME["chr1"]
DELETION = Variant("chr1", 700, BASES[699:729], BASES[699])


def hiding_gaps(read):
    """As a mapper that clips at the deletion would have it."""
    before, gap, after = read.cigar.partition("29D")
    return read._replace(cigar=f"{before}{after[:-1]}S") if gap else read


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("why")
    variants = [snp(GENOME, "chr1", 650), DELETION, snp(GENOME, "chr1", 780, (1, 0))]
    reads = [hiding_gaps(read) for read in sequence_reads({"chr1": BASES}, variants, depth=30, error=0)]
    return write_fasta(folder / "ref.fa", GENOME), write_alignments(folder / "reads.bam", GENOME, reads)


def explain(*arguments):
    result = CliRunner().invoke(main, ["explain", *map(str, arguments)], catch_exceptions=False)
    return Outcome(result.exit_code, result.stdout_bytes, result.stderr)


def test_a_call_is_explained_by_its_record_candidates_and_realigned_reads(files):
    lines = explain(*files, "chr1:700").lines
    assert lines[0].startswith("chr1:700  Called, with QUAL")
    assert lines[1] in phv_call(*files).records
    assert any(line.endswith(f"700 {DELETION.ref}>{DELETION.alt}") for line in lines)
    assert sum(f".{'-' * 29}." in line for line in lines) >= 8


@pytest.mark.parametrize(("position", "stage"), [("empty:100", "at reading"), ("chr1:300", "at the scan")])
def test_the_stage_at_which_a_site_dropped_out_is_named(files, position, stage):
    assert f"It dropped out {stage}" in explain(*files, position).lines[0]


def test_an_indel_that_is_too_long_is_named_as_such(files):
    assert "longer than --max-indel" in explain(*files, "chr1:700", "-s", 25).lines[0]


@pytest.mark.parametrize(("name", "signature"), [("site.png", b"\x89PNG"), ("site.svg", b"<?xml")])
@pytest.mark.parametrize("position", ["chr1:700", "empty:100"])
def test_a_picture_is_drawn(files, tmp_path, name, signature, position):
    assert explain(*files, position, "-o", tmp_path / name).status == 0
    assert (tmp_path / name).read_bytes().startswith(signature)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["chr1"], "is not a position"),
        (["chr1:5-9"], "is not a position"),
        (["chr1:99,999"], "chr1"),
        (["chr1:5", "-o", "site.jpg"], "end it with .png or .svg"),
        (["chr1:5", "--sample", "nobody"], "no sample 'nobody'"),
    ],
)
def test_bad_requests_are_refused(files, arguments, cause):
    assert cause in explain(*files, *arguments).refusal


def test_realigned_reads_are_whole_indexed_and_tagged_by_haplotype(files, tmp_path):
    outcome = phv_call(*files, "--bam-out", tmp_path / "out.bam")
    assert outcome.records == phv_call(*files).records
    with pysam.AlignmentFile(files[1]) as given, pysam.AlignmentFile(tmp_path / "out.bam") as bam:
        reads = list(bam.fetch("chr1"))
        assert Counter((r.query_name, r.query_sequence) for r in reads) == Counter(
            (r.query_name, r.query_sequence) for r in given
        )
    deleted = [read for read in reads if "29D" in read.cigarstring]
    assert len(deleted) >= 8
    genotype = next(row.split("\t")[9][:3] for row in outcome.records if row.startswith("chr1\t700\t"))
    assert {read.get_tag("HP") for read in deleted} == {1 + genotype.split("|").index("1")}
    for read in deleted:
        differing = [at + 1 for offset, at in read.get_aligned_pairs(True) if read.query_sequence[offset] != BASES[at]]
        assert set(differing) <= {650}


def test_threads_give_the_same_reads(wide, tmp_path):
    for threads in (1, 2):
        assert (
            phv_call(*wide.files, "chr1:30,000-70,000", "-t", threads, "--bam-out", tmp_path / f"{threads}.bam").status
            == 0
        )
    assert pysam.view(str(tmp_path / "1.bam")) == pysam.view(str(tmp_path / "2.bam")) != ""


def test_a_long_read_is_cut_at_a_tile_border_and_a_spliced_one_keeps_its_intron(tmp_path):
    genome = {"chr1": random_bases(135_000)}
    bases = genome["chr1"]
    reads = [Read("spliced", "chr1", 100, "50M40N50M", bases[100:150] + bases[190:240])]
    reads += [Read(f"long{number}", "chr1", 129_072, "5000M", bases[129_072:134_072]) for number in range(3)]
    assert call_reads(tmp_path, genome, reads, "--bam-out", tmp_path / "out.bam").status == 0
    with pysam.AlignmentFile(tmp_path / "out.bam") as bam:
        found = {(read.reference_start, read.cigarstring) for read in bam}
    assert found == {(100, "50M40N50M"), (129_072, "2000M"), (131_072, "3000M")}


def test_the_realigned_reads_may_not_replace_an_input_or_the_vcf(files, tmp_path):
    assert "would overwrite the input" in phv_call(*files, "--bam-out", files[1]).refusal
    assert "both name" in phv_call(*files, "--bam-out", tmp_path / "x", "-o", tmp_path / "x").refusal
