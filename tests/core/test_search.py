"""Haplotypes that no training offers outright, which the search must put together."""

import pytest

from core.drawing import call_drawn
from core.sequencers import without_gaps
from core.tiles import CONTIG, call_reads
from simulation import Variant, random_bases, sequence_reads, snp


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
    found = [(len(record.ref) - len(record.alts[0]), sum(record.calls[0].genotype)) for record in records]
    assert found == [(0, 2)] * 4 + [(57, 1)] + [(0, 2)] * 3
