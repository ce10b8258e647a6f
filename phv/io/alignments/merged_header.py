"""One header for the records of several files, in which their contigs agree and their samples stay apart."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import NamedTuple

from phv.base.errors import PhvError
from phv.io.alignments.header import Fields, fields_of


class Translation(NamedTuple):
    """What the records of one file need to fit the header."""

    new_ids: dict[tuple[str, str], str]  # by RG or PG, and the old ID
    orphans_group: str | None  # for records of no listed group


def unused(name: str, taken: Mapping[str, Fields]) -> str:
    return next(each for number in count(1) if (each := name if number == 1 else f"{name}-{number}") not in taken)


class MergedHeader:
    def __init__(self) -> None:
        self.lines: dict[str, dict[str, Fields]] = {"SQ": {}, "RG": {}, "PG": {}}  # by name or ID
        self.comments: list[str] = []

    def add(self, name: str, text: str, samples: Mapping[str | None, str]) -> Translation:
        """`samples` go by read group, and under None is that of other reads. Without them, groups stay as they are."""
        for contig in fields_of(text, "SQ"):
            if self.lines["SQ"].setdefault(contig["SN"], contig)["LN"] != contig["LN"]:
                raise PhvError(
                    f"{contig['SN']} has another length in {name} than in an earlier file, "
                    "so one file cannot hold the reads of both; tag them in separate runs"
                )
        groups = [
            group | {"SM": samples[group["ID"]]} if group["ID"] in samples else group
            for group in fields_of(text, "RG")
            if "ID" in group
        ]
        if None in samples and not groups:
            groups = [{"ID": samples[None], "SM": samples[None]}]
        new_ids = self.add_lines("RG", groups) | self.add_lines("PG", fields_of(text, "PG"))
        self.comments += [line for line in text.split("\n") if line.startswith("@CO\t")]
        first = groups[0]["ID"] if None in samples else None
        return Translation(new_ids, first and new_ids["RG", first])

    def add_lines(self, kind: str, lines: Sequence[Fields]) -> dict[tuple[str, str], str]:
        known, new_ids = self.lines[kind], {}
        for line in (line for line in lines if "ID" in line):
            new_ids[kind, line["ID"]] = new = unused(line["ID"], known)
            known[new] = line | {"ID": new}
        for line in map(known.__getitem__, new_ids.values()):
            if (kind, line.get("PP")) in new_ids:
                line["PP"] = new_ids[kind, line["PP"]]
        return new_ids

    @property
    def lengths(self) -> dict[str, int]:
        return {name: int(contig["LN"]) for name, contig in self.lines["SQ"].items()}

    def text(self, without: Sequence[str] = ()) -> str:
        """`without` some tags."""
        lines = [
            "\t".join([f"@{kind}", *(f"{tag}:{value}" for tag, value in line.items() if tag not in without)])
            for kind, own in self.lines.items()
            for line in own.values()
        ]
        return "\n".join(["@HD\tVN:1.6\tSO:coordinate", *lines, *self.comments, ""])
