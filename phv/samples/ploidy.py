"""How many copies each sample has at each position, from the files and the builds that bcftools takes."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from phv.base.errors import PhvError
from phv.base.options import MAX_PLOIDY, RunOptions
from phv.io.reference import Reference
from phv.io.regions import ContigNames
from phv.io.text import Line, read_lines
from phv.samples.builds import BUILDS, MITOCHONDRION_NAMES, X_NAMES, Y_NAMES, misfit, present
from phv.samples.pedigree import FEMALE, MALE, SEXES

ANY = "*"
ASSUMED_SEX = FEMALE  # as in bcftools

log = logging.getLogger(__name__)


class Rule(NamedTuple):
    start: int
    end: int
    sex: str
    ploidy: int


class Table(NamedTuple):
    """What a ploidy file or a build says."""

    source: str
    defaults: dict[str, int]  # by sex
    rules: dict[str, list[Rule]]  # by contig
    sexes: set[str]


class Listing(NamedTuple):
    """What a file says of a sample."""

    sex: str | None
    ploidy: int | None
    line: Line | None


@dataclass(frozen=True)
class Ploidies:
    usual: tuple[int, ...]  # for each sample
    sexes: tuple[str | None, ...]  # None for a sample whose ploidy is the same everywhere
    rules: dict[str, list[Rule]] = field(default_factory=dict)  # by contig; the last that applies wins

    @property
    def highest(self) -> int:
        return max([*self.usual, *(rule.ploidy for rules in self.rules.values() for rule in rules)])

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

    def haploid_in_males(self, contig: str, length: int) -> tuple[tuple[int, int], ...]:
        male = replace(self, usual=(2,), sexes=(MALE,))
        return tuple((start, end) for start, end, ploidies in male.stretches(contig, 0, length) if ploidies == (1,))


def usual_name(sex: str) -> str:
    return SEXES.get(sex.lower(), sex)


def parse_ploidy(text: str, line: Line) -> int:
    ploidy = line.whole_number(text, "the ploidy")
    if ploidy > MAX_PLOIDY:
        raise line.error(f"the ploidy must be from 0 to {MAX_PLOIDY}, not {ploidy}")
    return ploidy


def read_ploidy_file(file: str, names: ContigNames) -> Table:
    """Lines of CHROM, FROM, TO, SEX and PLOIDY."""
    defaults: dict[str, int] = {}
    rules: dict[str, list[Rule]] = {}
    sexes, absent = set(), []
    for line in read_lines(file):
        if len(fields := line.fields(5)) != 5:
            raise line.error("give five columns with tabs or spaces between them: CHROM, FROM, TO, SEX and PLOIDY")
        name, sex, ploidy = fields[0], usual_name(fields[3]), parse_ploidy(fields[4], line)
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
    return Table(file, defaults, rules, sexes)


def table_of_build(name: str, reference: Reference) -> Table:
    """The mitochondrion may have any length, as hg19 has another than GRCh37."""
    build, lengths = BUILDS[name], reference.lengths
    if wrong := misfit(build, lengths):
        cure = next((f"--ploidy {other}" for other in BUILDS if not misfit(BUILDS[other], lengths)), "a --ploidy-file")
        raise PhvError(
            f"{wrong[0]} has {lengths[wrong[0]]:,} bases in {reference.name} but {wrong[1]:,} in {name}; give {cure}"
        )
    if not present(X_NAMES, lengths):
        log.warning(
            "%s has no contig X or chrX for --ploidy %s; other names need a --ploidy-file", reference.name, name
        )
    rules = {x: [Rule(*stretch, MALE, 1) for stretch in build.haploid_x] for x in present(X_NAMES, lengths)}
    rules |= {y: [Rule(0, lengths[y], MALE, 1), Rule(0, lengths[y], FEMALE, 0)] for y in present(Y_NAMES, lengths)}
    rules |= {contig: [Rule(0, lengths[contig], ANY, 1)] for contig in present(MITOCHONDRION_NAMES, lengths)}
    return Table(name, {}, rules, {MALE, FEMALE})


def choose_table(options: RunOptions, names: ContigNames) -> Table:
    if options.build:
        return table_of_build(options.build, names.reference)
    return read_ploidy_file(options.ploidy_file, names) if options.ploidy_file else Table("", {}, {}, set())


def settle_ploidies(listings: Sequence[Listing], samples: int, ploidy: int, table: Table) -> Ploidies:
    """`listings` are of so many samples, and then of their parents that were not sequenced."""
    source, defaults, rules, known = table
    for sex, _, line in listings:
        if line and sex is not None and sex not in known | {MALE, FEMALE}:
            raise line.error(f"the sex {sex[:40]!r} is not in the ploidy file; write M, F or one that is")
    sexes = [None if fixed is not None else sex or ASSUMED_SEX for sex, fixed, _ in listings]
    usual = [
        defaults.get(sex or ASSUMED_SEX, defaults.get(ANY, ploidy)) if fixed is None else fixed
        for sex, fixed, _ in listings
    ]
    unsexed = sum(sex is None and fixed is None for sex, fixed, _ in listings[:samples])
    if unsexed and known - {ANY, ASSUMED_SEX}:
        log.warning(
            "samples with no sex in --samples-file or --pedigree are taken as %s: %d of them", ASSUMED_SEX, unsexed
        )
    for sex in sorted({sex for sex, *_ in listings[:samples] if sex} - known) if known - {ANY} else ():
        log.warning("%s has no line for the sex %s, whose samples keep the usual ploidy", source, sex)
    return Ploidies(tuple(usual), tuple(sexes), rules)
