"""Bad input gets one line that names the file and the cause, and leaves the output as it was."""

import os
import shutil
import subprocess
import sys

import pysam
import pytest

from kit.running import phv_call
from kit.simulation import Read, other_base, random_bases, sequence_reads
from kit.writers import write_alignments, write_fasta
from phv.io.bgzf import END_MARKER, compress
from phv.workflows import call


@pytest.fixture
def refusal(tmp_path_factory, temporary):
    folder = tmp_path_factory.mktemp("output")
    (older := folder / "calls.vcf").write_text("older")

    def run(*arguments, **options):
        line = phv_call(*arguments, "-o", older, **options).refusal
        assert (list(folder.iterdir()), older.read_text()) == ([older], "older")
        assert not list(temporary.iterdir())
        return line

    return run


def written(case, folder, name, **options):
    return write_alignments(folder / name, case.genome, case.reads, reference=case.reference, **options)


def test_missing_files(small, refusal):
    assert "absent.fa: no such file" in refusal("absent.fa", small.bam)
    assert "absent.bam: no such file" in refusal(small.reference, "absent.bam")
    assert "absent.bed: no such file" in refusal(*small.files, "-R", "absent.bed")
    assert "is a folder" in refusal(small.reference, small.bam.parent)
    assert "is a URL" in refusal(small.reference, "file:///a.bam")


def test_empty_files(small, tmp_path, refusal):
    (empty := tmp_path / "nothing").touch()
    assert "nothing is empty" in refusal(empty, small.bam)
    assert "nothing is empty" in refusal(small.reference, empty)
    assert "standard input is empty" in refusal(small.reference, "-", stdin=b"")


@pytest.mark.parametrize("name", ["a.bam", "a.cram", "a.sam"])
@pytest.mark.parametrize("kept", [slice(-28), slice(5050), slice(30)])
def test_truncated_alignments(small, tmp_path, refusal, name, kept):
    path = written(small, tmp_path, name)
    path.write_bytes(path.read_bytes()[kept])
    line = refusal(small.reference, path)
    assert name in line and "truncated" in line


def test_a_truncated_reference(small, tmp_path, refusal):
    reference = write_fasta(tmp_path / "ref.fa", small.genome)
    reference.write_bytes(reference.read_bytes()[:-500])
    assert "chr2 has 3,000 bases in" in refusal(reference, small.bam)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("name", ["a.bam", "a.cram"])
def test_corrupt_alignments(small, tmp_path, refusal, name, index):
    data = bytearray((path := written(small, tmp_path, name, index=index)).read_bytes())
    data[len(data) // 2] ^= 0xFF
    path.write_bytes(data)
    line = refusal(small.reference, path)
    assert name in line and ("corrupt" in line or "checksum" in line)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("@read\nACGT\n+\nIIII\n", "is FASTQ"),
        (">chr1\nACGT\n", "is FASTA"),
        ("read\t0\tchr1\t1\t60\t4M\t*\t0\t0\tACGT\t*\n", "without a header"),
        ("@HD\tVN:1.6\nread\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\t*\n", "its reads are not mapped"),
        ("##fileformat=VCFv4.2\n", "is not BAM, CRAM or SAM"),
        ("@SQ\tSN:chr1\tLN:4000\nread\t0\tchr1\t1\t60\t5M\t*\t0\t0\tACGT\t*\n", "is corrupt"),
        (
            "@SQ\tSN:chr1\tLN:4000\nread\t0\tchr2\t1\t60\t4M\t*\t0\t0\tACGT\t*\n",
            "reads on chr2, which its header lacks",
        ),
    ],
)
def test_what_is_not_alignments(small, tmp_path, refusal, text, cause):
    (tmp_path / "reads").write_text(text)
    assert cause in refusal(small.reference, tmp_path / "reads")


def test_swapped_files(small, refusal):
    assert "reads.bam holds alignments, not a reference" in refusal(small.bam, small.reference)


def test_a_reference_with_a_contig_twice(small, tmp_path, refusal):
    (tmp_path / "ref.fa").write_text(small.reference.read_text() + ">chr1\nACGT\n")
    assert "two contigs named chr1" in refusal(tmp_path / "ref.fa", small.bam)


def test_a_contig_name_that_vcf_cannot_hold(tmp_path, refusal):
    genome = {"a,b": random_bases(100)}
    bam = write_alignments(tmp_path / "a.bam", genome, [Read("r", "a,b", 0, "100M", genome["a,b"])])
    assert "cannot hold the contig name 'a,b'" in refusal(write_fasta(tmp_path / "ref.fa", genome), bam)


