"""Calls where reads end in what is not the sample's sequence at that site, and where their spelling is ambiguous."""

import random
from itertools import pairwise

import pytest

from kit.running import read_back, spell_out
from kit.sequencers import Sequencer, read_through, reverse_complement, spelt, without_gaps
from kit.simulation import Read, Variant, align, haplotype, random_bases
from kit.tiles import CONTIG, REVERSE, call_reads
from kit.truth import called, listed, passing, rebuilt, snps_at

seeded = pytest.mark.parametrize("seed", [1, 2])

ACCURATE = Sequencer({30: 0.001})
PRIMER, SUPPLEMENTARY = 24, 0x800
GENOTYPES = [(0, 1), (1, 1), (1, 0)]


def copies_of(sequence, variants):
    return [haplotype(sequence, [variant for variant in variants if variant.genotype[copy]]) for copy in (0, 1)]


@seeded
def test_a_variant_under_a_clipped_primer_is_called_from_the_other_amplicon(seed):
    sequence, chance, starts = random_bases(1500, seed), random.Random(seed), range(100, 1200, 150)
    variants = snps_at(sequence, [start + chance.randint(3, 20) for start in starts[1:]], GENOTYPES)
    copies, primers, reads = copies_of(sequence, variants), haplotype(sequence, []), []
    for start, depth in zip(starts, [20, 80] * 4, strict=True):
        first, stop = start + PRIMER, start + 200
        for number in range(depth):
            piece = primers[start:first] + copies[number % 2][first:stop] + primers[stop : stop + PRIMER]
            read = ACCURATE.read(f"{start}.{number}", piece, chance)
            reads.append(read._replace(start=first, cigar=f"{PRIMER}S{stop - first}M{PRIMER}S"))
    assert called(sequence, reads) == listed(variants)


