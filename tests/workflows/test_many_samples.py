"""Calling many together loses nothing, and every kind of output holds for several samples and ploidies."""

from itertools import product

import numpy as np
import pytest

import phv
from kit.cohorts import make_cohort, written
from kit.drawing import records_drawn
from kit.running import analyse, phv_call
from kit.sequencers import Sequencer
from kit.simulation import Variant, random_bases, scatter_variants, sequence_reads, snp
from kit.tiles import CONTIG, call_reads
from kit.writers import write_alignments, write_fasta
from phv.error_model.learner import Learner
from phv.error_model.pooling import Learnt, pooled

GENOME = {CONTIG: random_bases(3000)}
SEQUENCE = GENOME[CONTIG]
PLOIDIES = {"one": 1, "two": 2, "four": 4}


@pytest.mark.parametrize(("ploidy", "samples", "step"), [(8, 9, 4), (4, 14, 3), (2, 56, 1)])
def test_private_snps_survive_more_haplotypes_than_can_be_genotyped(ploidy, samples, step):
    genome = {CONTIG: SEQUENCE[:300]}
    private = [snp(genome, CONTIG, 120 + step * number) for number in range(samples)]
    reads = [sequence_reads(genome, [own], 30, paired=False, error=0, seed=seed) for seed, own in enumerate(private)]
    records = call_reads(genome[CONTIG], *reads, ploidy=ploidy, models=[Learner().fit().model] * samples)
    carriers = [[number for number, call in enumerate(record.calls) if any(call.genotype)] for record in records]
    assert [(record.position, record.filter) for record in records] == [(own.position, "PASS") for own in private]
    assert carriers == [[number] for number in range(samples)]


def test_samples_with_the_same_reads_get_the_same_call_which_is_the_likeliest():
    alone = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        1x   ............T.............  sample=1 quality=36
        2x   ..........................  sample=1
    """
    twins = alone.rstrip() + "\n" + alone.replace("sample=1", "sample=2").split("\n", 2)[2]
    model, seen = Learner().fit().model, set()
    for (picture, samples), heterozygosity in product([(alone, 1), (twins, 2)], np.geomspace(3e-3, 1e-5, 20)):
        models = [model._replace(priors=model.priors._replace(snp=float(heterozygosity)))] * samples
        for record in records_drawn(picture, models=models):
            assert record.calls[0] == record.calls[-1]
            assert record.calls[0].quality >= 2
            seen.add((record.filter, record.calls[0].genotype))
    assert {("PASS", (0, 1)), ("LowQual", (0, 0))} <= seen


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Samples of three ploidies, each with one copy of every variant; their files, and the option that says so."""
    folder, variants = tmp_path_factory.mktemp("mixed"), scatter_variants(GENOME, spacing=300)
    samples = {
        name: [each._replace(genotype=(1, 0, 0, 0)[:ploidy]) for each in variants] for name, ploidy in PLOIDIES.items()
    }
    cohort = make_cohort(folder, GENOME, samples, depth=120, ploidy=PLOIDIES)
    listed = written(folder / "samples", "".join(f"{name} {ploidy}\n" for name, ploidy in PLOIDIES.items()))
    return cohort, listed, [f"{each.contig}:{each.position} {each.ref}>{each.alt} 1 0/1 0/0/0/1" for each in variants]


def test_a_gvcf_of_several_ploidies(mixed):
    cohort, listed, expected = mixed
    assert phv_call(cohort.reference, *cohort.bams, "-S", listed, "--gvcf").calls == [
        call.replace(" 1 ", ",<NON_REF> 1 ") for call in expected
    ]
    for record in phv.call(cohort.reference, cohort.bams, samples_file=listed, gvcf=True):
        assert [len(call.likelihoods) for call in record.calls] == ([2, 3, 5] if record.end else [3, 6, 15])


def test_given_alleles_of_several_ploidies(mixed, tmp_path):
    cohort, listed, expected = mixed
    arguments = cohort.reference, *cohort.bams, "-S", listed
    assert phv_call(*arguments, "-o", tmp_path / "sites.vcf").status == 0
    assert phv_call(*arguments, "--alleles", tmp_path / "sites.vcf").calls == expected


def sites_file(path, variants):
    lines = "".join(f"{CONTIG}\t{each.position}\t.\t{each.ref}\t{each.alt}\n" for each in variants)
    return written(path, f"##fileformat=VCFv4.2\n{lines}")


def test_a_given_site_gets_one_answer_whatever_else_is_listed(tmp_path):
    variants = [snp(GENOME, CONTIG, position) for position in range(500, 2500, 40)]
    cohort = make_cohort(tmp_path, GENOME, {"low": variants}, depth=6)
    dense = [Variant(CONTIG, at, SEQUENCE[at - 1 : at + 3], SEQUENCE[at - 1]) for at in range(400, 2600, 3)]
    alone, among = (
        list(phv.call(cohort.reference, cohort.bams, alleles=sites_file(tmp_path / "sites.vcf", sites)))
        for sites in (variants, [*variants, *variants, *dense])
    )
    assert [(each.quality, each.calls[0].likelihoods) for each in among if len(each.ref) == 1] == [
        (each.quality, each.calls[0].likelihoods) for each in alone for _ in range(2)
    ]
    covered = {at for read in sequence_reads(GENOME, variants, 6) for at in range(read.start, read.start + 100)}
    assert all(each.calls[0].depth for each in among if each.position in covered)


def test_a_list_of_alignments_and_threads_give_the_same_models_and_records(mixed, tmp_path):
    cohort, *_ = mixed
    listed = written(tmp_path / "list", "".join(f"{bam}\n" for bam in cohort.bams))
    expected = phv_call(cohort.reference, *cohort.bams).records
    assert phv_call(cohort.reference, "--alignments-file", listed, CONTIG, "-t", 2).records == expected
    assert "given twice" in phv_call(cohort.reference, cohort.bams[0], "--alignments-file", listed).refusal


def test_a_low_depth_sample_borrows_the_error_rate_of_its_kind(tmp_path):
    reference, bams = write_fasta(tmp_path / "ref.fa", GENOME), []
    for name, depth, platform in ("deep", 150, "ILLUMINA"), ("low", 1, "ILLUMINA"), ("other", 1, "ELEMENT"):
        reads = Sequencer({40: 0.003}).sequence(SEQUENCE, depth=depth, length=150, seed=len(bams))
        bams.append(
            write_alignments(tmp_path / f"{name}.bam", GENOME, reads, groups=[f"ID:1\tSM:{name}\tPL:{platform}"])
        )
    with analyse(reference, *bams) as analysis:
        deep, downsample, other = (model.mismatch[40] for model in analysis.models)
    assert downsample == pytest.approx(deep, rel=0.02) == pytest.approx(0.003, rel=0.2)
    assert other != pytest.approx(deep, rel=0.02)


def test_noisy_and_accurate_reads_do_not_pool():
    clean = Learner().fit().model
    noisy = clean._replace(mean_mismatch=0.05, mismatch=np.full_like(clean.mismatch, 0.05))
    assert pooled([Learnt(clean, 1000, False), Learnt(noisy, 10**7, False)], ["", ""])[0] is clean


def test_a_sample_with_no_usable_reads_draws_a_warning_and_no_learnt_rates(tmp_path):
    reads = [read._replace(mapq=0) for read in sequence_reads(GENOME)]
    outcome = phv_call(write_fasta(tmp_path / "ref.fa", GENOME), write_alignments(tmp_path / "a.bam", GENOME, reads))
    assert outcome.records == []
    assert "sample has no usable reads" in outcome.stderr
    assert "mismatches" not in outcome.stderr
