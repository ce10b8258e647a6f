"""Samples, read sets and ploidy."""

import pytest

from kit.running import analyse, call_reads, phv_call
from kit.simulation import random_bases, sequence_reads, snp
from kit.writers import write_alignments, write_fasta
from phv.tiles.grid import LONG_READ_GRID, SHORT_READ_GRID

GENOME = {"1": random_bases(1500, seed=1), "X": random_bases(3000, seed=2), "Y": random_bases(1500, seed=3)}
SITES = [("1", 700), ("X", 500), ("X", 2000), ("Y", 700)]


def reads_with(genotype, sites=SITES, **details):
    return sequence_reads(GENOME, [snp(GENOME, *site, genotype) for site in sites], depth=30, **details)


def genotypes(outcome):
    return [" ".join(call.split()[2:]) for call in outcome.calls]


@pytest.fixture(scope="module")
def couple(tmp_path_factory):
    """Both files use one ID for their read group."""
    folder = tmp_path_factory.mktemp("couple")
    reference = write_fasta(folder / "ref.fa", GENOME)
    her_reads = [read for read in reads_with((0, 1), group="1") if read.contig != "Y"]
    return (
        reference,
        write_alignments(
            folder / "his.bam", GENOME, reads_with((1, 1), group="1", seed=1), groups=["ID:1\tSM:the father"]
        ),
        write_alignments(folder / "hers.cram", GENOME, her_reads, groups=["ID:1\tSM:mother"], reference=reference),
    )


def test_one_id_in_two_files_is_kept_apart_and_no_reads_give_no_genotype(couple):
    outcome = phv_call(*couple)
    assert outcome.samples == ["the father", "mother"]
    assert genotypes(outcome) == ["1/1 0/1"] * 3 + ["1/1 ./."]
    assert "AC=3;AN=4;AF=0.75;" in outcome.records[0]


def test_samples_picks_and_orders(couple):
    outcome = phv_call(*couple, "1", "--samples", "mother,the father")
    assert (outcome.samples, genotypes(outcome)) == (["mother", "the father"], ["0/1 1/1"])
    assert phv_call(*couple, "--samples", "mother").records == phv_call(couple[0], couple[2]).records


def test_samples_of_one_file_come_in_the_headers_order(tmp_path):
    reads = reads_with((0, 1), group="a") + reads_with((1, 1), group="z", seed=1)
    groups = ["ID:z\tSM:zed", "ID:none\tSM:absent", "ID:a\tSM:abe"]
    outcome = call_reads(tmp_path, GENOME, reads, groups=groups)
    assert (outcome.samples, genotypes(outcome)) == (["zed", "absent", "abe"], ["1/1 ./. 0/1"] * 4)
    assert outcome.stderr.count("mismatches") == 2 and outcome.stderr.count("has no usable reads") == 1
    assert genotypes(call_reads(tmp_path, GENOME, reads, "--samples", "abe", groups=groups)) == ["0/1"] * 4


def test_100_samples(tmp_path):
    genome = {"1": GENOME["1"][:400]}
    truths = [[(0, 0), (0, 1), (1, 1)][number % 3] for number in range(100)]
    reads = [
        read
        for number, genotype in enumerate(truths)
        for read in sequence_reads(genome, [snp(genome, "1", 200, genotype)], 60, seed=number, group=f"g{number}")
    ]
    outcome = call_reads(tmp_path, genome, reads, groups=[f"ID:g{number}\tSM:s{number}" for number in range(100)])
    assert genotypes(outcome) == [" ".join(f"{first}/{second}" for first, second in truths)]


def test_no_read_group_gives_a_sample_named_after_the_file(small, tmp_path):
    outcome = phv_call(
        small.reference, write_alignments(tmp_path / "NA1.sorted.bam", small.genome, small.reads, groups=())
    )
    assert (outcome.samples, outcome.records) == (["NA1.sorted"], small.records)


def test_read_groups_of_one_sample_are_one_sample(small, tmp_path):
    reads = [read._replace(group=[None, "a", "b"][int(read.name[-1]) % 3]) for read in small.reads]
    outcome = call_reads(tmp_path, small.genome, reads, groups=["ID:a\tSM:s\tPL:illumina", "ID:b\tSM:s\tPL:ILLUMINA"])
    assert (outcome.samples, outcome.records) == (["s"], small.records)


