"""The scan of a tile: from every read set's pileup to the active regions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Flags, Ints, Table
from phv.base.edits import Edit
from phv.base.error_model import ErrorModel
from phv.base.reads import Reads
from phv.base.repeats import find_tracts
from phv.base.settings import Settings
from phv.base.tile import Tile
from phv.scan.active_regions import ActiveRegion, find_regions, mark_events, mark_long_indels
from phv.scan.long_indels import find_long_indels
from phv.scan.pileup import pile_up
from phv.scan.read_notes import take_notes
from phv.scan.signal import find_signal, mark_illegible_tracts


class Scan(NamedTuple):
    regions: list[ActiveRegion]
    marks: Flags  # by read set and position: where it has signal
    notes: dict[int, Table]  # on the reads of each read set


def scan_reads(
    reads: Reads, reference: Bytes, tracts: Ints, model: ErrorModel, ploidy: int, settings: Settings
) -> tuple[Flags, list[Edit], Table]:
    """Where one read set has signal, its long-indel candidates, and notes on its reads."""
    pileup, marks = pile_up(reads, reference), np.zeros(len(reference), np.bool_)
    is_signal = find_signal(pileup, model, ploidy, settings.max_gap)
    signal, notes = (
        pileup.events.compress(is_signal),
        take_notes(reads, pileup.events, is_signal, model, len(reference)),
    )
    long_indels = find_long_indels(signal, reads, reference, model, settings)
    mark_events(marks, signal)
    mark_illegible_tracts(marks, tracts, model)
    mark_long_indels(marks, long_indels)
    return marks, long_indels, notes


def scan_tile(tile: Tile, models: Sequence[ErrorModel], settings: Settings) -> Scan:
    marks = np.zeros((len(tile.read_sets), len(tile.reference)), np.bool_)
    tracts, long_indels, notes = find_tracts(tile.reference), [], {}
    for number in tile.called_read_sets:
        if len(tile.reads[number].start):
            ploidy = tile.ploidies[tile.read_sets[number].sample]
            marks[number], own, notes[number] = scan_reads(
                tile.reads[number], tile.reference, tracts, models[number], ploidy, settings
            )
            long_indels += own
    return Scan(find_regions(np.logical_or.reduce(marks), tracts, long_indels), marks, notes)
