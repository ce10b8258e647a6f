"""Haplotypes that no training offers outright, which the search must put together."""

import numpy as np
import pytest

from kit.callees import for_python
from kit.drawing import call_drawn
from kit.sequencers import Sequencer, without_gaps
from kit.simulation import Variant, random_bases, sequence_reads, snp
from kit.tiles import CONTIG, call_reads
from phv.candidates.combinations import combinations
from phv.candidates.viterbi_edits import CHANGE


def shapes_of(records):
    """The bases that each record deletes, and its copies."""
    return [(len(record.ref) - len(record.alts[0]), sum(record.calls[0].genotype)) for record in records]


def test_a_haplotype_that_few_reads_show_beside_a_homozygous_variant():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGTCCA
        14x  ............A...G............
        3x   ............A................
    """)
    assert calls == ["13 C>A 1/1", "17 C>G 0/1"]


@pytest.mark.parametrize("seed", range(6))
def test_a_hidden_deletion_among_homozygous_snps(seed):
    genome = {CONTIG: random_bases(2000, seed)}
    sequence = genome[CONTIG]
    snps = [snp(genome, CONTIG, at)._replace(genotype=(1, 1)) for at in (958, 966, 974, 982, 1070, 1078, 1086)]
    deletion = Variant(CONTIG, 1000, sequence[999:1057], sequence[999], (0, 1))
    reads = sequence_reads(genome, sorted([*snps, deletion]), depth=30, paired=False, seed=seed)
    records = call_reads(sequence, [without_gaps(read, sequence) for read in reads])
    assert shapes_of(records) == [(0, 2)] * 4 + [(57, 1)] + [(0, 2)] * 3


@pytest.mark.parametrize("seed", range(6))
def test_a_long_deletion_in_noisy_reads_is_not_taken_for_an_insertion_of_what_follows(seed):
    genome = {CONTIG: random_bases(2000, seed)}
    sequence = genome[CONTIG]
    snps = [snp(genome, CONTIG, at)._replace(genotype=(1, 1)) for at in (984, 988)]
    deletion = Variant(CONTIG, 1000, sequence[999:1085], sequence[999], (1, 1))
    sequencer = Sequencer({15: 0.02}, insertion=0.01, deletion=0.01)
    records = call_reads(sequence, sequencer.sequence(sequence, [*snps, deletion], depth=30, seed=seed))
    assert shapes_of(records) == [(0, 2), (0, 2), (85, 2)]


def test_changes_are_linked_without_the_errors_of_the_reads_that_link_them():
    """The first two changes are an MNP, spelt as an insertion and a deletion. Each of its reads has an error too."""
    changes = np.zeros(5, CHANGE)
    changes["score"], changes["fraction"] = [2.0, 0.0, -7.0, -7.0, -7.0], [0.4, 0.4, 0.1, 0.1, 0.1]
    sets = np.array([0b00111, 0b01011, 0b10011, 0, 0, 0, 0])
    tried = for_python(combinations)(changes, sets, np.ones(len(sets), np.float32))
    assert [members for members in tried if members.bit_count() > 1] == [0b11]


@pytest.mark.parametrize("seed", range(6))
def test_a_snp_at_the_far_end_of_a_long_region_is_trained_on(seed):
    """Most of the region's reads do not reach it, so it shows in a small fraction of them."""
    genome = {CONTIG: random_bases(2000, seed)}
    sequence = genome[CONTIG]
    deletion = Variant(CONTIG, 1000, sequence[999:1080], sequence[999], (1, 0))
    reads = sequence_reads(genome, [deletion, snp(genome, CONTIG, 1095)], depth=30, paired=False, seed=seed)
    assert shapes_of(call_reads(sequence, reads)) == [(80, 1), (0, 1)]
