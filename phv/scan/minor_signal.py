"""The changes in a deep pileup that may be minor alleles."""

from collections import Counter

import numpy as np

from phv.base.arrays import Bytes, Flags, Ints, Table
from phv.base.edits import Edit
from phv.base.reads import Reads
from phv.error_model.model import ErrorModel
from phv.error_model.site_likelihoods import mapped_likelihoods
from phv.error_model.site_model import REVERSE
from phv.error_model.site_posteriors import site_posteriors
from phv.error_model.sites import list_sites
from phv.reads.pileup import MISMATCH, Pileup
from phv.scan.long_indels import spelt_gaps

TRIGGER = 0.02  # the posterior of an allele, by the reads as they were mapped
LOWEST_FRACTION = 0.5  # of the one that is asked for; a mapper hides some of an allele's reads
CLIPPED_FRACTION = 0.15  # and of a long indel's reads, those that are clipped at one side are fewer still


def shared_clipped_ends(pileup: Pileup, reads: Reads, min_fraction: float) -> Flags:
    """The events at which enough reads of each strand break off, as those of a long indel do. Junk has one strand."""
    events, is_shared = pileup.events, np.zeros(len(pileup.events), np.bool_)
    clipped = np.flatnonzero(events["kind"] > MISMATCH)
    starts = events["start"][clipped]
    _, places = np.unique(2 * starts + events["kind"][clipped] % 2, return_inverse=True)
    counts = np.bincount(2 * places + reads.reverse[events["read"][clipped]], minlength=2 * len(clipped)).reshape(-1, 2)
    depths = pileup.opened[starts] - pileup.closed[starts]
    is_shared[clipped] = (counts[places] >= np.maximum(CLIPPED_FRACTION * min_fraction * depths, 2)).all(axis=1)
    return is_shared


def find_minors(
    pileup: Pileup, reads: Reads, reference: Bytes, repeats: Ints, model: ErrorModel, ploidy: int, min_fraction: float
) -> tuple[Table, list[Edit]]:
    """An event of each site that may have an allele, and the spellings that enough of its reads have."""
    listed = list_sites(pileup, reads, reference, repeats, LOWEST_FRACTION * min_fraction, for_rates=False)
    sequence = reference.tobytes()
    sites, changes, _ = listed
    expected = site_posteriors(sites, mapped_likelihoods(listed, model, ploidy), model, ploidy)
    enough = np.maximum(LOWEST_FRACTION * min_fraction * sites["depths"][:, : REVERSE + 1].sum(axis=1), 2)
    is_signal = np.append(expected.variant + expected.minor > TRIGGER, False)
    changes = changes.compress(is_signal[changes["site"]])
    changes = changes.take(np.argsort(changes["site"], kind="stable"))
    rows, firsts, counts = np.unique(changes["site"], return_index=True, return_counts=True)
    marked, edits = [], []
    for row, first, count in zip(rows.tolist(), firsts.tolist(), counts.tolist(), strict=True):
        if count >= enough[row]:
            events = pileup.events.take(changes["event"][first : first + count])
            marked.append(changes["event"][first])
            if events[0]["kind"] == MISMATCH:
                edits.append(Edit(int(events[0]["start"]), int(events[0]["end"]), events[0]["context"].tobytes()))
            else:
                spellings = Counter(spelt_gaps(events, reads, sequence)).most_common()
                edits += [edit for rank, (edit, own) in enumerate(spellings) if not rank or own >= enough[row]]
    return pileup.events.take(marked), edits
