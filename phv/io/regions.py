"""Regions of the reference, as typed (`chr3:1,000-2,000`) and as BED."""

import logging
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from phv.base.errors import PhvError
from phv.io.reference import Reference
from phv.io.text import Line, read_lines

RANGE = re.compile(r"(?P<contig>.+):(?P<first>[0-9][0-9,]{0,24})(-(?P<last>[0-9][0-9,]{0,24})?)?")
MITOCHONDRIA = {"MT": "chrM", "chrM": "MT"}
MAX_NAMES_COMPARED = 5000  # for a suggestion; comparing is slow

log = logging.getLogger(__name__)


class Region(NamedTuple):
    """The bases [start, end) of a contig, counted from 0."""

    contig: str
    start: int
    end: int


class UnknownContigError(PhvError):
    def __init__(self, message: str, region: str = "") -> None:
        super().__init__(message)
        self.region = region  # as it was typed


class ContigNames:
    """Finds the reference's name for a contig, be it written with "chr" or without."""

    def __init__(self, reference: Reference) -> None:
        self.reference = reference
        self.has_told = False

    def find(self, name: str) -> str | None:
        if name in self.reference.lengths:
            return name
        for other in (f"chr{name}", name.removeprefix("chr"), MITOCHONDRIA.get(name, name)):
            if other in self.reference.lengths:
                if not self.has_told:
                    log.info(
                        "%s has no contig %s, so %s is used, and likewise for others", self.reference.name, name, other
                    )
                self.has_told = True
                return other
        return None

    def unknown(self, name: str) -> str:
        names = list(self.reference.lengths)
        return f"{self.reference.name} has no contig {name[:80]!r}; {suggest(name, names)}"


def suggest(name: str, names: list[str]) -> str:
    from difflib import get_close_matches

    by_lower_case = {known.lower(): known for known in names[:MAX_NAMES_COMPARED]}
    if close := get_close_matches(name[:80].lower(), by_lower_case, n=1):
        return f"did you mean {by_lower_case[close[0]]}?"
    return f"choose from {', '.join(names[:3])}{', ...' if len(names) > 3 else ''}"


def parse_region(text: str, names: ContigNames) -> Region:
    """A contig's whole name wins over a range, since names such as HLA-A*01:01 look like both."""
    lengths = names.reference.lengths
    if contig := names.find(text.strip()):
        return Region(contig, 0, lengths[contig])
    parts = RANGE.fullmatch(text.strip())
    if parts is None and text.rpartition(":")[0] in lengths:
        raise PhvError(f"the region {text!r} cannot be read; write it like {text.rpartition(':')[0]}:1,000-2,000")
    if parts is None or not (contig := names.find(parts["contig"])):
        raise UnknownContigError(names.unknown(parts["contig"] if parts else text), text)
    first = int(parts["first"].replace(",", ""))
    last = int(parts["last"].replace(",", "")) if parts["last"] else max(lengths[contig], first)
    if last < first:
        raise PhvError(f"the region {text} ends before it starts; give the smaller position first")
    if first > lengths[contig]:
        raise PhvError(f"the region {text} starts past the end of {contig}, which has {lengths[contig]:,} bases")
    return Region(contig, max(first - 1, 0), min(last, lengths[contig]))


def read_bed(file: str, names: ContigNames) -> Iterator[tuple[Region, Line]]:
    for line in read_lines(file):
        fields = line.fields(3)
        if line.text.split()[0] in ("track", "browser") and fields[0] not in names.reference.lengths:
            continue
        if len(fields) < 3:
            raise line.error("BED needs a contig, a start and an end, with tabs or spaces between them")
        start, end = line.whole_number(fields[1], "the start"), line.whole_number(fields[2], "the end")
        if not (contig := names.find(fields[0])):
            raise line.error(names.unknown(fields[0]))
        length = names.reference.lengths[contig]
        if end < start:
            raise line.error("the region ends before it starts; give the smaller position first")
        if start > length:
            raise line.error(f"the region starts past the end of {contig}, which has {length:,} bases; check the build")
        yield Region(contig, start, min(end, length)), line


def merge_regions(regions: Iterable[Region], reference: Reference) -> list[Region]:
    """The same bases as regions that are apart from each other, in the reference's order."""
    order = {contig: number for number, contig in enumerate(reference.lengths)}
    merged: list[Region] = []
    for region in sorted(regions, key=lambda region: (order[region.contig], region.start)):
        if merged and merged[-1].contig == region.contig and region.start <= merged[-1].end:
            merged[-1] = merged[-1]._replace(end=max(merged[-1].end, region.end))
        elif region.start < region.end:
            merged.append(region)
    return merged
