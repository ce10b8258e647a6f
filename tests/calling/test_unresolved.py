"""Alleles of structural size: those that long reads spell, and what is written of the others."""

import random
from functools import partial

import pysam
import pytest

import phv
from kit.cohorts import written
from kit.running import call_reads as run_call
from kit.running import phv_call, phv_genotype, run_phv
from kit.sequencers import Sequencer, reverse_complement, without_gaps
from kit.simulation import Read, Variant, other_base, random_bases, sequence_reads
from kit.tiles import CONTIG, REVERSE, call_reads, describe, operations_of
from kit.truth import called, listed, passing, rebuilt, snps_at
from kit.writers import write_alignments, write_fasta

ACCURATE = Sequencer({30: 0.001})
NOISY = Sequencer({20: 0.01}, insertion=0.007, deletion=0.007)
AT = 3000
SEQUENCE = random_bases(7000, "long")
genotypes = pytest.mark.parametrize("genotype", [(0, 1), (1, 1)], ids=["het", "hom"])


def replaced(size, new, genotype, sequence=SEQUENCE):
    """The bases after AT."""
    return Variant(CONTIG, AT + 1, sequence[AT : AT + 1 + size], sequence[AT] + new, genotype)


def long_reads(variants, sequencer=ACCURATE, sequence=SEQUENCE):
    return sequencer.sequence(sequence, variants, depth=30, length=3000)


def short_reads(variants, seed=0):
    """Clipped at every gap. Those that lie mostly in an insertion are not mapped."""
    reads = sequence_reads({CONTIG: SEQUENCE}, variants, depth=40, length=150, paired=False, seed=seed)
    gapless = (without_gaps(read, SEQUENCE) for read in reads)
    return [read for read in gapless if dict(operations_of(read))["M"] >= 30]


def symbolic(records):
    return [record for record in records if record.alts[0] in ("<DEL>", "<INS>", "<BND>")]


def with_repeat(copies):
    return SEQUENCE[:AT] + "T" + "CAG" * copies + "T" + SEQUENCE[AT:]


def test_the_limit_follows_the_length_of_the_reads(tmp_path):
    deletion = replaced(600, "", (1, 1))
    call = partial(run_call, tmp_path, {CONTIG: SEQUENCE})
    short = sequence_reads({CONTIG: SEQUENCE}, [deletion], length=400, paired=False)
    assert call(long_reads([deletion])).calls == call(short, "-s", 1000).calls == [str(deletion)]
    assert call(long_reads([deletion]), "-s", 599).calls == call(short).calls == []
    assert "--max-indel must be a whole number from 1 to 1000" in call(short, "-s", 1001).refusal


@pytest.mark.parametrize("sequencer", [ACCURATE, NOISY], ids=["accurate", "noisy"])
@pytest.mark.parametrize(("deleted", "inserted"), [(950, 0), (0, 600)])
@genotypes
def test_long_reads_spell_a_long_indel_exactly(genotype, deleted, inserted, sequencer):
    variant = replaced(deleted, random_bases(inserted, "new"), genotype)
    calls = passing(call_reads(SEQUENCE, long_reads([variant], sequencer), max_indel=1000))
    assert rebuilt(SEQUENCE, calls) == rebuilt(SEQUENCE, [variant])