@seeded
@pytest.mark.parametrize("positions", [[300, 1500], range(300, 2800, 150)], ids=["two amplicons", "many"])
def test_adapters_are_not_called(positions, seed):
    sequence, chance = random_bases(3000, seed), random.Random(seed)
    variants, reads = snps_at(sequence, positions, GENOTYPES), []
    copies = copies_of(sequence, variants)
    for at in positions:
        end = at + chance.randint(25, 58)
        for number in range(600 // len(positions)):
            reads += read_through(f"{at}.{number}", copies[number % 2][at - 40 : end], 100, sequence)
    assert called(sequence, reads) == listed(variants)


def transcribed(seed):
    """A gene, and its exons."""
    bases, exons = list(random_bases(3000, seed)), [range(start, start + 120) for start in range(100, 2800, 300)]
    for before, after in pairwise(exons):
        bases[before.stop : before.stop + 2], bases[after.start - 2 : after.start] = "GT", "AG"
    return "".join(bases), exons


def laid_in_intron(before, intron, after, start):
    if min(before, after) >= 8:
        return start, f"{before}M{intron}N{after}M"
    return start + intron * (before < after), f"{before + after}M"


def with_deletion(before, intron, after, start):
    return start, f"{before}M3D{intron - 3}N{after}M"


def misplaced(before, intron, after, start):
    shift = 3 * (after > 3)
    return start, f"{before + shift}M{intron}N{after - shift}M"


@seeded
@pytest.mark.parametrize("mapper", [laid_in_intron, with_deletion, misplaced])
def test_a_mappers_faults_at_splices_are_not_called(mapper, seed):
    (sequence, exons), chance, reads = transcribed(seed), random.Random(seed), []
    variants = snps_at(sequence, [exon[[60, -5][number % 2]] for number, exon in enumerate(exons[1:-1])], GENOTYPES)
    transcripts = [[copy[at] for exon in exons for at in exon] for copy in copies_of(sequence, variants)]
    for first in range(len(transcripts[0]) - 80):
        read = ACCURATE.read(str(first), transcripts[first % 2][first : first + 80], chance)
        if "D" in read.cigar:
            start, cigar = mapper(*map(int, read.cigar.replace("D", "M").split("M")[:3]), read.start)
            read = read._replace(start=start, cigar=cigar)
        reads.append(read)
    assert called(sequence, reads) == listed(variants)


def mapped_without_gaps(sequence, variants, seed):
    """Reads that lie within an insertion are not mapped."""
    chance, copies = random.Random(seed), copies_of(sequence, variants)
    pieces = [copy[start : start + 150] for copy in copies for start in range(chance.randrange(8), len(copy) - 150, 8)]
    return [
        without_gaps(ACCURATE.read(str(number), piece, chance), sequence)
        for number, piece in enumerate(pieces)
        if sum(position is not None for _, position in piece) >= 30
    ]


@pytest.mark.parametrize("seed", [2, 5, 6])
@pytest.mark.parametrize("size", [160, 600])
@pytest.mark.parametrize("genotype", [(0, 1), (1, 1)])
def test_the_breakpoints_of_a_long_deletion_give_no_small_variant(genotype, size, seed):
    sequence, at = random_bases(2400, seed), 800
    ref, alt = sequence[at : at + 1 + size], sequence[at]
    small = snps_at(sequence, [400, at - 20, 1900], [genotype])
    reads = mapped_without_gaps(sequence, [*small, Variant(CONTIG, at + 1, ref, alt, genotype)], seed)
    assert called(sequence, reads) == listed(small)


def with_block(old, new, genotype, seed):
    """A contig, and a variant that replaces `old` of its bases by `new` others, or with None inverts them."""
    sequence, at = random_bases(1200, seed), 600
    ref = sequence[at : at + old]
    alt = random_bases(new, seed + 10) if new else reverse_complement(ref)
    return sequence, [Variant(CONTIG, at + 1, ref, alt, genotype)]


@seeded
@pytest.mark.parametrize(
    ("old", "new"), [(6, 2), (3, 9), (10, 10), (20, 20), (30, 12), (12, 30), (14, None), (33, None)]
)
def test_a_block_that_both_copies_replace_or_invert_is_rebuilt(old, new, seed):
    sequence, block = with_block(old, new, (1, 1), seed)
    calls = passing(call_reads(sequence, mapped_without_gaps(sequence, block, seed)))
    assert rebuilt(sequence, calls) == rebuilt(sequence, block)


@seeded
@pytest.mark.parametrize(("old", "new"), [(6, 2), (3, 9), (10, 10), (20, 20), (14, None), (33, None)])
def test_a_block_of_one_copy_is_not_taken_for_an_artefact(old, new, seed):
    sequence, block = with_block(old, new, (0, 1), seed)
    calls = passing(call_reads(sequence, mapped_without_gaps(sequence, block, seed)))
    assert rebuilt(sequence, calls) == rebuilt(sequence, block)


def test_only_a_short_supplementary_record_is_skipped(tmp_path):
    sequence = random_bases(1000)
    records = [(100, 49, SUPPLEMENTARY), (300, 50, SUPPLEMENTARY), (500, 49, 0), (700, 30, SUPPLEMENTARY | REVERSE)]
    reads = [
        Read(str(at), CONTIG, at, f"{size}M40S", sequence[at : at + size + 40], flag=flag) for at, size, flag in records
    ]
    (tile,) = read_back(tmp_path, {CONTIG: sequence}, reads)
    assert [(read.start, read.cigar) for read in spell_out(tile)] == [(300, "50M40S"), (500, "49M40S")]


@seeded
@pytest.mark.parametrize("is_stray", [True, False])
def test_a_short_match_between_two_clips_is_from_elsewhere(is_stray, seed):
    """The same bases with no clips show the variant."""
    sequence, chance = random_bases(1500, seed), random.Random(seed)
    own, foreign = snps_at(sequence, [300, 1200]), snps_at(sequence, [720], [(0, 1)])
    reads, match = (
        ACCURATE.sequence(sequence, own, depth=15, length=150, seed=seed),
        copies_of(sequence, foreign)[1][700:740],
    )
    for number in range(16):
        head, tail = ([(base, None) for base in random_bases(40 * is_stray, chance.random())] for _ in range(2))
        piece = head + match + tail
        reads.append(
            Read(f"stray{number}", CONTIG, *align(piece), spelt(piece), "?" * len(piece), REVERSE * (number % 2))
        )
    assert called(sequence, reads) == listed(own if is_stray else own + foreign)


@seeded
@pytest.mark.parametrize("gaps", [True, False], ids=["with gaps", "without"])
def test_two_runs_that_both_grow_keep_the_base_between_them(gaps, seed):
    """As at position 303 of human mitochondria."""
    sequence = random_bases(500, seed) + "AAA" + "C" * 7 + "T" + "C" * 5 + "G" + random_bases(500, seed + 10)
    variants = [Variant(CONTIG, 503, "A", "AC", (1, 1)), Variant(CONTIG, 511, "T", "TC", (1, 1))]
    reads = Sequencer({30: 0.003}, longer=0.05, shorter=0.05).sequence(sequence, variants, 100, 100, seed)
    reads = reads if gaps else [without_gaps(read, sequence) for read in reads]
    (spelling,) = rebuilt(sequence, passing(call_reads(sequence, reads, ploidy=1)), ploidy=1)
    assert spelling == sequence[:503] + "C" * 8 + "T" + "C" * 6 + sequence[516:]


@seeded
@pytest.mark.parametrize("genotype", [(0, 1), (1, 1)])
def test_a_deletion_and_a_snp_beside_it_are_two_variants(genotype, seed):
    sequence = random_bases(500, seed) + "GATCCAGTACG" + random_bases(500, seed + 10)
    variants = [Variant(CONTIG, 502, "ATCC", "A", genotype), Variant(CONTIG, 507, "G", "C", genotype)]
    reads = ACCURATE.sequence(sequence, variants, depth=30, length=150, seed=seed)
    assert called(sequence, reads) == listed(variants)
