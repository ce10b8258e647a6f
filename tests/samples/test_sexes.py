"""Stated sexes against the reads of the sex chromosomes."""

import random

import pytest

from kit.cohorts import Cohort, written
from kit.running import phv_call, phv_genotype
from kit.simulation import random_bases, sequence_reads, snp
from kit.writers import write_alignments, write_fasta

GENOME = {"1": random_bases(6000, seed=1), "X": random_bases(9000, seed=2), "Y": random_bases(3000, seed=3)}
PLOIDY = "X 501 9000 M 1\nY 1 3000 M 1\nY 1 3000 F 0\n"
RIGHT, SWAPPED = "f son dad mum 1\n", "f son mum dad 1\n"
COPIES = {  # each number stands for one founder's haplotype
    "son": {"1": (0, 2), "X": (1,), "Y": (0,)},
    "dad": {"1": (0, 1), "X": (0,), "Y": (0,)},
    "mum": {"1": (2, 3), "X": (1, 2)},
}


def reads_of(copies, depth, seed):
    reads = []
    for contig, founders in copies.items():
        variants = [
            snp(GENOME, contig, at, tuple(random.Random(f"{contig} {at} {each}").randint(0, 1) for each in founders))
            for at in range(100, len(GENOME[contig]) - 100, 60)
        ]
        own_depth = depth * len(founders) // 2
        reads += sequence_reads(
            {contig: GENOME[contig]}, variants, own_depth, seed=seed, group="1", ploidy=len(founders)
        )
    return reads


def make_people(folder, people, depth=30):
    bams = [
        write_alignments(folder / f"{name}.bam", GENOME, reads_of(copies, depth, seed), groups=[f"ID:1\tSM:{name}"])
        for seed, (name, copies) in enumerate(people.items())
    ]
    return Cohort(write_fasta(folder / "ref.fa", GENOME), bams)


def warnings_of(command, folder, ped, *options, ploidy=PLOIDY):
    options += ("--ploidy-file", written(folder / "ploidy", ploidy)) if ploidy else ()
    outcome = command("--pedigree", written(folder / "f.ped", ped), *options)
    assert outcome.status == 0, outcome.stderr
    return [line for line in outcome.stderr.splitlines() if "warning" in line]


def calling(cohort):
    return lambda *options: phv_call(cohort.reference, *cohort.bams, *options)


@pytest.fixture(scope="module")
def trio(tmp_path_factory):
    return make_people(tmp_path_factory.mktemp("trio"), COPIES)


@pytest.fixture(scope="module", params=["call", "genotype"])
def command(request, trio):
    if request.param == "call":
        return calling(trio)
    gvcfs = trio.gvcfs()
    return lambda *options: phv_genotype(trio.reference, *gvcfs, *options)


def test_a_right_pedigree_draws_no_warning(command, tmp_path):
    assert warnings_of(command, tmp_path, RIGHT) == []


def test_swapped_parents_are_named_as_that(command, tmp_path):
    (warning,) = warnings_of(command, tmp_path, SWAPPED)
    assert "swapped: the reads of the father mum show two X, and those of the mother dad one X" in warning


def test_a_son_given_as_a_daughter(command, tmp_path):
    (warning,) = warnings_of(command, tmp_path, "f son dad mum 2\n")
    assert "the sex of son is given as female, but the reads show one X" in warning


def test_a_lone_woman_given_as_a_man(command, tmp_path):
    warnings = warnings_of(command, tmp_path, "f mum 0 0 1\n", "--samples", "mum")
    assert "the sex of mum is given as male, but the reads show two X" in warnings[-1]


def test_a_missing_ploidy_is_not_taken_for_a_swap(command, tmp_path):
    (warning,) = warnings_of(command, tmp_path, RIGHT, ploidy=None)
    assert "no ploidy is set for X, so males were called diploid there: son and 1 more" in warning
    assert warnings_of(command, tmp_path, RIGHT, "-r", "1", ploidy=None) == []


def test_a_male_of_no_stated_sex_is_pointed_out(command, tmp_path):
    assumed, found = warnings_of(command, tmp_path, "f son dad mum 0\n")
    assert "are taken as F: 1 of them" in assumed
    assert "were called as female, but their reads show one X: son;" in found


def test_y_tells_where_x_is_not_called(command, tmp_path):
    (warning,) = warnings_of(command, tmp_path, "f son mum 0 1\n", "--samples", "son,mum", "-r", "1", "-r", "Y")
    assert "the sex of mum is given as male, but the reads show no Y" in warning


def test_a_few_regions_decide_nothing(command, tmp_path):
    assert warnings_of(command, tmp_path, SWAPPED, "-r", "1", "-r", "X:2001-3000", "-r", "X:7001-7500") == []


def test_workers_add_their_signs_up(trio, tmp_path):
    (warning,) = warnings_of(calling(trio), tmp_path, SWAPPED, "-t", 2)
    assert "father and mother are swapped" in warning


@pytest.mark.parametrize("depth", [2, 6, 12])
def test_low_depth_draws_no_false_warning(tmp_path, depth):
    warnings = warnings_of(calling(make_people(tmp_path, COPIES, depth)), tmp_path, RIGHT)
    assert [each for each in warnings if "has too little depth" not in each] == []


def test_two_x_that_are_alike_are_not_taken_for_one(tmp_path):
    people = COPIES | {"mum": {"1": (2, 3), "X": (1, 1)}}
    assert warnings_of(calling(make_people(tmp_path, people)), tmp_path, RIGHT) == []
