"""A band leaves out only the diagonals that a gap shared by read and haplotype would have needed."""

import numpy as np
import pytest

from kit.sequencers import Sequencer
from kit.simulation import Variant, random_bases
from kit.tiles import CONTIG, learn, make_tile
from phv.base.settings import Settings
from phv.calling.caller import call_tile
from phv.hmm.lanes import lay_band
from phv.likelihoods.read_likelihoods import pack, segment_log_odds
from phv.likelihoods.sample_reads import SampleReads


@pytest.mark.parametrize("growth", [-60, -25, 25, 60])
def test_reads_fit_their_own_haplotype_as_well_in_the_narrow_band(growth):
    sequence = random_bases(3000, 1)
    old, new = sequence[1499 : 1500 + max(-growth, 0)], sequence[1499] + random_bases(max(growth, 0), 2)
    variants = [Variant(CONTIG, 1500, old, new, (1, 1))]
    tile = make_tile(
        sequence, [Sequencer({30: 0.002}, 0.002, 0.002).sequence(sequence, variants, 20, length=1000, seed=1)]
    )
    (model,) = learn(tile)
    calling = call_tile(tile, [model], Settings())
    (locus,) = [each for each in calling.loci if each.samples[0].posterior.called]
    haplotype = locus.haplotypes[locus.samples[0].called[0]]
    (narrow,) = SampleReads(calling.regions[locus.region], 0).batches
    wide = narrow._replace(paths=narrow.paths * [1, 1, 0])

    widths = [
        min(lay_band.py_func(each, batch, haplotype.shifts).width for batch in range(2)) for each in (narrow, wide)
    ]
    assert widths[0] < 20 < 2 * abs(growth) < widths[1]
    fits = [segment_log_odds(*pack([haplotype]), each, model) for each in (narrow, wide)]
    np.testing.assert_allclose(*fits, atol=0.01)
