"""PED files, as PLINK defines them and as people write them."""

from collections import Counter
from collections.abc import Iterable, Sequence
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


class Relative(NamedTuple):
    father: str | None
    mother: str | None
    sex: str | None
    line: Line


def ped_fields(line: Line) -> list[str]:
    """A spreadsheet leaves the cell of an unknown parent empty, and may part the cells by commas."""
    for separator in "\t,;":
        if len(fields := line.text.split(separator)) >= PED_COLUMNS and fields[1].strip():
            return [field.strip().strip('"') for field in fields]
    return line.fields(PED_COLUMNS)


def parse_relatives(lines: Iterable[Line]) -> dict[str, Relative]:
    """Everyone who has a line, and then the parents who have none."""
    relatives: dict[str, Relative] = {}
    for line in lines:
        if len(fields := ped_fields(line)) < PED_COLUMNS:
            raise line.error("a PED line needs a family, a person, a father, a mother and a sex, with 0 for unknown")
        name, sex = fields[1], fields[4].lower()
        if sex.partition("(")[0].strip() in SEX_HEADINGS and not relatives:
            continue
        if sex not in SEXES and sex not in UNKNOWN:
            raise line.error(f"the sex is {fields[4][:40]!r}; write 1 or M, 2 or F, or 0 for unknown")
        if name in relatives:
            raise line.error(f"{name[:80]} is listed twice; give each person one line, and a name of their own")
        father, mother = (None if parent.lower() in UNKNOWN else parent for parent in fields[2:4])
        relatives[name] = Relative(father, mother, SEXES.get(sex), line)
    for child in list(relatives.values()):
        for name_of_parent, sex, role in (child.father, MALE, "father"), (child.mother, FEMALE, "mother"):
            if name_of_parent is not None:
                parent = relatives.get(name_of_parent, Relative(None, None, sex, child.line))
                if parent.sex not in (None, sex):
                    raise child.line.error(
                        f"the {role} {name_of_parent[:80]} has the other sex elsewhere; check the columns"
                    )
                relatives[name_of_parent] = parent._replace(sex=sex)
    return relatives


def read_pedigree(file: str) -> dict[str, Relative]:
    """Its people, parents before their children."""
    relatives = parse_relatives(read_lines(file))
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