@pytest.mark.parametrize("name", ["a.bam", "a.cram", "a.sam"])
@pytest.mark.parametrize("order", [lambda read: (read.contig, read.name), lambda read: read.start])
def test_unsorted_alignments_whatever_the_header_says(small, tmp_path, refusal, name, order):
    path = written(small._replace(reads=sorted(small.reads, key=order)), tmp_path, name, sort=False, index=False)
    assert f"{name} is not sorted" in refusal(small.reference, path)


@pytest.mark.parametrize(("name", "ending"), [("a.bam", ".bai"), ("a.bam", ".csi"), ("a.cram", ".crai")])
@pytest.mark.parametrize("is_shorter", [True, False])
def test_an_index_of_another_file(small, tmp_path, refusal, name, ending, is_shorter):
    cases = [small, small._replace(reads=small.reads[:-200])]
    index = "csi" if ending == ".csi" else True
    path = written(cases[is_shorter], tmp_path, name, index=index)
    other = written(cases[not is_shorter], tmp_path, f"other.{name}", index=index)
    shutil.copy(f"{other}{ending}", f"{path}{ending}")
    line = refusal(small.reference, path)
    assert f"{name}{ending}" in line and "another file" in line


def test_a_contig_of_another_length(small, tmp_path, refusal):
    reference = write_fasta(tmp_path / "other.fa", small.genome | {"chr2": small.genome["chr2"] + "A"})
    assert f"chr2 has 3,000 bases in {small.bam} but 3,001 in {reference}" in refusal(reference, small.bam)


def test_no_contig_in_common(small, tmp_path, refusal):
    reference = write_fasta(tmp_path / "other.fa", {"1": small.genome["chr1"]})
    assert "other.fa lacks, such as chr1" in refusal(reference, small.bam)


def test_reads_that_disagree_with_the_reference(small, tmp_path, refusal):
    reference = write_fasta(tmp_path / "other.fa", {contig: bases[::-1] for contig, bases in small.genome.items()})
    assert f"most reads of {small.bam} disagree with {reference}" in refusal(reference, small.bam)


def test_cram_is_decoded_with_the_given_reference_only(small, tmp_path, refusal):
    """Its header names the right one, which is still there."""
    masked = write_fasta(tmp_path / "other.fa", small.genome | {"chr1": "N" * 10 + small.genome["chr1"][10:]})
    assert f"a.cram fails a checksum when decoded with {masked}" in refusal(masked, written(small, tmp_path, "a.cram"))


def small_contigs(folder, count, *cram_options):
    """A CRAM whose contigs share slices, a reference that differs in one base of c3, and a BAM of the same reads."""
    genome = {f"c{number}": random_bases(400, seed=number) for number in range(count)}
    bam = write_alignments(folder / "a.bam", genome, sequence_reads(genome, depth=12, paired=False))
    options = (f"--output-fmt-option={option}" for option in ("multi_seq_per_slice=1", *cram_options))
    right, cram = write_fasta(folder / "right.fa", genome), str(folder / "a.cram")
    pysam.view("-C", "-T", str(right), "-o", first := str(folder / "first.cram"), str(bam), catch_stdout=False)
    pysam.view("-C", *options, "-T", str(right), "-o", cram, first, catch_stdout=False)  # so that it has M5 in any case
    pysam.index(cram)
    edited = genome["c3"][:200] + other_base(genome["c3"][200]) + genome["c3"][201:]
    return cram, write_fasta(folder / "edited.fa", genome | {"c3": edited}), bam


@pytest.mark.parametrize("count", [6, 60])
def test_a_cram_of_small_contigs_with_another_reference(tmp_path, refusal, count):
    cram, edited, bam = small_contigs(tmp_path, count)
    assert f"a.cram was written with another c3 than that of {edited}" in refusal(edited, cram)
    assert phv_call(tmp_path / "right.fa", cram).records == phv_call(tmp_path / "right.fa", bam).records


def test_a_cram_that_holds_all_its_bases_suits_any_reference(tmp_path):
    cram, edited, bam = small_contigs(tmp_path, 6, "no_ref=1")
    assert phv_call(edited, cram).records == phv_call(edited, bam).records != []


