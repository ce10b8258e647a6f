"""Who is called: the samples, their sexes and ploidies, and how they are related."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

from phv.base.errors import PhvError
from phv.base.options import RunOptions
from phv.base.pedigree import Family, Mating, Pedigree
from phv.io.regions import ContigNames, suggest
from phv.io.text import Line, read_lines
from phv.samples.pedigree import (
    FEMALE,
    MALE,
    PED_COLUMNS,
    in_families,
    parse_relatives,
    ped_rows,
    read_pedigree,
    telling_matings,
)
from phv.samples.ploidy import Listing, Ploidies, choose_table, parse_ploidy, settle_ploidies, usual_name

UNLISTED = Listing(None, None, None)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class People:
    samples: tuple[str, ...]
    ploidies: Ploidies  # of the samples, and then of their parents that were not sequenced
    families: tuple[Family, ...] = ()
    sexes: tuple[str | None, ...] = ()  # of the samples, as they were stated

    def ploidies_at(self, contig: str, position: int) -> tuple[int, ...]:
        return self.ploidies.at(contig, position)[: len(self.samples)]

    def pedigree_at(self, contig: str, position: int) -> Pedigree | None:
        return Pedigree(self.families, self.ploidies.at(contig, position)) if self.families else None

    def parents_and_children(self) -> Iterator[tuple[int, int]]:
        """The pairs of which both are samples."""
        for father, mother, children in (mating for family in self.families for mating in family):
            pairs = ((parent, child) for child in children for parent in (father, mother))
            yield from (pair for pair in pairs if max(pair) < len(self.samples))


def parse_listing(line: Line, known: Sequence[str]) -> tuple[str, Listing]:
    """A name, and perhaps a sex or a ploidy."""
    name, *rest = [line.text] if line.text in known else line.fields(2)
    if name not in known:
        raise line.error(f"the inputs have no sample {name[:80]!r}; {suggest(name, list(known))}")
    if len(rest) > 1:
        raise line.error("give a sample and at most its sex or its ploidy, or the columns of a PED file")
    if rest and rest[0].lstrip("+-")[:1].isdigit():
        return name, Listing(None, parse_ploidy(rest[0], line), line)
    return name, Listing(usual_name(rest[0]) if rest else None, None, line)


def read_samples_file(file: str, known: Sequence[str]) -> dict[str, Listing]:
    """A PED file may serve a whole cohort, so it may list people who are not there."""
    rows, names = ped_rows(read_lines(file)), set(known)
    if not rows:
        raise PhvError(f"{file} lists no samples; give a line for each")
    is_ped = [
        names.isdisjoint((line.text, line.text.rpartition("\t")[0])) and len(fields) >= PED_COLUMNS
        for line, fields in rows
    ]
    relatives = parse_relatives(compress(rows, is_ped), names)
    listed = [(name, Listing(each.sex, None, each.line)) for name, each in relatives.items() if name in known]
    listed += [parse_listing(line, known) for (line, _), own in zip(rows, is_ped, strict=True) if not own]
    if absent := [name for name in relatives if name not in known]:
        if not listed:
            first, _ = rows[0]
            raise first.error(f"the inputs have no sample {absent[0][:80]!r}; {suggest(absent[0], list(known))}")
        log.warning("%s lists %d who are not among the samples, such as %.80s", file, len(absent), absent[0])
    listings: dict[str, Listing] = {}
    for name, listing in listed:
        if name in listings and listing.line:
            raise listing.line.error(f"{name} is listed twice; remove one of its lines")
        listings[name] = listing
    return listings


def choose_samples(asked: Sequence[str] | None, listings: Mapping[str, Listing], found: list[str]) -> tuple[str, ...]:
    if asked is None:
        return tuple(listings or found)
    if not asked:
        raise PhvError("the list of samples is empty; name one, or leave --samples out")
    for name in asked:
        if name not in found:
            raise PhvError(f"the inputs have no sample {name!r}; {suggest(name, found)}")
    return tuple(dict.fromkeys(asked))


def relate(file: str, people: dict[str, Listing]) -> tuple[Family, ...]:
    """The families of a pedigree. It adds sexes to `people`, and the parents that were not sequenced."""
    relatives, samples = read_pedigree(file, people), list(people)
    if relatives.keys().isdisjoint(samples):
        raise PhvError(f"{file} names none of the samples, such as {samples[0]}; their names go in its second column")
    for name, (sex, fixed, _) in people.items():
        if (relative := relatives.get(name)) and relative.sex:
            if {sex, relative.sex} == {MALE, FEMALE}:
                raise relative.line.error(f"{name} has the other sex in --samples-file; make the two agree")
            people[name] = Listing(sex or relative.sex, fixed, people[name].line)
    matings = telling_matings(relatives, samples)
    for father, mother in matings:
        people.setdefault(father, Listing(MALE, None, None))
        people.setdefault(mother, Listing(FEMALE, None, None))
    if not matings:
        log.warning("%s relates none of the samples to another", file)
    elif strangers := [name for name in samples if name not in relatives]:
        log.warning(
            "%s lacks %d of the samples, such as %s; they count as unrelated", file, len(strangers), strangers[0]
        )
    numbers = {name: number for number, name in enumerate(people)}
    return in_families(
        Mating(numbers[father], numbers[mother], tuple(sorted(numbers[child] for child in children)))
        for (father, mother), children in matings.items()
    )


def settle_people(options: RunOptions, found: list[str], ploidy: int, names: ContigNames) -> People:
    """`found` are the samples of the inputs, and `ploidy` holds where the files set none."""
    listings = read_samples_file(options.samples_file, found) if options.samples_file else {}
    samples = choose_samples(options.samples, listings, found)
    people = {name: listings.get(name, UNLISTED) for name in samples}
    if not (options.ploidy_file or options.build or options.pedigree) and any(each.sex for each in people.values()):
        log.warning("the samples' sexes have no effect without --ploidy-file, or a build for --ploidy")
    families = relate(options.pedigree, people) if options.pedigree else ()
    ploidies = settle_ploidies(list(people.values()), len(samples), ploidy, choose_table(options, names))
    if families and ploidies.highest > 2:
        raise PhvError(f"--pedigree is for ploidies up to 2, not {ploidies.highest}")
    return People(samples, ploidies, families, tuple(people[name].sex for name in samples))
