"""What a run says of itself: its last line, its progress, its summary; and the figures that people filter on."""

import json
import re
from math import log

import numpy as np
import pytest

from kit.cohorts import make_cohort, written
from kit.drawing import records_drawn
from kit.running import phv_call
from kit.simulation import random_bases
from phv.io.vcf.annotations import annotate, fisher_phred, strand_figures
from phv.parallel import chunks
from phv.records.tally import kinds_of
from phv.workflows.summary import n50
from phv_cli import console


def test_a_log_gets_progress_and_a_last_line_unless_it_is_quiet(wide, monkeypatch):
    monkeypatch.setattr(console, "FIRST_LINE_SECONDS", 0)
    monkeypatch.setattr(chunks, "MAX_COST", 1)
    *lines, last = phv_call(*wide.files).stderr.splitlines()
    passed = sum("\tPASS\t" in record for record in wide.records)
    assert re.fullmatch(rf"phv: wrote {len(wide.records)} records, of which {passed} pass, in 0:\d\d:\d\d", last)
    assert any(re.fullmatch(r"phv: \d+% done in \S+; about \S+ to go", line) for line in lines)
    assert phv_call(*wide.files, "--quiet").stderr == ""


@pytest.mark.parametrize("more", [[], ["--gvcf", "-t2"], ["--long-phase"]])
def test_the_summary_counts_what_the_sample_has(small, tmp_path, more):
    assert phv_call(*small.files, "--summary", tmp_path / "run_mqc.json", *more).status == 0
    summary = json.loads((tmp_path / "run_mqc.json").read_text())
    figures, variants = summary["data"]["sample"], small.variants
    snps = [each for each in variants if len(each.ref) == len(each.alt)]
    transitions = sum({each.ref, each.alt} in ({"A", "G"}, {"C", "T"}) for each in snps)
    homozygous = sum(each.genotype == (1, 1) for each in variants)
    assert (summary["summary_version"], summary["plot_type"], summary["passed"]) == (1, "table", len(variants))
    assert (figures["reads"], figures["snps"], figures["homozygous"]) == (len(small.reads), len(snps), homozygous)
    assert figures["deletions"] == sum(len(each.ref) > 1 for each in variants)
    assert figures["ts_tv"] == round(transitions / (len(snps) - transitions), 3)
    assert figures["het_hom"] == round((len(variants) - homozygous) / homozygous, 3)
    assert figures["depth"] == pytest.approx(sum(len(read.bases) for read in small.reads) / 7000, rel=0.01)
    assert figures["mismatch_rate"] == pytest.approx(0.002, rel=0.2)


def test_n50_and_kinds():
    assert [n50(lengths) for lengths in ([], [5], [2, 3, 10, 5], [4, 4, 1, 7])] == [0, 5, 10, 4]
    pairs = ("AT", "GT"), ("AT", "GC"), ("ATT", "AT"), ("AT", "ACT"), ("AT", "G"), ("A", "*")
    assert [kinds_of(*pair)[:1] for pair in pairs] == [
        ("snps",),
        ("mnps",),
        ("deletions",),
        ("insertions",),
        ("complex",),
        (),
    ]


def test_a_lone_sample_can_be_named(tmp_path):
    cohort = make_cohort(tmp_path, {"chr1": random_bases(500)}, {"a": [], "b": []})
    arguments = cohort.reference, *cohort.bams
    assert phv_call(*arguments[:2], "--sample-name", "my\tname").samples == ["my\\tname"]
    assert phv_call(*arguments, "--samples", "b", "--sample-name", "a").samples == ["a"]
    assert "there are 2" in phv_call(*arguments, "--sample-name", "x").refusal
    assert "is empty" in phv_call(*arguments[:2], "--sample-name", "").refusal


def test_a_given_site_with_no_alt_has_no_qual(small, tmp_path):
    sites = written(tmp_path / "sites.vcf", f"##fileformat=VCFv4.2\nchr1\t50\t.\t{small.genome['chr1'][49]}\t.\n")
    (record,) = phv_call(*small.files, "--alleles", sites).records
    assert record.split("\t")[4:6] == [".", "."]


def test_qd_does_not_fall_with_depth():
    picture = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        {0:3}x ............T.............
        {0:3}x ..........................
    """
    shallow, deep = (records_drawn(picture.format(reads))[0] for reads in (10, 100))
    assert deep.quality < 2 * shallow.quality
    assert 10 < shallow.quality_by_depth < deep.quality_by_depth < 20


def plain_rank_sum(alts, refs):
    pooled, total = np.array([*alts, *refs]), len(alts) + len(refs)
    wins = sum((alt > ref) + (alt == ref) / 2 for alt in alts for ref in refs)
    ties = sum(count**3 - count for count in np.unique(pooled, return_counts=True)[1]) / (total * (total - 1))
    return (wins - len(alts) * len(refs) / 2) / np.sqrt(len(alts) * len(refs) / 12 * (total + 1 - ties))


def test_rank_sums_and_strand_figures_worked_by_hand():
    (record,) = records_drawn(
        """
        ref  GCGTAGCTGATCCAGGCATCGTCAGTCCGATTAGC
        6x           ........T..................  mapq=40 strand=+
        3x   ................T..................  strand=-
        8x   ...................................
        2x       ...............................  mapq=50
        """,
        artefacts=False,
    )
    assert record.mapq_rank_sum == pytest.approx(plain_rank_sum([40] * 6 + [60] * 3, [60] * 8 + [50] * 2))
    assert record.position_rank_sum == pytest.approx(plain_rank_sum([8] * 6 + [16] * 3, [16] * 8 + [12] * 2))
    ratio = 6 * 4 / (6 * 7)
    assert annotate(record).strand_odds_ratio == pytest.approx(log(ratio + 1 / ratio) - log(4 / 7))


def test_deep_reads_are_scaled_down_for_fs():
    assert strand_figures(600, 400, 400, 600)[0] == fisher_phred(60, 40, 40, 60)