def test_a_read_that_could_be_any_samples_is_refused(small, tmp_path):
    outcome = call_reads(tmp_path, small.genome, small.reads, groups=["ID:a\tSM:a", "ID:b\tSM:b"])
    assert "reads of no read group" in outcome.refusal


def test_platforms_and_read_lengths_get_read_sets_of_their_own(tmp_path):
    reference = write_fasta(tmp_path / "ref.fa", GENOME)
    reads = reads_with((0, 1), group="a") + reads_with((0, 1), group="b", seed=1)
    short = write_alignments(tmp_path / "a.bam", GENOME, reads, groups=["ID:a\tSM:s", "ID:b\tSM:s\tPL:ONT"])
    long = write_alignments(
        tmp_path / "b.bam", GENOME, reads_with((0, 1), length=2500, paired=False), groups=["ID:a\tSM:s"]
    )
    with analyse(reference, short) as analysis:
        assert analysis.dataset.grid == SHORT_READ_GRID  # whatever PL says
    with analyse(reference, short, long) as analysis:
        assert analysis.dataset.grid == LONG_READ_GRID
        names = [read_set.name for read_set in analysis.dataset.read_sets]
    assert names == ["s (no platform, short reads)", "s (no platform, long reads)", "s (ONT, short reads)"]
    assert genotypes(phv_call(reference, short, long)) == ["0/1"] * 4


@pytest.mark.parametrize("genotype", [(1,), (0, 0, 1), (0, 1, 1, 1), (0, 0, 0, 0, 1, 1, 1, 1)])
def test_ploidy(tmp_path, genotype):
    genome = {"1": GENOME["1"]}
    variant = snp(genome, "1", 700, genotype)
    reads = sequence_reads(genome, [variant], depth=200, ploidy=len(genotype))
    assert call_reads(tmp_path, genome, reads, "--ploidy", len(genotype)).calls == [str(variant)]


def call_with_tables(couple, folder, samples, ploidies):
    (folder / "samples").write_text(samples)
    (folder / "ploidy").write_text(ploidies)
    return phv_call(*couple, "--samples-file", folder / "samples", "--ploidy-file", folder / "ploidy")


HUMAN = "X 1001 3000 M 1\nY 1 1500 M 1\nY 1 1500 F 0\nMT 1 16569 M 1\n"
PEOPLE = "the father\tM\nmother F\n"


@pytest.mark.parametrize(
    ("samples", "ploidies", "expected"),
    [
        (PEOPLE, HUMAN + "* * * M 2\n* * * F 2\n", ["1/1 0/1", "1/1 0/1", "1 0/1", "1 ."]),
        (PEOPLE, HUMAN.replace("X", "chrX") + "* * * M 1\n", ["1 0/1", "1 0/1", "1 0/1", "1 ."]),
        ("f\tthe father\t0\t0\t1\t0\nf mother 0 0 2 0\n", HUMAN, ["1/1 0/1", "1/1 0/1", "1 0/1", "1 ."]),
        ("the father\t1\n", HUMAN, ["1"] * 4),
        ("the father\n", "* * * * 1\nX 1 3000 * 0\n", ["1"] * 2),
        ("the father\tM\n", "X 500 500 M 1\nX 1 1999 F 1\nX 2001 3000 M 1\n", ["1/1", "1", "1/1", "1/1"]),
    ],
)
def test_ploidy_by_sex_and_region(couple, tmp_path, samples, ploidies, expected):
    assert genotypes(call_with_tables(couple, tmp_path, samples, ploidies)) == expected


@pytest.mark.parametrize(
    ("samples", "ploidies", "cause"),
    [
        ("mothr F\n", HUMAN, "samples, line 1: the inputs have no sample 'mothr'; did you mean mother?"),
        ("mother XX\n", HUMAN, "the sex 'XX' is not in the ploidy file"),
        ("mother F\nmother M\n", HUMAN, "line 2: mother is listed twice"),
        ("mother 9\n", HUMAN, "from 0 to 8"),
        ("", HUMAN, "lists no samples"),
        (PEOPLE, "X 1 3000 M\n", "ploidy, line 1: give five columns"),
        (PEOPLE, "X 1 3000 M one\n", "the ploidy is 'one'"),
        (PEOPLE, "X 3000 1 M 1\n", "ends before it starts"),
    ],
)
def test_bad_tables(couple, tmp_path, samples, ploidies, cause):
    assert cause in call_with_tables(couple, tmp_path, samples, ploidies).refusal
