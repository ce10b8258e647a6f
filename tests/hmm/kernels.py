"""The HMM's subroutines, given the wrappers that Python needs to call them."""

import numpy as np

from phv.hmm.baum_welch import expect, train
from phv.hmm.forward import forward, log_odds_of, new_matrix
from phv.hmm.lanes import LANES, UNSHIFTED, lay_band, widest_band
from phv.hmm.viterbi import viterbi
from phv_ssw.simd.jit import kernel


@kernel
def forward_log_odds(profile, batches):
    matrix = new_matrix(profile, batches.rows.shape[1], 2, widest_band(batches, UNSHIFTED))
    log_odds = np.empty(len(batches.rows) * LANES)
    for batch in range(len(batches.rows)):
        band = lay_band(batches, batch, UNSHIFTED)
        forward(profile, batches.rows[batch], band, matrix)
        for lane in range(LANES):
            log_odds[batch * LANES + lane] = log_odds_of(matrix, band, lane)
    return log_odds[: len(batches.paths)]


@kernel
def expected_counts(profile, batches, weights):
    counts = np.empty_like(profile.columns)
    expect(profile, batches, UNSHIFTED, weights, counts)
    return counts


@kernel
def train_in_place(profile, batches, weights, rounds):
    train(profile, batches, UNSHIFTED, weights, rounds)


@kernel
def viterbi_paths(profile, batches):
    return viterbi(profile, batches, UNSHIFTED)