@pytest.mark.parametrize(
    ("option", "text"),
    [
        ("--alleles", "##fileformat=VCFv4.2\n"),
        ("--regions-file", "chr1\t0\t100\n"),
        ("--primers", "chr1\t0\t20\n"),
        ("--samples-file", "sample\n"),
        ("--ploidy-file", "* * * F 2\n"),
    ],
)
def test_bgzipped_text_that_was_cut_between_blocks(small, tmp_path, refusal, option, text):
    (path := tmp_path / "table.gz").write_bytes(compress(text.encode()) + END_MARKER)
    assert phv_call(*small.files, option, path).status == 0
    path.write_bytes(compress(text.encode()))
    assert "table.gz is truncated" in refusal(*small.files, option, path)


@pytest.mark.parametrize("encoding", ["utf-16", "latin-1"])
@pytest.mark.parametrize("option", ["--alleles", "--regions-file", "--primers", "--samples-file", "--ploidy-file"])
def test_text_that_is_not_utf8(small, tmp_path, refusal, option, encoding):
    (tmp_path / "table").write_text("##fileformat=VCFv4.2\n# Zoë\n", encoding)
    assert "table is not UTF-8 text" in refusal(*small.files, option, tmp_path / "table")


def test_utf16_as_a_reference_or_without_its_mark(small, tmp_path, refusal):
    (tmp_path / "ref.fa").write_text(small.reference.read_text(), "utf-16")
    assert "ref.fa is not UTF-8 text" in refusal(tmp_path / "ref.fa", small.bam)
    (tmp_path / "a.bed").write_text("chr1\t0\t100\n", "utf-16-le")
    assert "a.bed is not UTF-8 text" in refusal(*small.files, "-R", tmp_path / "a.bed")


@pytest.mark.parametrize("name", ["a.bam", "a.bam.bai", "a.cram", "a.cram.crai", "ref.fa"])
@pytest.mark.parametrize(("change", "threads"), [(os.replace, 1), (shutil.copyfile, 2)])
def test_an_input_that_is_replaced_during_the_run(small, tmp_path, refusal, monkeypatch, name, change, threads):
    reads = "a.cram" if "cram" in name else "a.bam"
    (other := tmp_path / "other").mkdir()
    for folder, case in ((tmp_path, small), (other, small._replace(reads=small.reads[::2]))):
        write_fasta(folder / "ref.fa", small.genome)
        written(case, folder, reads)
    os.utime(tmp_path / name, (0, 0))

    def learn_then_change(*arguments, learn=call.learn_models):
        models = learn(*arguments)
        change(other / name, tmp_path / name)
        return models

    monkeypatch.setattr(call, "learn_models", learn_then_change)
    assert f"{tmp_path / name} was changed during the run" in refusal(
        tmp_path / "ref.fa", tmp_path / reads, "-t", threads
    )


def test_a_file_given_twice(small, refusal):
    assert "given twice" in refusal(*small.files, small.bam)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-r", "Chr2"], "has no contig 'Chr2'; did you mean chr2?"),
        (["chr22:5-6"], "did you mean chr2?"),
        (["second.bam"], "second.bam is neither a file nor a region"),
        (["chr1", __file__], "give the files first"),
        (["chr1:200-100"], "ends before it starts"),
        (["chr1:5,000"], "starts past the end of chr1"),
        (["chr1:1k-2k"], "write it like chr1:1,000-2,000"),
        (["line\nend"], r"line\nend"),
        (["--samples", "simple"], "no sample 'simple'; did you mean sample?"),
        (["--ploidy", "0"], "from 1 to 8"),
        (["--ploidy", "9"], "from 1 to 8"),
        (["-s", "1001"], "from 1 to 1000"),
        (["-t", "0"], "from 1 to 1024"),
        (["-t", "many"], "'many' is not a valid integer"),
        (["--min-mapq", "255"], "from 0 to 254"),
        (["--min-base-quality", "-1"], "from 0 to 93"),
        (["-t", "2", "--scheduler", "127.0.0.1:1"], "exclude each other"),
        (["-O", "x"], "'x' is not one of"),
    ],
)
def test_bad_arguments(small, refusal, arguments, cause):
    assert cause in refusal(*small.files, *arguments)


@pytest.mark.parametrize("arguments", [["--help"], ["call", "--help"], ["call"], ["call", "a", "b", "--ploidy", "9"]])
def test_help_and_usage_errors_import_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "phv_cli", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "click" in imported
    assert not imported & {"numba", "numpy", "pysam"}
