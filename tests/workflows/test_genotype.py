"""`phv genotype`."""

import gzip
import inspect
import random
import re
import shutil
from unittest import mock

import pysam
import pytest

import phv
from kit.cohorts import make_cohort, written
from kit.running import phv_call, phv_genotype
from kit.simulation import Variant, other_base, random_bases, scatter_variants, snp
from kit.writers import write_fasta
from phv.error_model.allele_fit import USUAL_PRIORS
from phv.io.bgzf import END_MARKER
from phv.io.htslib import run_tool
from phv.io.vcf import gvcf_files
from phv.io.vcf.gvcf_header import parse_header
from phv.io.vcf.lines import format_record
from phv_cli.commands.genotype import genotype

GENOME = {"chr1": random_bases(6000), "HLA:1": random_bases(1500, 1)}
SEQUENCE = GENOME["chr1"]


def drawn_from(population, seed, ploidy=2):
    chance = random.Random(seed)
    return [each._replace(genotype=tuple(int(chance.random() < 0.4) for _ in range(ploidy))) for each in population]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    population = scatter_variants(GENOME, spacing=200)
    samples = {name: drawn_from(population, seed) for seed, name in enumerate("abcd")}
    cohort = make_cohort(tmp_path_factory.mktemp("cohort"), GENOME, samples)
    return cohort.reference, *cohort.gvcfs()


@pytest.fixture(scope="module")
def whole(files):
    return phv_genotype(*files)


def test_calls_are_those_of_calling_together(files, whole):
    together = phv_call(files[0], *(path.parent / f"{name}.bam" for name, path in zip("abcd", files[1:], strict=True)))
    assert whole.samples == list("abcd")
    assert len(whole.calls) > 25
    assert whole.calls == together.calls
    qualities = [[float(record.split("\t")[5]) for record in each.records] for each in (whole, together)]
    assert qualities[0] == pytest.approx(qualities[1], rel=0.1)
    assert "NON_REF" not in whole.stdout.decode()


@pytest.mark.parametrize("ploidy", [1, 4])
def test_other_ploidies(tmp_path, ploidy):
    genome = {"chr1": SEQUENCE[:2000]}
    samples = {name: drawn_from(scatter_variants(genome, 200), seed, ploidy) for seed, name in enumerate("ab")}
    cohort = make_cohort(tmp_path, genome, samples, depth=40 * ploidy, ploidy=ploidy)
    calls = phv_genotype(cohort.reference, *cohort.gvcfs("--ploidy", ploidy)).calls
    assert len(calls) > 3
    assert calls == phv_call(cohort.reference, *cohort.bams, "--ploidy", ploidy).calls


def test_alleles_are_unified_and_a_deletion_spans_the_sites_under_it(tmp_path):
    at = next(
        at
        for at in range(500, 600)
        if len(set(SEQUENCE[at - 1 : at + 3])) == 4 and SEQUENCE[at + 5] != SEQUENCE[at - 1]
    )
    base, genome = SEQUENCE[at - 1], {"chr1": SEQUENCE[:1200]}
    samples = {
        "deleted": [Variant("chr1", at, SEQUENCE[at - 1 : at + 6], base)],
        "changed": [Variant("chr1", at, base, other_base(base), (1, 1))],
        "under": [snp(genome, "chr1", at + 3)],
    }
    cohort = make_cohort(tmp_path, genome, samples)
    ref, under = SEQUENCE[at - 1 : at + 6], samples["under"][0]
    assert phv_genotype(cohort.reference, *cohort.gvcfs()).calls == [
        f"chr1:{at} {ref}>{base},{other_base(base)}{ref[1:]} 0/1 2/2 0/0",
        f"chr1:{at + 3} {under.ref}>{under.alt},* 0/2 0/0 0/1",
    ]


def test_a_gap_that_is_a_base_off_a_samples_own_is_not_ruled_out(tmp_path):
    """Stutter may have made either of the other, so a child with one and parents with the other show no mutation."""
    sequence = SEQUENCE[:599] + "C" + "A" * 12 + "G" + SEQUENCE[613:1200]
    samples = {
        name: [Variant("chr1", 600, "C", "C" + "A" * size)] for name, size in (("two", 2), ("three", 3), ("six", 6))
    }
    cohort = make_cohort(tmp_path, {"chr1": sequence}, samples)
    (record,) = phv.genotype(cohort.reference, cohort.gvcfs())
    assert [call.genotype for call in record.calls] == [(0, 1), (0, 2), (0, 3)]
    with_two, with_three, with_six = (record.calls[0].likelihoods[index] for index in (1, 3, 6))
    assert (with_two, with_three) == (0, 30) and with_six > 50


