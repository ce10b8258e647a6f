"""PED files, as PLINK defines them and as people write them."""

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from phv.base.errors import PhvError
from phv.base.pedigree import Family, Mating
from phv.io.text import Line, read_lines

PED_COLUMNS = 5  # family, person, father, mother and sex. Any more are ignored.
MALE, FEMALE = "M", "F"
SEXES = dict.fromkeys(("1", "1.0", "m", "male"), MALE) | dict.fromkeys(("2", "2.0", "f", "female"), FEMALE)
UNKNOWN = {"", "0", "0.0", ".", "-", "-9", "na", "n/a", "nan", "none", "u", "unknown", "other"}
SEX_HEADINGS = {"sex", "gender"}

log = logging.getLogger(__name__)


class Relative(NamedTuple):
    father: str | None
    mother: str | None
    sex: str | None
    line: Line  # their own, or else a child's
    name: str  # as the file has it
    has_line: bool = True


Person = tuple[str, str]  # a family, and a name in it


def ped_fields(line: Line) -> list[str]:
    """A spreadsheet leaves the cell of what is unknown empty, and may part the cells by commas."""
    for separator in "\t,;":
        cells = [cell.strip().strip('"') for cell in line.whole.split(separator)]
        if len(cells) >= PED_COLUMNS and cells[1]:
            return cells
    return line.fields(PED_COLUMNS)


def ped_rows(lines: Iterable[Line]) -> list[tuple[Line, list[str]]]:
    return [(line, ped_fields(line)) for line in lines if line.text.strip(",;")]


def parse_people(rows: Iterable[tuple[Line, list[str]]], samples: Collection[str]) -> dict[Person, Relative]:
    """Everyone who has a line."""
    people: dict[Person, Relative] = {}
    listed_samples = set()
    for line, fields in rows:
        if len(fields) < PED_COLUMNS:
            raise line.error("a PED line needs a family, a person, a father, a mother and a sex, with 0 for unknown")
        family, name, sex = fields[0], fields[1], fields[4].lower()
        if sex.partition("(")[0].strip() in SEX_HEADINGS and not people:
            continue
        if sex not in SEXES and sex not in UNKNOWN:
            raise line.error(f"the sex is {fields[4][:40]!r}; write 1 or M, 2 or F, or 0 for unknown")
        if (family, name) in people or name in listed_samples:
            raise line.error(f"{name[:80]} is listed twice; give each person one line, and a name of their own")
        if name in samples:
            listed_samples.add(name)
        father, mother = (None if parent.lower() in UNKNOWN else parent for parent in fields[2:4])
        people[family, name] = Relative(father, mother, SEXES.get(sex), line, name)
    return people


def find_parents(people: dict[Person, Relative]) -> dict[Person, Person]:
    """Whom each family means by a parent's name: its own member.

    Some files give a child another family than its parent, so a line elsewhere counts if it is the only one of that
    name, and its own family has no child of it.
    """
    named = dict.fromkeys((family, name) for (family, _), child in people.items() for name in child[:2] if name)
    lines = Counter(name for _, name in people)
    childless = {person[1]: person for person in people if lines[person[1]] == 1 and person not in named}
    return {person: childless.get(person[1], person) for person in named}


def parse_relatives(rows: Iterable[tuple[Line, list[str]]], samples: Collection[str]) -> dict[str, Relative]:
    """Everyone who has a line, and then the parents who have none. Of namesakes, the first goes by the bare name."""
    people = parse_people(rows, samples)
    parents, first_families = find_parents(people), dict[str, str]()
    labels = {
        (family, name): name if first_families.setdefault(name, family) == family else f"{name} (family {family})"
        for family, name in (*people, *parents.values())
    }
    relatives = {}
    for person, each in people.items():
        father, mother = (name and labels[parents[person[0], name]] for name in each[:2])
        relatives[labels[person]] = each._replace(father=father, mother=mother)
    for (family, _), child in people.items():
        for name, sex, role in (child.father, MALE, "father"), (child.mother, FEMALE, "mother"):
            if name is not None:
                label = labels[parents[family, name]]
                parent = relatives.get(label, Relative(None, None, sex, child.line, name, has_line=False))
                if parent.sex not in (None, sex):
                    raise child.line.error(f"the {role} {name[:80]} has the other sex elsewhere; check the columns")
                relatives[label] = parent._replace(sex=sex)
    return relatives


def check_parents(relatives: dict[str, Relative], samples: Collection[str]) -> None:
    """A parent who may be meant as a sample, but is not taken for it."""
    by_letters = {sample.casefold(): sample for sample in samples}
    for label in dict.fromkeys(label for child in relatives.values() for label in child[:2] if label):
        parent = relatives[label]
        if label in samples or (sample := by_letters.get(parent.name.casefold())) is None:
            continue
        is_listed = sample in relatives and relatives[sample].has_line
        if parent.name not in samples:
            if not (is_listed and parent.has_line):
                raise parent.line.error(
                    f"the parent {parent.name} differs from the sample {sample} only in letter case; "
                    "spell them alike, or give each a line if they are two people"
                )
        elif is_listed:
            problem = f"the parent {label} is not taken for the sample {sample}, who is of another family"
            log.warning("%s", parent.line.error(problem))
        else:
            raise parent.line.error(f"the sample {sample} is a parent in two families; give it a line in its own")


def read_pedigree(file: str, samples: Collection[str]) -> dict[str, Relative]:
    """Its people, parents before their children."""
    relatives = parse_relatives(ped_rows(read_lines(file)), samples)
    check_parents(relatives, samples)
    if not relatives:
        raise PhvError(f"{file} lists nobody; give a line for each person")
    try:
        order = TopologicalSorter({name: filter(None, each[:2]) for name, each in relatives.items()}).static_order()
        return {name: relatives[name] for name in order}
    except CycleError as error:
        cycle = error.args[1]
        raise relatives[cycle[0]].line.error(f"the pedigree has a cycle of parents: {' > '.join(cycle):.200}") from None


def telling_matings(relatives: dict[str, Relative], samples: Sequence[str]) -> dict[tuple[str, str], list[str]]:
    """By father and mother, the children who link samples. An unknown parent is named after the child, with a tab."""
    needed, matings = set(samples), dict[tuple[str, str], list[str]]()
    for name, (father, mother, *_) in reversed(relatives.items()):
        if name in needed and (father or mother):
            parents = father or f"{name}\t{MALE}", mother or f"{name}\t{FEMALE}"
            needed.update(parents)
            matings.setdefault(parents, []).append(name)
    ranks = {name: rank for rank, name in enumerate(relatives)}
    matings = dict(sorted(matings.items(), key=lambda item: ranks[item[1][-1]]))
    roles = Counter([*samples, *(person for parents, children in matings.items() for person in (*parents, *children))])
    for parents, children in list(matings.items()):
        if len(children) == roles[parents[0]] == roles[parents[1]] == 1:  # they would say no more than the population
            del matings[parents]
            roles[children[0]] -= 1
    return matings


def in_families(matings: Iterable[Mating]) -> tuple[Family, ...]:
    """Matings that share a person are of one family. Their order is kept."""
    families: list[tuple[set[int], list[tuple[int, Mating]]]] = []
    for rank, mating in enumerate(matings):
        people, own = {mating.father, mating.mother, *mating.children}, [(rank, mating)]
        for family in [family for family in families if not people.isdisjoint(family[0])]:
            families.remove(family)
            people, own = people | family[0], own + family[1]
        families.append((people, own))
    return tuple(tuple(mating for _, mating in sorted(own)) for _, own in families)
