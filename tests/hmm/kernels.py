"""The HMM's subroutines, given the wrappers that Python needs to call them."""

import numpy as np

from phv.hmm.baum_welch import expect, train
from phv.hmm.forward import ALL_CELLS, forward, log_odds_of, new_matrix, new_trellis
from phv.hmm.lanes import LANES, UNSHIFTED, lay_band, widest_band
from phv.hmm.viterbi import viterbi
from phv_ssw.simd.jit import kernel


@kernel
def forward_log_odds(profile, batches):
    matrix = new_matrix(profile, batches.rows.shape[1], 2, widest_band(batches, UNSHIFTED))
    spans = new_trellis(profile, batches, UNSHIFTED, ALL_CELLS).spans
    log_odds = np.empty(len(batches.rows) * LANES)
    for batch in range(len(batches.rows)):
        band = lay_band(batches, batch, UNSHIFTED)
        forward(profile, batches.rows[batch], band, spans[batch], matrix)
        for lane in range(LANES):
            log_odds[batch * LANES + lane] = log_odds_of(matrix, band, lane)
    return log_odds[: len(batches.paths)]


@kernel
def expected_counts(profile, batches, weights):
    counts = np.empty_like(profile.columns)
    expect(profile, new_trellis(profile, batches, UNSHIFTED, ALL_CELLS), weights, 0.0, counts)
    return counts


@kernel
def train_in_place(profile, batches, weights, rounds):
    train(profile, new_trellis(profile, batches, UNSHIFTED, ALL_CELLS), weights, rounds, 0.0)


@kernel
def trained(profile, batches, weights, least, most_cells):
    """The counts after four rounds, the likeliest paths, and the cells that are left."""
    trellis = new_trellis(profile, batches, UNSHIFTED, most_cells)
    return train(profile, trellis, weights, 4, least), viterbi(profile, trellis), trellis.spans


@kernel
def viterbi_paths(profile, batches):
    return viterbi(profile, new_trellis(profile, batches, UNSHIFTED, ALL_CELLS))
