"""Indels that the mapper did not show, that no read spans, or that no read spells rightly."""

import pytest

from kit.drawing import call_drawn
from kit.sequencers import Sequencer, without_gaps
from kit.simulation import Read, Variant, other_base, random_bases, sequence_reads
from kit.tiles import CONTIG, call_reads, describe, operations_of

POSITION = 1000
GENOTYPES = pytest.mark.parametrize("genotype", [(0, 1), (1, 1)], ids=["het", "hom"])
SEEDS = pytest.mark.parametrize("seed", range(3))


def contig(size, seed):
    """A sequence in which an indel of the `size` bases after POSITION cannot slide to the left."""
    bases = random_bases(2 * POSITION, seed)
    return bases[: POSITION - 1] + other_base(bases[POSITION + size - 1]) + bases[POSITION:]


def deletion(sequence, size, genotype):
    return Variant(CONTIG, POSITION, sequence[POSITION - 1 : POSITION + size], sequence[POSITION - 1], genotype)


def insertion(sequence, bases, genotype):
    return Variant(CONTIG, POSITION, sequence[POSITION - 1], sequence[POSITION - 1] + bases, genotype)


def novel_insertion(sequence, size, genotype, seed):
    return insertion(sequence, random_bases(size - 1, f"novel {seed}") + other_base(sequence[POSITION - 1]), genotype)


def gapless_reads(sequence, variant, seed):
    reads = sequence_reads({CONTIG: sequence}, [variant], depth=30, paired=False, seed=seed)
    return [without_gaps(read, sequence) for read in reads]


def alone(variant):
    return [f"{variant.position} {variant.ref}>{variant.alt} {variant.genotype[0]}/1"]


def assert_unresolved(records, variant):
    """One record stands for it, over its place, and nothing else is written."""
    (record,) = records
    assert record.filter == "Unresolved"
    assert record.alts[0] in (("<DEL>",) if len(variant.ref) > 1 else ("<INS>", "<BND>"))
    assert abs(record.position - variant.position) <= 12
    assert abs(record.position + len(record.ref) - variant.position - len(variant.ref)) <= 12


@SEEDS
@GENOTYPES
def test_a_49_base_deletion_shown_only_as_mismatches_and_clips(genotype, seed):
    sequence = contig(49, seed)
    variant = deletion(sequence, 49, genotype)
    assert describe(call_reads(sequence, gapless_reads(sequence, variant, seed))) == alone(variant)


@SEEDS
@GENOTYPES
def test_an_insertion_that_no_read_spans_is_assembled(genotype, seed):
    sequence = contig(99, seed)
    variant = novel_insertion(sequence, 99, genotype, seed)
    reads = gapless_reads(sequence, variant, seed)
    assert describe(call_reads(sequence, reads)) == alone(variant)
    assert describe(call_reads(sequence, reads, assembly=False)) != alone(variant)


@SEEDS
@GENOTYPES
@pytest.mark.parametrize("size", [15, 40, 60])
def test_a_tandem_duplication(size, genotype, seed):
    sequence = contig(size, seed)
    variant = insertion(sequence, sequence[POSITION : POSITION + size], genotype)
    assert describe(call_reads(sequence, gapless_reads(sequence, variant, seed))) == alone(variant)


@GENOTYPES
@pytest.mark.parametrize("kind", ["insertion", "deletion"])
@pytest.mark.parametrize("mapper", [lambda read, _: read, without_gaps], ids=["gapped", "gapless"])
@pytest.mark.parametrize("size", [30, 31, 45, 90])
def test_an_indel_longer_than_max_indel_is_unresolved(size, mapper, kind, genotype):
    sequence = contig(size, seed=size)
    variant = deletion(sequence, size, genotype) if kind == "deletion" else novel_insertion(sequence, size, genotype, 0)
    reads = sequence_reads({CONTIG: sequence}, [variant], depth=30, paired=False)
    records = call_reads(sequence, [mapper(read, sequence) for read in reads], max_indel=30)
    if size <= 30:
        assert describe(records) == alone(variant)
    else:
        assert_unresolved(records, variant)


def test_an_insertion_that_each_read_misspells():
    calls = call_drawn("""
        ref  GCGTAGCTGATCC******AGGCATCGTCAGT
        2x   .............ATGACT.............  quality=15
        2x   .............TCGACT.............  quality=15
        2x   .............TTCACT.............  quality=15
        2x   .............TTGGCT.............  quality=15
        2x   .............TTGAAT.............  quality=15
        2x   .............TTGACG.............  quality=15
    """)
    assert calls == ["13 C>CTTGACT 1/1"]


