import gzip

import pytest

from kit.running import call_reads, phv_call
from kit.simulation import Variant, other_base, random_bases, sequence_reads, snp

HEADER = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
BASES = random_bases(700) + "G" + "CA" * 6 + "T" + random_bases(700, seed=1)
GENOME = {"chr1": BASES, "empty": random_bases(300, seed=2)}


def write_sites(folder, *sites):
    lines = (
        f"{contig}\t{position}\trs{position}\t{ref}\t{alts}\t.\t.\t.\n" for contig, position, ref, alts, *_ in sites
    )
    (folder / "sites.vcf").write_text(HEADER + "".join(lines))
    return folder / "sites.vcf"


def genotype(folder, variants, *sites):
    """The genotypes of the sites, whose records must be as they were given."""
    reads = sequence_reads({"chr1": BASES}, variants, depth=30)
    rows = [
        row.split("\t") for row in call_reads(folder, GENOME, reads, "--alleles", write_sites(folder, *sites)).records
    ]
    assert [row[:5] for row in rows] == [[site[0], str(site[1]), f"rs{site[1]}", *site[2:4]] for site in sites]
    return ["/".join(sorted(row[9][:3].replace("|", "/").split("/"))) for row in rows]


def test_exactly_the_given_sites_are_written_with_every_kind_of_genotype(tmp_path):
    het, hom, unasked = snp(GENOME, "chr1", 200), snp(GENOME, "chr1", 300, (1, 1)), snp(GENOME, "chr1", 400)
    absent, unread = snp(GENOME, "chr1", 500), snp(GENOME, "empty", 100)
    assert genotype(tmp_path, [het, hom, unasked], het, hom, absent, unread) == ["0/1", "1/1", "0/0", "./."]


def test_alleles_keep_their_order(tmp_path):
    base = BASES[199]
    site = ("chr1", 200, base, f"{other_base(base, 2)},{other_base(base)},{base}TT")
    assert genotype(tmp_path, [snp(GENOME, "chr1", 200)], site) == ["0/2"]


@pytest.mark.parametrize(("alts", "expected"), [("{},*", "1/2"), ("*,{}", "1/2"), ("*", "./.")])
def test_a_spanning_deletion_is_the_allele_star(tmp_path, alts, expected):
    deletion, under = Variant("chr1", 400, BASES[399:409], BASES[399], (0, 1)), snp(GENOME, "chr1", 404, (1, 0))
    assert genotype(tmp_path, [deletion, under], (*under[:3], alts.format(under.alt))) == [expected]


def test_a_sample_without_the_deletion_gets_the_plain_alleles(tmp_path):
    het, absent = snp(GENOME, "chr1", 404), snp(GENOME, "chr1", 500)
    assert genotype(tmp_path, [het], *((*each[:3], f"{each.alt},*") for each in (het, absent))) == ["0/1", "0/0"]


def test_a_cohorts_own_sites_are_genotyped_as_they_were_called(tmp_path):
    deletion, under = Variant("chr1", 400, BASES[399:409], BASES[399]), snp(GENOME, "chr1", 404)
    people = {"a": [deletion], "b": [under], "c": []}
    reads = [read for name, own in people.items() for read in sequence_reads({"chr1": BASES}, own, group=name)]
    groups = [f"ID:{name}\tSM:{name}" for name in people]
    found = call_reads(tmp_path, GENOME, reads, groups=groups)
    assert found.calls[1] == f"chr1:404 {under.ref}>{under.alt},* 0/2 0/1 0/0"
    (tmp_path / "cohort.vcf").write_bytes(found.stdout)
    assert call_reads(tmp_path, GENOME, reads, "--alleles", tmp_path / "cohort.vcf", groups=groups).calls == found.calls


def test_an_indel_need_not_be_left_aligned(tmp_path):
    assert genotype(tmp_path, [Variant("chr1", 701, "GCA", "G")], ("chr1", 711, "ACA", "A")) == ["0/1"]


def test_a_snp_is_found_within_an_mnp_and_beside_an_indel(tmp_path):
    mnp = Variant("chr1", 200, BASES[199:202], "".join(map(other_base, BASES[199:202])))
    deletion, beside = Variant("chr1", 400, BASES[399:406], BASES[399], (1, 1)), snp(GENOME, "chr1", 409)
    assert genotype(tmp_path, [mnp, deletion, beside], snp(GENOME, "chr1", 201), beside) == ["0/1", "0/1"]


def test_a_given_insertion_is_genotyped_from_clips_on_one_side_of_it(tmp_path):
    inserted = Variant("chr1", 400, BASES[399], BASES[399] + random_bases(99, seed=3), (1, 1))
    reads = [read for read in sequence_reads({"chr1": BASES}, [inserted], depth=40, paired=False) if read.start < 370]
    (row,) = call_reads(tmp_path, GENOME, reads, "--alleles", write_sites(tmp_path, inserted)).records
    assert row.split("\t")[9].startswith("1/1")


def test_what_cannot_be_genotyped_gets_no_call(tmp_path):
    too_long = ("chr1", 300, BASES[299:450], BASES[299])
    assert genotype(tmp_path, [], ("chr1", 200, BASES[199], "<DEL>"), too_long) == ["./.", "./."]


def test_a_run_gives_its_own_genotypes_back_with_any_threads_and_from_bcf(wide, tmp_path):
    phv_call(*wide.files, "-o", tmp_path / "calls.bcf")
    again = phv_call(*wide.files, "--alleles", tmp_path / "calls.bcf")
    assert set(phv_call(*wide.files).calls) & set(map(str, wide.variants)) <= set(again.calls)
    assert phv_call(*wide.files, "--alleles", tmp_path / "calls.bcf", "-t2").records == again.records


def test_regions_choose_among_the_sites(small, tmp_path):
    sites = write_sites(tmp_path, *small.variants)
    positions = [row.split("\t")[1] for row in phv_call(*small.files, "chr2", "--alleles", sites).records]
    assert positions == [str(variant.position) for variant in small.variants if variant.contig == "chr2"]


@pytest.mark.parametrize(
    ("site", "cause"),
    [
        (("chr9", 5, "A", "C"), "no contig 'chr9'"),
        (("chr1", 200, other_base(BASES[199]), BASES[199]), "REF at chr1:200"),
        (("chr1", 9999, "A", "C"), "off the contig"),
    ],
)
def test_sites_of_another_reference_are_refused(tmp_path, site, cause):
    assert cause in call_reads(tmp_path, GENOME, [], "--alleles", write_sites(tmp_path, site)).refusal


def test_a_file_that_is_no_vcf_or_is_cut_short_is_refused(small, tmp_path):
    assert "does not begin as a VCF" in phv_call(*small.files, "--alleles", small.reference).refusal
    whole = gzip.compress(write_sites(tmp_path, *small.variants * 50).read_bytes())
    (tmp_path / "cut.vcf.gz").write_bytes(whole[:-30])
    assert "cut.vcf.gz is corrupt" in phv_call(*small.files, "--alleles", tmp_path / "cut.vcf.gz").refusal


def test_blank_lines_and_windows_habits_change_nothing_and_a_short_line_is_named(small, tmp_path):
    sites = write_sites(tmp_path, *small.variants)
    text, clean = sites.read_text(), phv_call(*small.files, "--alleles", sites).records
    sites.write_text("\ufeff" + text.replace("\n", " \r\n\r\n"), "utf-8")
    assert phv_call(*small.files, "--alleles", sites).records == clean
    sites.write_text(f"{HEADER}chr1\t5\n")
    assert "line 3: a site needs" in phv_call(*small.files, "--alleles", sites).refusal
