"""Which haplotype each molecule of a contig is from, as HP and PS on its records."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from phv.base.arrays import Ints, Table
from phv.phasing.within_tile import MIN_TAG_LOG_ODDS

TAG_REACH = 2000  # a record further from where its molecule was phased is a piece from elsewhere, and gets no tags

# Sorted by molecule. One whose pieces lie far apart has a row for each.
TAG = np.dtype(
    [("molecule", np.int64), ("start", np.int64), ("end", np.int64), ("phase_set", np.int32), ("haplotype", np.int32)]
)
NO_TAGS = np.empty(0, TAG)


def run_starts(*keys: Ints) -> Ints:
    """Where any of the keys changes."""
    return np.flatnonzero(np.r_[True, np.any([key[1:] != key[:-1] for key in keys], axis=0)])


def tags_of(loci: Iterable[tuple[int, int, Table]]) -> Table:
    """Each locus gives its phase set, its sign in that, and its votes. A piece goes by the set that says most of it."""
    if not (own := [locus for locus in loci if len(locus[2])]):
        return NO_TAGS
    names, signs, tables = zip(*own, strict=True)
    votes, sizes = np.concatenate(tables), [len(table) for table in tables]
    votes["log_odds"] *= np.repeat(signs, sizes)
    order = np.lexsort((votes["start"], votes["molecule"]))
    votes, sets = votes[order], np.repeat(names, sizes)[order]

    firsts = run_starts(votes["molecule"], np.r_[0, np.cumsum(votes["start"][1:] > votes["end"][:-1] + TAG_REACH)])
    tags = np.empty(len(firsts), TAG)
    tags["molecule"], tags["start"] = votes["molecule"][firsts], votes["start"][firsts]
    tags["end"] = np.maximum.reduceat(votes["end"], firsts)

    pieces = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(votes)))
    order = np.lexsort((sets, pieces))
    firsts = run_starts(pieces, sets[order])
    log_odds = np.add.reduceat(votes["log_odds"][order], firsts)
    best = np.lexsort((-np.abs(log_odds), pieces[firsts]))[run_starts(pieces[firsts])]
    tags["phase_set"], tags["haplotype"] = sets[order][firsts][best], np.where(log_odds[best] > 0, 1, 2)
    return tags[np.abs(log_odds[best]) >= MIN_TAG_LOG_ODDS]


def apply_tags(tags: Table, keys: Ints, reads: Sequence[Any], molecules: Ints) -> None:
    """`keys` are the molecules of the tags. The tags of an earlier phasing go, since they would not fit."""
    firsts, stops = (np.searchsorted(keys, molecules, side).tolist() for side in ("left", "right"))
    for read, first, stop in zip(reads, firsts, stops, strict=True):
        read.set_tag("HP", None)
        read.set_tag("PS", None)
        for _, start, end, phase_set, haplotype in tags[first:stop].tolist() if first < stop else ():
            if (
                start - TAG_REACH < (read.reference_end or read.reference_start)
                and read.reference_start < end + TAG_REACH
            ):
                read.set_tag("HP", haplotype, "i")
                read.set_tag("PS", phase_set, "i")
