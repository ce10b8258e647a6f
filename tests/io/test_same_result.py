"""Ordinary inputs that must give the records of the clean one."""

import gzip
import lzma
import os
import re
import shutil
import struct
import threading

import pysam
import pytest

from kit.running import call_reads, phv_call
from kit.simulation import Read, other_base, random_bases, sequence_reads, snp
from kit.writers import write_alignments, write_fasta
from phv.io import bgzf


def test_the_clean_input_gives_the_truth(small):
    assert phv_call(*small.files).calls == list(map(str, small.variants))


@pytest.mark.parametrize(
    ("name", "index"), [("a.cram", True), ("a.cram", False), ("a.sam", False), ("a.bam", "csi"), ("a.bam", False)]
)
def test_formats_and_indexes(small, tmp_path, temporary, name, index):
    path = write_alignments(tmp_path / name, small.genome, small.reads, index=index, reference=small.reference)
    assert phv_call(small.reference, path).records == small.records
    assert not list(temporary.iterdir())


def test_an_index_named_as_picard_does(small, tmp_path):
    shutil.copy(small.bam, tmp_path / "a.bam")
    shutil.copy(f"{small.bam}.bai", tmp_path / "a.bai")
    outcome = phv_call(small.reference, tmp_path / "a.bam")
    assert outcome.records == small.records
    assert "no index" not in outcome.stderr


def test_a_header_that_ends_with_a_full_block(small, tmp_path, monkeypatch):
    data = gzip.decompress(small.bam.read_bytes())
    (length,) = struct.unpack("<I", data[4:8])
    added = bgzf.MAX_BLOCK - 12 - length - sum(9 + len(contig) for contig in small.genome)
    comment = b"@CO\t".ljust(added - 1, b"x") + b"\n"
    data = data[:4] + struct.pack("<I", length + added) + data[8 : 8 + length] + comment + data[8 + length :]
    monkeypatch.setattr(bgzf, "MAX_PAYLOAD", bgzf.MAX_BLOCK)
    (path := tmp_path / "a.bam").write_bytes(bgzf.compress(data) + bgzf.END_MARKER)
    pysam.index(str(path))
    with pysam.AlignmentFile(path) as bam:
        assert bam.tell() & 0xFFFF == 0
    assert phv_call(small.reference, path).records == small.records


@pytest.mark.parametrize("contig", ["chr1", "*"])
def test_an_index_that_leaves_out_the_unmapped_records_at_either_end(small, tmp_path, contig):
    reads = [read for read in small.reads if read.start > 0]
    expected = call_reads(tmp_path, small.genome, reads).records
    first = [Read(f"u{number}", contig, -(contig == "*"), "*", "ACGT" * 50, flag=4) for number in range(400)]
    last = [read._replace(contig="chr2", start=2999) for read in first]
    in_order = sorted(reads, key=lambda read: (read.contig, read.start))
    path = write_alignments(tmp_path / "a.bam", small.genome, first + in_order + last, index=False, sort=False)
    spans = {}
    with pysam.AlignmentFile(path) as bam:
        begin = bam.tell()
        for read in bam:
            if not read.is_unmapped:
                spans.setdefault(read.reference_id, [begin, 0])[1] = bam.tell()
            begin = bam.tell()
    one_bin = (struct.pack("<3I2QIQ", 1, 4681, 1, begin, end, 1, begin) for begin, end in spans.values())
    (tmp_path / "a.bam.bai").write_bytes(b"BAI\1" + struct.pack("<I", len(spans)) + b"".join(one_bin))
    assert phv_call(small.reference, path).records == expected


def test_given_alleles_may_be_spelt_as_rna(small, tmp_path):
    sites = "".join(f"{contig}\t{position}\t.\t{ref}\t{alt}\n" for contig, position, ref, alt, _ in small.variants)
    (tmp_path / "rna.vcf").write_text(f"##fileformat=VCFv4.2\n{sites.replace('T', 'U')}")
    assert phv_call(*small.files, "--alleles", tmp_path / "rna.vcf").calls == list(map(str, small.variants))


