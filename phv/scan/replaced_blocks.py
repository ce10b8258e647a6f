"""Blocks that a sample has replaced, where a mapper has aligned long reads through them all the same."""

from collections.abc import Iterator

import numpy as np

from phv.base.reads import Reads
from phv.base.records import BREAKEND
from phv.error_model.model import ErrorModel
from phv.reads.pileup import MISMATCH, Pileup
from phv.scan.structural import MIN_LOG_ODDS, STRUCTURAL, Sign, allele_log_odds, depths_across, strand_counts

# Unrelated sequences, once aligned, have a mismatch or a gap at four bases in ten. Related ones have far fewer.
UNRELATED_DENSITY = 0.28
DIFFERENCES = 20  # in a row, that must lie so densely


def replaced_blocks(pileup: Pileup, reads: Reads, model: ErrorModel, ploidy: int) -> Iterator[Sign]:
    is_aligned = pileup.events["kind"] <= MISMATCH
    owners, positions = pileup.events["read"][is_aligned], pileup.events["position"][is_aligned]
    spans = positions[DIFFERENCES:] - positions[:-DIFFERENCES]
    is_dense = spans < DIFFERENCES / (UNRELATED_DENSITY + model.noise / 2)
    dense = np.flatnonzero(is_dense & (owners[DIFFERENCES:] == owners[:-DIFFERENCES]))
    if not len(dense):
        return
    owners, starts, ends = owners[dense], positions[dense], positions[dense + DIFFERENCES] + 1
    # A read counts once at a base, and goes on through the bases that match by chance.
    is_first = np.append(True, (owners[1:] != owners[:-1]) | (starts[1:] > ends[:-1] + STRUCTURAL))
    owners, starts, ends = owners[is_first], starts[is_first], ends[np.append(is_first[1:], True)]
    opened, closed = (np.bincount(each, minlength=len(pileup.opened) + 1) for each in (starts, ends))
    showing = np.cumsum(opened - closed)
    shown = np.flatnonzero(showing)
    passing = np.maximum(depths_across(pileup, shown).sum(axis=1) - showing[shown], 0)
    shown = shown[allele_log_odds(showing[shown], passing, ploidy) > MIN_LOG_ODDS]
    for block in np.split(shown, np.flatnonzero(np.diff(shown) > STRUCTURAL) + 1) if len(shown) else ():
        if block[-1] - block[0] >= STRUCTURAL:
            peak = int(block[showing[block].argmax()])
            counts = strand_counts(pileup, reads, owners[(starts <= peak) & (peak < ends)], peak)
            yield Sign(BREAKEND, int(block[0]), int(block[-1]) + 1, *counts)
