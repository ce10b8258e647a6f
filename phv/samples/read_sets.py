"""Read sets: one for each sample, platform and class of read length."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from phv.base.tile import ReadSet
from phv.io.alignments.header import Header


class FilePart(NamedTuple):
    """The reads of one file that share a sample and a platform."""

    file: int
    sample: str
    platform: str


def parts_by_group(file: int, header: Header, stem: str) -> dict[str | None, FilePart]:
    """By read group ID. Under None is the part of all other reads, if the file has just one sample."""
    named = {group.sample for group in header.read_groups if group.sample}
    unnamed = min(named) if len(named) == 1 else stem
    parts: dict[str | None, FilePart] = {
        group.id: FilePart(file, group.sample or unnamed, group.platform) for group in header.read_groups
    }
    if len({part.sample for part in parts.values()}) <= 1:
        parts[None] = min(parts.values(), default=FilePart(file, stem, ""))
    return parts


def name_read_set(kind: tuple[int, str, bool], kinds_by_sample: Counter[int], samples: Sequence[str]) -> ReadSet:
    sample, platform, is_long = kind
    description = f"{platform or 'no platform'}, {'long' if is_long else 'short'} reads"
    if kinds_by_sample[sample] == 1:
        return ReadSet(sample, samples[sample], description, is_long)
    return ReadSet(sample, f"{samples[sample]} ({description})", description, is_long)
