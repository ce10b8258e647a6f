"""Sequence files and matrices, ordinary and bad."""

import bz2
import gzip
import lzma
import re

import pytest
from xopen import zstd

from phv_ssw import Aligner, InputError, Scoring
from phv_ssw.exact import scoring
from phv_ssw.files import sequence_files
from phv_ssw.files.sequence_files import LINES_IN_A_PIECE, read_records, read_targets

FASTA = b">one first\nACGTACGTNN\n>two\nGGCC\n"
FASTQ = b"@one first\nACGTACGTNN\n+\n@>+IIIII#!\n@two\nGGCC\n+two\n+III\n"
MATRIX = "# a comment\n   A  C  G  T\nA  5 -4 -1 -4\nC -4  5 -4 -1\nG -1 -4  5 -4\nT -4 -1 -4  5\n"
DISGUISES = {
    "plain": lambda data: data,
    "gzip": gzip.compress,
    "gzip members": lambda data: gzip.compress(data[:9], mtime=0) + gzip.compress(data[9:]),
    "CRLF": lambda data: data.replace(b"\n", b"\r\n"),
    "CR": lambda data: data.replace(b"\n", b"\r"),
    "blank lines": lambda data: b"\n" + data.replace(b"\n", b"\n \n"),
    "trailing spaces": lambda data: data.replace(b"\n", b" \t\n"),
    "no last line end": lambda data: data[:-1],
    "byte-order mark": lambda data: b"\xef\xbb\xbf" + data,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": zstd.compress,
    "wrapped": lambda data: data.replace(b"ACGTAC", b"ACG\nTAC").replace(b"@>+", b"@\n>\n+"),
    "spaced": lambda data: data.replace(b"ACGTAC", b"ACG TAC"),
    "comment": lambda data: b"; made by hand\n" + data,
}


@pytest.fixture(params=[read_records, read_targets])
def read(tmp_path, request, monkeypatch):
    monkeypatch.setattr(sequence_files, "LETTERS_IN_A_BLOCK", 5)

    def read(data, dna=True):
        (tmp_path / "a file").write_bytes(data)
        return list(request.param(str(tmp_path / "a file"), dna))

    return read


@pytest.mark.parametrize("disguise", DISGUISES)
def test_the_same_records_in_any_form(read, disguise):
    assert read(DISGUISES[disguise](FASTA)) == [("one", "ACGTACGTNN", ""), ("two", "GGCC", "")]
    assert read(DISGUISES[disguise](FASTQ)) == [("one", "ACGTACGTNN", "@>+IIIII#!"), ("two", "GGCC", "+III")]


def test_empty_records_and_names(read):
    assert read(b">a\n@b\n\n+\n\n>\nAC\n") == [("a", "", ""), ("b", "", ""), ("line6", "AC", "")]


def test_a_sequence_of_many_lines(read):
    lines = [format(number, "b").replace("0", "A").replace("1", "c") for number in range(2 * LINES_IN_A_PIECE + 5)]
    assert read("\n".join([">long", *lines]).encode())[0].sequence == "".join(lines)


def test_long_targets_are_coded_in_pieces(monkeypatch):
    texts = ["ACGTN" * 5, "", "u", "gattaca"]
    whole = scoring.encode(texts, Scoring.dna())
    monkeypatch.setattr(scoring, "CODED_AT_ONCE", 4)
    pieces = scoring.encode(texts, Scoring.dna())
    assert (pieces.codes.tolist(), pieces.offsets.tolist()) == (whole.codes.tolist(), [0, 25, 25, 26, 33])
    assert pieces.codes.flags.writeable == whole.codes.flags.writeable


def test_proteins_need_asking_for(read):
    assert read(b">p\nMKLVEEF*\n", dna=False)[0].sequence == "MKLVEEF*"
    assert read(b">typo\nACGTRYKMSWZ\n")[0].sequence == "ACGTRYKMSWZ"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"ACGT\n", "line 1 should start with > (FASTA) or @ (FASTQ)"),
        (bytes(range(128)), "line 1 should start with >"),
        (b"@HD\tVN:1.6\n", "this is SAM"),
        (gzip.compress(b"BAM\1....", mtime=0), "this is BAM"),
        (FASTQ[:-3], "'two' at line 5 has 4 bases, but its qualities do not end there"),
        (FASTQ.replace(b"#!", b"#"), "'one' at line 1 has 10 bases"),
        (FASTQ.replace(b"#!", b" !"), "' ' among its qualities"),
        (b"@one\nACGT\n", "has no + line"),
        (b">one\nACGT\n+\nIIII\n", "has a + line in FASTA"),
        (b">one\n1 ACGT\n", "holds '1', which is not a letter"),
        (b">one\nT0123\n", "for SOLiD's colours, add --colour"),
        (b">one\n" + b"AC\n" * 20 + b">two\n-\n", "'two' at line 22"),
        (b">one\nAC--GT\n", "holds '-'"),
        (b">one\nMKLVEEF\n", "looks like a protein (it holds 'L'); add -p"),
    ],
)
def test_bad_files_are_named_with_the_cause(read, data, message):
    with pytest.raises(InputError, match=f"a file: .*{re.escape(message)}"):
        read(data)


@pytest.mark.parametrize("data", [FASTA.decode().encode("utf-16"), ">Zoë\nACGT\n".encode("latin-1"), bytes(range(256))])
def test_text_must_be_utf8(read, tmp_path, data):
    with pytest.raises(InputError, match="a file is not UTF-8 text"):
        read(data)
    with pytest.raises(InputError, match="a file is not UTF-8 text"):
        Scoring.matrix(tmp_path / "a file")


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", "zstd"])
def test_damaged_compression_is_named(read, compression):
    data = DISGUISES[compression](FASTA)
    for damaged in data[:-6], data[:10] + b"\xff" * 40:
        with pytest.raises(InputError, match="a file is corrupt or truncated"):
            read(damaged)


def test_the_content_and_not_the_name_tells_the_compression(tmp_path):
    (tmp_path / "unpacked.fa.gz").write_bytes(FASTA)
    assert len(list(read_records(str(tmp_path / "unpacked.fa.gz"), True))) == 2


@pytest.mark.parametrize("disguise", ["plain", "CRLF", "blank lines", "no last line end", "byte-order mark", "gzip"])
def test_a_matrix_in_any_form(tmp_path, disguise):
    (tmp_path / "matrix").write_bytes(DISGUISES[disguise](MATRIX.encode()))
    aligner = Aligner("AAGNUU", Scoring.matrix(tmp_path / "matrix", 9, 9), both_strands=True)
    assert aligner.align("aaaatt").score == 5 + 5 - 1 + 0 + 5 + 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        (">one\nACGT\n", "line 1 should list each letter once"),
        (MATRIX.replace("C -4  5", "C  5"), "line 4 has 3 scores for 4 letters"),
        (MATRIX.replace("C -4", "A -4"), "line 4 should start with a letter"),
        (MATRIX.replace("C -4", "C -4.5"), "line 4 has a score that is not a whole number"),
        (MATRIX[: MATRIX.index("G -1")], "no row for G, T"),
        (MATRIX.replace("C -4", "C -400"), "none beyond ±127"),
        (MATRIX.replace("C -4", "C " + "9" * 30), "none beyond ±127"),
        (MATRIX.replace(" 5", "-5"), "needs a positive score"),
    ],
)
def test_bad_matrices_are_named_with_the_cause(tmp_path, text, message):
    (tmp_path / "matrix").write_text(text)
    with pytest.raises(InputError, match=f"matrix: .*{message}"):
        Scoring.matrix(tmp_path / "matrix")
