"""What `phv explain` says won against a variant, and how it draws insertions."""

import re

import pytest

from kit.drawing import parse
from kit.sequencers import Sequencer, WeakPlaces, without_gaps
from kit.simulation import Read, Variant, random_bases
from kit.tiles import CONTIG, learn, make_tile
from kit.truth import snps_at
from phv.base.settings import Settings
from phv.calling.writers import write_variants
from phv.explain.explanation import explain_position
from phv.explain.picture import paint

ACCURATE = Sequencer({30: 0.001})
AT = 700
ARTEFACT, BREAKPOINT, TRIMMED = "an artefact won", "A breakpoint or other cause won", "were trimmed"

seeded = pytest.mark.parametrize("seed", [1, 2])


def explained(sequence, reads, position=AT):
    tile = make_tile(sequence, [reads])
    return explain_position(tile, learn(tile), Settings(), write_variants, position, {0: "sample"})


def competitors_in(explanation):
    return [competitor for competitor in (ARTEFACT, BREAKPOINT, TRIMMED) if competitor in explanation.verdict]


def with_deletion(size, genotype, seed, others=()):
    """A contig and its reads, clipped at the deletion."""
    sequence = random_bases(2000, seed)
    variants = [
        Variant(CONTIG, AT + 1, sequence[AT : AT + size + 1], sequence[AT], genotype),
        *snps_at(sequence, others, [genotype]),
    ]
    return sequence, [without_gaps(read, sequence) for read in ACCURATE.sequence(sequence, variants, 30, 150, seed)]


@seeded
def test_an_artefact_that_won_is_named_with_the_variant_that_lost(seed):
    sequence = random_bases(1500, seed)
    reads = ACCURATE._replace(faults=(WeakPlaces({(AT, True): 0.6}, is_gap=False),)).sequence(
        sequence, (), 75, 150, seed
    )
    change = f"{AT + 1} {sequence[AT]}>{sequence[AT].translate(str.maketrans('ACGT', 'GTAC'))}"
    assert explained(sequence, reads).verdict == (
        f"Not called. It dropped out at genotyping: an artefact won. Without artefacts, {change} would be called."
    )
    assert competitors_in(explained(sequence, reads, AT + 2)) == []


@seeded
@pytest.mark.parametrize("genotype", [(0, 1), (1, 1)])
@pytest.mark.parametrize("others", [[], [AT - 6]], ids=["alone", "beside a call"])
def test_a_breakpoint_is_named(others, genotype, seed):
    sequence, reads = with_deletion(600, genotype, seed, others)
    explanation = explained(sequence, reads)
    assert competitors_in(explanation) == [BREAKPOINT]
    assert "explained by the call" not in explanation.verdict
    assert competitors_in(explained(sequence, reads, AT - 100)) == []


@seeded
@pytest.mark.parametrize("genotype", [(0, 1), (1, 1)])
def test_clips_that_a_haplotype_explains_are_no_breakpoint(genotype, seed):
    explanation = explained(*with_deletion(30, genotype, seed), AT + 33)
    assert explanation.verdict == "Not called here. Once realigned, the reads are explained by the call nearby."


@pytest.mark.parametrize(("clipped", "competitors"), [(2, []), (8, [BREAKPOINT])])
def test_a_few_clips_are_no_breakpoint(clipped, competitors):
    sequence, read_sets = parse(f"""
        ref  GCGTAGTTCATTCAGGCTAACGTCAGATCCGTATGCAAGTCTGACCATG
        12x  .................................................
        {clipped}x   .........................tcggatacgttcagactggtaca
    """)
    explanation = explained(sequence, *read_sets.values(), 24)
    assert competitors_in(explanation) == competitors
    assert (f": {clipped} reads have a clipped" in explanation.verdict) == bool(competitors)


@pytest.mark.parametrize(("position", "count"), [(110, "9"), (150, None), (190, "9"), (230, None)])
def test_trimmed_reads_are_counted_where_they_were_trimmed(position, count):
    sequence = random_bases(400)
    reads = [Read(str(number), CONTIG, 120, "20S60M20S", sequence[100:200], "?" * 100) for number in range(9)]
    found = re.search(rf"(\d+) reads {TRIMMED}", explained(sequence, reads, position).verdict)
    assert (found and found[1]) == count


@pytest.mark.parametrize("size", [7, 80])
def test_the_picture_spells_an_insertion_on_each_read(size):
    sequence = random_bases(690) + "A" * 3 + "CTGACTGA" + random_bases(700, 1)
    inserted = random_bases(size - 1, 2) + "C"
    reads = Sequencer({30: 0}).sequence(sequence, [Variant(CONTIG, AT + 1, "A", "A" + inserted, (1, 1))], 10, 400)
    label = inserted if size == 7 else f"{inserted[:23]}…(80)…{inserted[-23:]}"
    showing = sum(f"{size}I" in read.cigar for read in reads)
    assert showing >= 6
    assert paint(explained(sequence, reads), "svg").decode().count(f" {label} ") >= 2 * showing