@pytest.mark.parametrize("kind", ["b", "u"])
def test_given_alleles_as_bcf(small, tmp_path, kind):
    assert phv_call(*small.files, "-O", kind, "-o", tmp_path / "sites").status == 0
    assert phv_call(*small.files, "--alleles", tmp_path / "sites").calls == list(map(str, small.variants))


def test_gzipped_sam(small, tmp_path):
    sam = write_alignments(tmp_path / "a.sam", small.genome, small.reads)
    (tmp_path / "a.sam.gz").write_bytes(gzip.compress(sam.read_bytes()))
    assert phv_call(small.reference, tmp_path / "a.sam.gz").records == small.records


@pytest.mark.parametrize("name", ["a.bam", "a.cram", "a.sam"])
def test_standard_input(small, tmp_path, name):
    path = write_alignments(tmp_path / name, small.genome, small.reads, index=False, reference=small.reference)
    assert phv_call(small.reference, "-", stdin=path.read_bytes()).records == small.records


def test_a_named_pipe(small, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[small.bam.read_bytes()], daemon=True).start()
    assert phv_call(small.reference, pipe).records == small.records


def test_spaces_in_names_and_a_read_only_folder(small, tmp_path):
    (folder := tmp_path / "my data").mkdir()
    files = [shutil.copy(small.reference, folder / "the ref.fa"), shutil.copy(small.bam, folder / "-the reads.bam")]
    folder.chmod(0o555)
    assert phv_call(*files).records == small.records
    assert set(folder.iterdir()) == set(files)


REFERENCE_FORMS = {
    "gzip": gzip.compress,
    "xz": lzma.compress,
    "no index": lambda text: text,
    "lower case": lambda text: text.lower(),
    "RNA": lambda text: text.replace(b"T", b"U", 500).replace(b"T", b"u"),
    "CRLF": lambda text: text.replace(b"\n", b"\r\n"),
    "descriptions": lambda text: re.sub(rb"(>\w+)", rb"\1 Homo sapiens\tlinear", text),
    "byte-order mark": lambda text: b"\xef\xbb\xbf" + text,
    "uneven and blank lines": lambda text: text.replace(b"AAAA", b"AA\n\nAA").rstrip(),
}


@pytest.mark.parametrize("form", REFERENCE_FORMS)
def test_forms_of_the_reference(small, tmp_path, form):
    (reference := tmp_path / "ref.fa").write_bytes(REFERENCE_FORMS[form](small.reference.read_bytes()))
    assert phv_call(reference, small.bam).records == small.records


@pytest.mark.parametrize("is_indexed", [True, False])
def test_a_bgzipped_reference_decodes_cram(small, tmp_path, is_indexed):
    cram = write_alignments(tmp_path / "a.cram", small.genome, small.reads, reference=small.reference)
    pysam.tabix_compress(str(small.reference), reference := str(tmp_path / "ref.fa.gz"))
    if is_indexed:
        pysam.faidx(reference)
    outcome = phv_call(reference, cram)
    assert outcome.records == small.records
    assert ("no index" in outcome.stderr) != is_indexed


def test_a_stale_index_of_the_reference_is_not_trusted(small, tmp_path):
    reference = write_fasta(tmp_path / "ref.fa", small.genome)
    reference.write_text(reference.read_text().replace(">chr2", ">chr2 edited"))
    assert phv_call(reference, small.bam).records == small.records


@pytest.mark.parametrize("name", ["a.bam", "a.cram"])
def test_a_header_with_more_contigs_in_another_order(small, tmp_path, name):
    genome = {"chr2": small.genome["chr2"], "decoy": random_bases(500), "chr1": small.genome["chr1"]}
    reads = small.reads + sequence_reads({"decoy": genome["decoy"]})
    path = write_alignments(tmp_path / name, genome, reads, reference=write_fasta(tmp_path / "full.fa", genome))
    (tmp_path / "full.fa").unlink()
    outcome = phv_call(small.reference, path)
    assert outcome.records == small.records
    assert "decoy" in outcome.stderr


