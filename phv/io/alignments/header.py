"""What the header of a file of alignments says, and the errors that BAM and CRAM share."""

from typing import NamedTuple

from phv.base.errors import PhvError

Fields = dict[str, str]  # of a line, by tag


class ReadGroup(NamedTuple):
    id: str
    sample: str  # empty if the header does not say
    platform: str


class Header(NamedTuple):
    lengths: dict[str, int]  # of the contigs, in the order of their numbers
    read_groups: tuple[ReadGroup, ...]


def fields_of(text: str, kind: str) -> list[Fields]:
    lines = (line.rstrip("\r").split("\t") for line in text.split("\n") if line.startswith(f"@{kind}\t"))
    return [{field[:2]: field[3:] for field in fields[1:]} for fields in lines]


def parse_read_groups(text: str) -> tuple[ReadGroup, ...]:
    tags = fields_of(text, "RG")
    return tuple(ReadGroup(tag["ID"], tag.get("SM", ""), tag.get("PL", "").upper()) for tag in tags if "ID" in tag)


def unsorted(name: str) -> PhvError:
    return PhvError(f"{name} is not sorted by coordinate; sort it with `samtools sort`")


def foreign_index(name: str, index: object) -> PhvError:
    return PhvError(f"the index {index} is damaged or belongs to another file than {name}; run `samtools index`")
