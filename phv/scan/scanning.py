"""The scan of a tile: from every read set's pileup to the active regions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Flags, Ints, Table
from phv.base.edits import Edit
from phv.base.reads import Reads
from phv.base.repeats import find_repeats
from phv.base.settings import Settings
from phv.base.tile import Tile
from phv.error_model.model import ErrorModel
from phv.reads.pileup import MISMATCH, pile_up
from phv.scan.active_regions import ActiveRegion, find_regions, mark_events, mark_long_indels
from phv.scan.breakpoints import Breakpoint
from phv.scan.junctions import junction_signs
from phv.scan.long_indels import find_long_indels
from phv.scan.minor_signal import find_minors, shared_clipped_ends
from phv.scan.read_notes import clip_kinds_of, take_notes
from phv.scan.replaced_blocks import replaced_blocks
from phv.scan.signal import find_signal, mark_error_prone_repeats
from phv.scan.structural import STRUCTURAL, Sign, is_allele
from phv.scan.structural_gaps import LONG_GAP, gap_alleles


class ReadSetScan(NamedTuple):
    notes: Table  # on its reads
    breakpoints: list[Breakpoint]
    signs: list[Sign]  # of structural alleles


class Scan(NamedTuple):
    regions: list[ActiveRegion]
    marks: Flags  # by read set and position: where it has signal
    read_sets: dict[int, ReadSetScan]
    minors: list[Edit]  # changes that may be minor alleles, in order, if those are wanted


def scan_reads(
    reads: Reads, reference: Bytes, repeats: Ints, model: ErrorModel, ploidy: int, settings: Settings
) -> tuple[Flags, list[Edit], ReadSetScan, list[Edit]]:
    """Where one read set has signal, its long-indel candidates, notes on its reads, and its possible minor alleles."""
    pileup, marks = pile_up(reads, reference), np.zeros(len(reference), np.bool_)
    sequence, structural = reference.tobytes(), min(STRUCTURAL, settings.max_indel + 1)
    is_signal = find_signal(pileup, model, ploidy, structural)
    hints = signal = pileup.events.compress(is_signal)
    if settings.min_fraction:
        hints = pileup.events.compress(is_signal | shared_clipped_ends(pileup, reads, settings.min_fraction))
    long_indels, breakpoints = find_long_indels(hints, reads, reference, model, settings)
    alleles = gap_alleles(pileup, reads, sequence, ploidy, structural, settings.max_gap)
    long_indels += [gap for each in alleles for gap in each.versions if abs(gap.growth) <= settings.max_gap]
    signs = [
        *(each.sign for each in alleles),
        *junction_signs(pileup, reads, sequence, model, ploidy),
        *replaced_blocks(pileup, reads, model, ploidy),
    ]
    minors: list[Edit] = []
    if settings.min_fraction:
        events, minors = find_minors(pileup, reads, reference, repeats, model, ploidy, settings.min_fraction)
        mark_events(marks, events)
        long_indels += [edit for edit in minors if LONG_GAP <= abs(edit.growth) <= settings.max_gap]
        is_signal |= (pileup.events["kind"] == MISMATCH) & np.isin(pileup.events["start"], events["start"])
    notes = take_notes(reads, pileup.events, is_signal, clip_kinds_of(signal, breakpoints, len(reference)), model)
    mark_events(marks, signal)
    mark_error_prone_repeats(marks, repeats, model)
    mark_long_indels(marks, long_indels)
    return (
        marks,
        long_indels,
        ReadSetScan(notes, breakpoints, [each for each in signs if is_allele(each, ploidy)]),
        minors,
    )


def scan_tile(tile: Tile, models: Sequence[ErrorModel], settings: Settings) -> Scan:
    marks = np.zeros((len(tile.read_sets), len(tile.reference)), np.bool_)
    repeats, long_indels, read_sets, minors = find_repeats(tile.reference), [], {}, set[Edit]()
    for number in tile.called_read_sets:
        if len(tile.reads[number].start):
            sample = tile.read_sets[number].sample
            marks[number], own, read_sets[number], own_minors = scan_reads(
                tile.reads[number],
                tile.reference,
                repeats,
                models[number],
                tile.ploidies[sample],
                settings.of_sample(sample),
            )
            long_indels += own
            minors.update(own_minors)
    regions = find_regions(np.logical_or.reduce(marks), repeats, long_indels, settings.max_gap)
    return Scan(regions, marks, read_sets, sorted(minors))