def test_only_the_called_contigs_must_agree(small, tmp_path):
    reference = write_fasta(tmp_path / "ref.fa", small.genome | {"chrM": random_bases(100)})
    bam = write_alignments(tmp_path / "a.bam", small.genome | {"chrM": random_bases(102)}, small.reads)
    assert phv_call(reference, bam, "chr1", "chr2").records == small.records


def test_a_differing_m5_is_no_reason_to_refuse(small, tmp_path):
    sam = write_alignments(tmp_path / "a.sam", small.genome, small.reads)
    sam.write_text(sam.read_text().replace("LN:4000", "LN:4000\tM5:" + "0" * 32))
    assert phv_call(small.reference, sam).records == small.records


def columns(read, genome):
    """For each step of an alignment: the operation, the read's base and the reference's."""
    bases, reference = iter(read.bases), iter(genome[read.contig][read.start : read.start + 1000])
    for length, operation in re.findall(r"(\d+)(\D)", read.cigar):
        for _ in range(int(length)):
            yield operation, next(bases) if operation in "MIS" else "", next(reference) if operation in "MD" else ""


def with_equal_and_unequal(read, genome):
    steps = (step if step != "M" else "=" if base == ref else "X" for step, base, ref in columns(read, genome))
    return read._replace(cigar="".join(f"1{step}" for step in steps))


def with_hard_clips_and_padding(read, genome):
    return read._replace(cigar="5H" + re.sub(r"(\d+I)", r"2P\1", read.cigar) + "0M7H")


def with_equals_in_seq(read, genome):
    return read._replace(bases="".join("=" if base and base == ref else base for _, base, ref in columns(read, genome)))


@pytest.mark.parametrize("respell", [with_equal_and_unequal, with_hard_clips_and_padding, with_equals_in_seq])
def test_other_spellings_of_an_alignment(small, tmp_path, respell):
    reads = [respell(read, small.genome) for read in small.reads]
    assert call_reads(tmp_path, small.genome, reads).records == small.records


def test_a_cigar_of_more_than_65535_operations(tmp_path):
    genome = {"chr1": random_bases(66_000)}
    variant = snp(genome, "chr1", 65_900, (1, 1))
    bases = genome["chr1"][:65_899] + variant.alt + genome["chr1"][65_900:]
    plain = [Read(f"r{number}", "chr1", 0, "66000M", bases, flag=16 * (number % 2)) for number in range(8)]
    expected = call_reads(tmp_path, genome, plain)
    assert expected.calls == [str(variant)]
    assert (
        call_reads(tmp_path, genome, [read._replace(cigar="1=1M" * 33_000) for read in plain]).records
        == expected.records
    )


def test_records_that_are_of_no_use(small, tmp_path):
    wrong = [
        read._replace(bases=read.bases[:20] + other_base(read.bases[20]) + read.bases[21:]) for read in small.reads
    ]
    added = [read._replace(flag=read.flag | flag) for read in wrong for flag in (0x4, 0x100, 0x200, 0x400)]
    added += [read._replace(bases="*", qualities="*") for read in wrong]
    added += [read._replace(mapq=0) for read in wrong]
    added += [Read("nowhere", "*", -1, "*", "ACGT", flag=4)]
    assert call_reads(tmp_path, small.genome, small.reads + added).records == small.records


def test_one_sample_in_two_files(small, tmp_path):
    halves = [[read for read in small.reads if int(read.name[-1]) // 5 == half] for half in range(2)]
    files = [write_alignments(tmp_path / f"{half}.bam", small.genome, halves[half]) for half in range(2)]
    assert phv_call(small.reference, *files).records == small.records
