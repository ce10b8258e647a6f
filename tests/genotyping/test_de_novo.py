"""The ways out of Mendel's laws, from reads: de novo mutations, and a parent's copy that a child lacks."""

import pytest

import phv
from kit.cohorts import make_cohort, written
from kit.running import phv_call
from kit.simulation import random_bases, snp

GENOME = {"chr1": random_bases(9000)}
TRIO = "f child dad mum 1\n"
POSITIONS = range(700, 8500, 700)
COMMON = [snp(GENOME, "chr1", position + 350, (1, 1)) for position in POSITIONS]


def snps(genotype=(0, 1), steps=(0,)):
    return [snp(GENOME, "chr1", position + step, genotype) for position in POSITIONS for step in steps]


def family_calls(folder, own_variants, ped=TRIO, depth=40, ploidy=2, **options):
    """The samples' calls at each record, but for the variants that all have."""
    cohort = make_cohort(folder, GENOME, {name: COMMON + own for name, own in own_variants.items()}, depth, ploidy)
    records = phv.call(cohort.reference, cohort.bams, pedigree=written(folder / "f.ped", ped), **options)
    common = {each.position for each in COMMON}
    return {each.position: each.calls for each in records if each.filter == "PASS" and each.position not in common}


def alt_copies(calls):
    return [sum(call.genotype) for call in calls]


@pytest.mark.parametrize("steps", [(0,), (0, 5, 11), (0, 4, 9, 15)])
def test_a_de_novo_mutation_may_change_several_bases(tmp_path, steps):
    found = family_calls(tmp_path, {"child": snps(steps=steps), "dad": [], "mum": []})
    assert list(found) == [each.position for each in snps(steps=steps)]
    for calls in found.values():
        assert alt_copies(calls) == [1, 0, 0]
        assert calls[0].new_mutation_quality >= 10
        assert [call.is_mendelian_violation for call in calls] == [True, None, None]


def test_dnq_is_low_where_a_parent_has_too_few_reads_to_show_the_allele(tmp_path):
    found = family_calls(tmp_path, {"child": snps(), "dad": [], "mum": []}, depth={"child": 40, "dad": 6, "mum": 40})
    assert list(found) == list(POSITIONS)
    assert max(child.new_mutation_quality for child, *_ in found.values()) < 3


def test_siblings_may_share_a_de_novo_mutation(tmp_path):
    people = {"child": snps(), "twin": snps(), "dad": [], "mum": []}
    found = family_calls(tmp_path, people, TRIO + "f twin dad mum 1\n")
    assert list(found) == list(POSITIONS)
    for calls in found.values():
        assert alt_copies(calls) == [1, 1, 0, 0]
        assert min(call.new_mutation_quality for call in calls[:2]) >= 10


@pytest.mark.parametrize("mothers_copies", [2, 0], ids=["X", "Y"])
def test_a_boys_de_novo_mutations_on_a_sex_chromosome_are_found(tmp_path, mothers_copies):
    ploidy_file = written(tmp_path / "ploidy", f"chr1 1 9000 M 1\nchr1 1 9000 F {mothers_copies}\n")
    people, depths = {"child": snps((1,)), "dad": [], "mum": []}, {"child": 20, "dad": 20, "mum": 50}
    ploidies = {"child": 1, "dad": 1, "mum": 2}
    found = family_calls(tmp_path, people, depth=depths, ploidy=ploidies, ploidy_file=ploidy_file)
    assert list(found) == list(POSITIONS)
    for calls in found.values():
        assert alt_copies(calls) == [1, 0, 0]
        assert calls[0].new_mutation_quality >= 10
        assert calls[0].is_mendelian_violation


def test_a_child_that_lacks_its_fathers_copy_is_homozygous_and_flagged(tmp_path):
    people, depths = {"child": snps((1,)), "dad": [], "mum": snps()}, {"child": 20, "dad": 20, "mum": 40}
    found = family_calls(tmp_path, people, depth=depths, ploidy={"child": 1, "dad": 1, "mum": 2})
    assert list(found) == list(POSITIONS)
    for calls in found.values():
        assert alt_copies(calls) == [2, 0, 1]
        assert (calls[0].is_mendelian_violation, calls[0].new_mutation_quality) == (True, 0)


def test_mv_is_defined_and_written_for_children(tmp_path):
    cohort = make_cohort(tmp_path, GENOME, {"child": COMMON + snps()[:1], "dad": COMMON, "mum": COMMON}, 40)
    outcome = phv_call(cohort.reference, *cohort.bams, "--pedigree", written(tmp_path / "f.ped", TRIO))
    assert any(line.startswith("##FORMAT=<ID=MV,") for line in outcome.lines)
    rows = [[cell.split(":") for cell in record.split("\t")[8:]] for record in outcome.records]
    flags = [[sample[keys.index("MV")] for sample in samples] for keys, *samples in rows]
    assert flags == [["1", ".", "."]] + [["0", ".", "."]] * len(COMMON)
