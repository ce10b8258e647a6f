import gzip
import lzma

import pytest

from kit.running import call_reads, phv_call
from kit.simulation import sequence_reads, snp


@pytest.mark.parametrize(
    ("arguments", "regions"),
    [
        (["chr2"], [("chr2", 1, 3000)]),
        (["chr2:1,000"], [("chr2", 1000, 3000)]),
        (["chr2:1000-"], [("chr2", 1000, 3000)]),
        (["chr1:1,000-2,000"], [("chr1", 1000, 2000)]),
        (["chr1:3000-999999"], [("chr1", 3000, 4000)]),
        (["chr2:1-900", "chr1:500-2000", "-r", "chr1:1-1000", "chr2:1-900"], [("chr1", 1, 2000), ("chr2", 1, 900)]),
    ],
)
def test_regions_give_the_records_of_the_whole_run(small, arguments, regions):
    assert phv_call(*small.files, *arguments).records == small.records_in(*regions) != []


def test_a_record_belongs_where_its_pos_is(small):
    contig, position, *_ = next(variant for variant in small.variants if len(variant.ref) > 2)
    assert len(phv_call(*small.files, f"{contig}:{position}-{position}").records) == 1
    assert (
        phv_call(
            *small.files, f"{contig}:{position + 1}-{position + 9}", f"{contig}:{position - 9}-{position - 1}"
        ).records
        == []
    )


PREAMBLE = "track name=x\nbrowser position chr1\n# note\n\n"
BED = PREAMBLE + "chr2 1000  2000 a name\nchr1\t0\t1500\nchr1\t1000\t1700\nchr1\t5\t5\n"


@pytest.mark.parametrize(
    "data",
    [
        BED.encode(),
        BED.replace("\n", "\r\n").encode("utf-8-sig"),
        lzma.compress(BED.encode()),
        gzip.compress(BED.rstrip().encode()),
        BED.replace("chr", "").encode(),
    ],
    ids=["plain", "windows", "xz", "gzip", "no chr"],
)
def test_bed(small, tmp_path, data):
    (tmp_path / "a.bed").write_bytes(data)
    assert phv_call(*small.files, "-R", tmp_path / "a.bed").records == small.records_in(
        ("chr1", 1, 1700), ("chr2", 1001, 2000)
    )


def test_bed_as_r_and_pandas_write_it(wide, tmp_path):
    (tmp_path / "a.bed").write_text('"chr1"\t1e+05\t1.1e+05\nchr2\t100.0\t5,000\n')
    expected = wide.records_in(("chr1", 100_001, 110_000), ("chr2", 101, 5000))
    assert phv_call(*wide.files, "-R", tmp_path / "a.bed").records == expected


def test_bed_counts_from_0(small, tmp_path):
    first, second = small.variants[:2]
    (tmp_path / "a.bed").write_text(f"chr1\t{first.position}\t{second.position}\n")
    assert phv_call(*small.files, "-R", tmp_path / "a.bed").calls == [str(second)]


def test_an_empty_bed_calls_nothing_and_says_so(small, tmp_path):
    (tmp_path / "a.bed").touch()
    outcome = phv_call(*small.files, "-R", tmp_path / "a.bed")
    assert outcome.records == []
    assert "a.bed holds no bases" in outcome.stderr


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("chr1\t100", "needs a contig, a start and an end"),
        ("chr1\t1e3\t2000", "the start is '1e3'"),
        ("chr1\t1 200\t2 000", "the start is '1 200'"),
        ("chr1\t0\t1.2E+05", "the end is '1.2E+05'"),
        ("chr1\t-5\t2000", "the start is '-5'"),
        ("chr1\t300\t200", "ends before it starts"),
        ("chr1\t5000\t6000", "past the end of chr1"),
        ("chr11\t1\t2", "did you mean chr1?"),
    ],
)
def test_a_bad_line_of_bed_is_named(small, tmp_path, line, cause):
    (tmp_path / "a.bed").write_text(f"chr1\t1\t2\n{line}\n")
    refusal = phv_call(*small.files, "-R", tmp_path / "a.bed").refusal
    assert "a.bed, line 2: " in refusal and cause in refusal


@pytest.mark.parametrize(
    ("region", "contig", "is_noticed"),
    [
        ("HLA-A*01:01", "HLA-A*01:01", False),
        ("HLA-A*01:01:100-900", "HLA-A*01:01", False),
        ("chr20", "20", True),
        ("21:1-900", "chr21", True),
        ("22", "22", False),
    ],
)
def test_contig_names(small, tmp_path, region, contig, is_noticed):
    genome = dict.fromkeys(["HLA-A*01", "HLA-A*01:01", "20", "chr21", "22", "chr22"], small.genome["chr1"][:1000])
    reads = sequence_reads(genome, [snp(genome, name, 500, (1, 1)) for name in genome])
    outcome = call_reads(tmp_path, genome, reads, region)
    assert outcome.calls == [str(snp(genome, contig, 500, (1, 1)))]
    assert (f"so {contig} is used" in outcome.stderr) == is_noticed


def test_r_names_a_region_unambiguously(small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "chr2").write_text("notes")
    assert "chr2 is not BAM" in phv_call(*small.files, "chr2").refusal
    assert phv_call(*small.files, "-r", "chr2").records == small.records_in(("chr2", 1, 3000))
