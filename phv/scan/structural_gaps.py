"""The mapper's gaps of structural size, gathered into alleles. Noisy reads differ in their length and their place."""

from collections.abc import Iterator
from itertools import groupby
from statistics import median_low
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Table, words_of
from phv.base.edits import Edit, spell
from phv.base.motifs import LONGER, SHORTER
from phv.base.reads import Reads
from phv.base.records import BREAKEND, DELETED, INSERTED
from phv.reads.pileup import Pileup
from phv.scan.structural import Sign, allele_log_odds, strand_counts

LONG_GAP = 8  # training finds shorter gaps by itself, but for those at the edge of a contig
NEARBY = 30  # gaps so close are taken for versions of one allele
COPY_WORD, COPY_GAIN = 10, 9  # a copy of a gap goes on while one of its words in ten is the gap's
LENGTH_SCATTER = 0.1  # between the reads of one allele, in order of their lengths
VERSIONS = 2


class Gap(NamedTuple):
    start: int  # the stretch in which a mapper may have put it
    end: int
    edit: Edit  # where this one did
    read: int


class GapAllele(NamedTuple):
    sign: Sign
    versions: list[Edit]  # as its most typical reads spell it


def copied(words: set[bytes], outwards: list[bytes]) -> int:
    """How many bases beside a gap repeat it, errors apart."""
    scores = np.cumsum(np.where([False, *map(words.__contains__, outwards)], COPY_GAIN, -1))
    return (best := int(scores.argmax())) and best + COPY_WORD - 1


def placed_gaps(events: Table, reads: Reads, reference: bytes, least: int, reach: int) -> Iterator[Gap]:
    """A tandem duplication may lie anywhere in its first copy."""
    for kind, read, offset, at, start, end, size in events[
        ["kind", "read", "offset", "position", "start", "end", "size"]
    ].tolist():
        first, stop = reads.base_offsets[read] + offset, at + size * (kind == SHORTER)
        inserted = reads.bases[first : first + size * (kind == LONGER)].tobytes()
        if size >= least:
            words, near = set(words_of(inserted or reference[at:stop], COPY_WORD)), min(size, reach)
            start = min(start, at - copied(words, words_of(reference[max(at - near, 0) : at], COPY_WORD)[::-1]))
            end = max(end, stop + copied(words, words_of(reference[stop : stop + near], COPY_WORD)))
        yield Gap(start, end, Edit(at, stop, inserted), read)


def sites_of(gaps: list[Gap]) -> Iterator[tuple[int, int]]:
    """The stretches in which gaps may begin, joined where they are near."""
    first = last = None
    for start, end, edit, _ in sorted(gaps):
        if last is not None and first is not None and start > last + NEARBY:
            yield first, last
            first = last = None
        first, last = start if first is None else first, max(last or 0, end - (edit.end - edit.start))
    if first is not None and last is not None:
        yield first, last


def growth_of(gaps: list[Gap]) -> int:
    return sum(gap.edit.growth for gap in gaps)


def by_length(gaps_by_read: list[list[Gap]]) -> list[list[list[Gap]]]:
    alleles: list[list[list[Gap]]] = []
    for own in sorted(gaps_by_read, key=growth_of):
        growth = growth_of(own)
        if not alleles or growth - growth_of(alleles[-1][-1]) > max(LENGTH_SCATTER * abs(growth), 2):
            alleles.append([])
        alleles[-1].append(own)
    return alleles


def versions_of(allele: list[list[Gap]], growth: int, reference: bytes) -> list[Edit]:
    """Each over all the stretch that the allele's reads put it in."""
    start, end = min(gap.start for own in allele for gap in own), max(gap.end for own in allele for gap in own)
    spelt = [spell(reference[start:end], [gap.edit.moved(-start) for gap in own]) for own in allele]
    ranked = sorted(dict.fromkeys(spelt), key=lambda new: (-spelt.count(new), abs(len(new) - end + start - growth)))
    return [Edit(start, end, bases) for bases in ranked[:VERSIONS]]


def sign_of(allele: list[list[Gap]], pileup: Pileup, reads: Reads, least: int) -> Sign:
    growth = median_low(map(growth_of, allele))
    start, end = median_low(own[0].start for own in allele), median_low(own[-1].end for own in allele)
    position = median_low(own[0].edit.start for own in allele)
    counts = strand_counts(pileup, reads, np.array([own[0].read for own in allele]), position)
    if growth <= -least:
        return Sign(DELETED, position, position - growth, *counts, growth)
    return Sign(INSERTED if growth >= least else BREAKEND, start, end, *counts, growth)


def gap_alleles(pileup: Pileup, reads: Reads, reference: bytes, ploidy: int, least: int, reach: int) -> list[GapAllele]:
    """Those with a gap of `least` bases or more. A mapper may break one up, so a read's gaps at a site are summed."""
    events = pileup.events.compress(
        (pileup.events["size"] >= min(LONG_GAP, least)) & (pileup.events["kind"] <= SHORTER)
    )
    if not np.any(events["size"] >= least):
        return []
    gaps, found = list(placed_gaps(events, reads, reference, least, reach)), []
    for first, last in sites_of([gap for gap in gaps if abs(gap.edit.growth) >= least]):
        near = np.flatnonzero((events["position"] >= first - NEARBY) & (events["position"] <= last + NEARBY))
        by_read = (list(own) for _, own in groupby((gaps[index] for index in near), lambda gap: gap.read))
        for allele in by_length(list(by_read)):
            if any(abs(gap.edit.growth) >= least for own in allele for gap in own):
                sign = sign_of(allele, pileup, reads, least)
                if len(allele) > 1 or allele_log_odds(1, sign.passing.sum(), ploidy) > 0:
                    found.append(GapAllele(sign, versions_of(allele, sign.growth or 0, reference)))
    return found
