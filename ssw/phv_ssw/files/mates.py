"""Pairing the records of two files, or the neighbours in one."""

import re
from collections.abc import Iterator
from itertools import zip_longest

from phv_ssw.errors import InputError
from phv_ssw.files.sequence_files import Record, describe

# How Illumina, SOLiD and the SRA's tools tell mates apart. The last counts only after a spot's number.
MATE_MARK = re.compile(r"(.+)(?:/[12]|_[FR][35](?:-\w+)?)|(.+\.\d+)\.[12]")


def from_two_files(firsts: Iterator[Record], seconds: Iterator[Record], paths: list[str]) -> Iterator[list[Record]]:
    names = [describe(path) for path in paths]
    for count, (first, second) in enumerate(zip_longest(firsts, seconds)):
        if first is None or second is None:
            shorter, longer = names if first is None else names[::-1]
            raise InputError(f"{shorter} ends after {count:,} reads, but {longer} has more; mates must be in step")
        yield named_alike(first, second, count, " and ".join(names))


def from_one_file(records: Iterator[Record], path: str) -> Iterator[list[Record]]:
    for count, (first, second) in enumerate(zip_longest(records, records)):
        if second is None:
            raise InputError(f"{describe(path)}: the last read, {first.name!r}, has no mate; mates must take turns")
        yield named_alike(first, second, count, describe(path))


def named_alike(first: Record, second: Record, count: int, source: str) -> list[Record]:
    if first.name == second.name:
        return [first, second]
    name = unmarked(first.name)
    if name != unmarked(second.name):
        raise InputError(f"{source}: pair {count + 1:,} is {first.name!r} and {second.name!r}; mates are out of step")
    return [Record(name, first.sequence, first.quality), Record(name, second.sequence, second.quality)]


def unmarked(name: str) -> str:
    marked = MATE_MARK.fullmatch(name)
    return (marked[1] or marked[2]) if marked else name
