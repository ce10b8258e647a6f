"""No call is lost, doubled or changed at the edge of an active region or a tile."""

from functools import cache

import pytest

from kit.simulation import Variant, haplotype, random_bases, scatter_variants, sequence_reads, snp
from kit.tiles import CONTIG, call_reads, describe, learn, make_tile
from phv.base.settings import Settings
from phv.calling.caller import call_tile
from phv.calling.writers import write
from phv.tiles.grid import SHORT_READ_GRID

GRID = SHORT_READ_GRID
LENGTH = 2 * GRID.halo + 800  # so that neither tile sees all the reads
MARGIN = 200  # of N, so that the first variants have the same neighbours at any shift
MIDDLE = MARGIN + LENGTH // 2
SPACINGS = {"sparse": (150, 40), "dense": (12, 4)}  # with the longest indel


def shifted(sequence, reads, shift):
    return "N" * shift + sequence, [read._replace(start=read.start + shift) for read in reads]


def shifted_back(record, shift):
    calls = tuple(call._replace(phase_set=call.phase_set and call.phase_set - shift) for call in record.calls)
    return record._replace(position=record.position - shift, calls=calls)


@cache
def sample(density):
    spacing, longest_indel = SPACINGS[density]
    genome = {CONTIG: random_bases(LENGTH, seed=1)}
    reads = sequence_reads(genome, scatter_variants(genome, spacing, 1, longest_indel), depth=16)
    sequence, reads = shifted(genome[CONTIG], reads, MARGIN)
    return sequence, reads, learn(make_tile(sequence, [reads]))


def call_across(density, border, settings):
    """Shift a sample until a tile's border lies `border` bases into it, call both tiles, and shift the calls back."""
    sequence, reads, models = sample(density)
    shift = GRID.size - border
    sequence, reads = shifted(sequence, reads, shift)
    tiles = [
        make_tile(sequence, [reads], extent=(start, start + GRID.size), halo=GRID.halo) for start in (0, GRID.size)
    ]
    return [
        shifted_back(record, shift) for tile in tiles for record in write(call_tile(tile, models, settings)).records
    ]


def telling_borders(records):
    """Before and after the POS of a SNP, an insertion and a deletion, and at the end of each."""
    nearest = sorted(records, key=lambda record: abs(record.position - MIDDLE))
    for sign in (0, 1, -1):
        record = next(r for r in nearest if (len(r.alts[0]) > len(r.ref)) - (len(r.alts[0]) < len(r.ref)) == sign)
        yield from {record.position - 1, record.position, record.position + len(record.ref) - 1}


@pytest.mark.parametrize("density", SPACINGS)
def test_a_tile_border_changes_no_record(density):
    sequence, reads, models = sample(density)
    whole = call_reads(sequence, reads, models=models, phasing=False)
    for border in telling_borders(whole):
        assert call_across(density, border, Settings(phasing=False)) == whole


@pytest.mark.parametrize("density", SPACINGS)
def test_a_tile_border_ends_phase_sets_and_changes_no_genotype(density):
    def unphased(records):
        return [(record.position, record.ref, record.alts, sorted(record.calls[0].genotype)) for record in records]

    sequence, reads, models = sample(density)
    whole = call_reads(sequence, reads, models=models)
    for border in (MIDDLE - 37, MIDDLE, MIDDLE + 101):
        records = call_across(density, border, Settings())
        assert unphased(records) == unphased(whole)
        sides = {
            (record.position > border, start > border) for record in records if (start := record.calls[0].phase_set)
        }
        assert sides == {(False, False), (True, True)}


def spelt(sequence, variants):
    return "".join(base for base, _ in haplotype(sequence, variants))


@pytest.mark.parametrize("genotype", [(0, 1), (1, 1)], ids=["het", "hom"])
@pytest.mark.parametrize("deleted", [0, 1, 6])
def test_a_snp_at_any_distance_after_another_variant(deleted, genotype):
    """The two share an active region, then a flank, then nothing."""
    sequence = random_bases(150, seed=2) + "CTAGTCA" + random_bases(150, seed=3)
    first = Variant(CONTIG, 151, sequence[150 : 151 + deleted], "C" if deleted else "G", genotype)
    for position in range(161, 195):
        variants = [first, snp({CONTIG: sequence}, CONTIG, position, genotype)]
        reads = sequence_reads({CONTIG: sequence}, variants, depth=30, paired=False, error=0, seed=position)
        expected = [f"{variant.position} {variant.ref}>{variant.alt} {genotype[0]}/1" for variant in variants]
        assert describe(call_reads(sequence, reads, phasing=False)) == expected


@pytest.mark.parametrize("spacing", [5, 8, 12, 20])
def test_a_chain_of_variants_longer_than_any_region_spells_its_haplotype(spacing):
    genome = {CONTIG: random_bases(1500, seed=spacing)}
    scattered = scatter_variants(genome, spacing, seed=spacing, longest_indel=spacing // 4)
    variants = [variant._replace(genotype=(1, 1)) for variant in scattered if 100 < variant.position < 1400]
    records = call_reads(genome[CONTIG], sequence_reads(genome, variants, depth=20))
    assert {record.calls[0].genotype for record in records} == {(1, 1)}
    called = [Variant(CONTIG, record.position, record.ref, *record.alts) for record in records]
    assert spelt(genome[CONTIG], called) == spelt(genome[CONTIG], variants)
