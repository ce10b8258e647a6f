"""How many copies each sample has of each place, from the files that bcftools takes."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from phv.base.errors import PhvError
from phv.base.options import MAX_PLOIDY
from phv.io.regions import ContigNames, suggest
from phv.io.text import Line, read_lines

ANY = "*"
ASSUMED_SEX = "F"  # as in bcftools
PED_COLUMNS = 6
PED_SEXES = {"1": "M", "2": "F"}

log = logging.getLogger(__name__)


class Rule(NamedTuple):
    start: int
    end: int
    sex: str
    ploidy: int


class Listing(NamedTuple):
    """A line of a samples file."""

    sex: str | None
    ploidy: int | None
    line: Line


@dataclass(frozen=True)
class Ploidies:
    usual: tuple[int, ...]  # for each sample
    sexes: tuple[str | None, ...]  # None for a sample whose ploidy is the same everywhere
    rules: dict[str, list[Rule]] = field(default_factory=dict)  # by contig; the last that applies wins

    def at(self, contig: str, position: int) -> tuple[int, ...]:
        ploidies = list(self.usual)
        for rule in self.rules.get(contig, ()):
            if rule.start <= position < rule.end:
                for sample, sex in enumerate(self.sexes):
                    if sex is not None and rule.sex in (sex, ANY):
                        ploidies[sample] = rule.ploidy
        return tuple(ploidies)

    def stretches(self, contig: str, start: int, end: int) -> Iterator[tuple[int, int, tuple[int, ...]]]:
        """Cut [start, end) wherever some sample's ploidy changes."""
        edges = {edge for rule in self.rules.get(contig, ()) for edge in rule[:2] if start < edge < end}
        changes = [edge for edge in sorted(edges) if self.at(contig, edge - 1) != self.at(contig, edge)]
        for left, right in pairwise([start, *changes, end]):
            yield left, right, self.at(contig, left)


def read_samples_file(file: str, known: Sequence[str]) -> dict[str, Listing]:
    """Lines of a name and perhaps a sex or a ploidy, or those of a PED file."""
    listings: dict[str, Listing] = {}
    for line in read_lines(file):
        fields = [line.text] if line.text in known else line.fields(2)
        if len(fields) >= PED_COLUMNS:
            fields = [fields[1], PED_SEXES[fields[4]]] if fields[4] in PED_SEXES else [fields[1]]
        name, *rest = fields
        if name not in known:
            raise line.error(f"the alignments have no sample {name[:80]!r}; {suggest(name, list(known))}")
        if name in listings:
            raise line.error(f"{name} is listed twice; remove one of its lines")
        if len(rest) > 1:
            raise line.error("give a sample and at most its sex or its ploidy, or the six columns of a PED file")
        if rest and rest[0].lstrip("+-")[:1].isdigit():
            listings[name] = Listing(None, parse_ploidy(rest[0], line), line)
        else:
            listings[name] = Listing(rest[0] if rest else None, None, line)
    if not listings:
        raise PhvError(f"{file} lists no samples; give a line for each")
    return listings


def parse_ploidy(text: str, line: Line) -> int:
    ploidy = line.whole_number(text, "the ploidy")
    if ploidy > MAX_PLOIDY:
        raise line.error(f"the ploidy must be from 0 to {MAX_PLOIDY}, not {ploidy}")
    return ploidy


def read_ploidy_file(file: str, names: ContigNames) -> tuple[dict[str, int], dict[str, list[Rule]], set[str]]:
    """Lines of CHROM, FROM, TO, SEX and PLOIDY. Returns each sex's default, each contig's rules, and the sexes."""
    defaults: dict[str, int] = {}
    rules: dict[str, list[Rule]] = {}
    sexes, absent = set(), []
    for line in read_lines(file):
        if len(fields := line.fields(5)) != 5:
            raise line.error("give five columns with tabs or spaces between them: CHROM, FROM, TO, SEX and PLOIDY")
        name, sex, ploidy = fields[0], fields[3], parse_ploidy(fields[4], line)
        sexes.add(sex)
        if name == ANY:
            defaults[sex] = ploidy
            continue
        first, last = line.whole_number(fields[1], "FROM"), line.whole_number(fields[2], "TO")
        if last < first:
            raise line.error("the region ends before it starts; give the smaller position first")
        if contig := names.find(name):
            rules.setdefault(contig, []).append(Rule(first - 1, last, sex, ploidy))
        else:
            absent.append(name)  # such files often serve several references
    if not sexes:
        raise PhvError(f"{file} is empty; give lines of CHROM, FROM, TO, SEX and PLOIDY")
    if absent:
        log.warning("%s: ignoring contigs that the reference lacks: %.80s", file, ", ".join(dict.fromkeys(absent)))
    return defaults, rules, sexes


def settle_ploidies(listings: Sequence[Listing | None], ploidy: int, file: str | None, names: ContigNames) -> Ploidies:
    """`listings` has each sample's line of the samples file, if there is one."""
    defaults, rules, known = read_ploidy_file(file, names) if file else ({}, {}, set())
    usual, sexes, unsexed = [], [], 0
    for listing in listings:
        sex, fixed = listing[:2] if listing else (None, None)
        if listing and sex is not None and sex not in known | set(PED_SEXES.values()):
            raise listing.line.error(f"the sex {sex[:40]!r} is not in the ploidy file; write M, F or one that is")
        unsexed += sex is None and fixed is None
        sexes.append(None if fixed is not None else sex or ASSUMED_SEX)
        usual.append(fixed if fixed is not None else defaults.get(sex or ASSUMED_SEX, defaults.get(ANY, ploidy)))
    if unsexed and known - {ANY, ASSUMED_SEX}:
        log.warning("samples with no sex in --samples-file are taken as %s: %d of them", ASSUMED_SEX, unsexed)
    if not file and any(listing and listing.sex for listing in listings):
        log.warning("the samples' sexes have no effect without --ploidy-file")
    return Ploidies(tuple(usual), tuple(sexes), rules)
