"""Only the regions that the wanted stretches need are refined."""

import pytest

from kit.simulation import random_bases, scatter_variants, sequence_reads, snp
from kit.tiles import CONTIG, learn, make_tile
from phv.base.settings import Settings
from phv.calling.caller import call_tile
from phv.calling.writers import write


def tile_with(genome, variants, **sequencing):
    tile = make_tile(genome[CONTIG], [sequence_reads(genome, variants, **sequencing)])
    return tile, learn(tile)


@pytest.mark.parametrize(
    ("position", "phasing", "refined"),
    [
        (1000, True, [1000, 1250, 1500, 1750]),
        (1500, True, [1000, 1250, 1500, 1750]),
        (1750, True, [1750]),
        (2000, True, [1750, 2000]),
        (1250, False, [1250]),
        (3000, True, []),
    ],
)
def test_heterozygotes_draw_in_their_neighbours_and_homozygotes_do_not(position, phasing, refined):
    genome = {CONTIG: random_bases(4000)}
    genotypes = {1000: (0, 1), 1250: (1, 0), 1500: (0, 1), 1750: (1, 1), 2000: (0, 1)}
    tile, models = tile_with(genome, [snp(genome, CONTIG, *each) for each in genotypes.items()], depth=30, error=0)
    calling = call_tile(tile, models, Settings(phasing=phasing), [(position - 1, position)])
    assert [record.position for record in write(calling).records] == refined


def test_each_stretch_gives_the_records_of_the_whole_tile():
    genome = {CONTIG: random_bases(12_000)}
    tile, models = tile_with(genome, scatter_variants(genome, 200), depth=8, error=0.02)
    whole = write(call_tile(tile, models, Settings())).records
    assert sum(record.calls[0].phase_set is not None for record in whole) > 10
    for record in whole:
        own = write(call_tile(tile, models, Settings(), [(record.position - 1, record.position)])).records
        assert record in own
        assert len(own) < len(whole)