@SEEDS
@GENOTYPES
def test_a_long_insertion_that_no_noisy_read_spells_rightly(genotype, seed):
    sequence = contig(40, seed)
    variant = novel_insertion(sequence, 40, genotype, seed)
    reads = Sequencer({13: 0.04}, insertion=0.03, deletion=0.03).sequence(sequence, [variant], depth=40, seed=seed)
    misspelt = [read for read in reads if variant.alt not in read.bases]
    assert describe(call_reads(sequence, misspelt)) == alone(variant)


def test_ends_that_share_a_linker_are_not_assembled_into_an_insertion():
    sequence, linker = random_bases(4000), random_bases(40, "linker")
    reads = sequence_reads({CONTIG: sequence}, depth=4, paired=False, error=0)
    for at in range(500, 4000, 700):
        for copy in range(2):
            reads.append(
                Read(f"tail{at}.{copy}", CONTIG, at - 60, "60M40S", sequence[at - 60 : at] + linker, "I" * 100)
            )
            reads.append(Read(f"head{at}.{copy}", CONTIG, at, "40S60M", linker + sequence[at : at + 60], "I" * 100))
    assert call_reads(sequence, reads) == []
    lone = [read for read in reads if read.name[:4] not in ("head", "tail") or read.name[4:].startswith("500.")]
    assert [len(record.alts[0]) - len(record.ref) for record in call_reads(sequence, lone)] == [len(linker)]


def mapped_around(sequence, variant, seed):
    """Reads that lie mostly within an insertion are not mapped."""
    return [read for read in gapless_reads(sequence, variant, seed) if dict(operations_of(read))["M"] >= 30]


@SEEDS
@GENOTYPES
@pytest.mark.parametrize("chance_match", ["reference", "other end"])
def test_a_chance_match_does_not_cut_a_long_insertion_short(chance_match, genotype, seed):
    """A few of its bases are like the reference beyond it, or like some near its other end."""
    sequence, bases = contig(400, seed), random_bases(400, f"novel {seed}")
    like = sequence[POSITION : POSITION + 11] if chance_match == "reference" else bases[-30:-18]
    cannot_slide = "".join(map(other_base, sequence[POSITION - 6 : POSITION]))
    variant = insertion(sequence, bases[:30] + like + bases[30:] + cannot_slide, genotype)
    assert_unresolved(call_reads(sequence, mapped_around(sequence, variant, seed)), variant)


@SEEDS
def test_clips_that_are_too_few_to_assemble_count_for_another_samples_insertion(seed):
    sequence = contig(99, seed)
    variant = novel_insertion(sequence, 99, (1, 1), seed)
    one_side = [read for read in mapped_around(sequence, variant, seed + 10) if read.start < POSITION - 30]
    (record,) = call_reads(sequence, mapped_around(sequence, variant, seed), one_side, samples=[0, 1])
    assert (record.alts, [call.genotype for call in record.calls]) == ((variant.alt,), [(1, 1), (1, 1)])
    assert record.calls[1].allele_depths[1] >= 5


@SEEDS
@pytest.mark.parametrize("from_the_end", [False, True], ids=["start", "end"])
def test_reads_that_cross_the_origin_of_a_circular_contig_do_not_hide_a_snp_beside_it(from_the_end, seed):
    """The mapper clips the SNP along with the bases of the contig's other end."""
    sequence, near = random_bases(600, seed), 5
    at = len(sequence) - near if from_the_end else near - 1
    variant = Variant(CONTIG, at + 1, sequence[at], other_base(sequence[at]), (1, 1))
    circle, reads = 2 * (sequence[:at] + variant.alt + sequence[at + 1 :]), []
    for start in range(len(sequence)):
        bases, beyond = circle[start : start + 100], start + 100 - len(sequence)
        if beyond <= 0:
            reads.append(Read(f"r{start}", CONTIG, start, "100M", bases))
        elif beyond < 50:
            clip = beyond + near * from_the_end
            reads.append(Read(f"r{start}", CONTIG, start, f"{100 - clip}M{clip}S", bases))
        else:
            aligned = beyond - near * (not from_the_end)
            reads.append(Read(f"r{start}", CONTIG, beyond - aligned, f"{100 - aligned}S{aligned}M", bases))
    reads = [read._replace(qualities="?" * 100, flag=16 * (number % 2)) for number, read in enumerate(reads)]
    assert describe(call_reads(sequence, reads)) == alone(variant)