@genotypes
def test_a_duplication_that_each_read_shows_at_another_place(genotype):
    chance, reads, size = random.Random(0), [], 300
    for number in range(30):
        at = AT + chance.randrange(size)
        shifted = Variant(
            CONTIG, at + 1, SEQUENCE[at], SEQUENCE[at : AT + size + 1] + SEQUENCE[AT + 1 : at + 1], genotype
        )
        reads.append(NOISY.sequence(SEQUENCE, [shifted], 30, 3000, number)[30 + number // 2 * 2 % 16 + number % 2])
    reads = [read._replace(name=str(number)) for number, read in enumerate(reads)]
    duplication = replaced(0, SEQUENCE[AT + 1 : AT + 1 + size], genotype)
    assert rebuilt(SEQUENCE, passing(call_reads(SEQUENCE, reads, max_indel=1000))) == rebuilt(SEQUENCE, [duplication])


def test_an_expansion_over_the_limit_leaves_no_homozygote_of_the_other_allele():
    sequence = with_repeat(20)
    alleles = [replaced(0, "CAG" * copies, genotype, sequence) for copies, genotype in ((10, (1, 0)), (210, (0, 1)))]
    reads = long_reads(alleles, sequence=sequence)
    assert called(sequence, reads, max_indel=1000) == listed(alleles)
    assert describe(call_reads(sequence, reads, max_indel=100)) == [
        f"{AT + 1} T{'CAG' * 20}><INS> ./. Unresolved",
        f"{AT + 1} T>T{'CAG' * 10} ./. Unresolved",
    ]


@pytest.mark.parametrize("reads_of", [long_reads, short_reads])
def test_a_snp_opposite_an_unresolved_deletion_has_one_copy(reads_of):
    inside, outside = snps_at(SEQUENCE, [AT + 400, AT + 1500], [(1, 0)])
    deletion, within, beyond = call_reads(SEQUENCE, reads_of([inside, outside, replaced(800, "", (0, 1))]))
    assert (deletion.alts, deletion.filter) == (("<DEL>",), "Unresolved")
    assert abs(deletion.position - AT) < 5 and abs(len(deletion.ref) - 800) < 5
    assert describe([within, beyond]) == [
        f"{inside.position} {inside.ref}>{inside.alt} 1",
        f"{outside.position} {outside.ref}>{outside.alt} 0/1",
    ]
    assert within.calls[0].likelihoods[0] > 20 and within.calls[0].likelihoods[1:] == (0,)


@pytest.mark.parametrize("seed", range(4))
def test_a_snp_beside_a_deletion_just_over_the_limit_is_called(seed):
    (snp,) = snps_at(SEQUENCE, [AT - 12], [(0, 1)])
    records = call_reads(SEQUENCE, short_reads([snp, replaced(120, "", (0, 1))], seed))
    assert listed(passing(records)) == [str(snp)]
    assert [record.alts for record in symbolic(records)] == [("<DEL>",)]


@genotypes
def test_a_replaced_block_that_reads_are_aligned_through_gives_no_call(genotype):
    block = Variant(CONTIG, AT + 1, SEQUENCE[AT : AT + 200], random_bases(200, "block"), genotype)
    (snp,) = snps_at(SEQUENCE, [AT + 300], [genotype])
    records = call_reads(SEQUENCE, long_reads([block, snp], NOISY), max_indel=1000)
    (record,) = symbolic(records)
    assert record.position <= AT + 1 and record.position + len(record.ref) > AT + 200
    assert listed(passing(records)) == [str(snp)]


def clipped_at(position, bases, flags):
    """Reads that go on into some bases after a position, and others that come out of them."""
    for number, flag in enumerate(flags):
        size = 40 + number
        tail, head = (
            SEQUENCE[position - 70 : position] + bases[:size],
            bases[-size:] + SEQUENCE[position : position + 70],
        )
        yield Read(f"t{position}.{number}", CONTIG, position - 70, f"70M{size}S", tail, "?" * len(tail), flag)
        yield Read(f"h{position}.{number}", CONTIG, position, f"{size}S70M", head, "?" * len(head), flag)


def test_a_mobile_element_that_recurs_is_no_adapter():
    element, sites = random_bases(300, "element"), [1000, 2500, 4000, 5500]
    reads = short_reads([]) + [read for at in sites for read in clipped_at(at, element, [0, REVERSE] * 10)]
    records = call_reads(SEQUENCE, reads)
    assert [record.position + len(record.ref) // 2 for record in symbolic(records)] == sites
    lone = [read for at in range(300, 6500, 410) for read in clipped_at(at, element, [0])]
    assert call_reads(SEQUENCE, reads + lone) == []


def test_ends_of_one_strand_are_no_breakpoint():
    hairpin = reverse_complement(SEQUENCE[AT - 150 : AT + 150])
    assert call_reads(SEQUENCE, short_reads([]) + list(clipped_at(AT, hairpin, [REVERSE] * 20))) == []


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """A sample with a long deletion and a long insertion; and one with a SNP at each."""
    folder, genome = tmp_path_factory.mktemp("unresolved"), {CONTIG: SEQUENCE}
    insertion = Variant(CONTIG, 5001, SEQUENCE[5000], SEQUENCE[5000] + random_bases(400, "new"), (0, 1))
    snps = snps_at(SEQUENCE, [AT + 300, 5002], [(0, 1)])
    samples = {"carrier": [replaced(800, "", (0, 1)), insertion], "other": snps}
    bams = [
        write_alignments(folder / f"{name}.bam", genome, short_reads(own), groups=[f"ID:1\tSM:{name}"])
        for name, own in samples.items()
    ]
    return write_fasta(folder / "ref.fa", genome), bams


def columns_of(outcome):
    rows = (record.split("\t") for record in outcome.records)
    return [(row[4], row[6], *(column.split(":")[0] for column in row[9:])) for row in rows]


def test_genotyping_gvcfs_gives_what_calling_together_gives(pair, tmp_path):
    reference, bams = pair
    within, beside = (each.alt for each in snps_at(SEQUENCE, [AT + 300, 5002], [(0, 1)]))
    expected = [
        ("<DEL>", "Unresolved", "./.", "./."),
        (within, "PASS", "0", "0/1"),
        ("<BND>", "Unresolved", "./.", "./."),
        (beside, "PASS", "./.", "0/1"),
    ]
    assert columns_of(phv_call(reference, *bams)) == expected
    for number, groups in enumerate([[bams], [[bam] for bam in bams]]):
        gvcfs = [tmp_path / f"{number}.{group[0].stem}.g.vcf.gz" for group in groups]
        for group, gvcf in zip(groups, gvcfs, strict=True):
            assert phv_call(reference, *group, "--gvcf", "-o", gvcf).status == 0
        assert columns_of(phv_genotype(reference, *gvcfs)) == expected
        assert columns_of(phv_genotype(reference, *gvcfs, "-r", f"{CONTIG}:{AT + 200}-4000")) == expected[1:2]


def test_blocks_under_an_unresolved_allele_speak_only_for_those_who_lack_it(pair):
    with phv.call(*pair, gvcf=True) as records:
        blocks = [record for record in records if record.end]
    for position, carriers in ((AT - 50, (0, 0)), (AT + 100, (None, None)), (5001, (None, None)), (5050, (0, 0))):
        (block,) = (each for each in blocks if each.position <= position <= each.end)
        assert [call.genotype for call in block.calls] == [carriers, (0, 0)]


def test_a_given_site_at_a_breakpoint_is_not_genotyped(pair, tmp_path):
    reference, bams = pair
    lines = [f"{CONTIG}\t{at + 1}\t.\t{SEQUENCE[at]}\t{other_base(SEQUENCE[at])}\t.\t.\t.\n" for at in (4900, 5003)]
    header = f"##fileformat=VCFv4.2\n##contig=<ID={CONTIG}>\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
    outcome = phv_call(reference, bams[0], "--alleles", written(tmp_path / "sites.vcf", header + "".join(lines)))
    assert [row[1:] for row in columns_of(outcome)] == [("PASS", "0/0"), ("Unresolved", "./.")]


def test_explain_names_the_unresolved_allele_over_a_position(pair):
    reference, bams = pair
    verdict, record, *_ = run_phv("explain", reference, bams[0], f"{CONTIG}:{AT + 500}").lines
    assert "Unresolved at 3,00" in verdict
    assert "<DEL>" in record


def test_pysam_can_copy_the_records_of_unresolved_alleles(pair, tmp_path):
    """It fails on a symbolic allele unless the header defines END."""
    assert phv_call(pair[0], pair[1][0], "-o", tmp_path / "calls.vcf").status == 0
    with (
        pysam.VariantFile(tmp_path / "calls.vcf") as calls,
        pysam.VariantFile(tmp_path / "copy.vcf", "w", header=calls.header) as copy,
    ):
        for record in calls:
            copy.write(record)
    deletion, _ = pysam.VariantFile(tmp_path / "copy.vcf")
    assert (deletion.alts, deletion.stop) == (("<DEL>",), deletion.start + len(deletion.ref))