def test_a_sample_has_no_genotype_where_its_file_is_silent(files, tmp_path):
    part = tmp_path / "b.g.vcf.gz"
    assert phv_call(files[0], files[2].parent / "b.bam", "chr1:1-3000", "--gvcf", "-o", part).status == 0
    for record in phv.genotype(files[0], [files[1], part]):
        assert (record.calls[1].genotype == (None, None)) == (record.contig != "chr1" or record.position > 3000)


def test_a_block_gives_depths_but_no_strands(files):
    record = next(each for each in phv.genotype(files[0], files[1:]) if each.calls[0].genotype == (0, 0))
    call = record.calls[0]
    assert (call.allele_depths, call.forward_depths) == ((call.depth, 0), ())
    assert format_record(record).split("\t")[9].startswith(f"0/0:{call.depth},0:{call.depth}:{call.quality}:0,")


def test_windows_threads_and_regions_change_nothing(files, whole, monkeypatch):
    monkeypatch.setattr("phv.workflows.genotype.MIN_BASES", 1)
    monkeypatch.setattr("phv.workflows.genotype.SAMPLE_BASES", 4 * 211)
    assert phv_genotype(*files, "-t", 2).records == whole.records
    parts = [phv_genotype(*files, region).records for region in ("chr1:1-2,500", "chr1:2,501", "HLA:1")]
    assert all(parts)
    assert [record for part in parts for record in part] == whole.records


@pytest.mark.parametrize("kind", ["v", "z", "b"])
def test_a_file_of_any_type_needs_no_index(files, whole, tmp_path, kind):
    run_tool("bcftools", "view", f"-O{kind}", "-o", tmp_path / "a", files[1])
    assert phv_genotype(files[0], tmp_path / "a", *files[2:]).records == whole.records


def test_plain_gzip_will_do(files, whole, tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(gzip.decompress(files[1].read_bytes())))
    assert phv_genotype(files[0], tmp_path / "a.gz", *files[2:]).records == whole.records


def test_a_damaged_index_is_refused(files, tmp_path):
    written(tmp_path / "a.vcf.gz.tbi", "no index")
    assert "a.vcf.gz.tbi is corrupt" in phv_genotype(files[0], shutil.copy(files[1], tmp_path / "a.vcf.gz")).refusal


def test_a_gvcf_may_hold_several_samples(files, whole, tmp_path):
    bams = [files[1].parent / f"{name}.bam" for name in "ab"]
    assert phv_call(files[0], *bams, "--gvcf", "-o", tmp_path / "ab.bcf").status == 0
    assert phv_genotype(files[0], tmp_path / "ab.bcf", *files[3:]).calls == whole.calls
    assert phv_genotype(files[0], tmp_path / "ab.bcf", "--samples", "b").calls == phv_genotype(files[0], files[2]).calls


def test_a_list_of_files(files, whole, tmp_path):
    listed = written(tmp_path / "list.txt", "# the others\r\n" + "".join(f"{path}\r\n" for path in files[2:]))
    assert phv_genotype(*files[:2], "--gvcfs-file", listed).records == whole.records
    assert "line 1: nowhere: no such file" in phv_genotype(files[0], "--gvcfs-file", written(listed, "nowhere")).refusal


def test_the_api_has_the_options_and_the_records_of_the_command(files, whole):
    options = {parameter.name for parameter in genotype.params} - {"arguments", "output", "output_type", "quiet"}
    assert options == set(inspect.signature(phv.genotype).parameters) - {"gvcfs"}
    assert [format_record(record).rstrip() for record in phv.genotype(files[0], files[1:])] == whole.records


def test_a_ploidy_file_makes_haploid_what_was_called_diploid(files, tmp_path):
    ploidy, sexes = (
        written(tmp_path / "ploidy", "chr1 1 3000 M 1\n* * * F 2\n"),
        written(tmp_path / "sexes", "a M\nb F\n"),
    )
    for record in phv.genotype(files[0], files[1:], ploidy_file=ploidy, samples_file=sexes):
        is_haploid = record.contig == "chr1" and record.position <= 3000
        assert [len(call.genotype) for call in record.calls] == [2 - is_haploid, 2]


FIRST_FORMAT = """\
##fileformat=VCFv4.2
##source=phv 0.1.0
##contig=<ID=chr1,length=6000>
##FILTER=<ID=PASS,Description="">
##ALT=<ID=NON_REF,Description="Any allele that is not listed">
{definitions}
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT old
chr1 1 . {0} <NON_REF> . . END=99 GT:DP:GQ:MIN_DP:PL 0/0:20:54:18:0,54,540
chr1 100 . {1} {2},<NON_REF> 52.1 PASS DP=20;MQ=60.0;QD=2.6 GT:AD:DP:GQ:PL:ADF:ADR \
0/1:9,11,0:20:52:85,0,80,350,340,700:4,5,0:5,6,0
chr1 101 . {3} <NON_REF> . . END=6000 GT:DP:GQ:MIN_DP:PL ./.:0:0:0:0,0,0
"""


