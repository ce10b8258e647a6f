"""What the header of a file of alignments says, and the errors that BAM and CRAM share."""

from typing import NamedTuple

from phv.base.errors import PhvError


class ReadGroup(NamedTuple):
    id: str
    sample: str  # empty if the header does not say
    platform: str


class Header(NamedTuple):
    lengths: dict[str, int]  # of the contigs, in the order of their numbers
    read_groups: tuple[ReadGroup, ...]


def parse_read_groups(text: str) -> tuple[ReadGroup, ...]:
    lines = (line.rstrip("\r").split("\t") for line in text.split("\n") if line.startswith("@RG\t"))
    tags = ({field[:2]: field[3:] for field in fields[1:]} for fields in lines)
    return tuple(ReadGroup(tag["ID"], tag.get("SM", ""), tag.get("PL", "").upper()) for tag in tags if "ID" in tag)


def unsorted(name: str) -> PhvError:
    return PhvError(f"{name} is not sorted by coordinate; sort it with `samtools sort`")


def foreign_index(name: str, index: object) -> PhvError:
    return PhvError(f"the index {index} is damaged or belongs to another file than {name}; run `samtools index`")
