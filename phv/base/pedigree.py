"""Who descends from whom. People are numbered: the samples first, and then the parents that were not sequenced."""

from typing import NamedTuple


class Mating(NamedTuple):
    father: int
    mother: int
    children: tuple[int, ...]


Family = tuple[Mating, ...]  # linked by their people; parents come before their children


class Pedigree(NamedTuple):
    """At one position of the genome."""

    families: tuple[Family, ...]
    ploidies: tuple[int, ...]  # of all the people