def earlier_gvcf(path, more=""):
    infos = [("END", 1, "Integer"), ("DP", 1, "Integer"), ("MQ", 1, "Float"), ("QD", 1, "Float")]
    formats = [("GT", 1, "String"), ("PL", "G", "Integer"), *((name, "R", "Integer") for name in ("AD", "ADF", "ADR"))]
    formats += [(name, 1, "Integer") for name in ("DP", "GQ", "MIN_DP")]
    definitions = "\n".join(
        f'##{kind}=<ID={name},Number={number},Type={type_},Description="">'
        for kind, fields in (("INFO", infos), ("FORMAT", formats))
        for name, number, type_ in fields
    )
    text = FIRST_FORMAT.format(
        SEQUENCE[0], SEQUENCE[99], other_base(SEQUENCE[99]), SEQUENCE[100], definitions=definitions + more
    )
    return written(path, re.sub("^(?!##).*", lambda line: line[0].replace(" ", "\t"), text, flags=re.M))


VERSION_1 = '\n##INFO=<ID=SOR,Number=1,Type=Float,Description="">\n##phvPriors=1,0.002,0.5' + ",0.0001" * 192


@pytest.mark.parametrize("more", ["", VERSION_1], ids=["first", "version 1"])
def test_a_gvcf_of_an_earlier_format_opens_alone(files, tmp_path, more):
    (record,) = phv.genotype(files[0], [earlier_gvcf(tmp_path / "old.g.vcf", more)])
    assert (record.position, record.filter, record.calls[0].likelihoods) == (100, "PASS", (85, 0, 80))


def test_a_gvcf_of_version_1_opens_among_new_ones(files, whole, tmp_path):
    old = earlier_gvcf(tmp_path / "old.g.vcf", VERSION_1)
    assert parse_header(old.read_text(), "old", USUAL_PRIORS).priors.snp == 0.002
    first, *others = phv_genotype(files[0], old, *files[1:]).calls
    assert first == f"chr1:100 {SEQUENCE[99]}>{other_base(SEQUENCE[99])} 0/1 0/0 0/0 0/0 0/0"
    assert [call.replace(" ./.", "") for call in others] == whole.calls
    assert next(iter(phv.genotype(files[0], [old, files[1]]))).quality_by_depth == pytest.approx(2.6)


def test_a_gvcf_of_the_first_format_opens(files, tmp_path):
    old = earlier_gvcf(tmp_path / "old.g.vcf")
    assert parse_header(old.read_text(), "old", USUAL_PRIORS).priors is USUAL_PRIORS
    first, second, *_ = phv.genotype(files[0], [old, files[1]])
    assert (first.position, first.filter, [call.genotype for call in first.calls]) == (100, "PASS", [(0, 1), (0, 0)])
    assert (first.calls[0].likelihoods, first.calls[0].allele_depths) == ((85, 0, 80), (9, 11))
    assert first.quality_by_depth is None  # its QD is on another scale
    assert second.calls[0].genotype == (None, None)


def test_a_plain_vcf_is_refused(files, tmp_path):
    assert phv_genotype(*files, "-o", tmp_path / "plain.vcf").status == 0
    assert "plain.vcf is a plain VCF" in phv_genotype(files[0], tmp_path / "plain.vcf").refusal
    assert "is not a VCF" in phv_genotype(files[0], files[1].parent / "a.bam").refusal


@pytest.mark.parametrize("other", [{"chr1": SEQUENCE[:-1]}, {"chr1": SEQUENCE[::-1]}], ids=["length", "bases"])
def test_another_reference_is_refused(files, tmp_path, other):
    reference = write_fasta(tmp_path / "other.fa", GENOME | other)
    assert "was called on another reference" in phv_genotype(reference, files[1]).refusal


def test_a_sample_given_twice_is_refused(files, tmp_path):
    assert "the sample a is in both" in phv_genotype(*files, shutil.copy(files[1], tmp_path)).refusal
    assert "given twice" in phv_genotype(*files, files[1]).refusal


def test_a_truncated_file_is_refused(files, tmp_path):
    data = files[1].read_bytes()
    for cut in data[: -len(END_MARKER)], data[: len(data) // 2], gzip.decompress(data)[:-9]:
        (tmp_path / "cut").write_bytes(cut)
        assert "cut is truncated" in phv_genotype(files[0], tmp_path / "cut").refusal


def test_a_later_version_of_the_priors_is_refused(files, tmp_path):
    text = gzip.decompress(files[1].read_bytes()).decode().replace("##phvPriors=2,", "##phvPriors=3,")
    assert "a later phv wrote" in phv_genotype(files[0], written(tmp_path / "later.vcf", text)).refusal


@pytest.mark.parametrize("ending", [".vcf.gz", ".bcf"])
def test_damage_in_the_middle_is_no_silent_end(wide, tmp_path, ending):
    path = tmp_path / f"a{ending}"
    assert phv_call(*wide.files, "--gvcf", "-o", path).status == 0
    data = bytearray(path.read_bytes())
    assert len(pysam.BGZFile(str(path), "rb").read()) > 3 << 16
    data[len(data) * 2 // 3] ^= 0xFF
    path.write_bytes(data)
    assert "is corrupt" in phv_genotype(wide.reference, path).refusal


def text_of(path):
    return gzip.decompress(path.read_bytes()).decode()


def test_a_file_that_was_cut_at_the_end_of_a_line_is_refused(files, tmp_path):
    lines = text_of(files[1]).splitlines(keepends=True)
    for count in len(lines) - 1, sum(line.startswith("#") for line in lines):
        cut = written(tmp_path / "cut.g.vcf", "".join(lines[:count]))
        assert "cut.g.vcf is truncated: it lacks HLA:1:1,500" in phv_genotype(files[0], cut).refusal


def test_a_slice_of_a_file_serves_for_its_regions(files, tmp_path):
    run_tool("bcftools", "view", "-r", "chr1", "-o", tmp_path / "slice.vcf", files[1])
    assert phv_genotype(files[0], tmp_path / "slice.vcf", "chr1").records == phv_genotype(*files[:2], "chr1").records


@pytest.mark.parametrize("unseen", ["<NON_REF>", "<*>"])
def test_another_callers_gvcf_is_refused_as_that(files, tmp_path, unseen):
    text = re.sub("##(source|phv).*\n", "", text_of(files[1])).replace("NON_REF>", unseen[1:])
    assert "is another caller's" in phv_genotype(files[0], written(tmp_path / "other.g.vcf", text)).refusal


@pytest.mark.parametrize("key", ["phvSiteErrors", "phvRegions"])
def test_a_damaged_header_line_is_refused(files, tmp_path, key):
    text = re.sub(f"(##{key}=.*)", r"\1,x", text_of(files[1]))
    assert f"damaged ##{key}" in phv_genotype(files[0], written(tmp_path / "a.g.vcf", text)).refusal


def test_gvcfs_that_bcftools_merged_give_the_same_calls(files, whole, tmp_path):
    run_tool("bcftools", "merge", "--gvcf", files[0], "-o", tmp_path / "all.vcf", *files[1:])
    assert phv_genotype(files[0], tmp_path / "all.vcf").calls == whole.calls


def test_a_sample_whose_pl_is_missing_has_no_genotype(files, tmp_path):
    text = re.sub(r"(\t(?!0/0)[01][/|][01]:[^:]*:[^:]*:[^:]*:)\d+", r"\1.", text_of(files[1]))
    records = phv.genotype(files[0], [written(tmp_path / "a.g.vcf", text), *files[2:]])
    assert {record.calls[0].genotype for record in records} == {(0, 0), (None, None)}


def test_headers_and_indexes_are_read_once_however_many_windows(files, whole, monkeypatch):
    monkeypatch.setattr("phv.workflows.genotype.MIN_BASES", 1)
    monkeypatch.setattr("phv.workflows.genotype.SAMPLE_BASES", 4 * 500)
    with (
        mock.patch.object(pysam, "VariantFile", wraps=pysam.VariantFile) as opened,
        mock.patch.object(gvcf_files, "read_offsets", wraps=gvcf_files.read_offsets) as indexed,
    ):
        assert phv_genotype(*files).records == whole.records
    assert opened.call_count == indexed.call_count == 4


@pytest.mark.parametrize(("ending", "index"), [(".vcf.gz", "--tbi"), (".vcf.gz", "--csi"), (".bcf", "--csi")])
def test_a_region_is_found_by_any_index(wide, tmp_path, ending, index):
    path = tmp_path / f"a{ending}"
    assert phv_call(*wide.files, "--gvcf", "-o", path).status == 0
    next(tmp_path.glob("a.*i")).unlink()
    run_tool("bcftools", "index", index, path)
    parts = [phv_genotype(wide.reference, path, region).records for region in ("chr1:1-33,000", "chr1:33,001", "chr2")]
    assert all(parts)
    assert [record for part in parts for record in part] == phv_genotype(wide.reference, path).records
