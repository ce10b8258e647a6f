"""Writing SAM. Without `--best` it is SSW's, and with it the specification's."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.metadata import version
from itertools import groupby
from math import log
from urllib.parse import quote
from zlib import crc32

from phv_ssw.errors import InputError
from phv_ssw.exact.alignment import CIGAR_RUN, Alignment, runs
from phv_ssw.exact.colour_batch import ColourAlignment
from phv_ssw.files.options import Options
from phv_ssw.files.reports import format_chance
from phv_ssw.files.sequence_files import Record

PAIRED, PROPER, UNMAPPED, MATE_UNMAPPED, REVERSED, MATE_REVERSED, FIRST, SECOND = (1 << bit for bit in range(8))
LONGEST_NAME = 254  # bytes
UNSAFE_IN_A_NAME = re.compile(r"^@|^[*=]$|[\x00-\x1f\x7f]")  # would read as a header line, a missing name or a break
UNSAFE_IN_A_HEADER = re.compile(r"[\x00-\x1f\x7f]")
AS_IN_BAM = str.maketrans("Uu*.", "TtNN")  # BAM has no code for these
HEADER_FIELD = re.compile(r"[A-Za-z][A-Za-z0-9]:.+", re.DOTALL)


class SamWriter:
    def __init__(self, targets: Sequence[Record], dna: bool, options: Options, read_group: dict[str, str]) -> None:
        self.targets, self.dna, self.read_group = targets, dna, read_group
        self.best, self.md, self.colour = options.best, options.md, options.colour
        self.names = [safe_name(target.name) for target in targets]
        self.ending = f"\tRG:Z:{read_group['ID']}\n" if read_group else "\n"

    def header(self, command: Sequence[str]) -> str:
        name, count = Counter(target.name for target in self.targets).most_common(1)[0]
        if count > 1:
            raise InputError(f"{count} targets are named {name!r}, and a SAM header needs each name once")
        lines = ["@HD\tVN:1.6\tSO:unsorted\tGO:query" if self.best else "@HD\tVN:1.4\tSO:queryname"]
        for name, target in zip(self.names, self.targets, strict=True):
            if target.sequence:
                lines.append(f"@SQ\tSN:{name}\tLN:{len(target.sequence)}")
        if self.read_group:
            lines.append("\t".join(["@RG", *map(":".join, self.read_group.items())]))
        typed = shlex.join(command).encode("unicode_escape").decode()
        return "\n".join([*lines, f"@PG\tID:phv-ssw\tPN:phv\tVN:{version('phv')}\tCL:{typed}\n"])

    def single(self, query: Record, found: Alignment | None) -> str:
        found = self.as_specified(found)
        return self.line(query, found, 0, self.position(found), "*\t0\t0") + self.ending

    def pair(self, queries: Sequence[Record], first: Alignment | None, second: Alignment | None, proper: bool) -> str:
        """An unmapped mate takes the other's position, so that sorting keeps them together."""
        first, second = self.as_specified(first), self.as_specified(second)
        text, span = "", template_length(first, second)
        for query, found, mate, flag in (queries[0], first, second, FIRST), (queries[1], second, first, SECOND):
            flag |= PAIRED | PROPER * proper
            flag |= MATE_UNMAPPED if mate is None else MATE_REVERSED * (mate.strand == "-")
            here, there = found or mate, mate or found
            mate_fields = "*\t0\t0"
            if here and there:
                name = "=" if here.target_index == there.target_index else self.names[there.target_index]
                mate_fields = f"{name}\t{there.target_start + 1}\t{span if flag & FIRST else -span}"
            text += self.line(query, found, flag, self.position(here), mate_fields)
            text += f"\tMC:Z:{mate.cigar}\tMQ:i:{mate.mapq}{self.ending}" if mate else self.ending
        return text

    def position(self, found: Alignment | None) -> str:
        return f"{self.names[found.target_index]}\t{found.target_start + 1}" if found else "*\t0"

    def line(self, query: Record, found: Alignment | None, flag: int, position: str, mate_fields: str) -> str:
        name, bases = query_name(query.name), decoded_bases(query, found) if self.colour else self.bases(query, found)
        if found is None:
            return f"{name}\t{flag | UNMAPPED}\t{position}\t0\t*\t{mate_fields}\t{bases}"
        flag, mapq = flag | REVERSED * (found.strand == "-"), ssw_mapq(found) if found.mapq is None else found.mapq
        line = f"{name}\t{flag}\t{position}\t{mapq}\t{found.cigar}\t{mate_fields}\t{bases}"
        line += f"\tAS:i:{found.score}\tNM:i:{found.edits}"
        if found.second_score:
            line += f"\tZS:i:{found.second_score}"
        if found.chance is not None:
            line += f"\tZC:f:{format_chance(found.chance)}"
        return f"{line}\tMD:Z:{self.spelt(md_tag(found))}" if self.md else line

    def bases(self, query: Record, found: Alignment | None) -> str:
        """SEQ and QUAL."""
        quality = query.quality[::-1] if found and found.strand == "-" else query.quality
        return f"{self.spelt(found.query if found else query.sequence) or '*'}\t{quality or '*'}"

    def spelt(self, letters: str) -> str:
        return letters.translate(AS_IN_BAM) if self.dna else letters

    def as_specified(self, found: Alignment | None) -> Alignment | None:
        """To SSW, N against N is a match. To the specification only A, C, G and T can match."""
        if not (found and self.best and self.dna and found.query.encode().translate(None, b"ACGTUacgtu")):
            return found
        steps = "".join(strict_steps(found))
        cigar = "".join(f"{len(list(run))}{step}" for step, run in groupby(steps))
        return replace(found, cigar=cigar, edits=len(steps) - steps.count("=") - steps.count("S"))


def strict_steps(found: Alignment) -> Iterator[str]:
    letters = iter(found.query)
    for length, operation in CIGAR_RUN.findall(found.cigar):
        for _ in range(int(length)):
            is_base = operation == "D" or next(letters) in "ACGTUacgtu"
            yield "X" if operation == "=" and not is_base else operation


def template_length(first: Alignment | None, second: Alignment | None) -> int:
    """TLEN of the first mate: from the leftmost aligned base to the rightmost, and positive if it is on the left."""
    if not (first and second) or first.target_index != second.target_index:
        return 0
    span = max(first.target_end, second.target_end) - min(first.target_start, second.target_start)
    return span if (first.target_start, first.strand) <= (second.target_start, second.strand) else -span


def safe_name(name: str) -> str:
    return UNSAFE_IN_A_NAME.sub(lambda unsafe: quote(unsafe[0]), name)


def query_name(name: str) -> str:
    """A name that is too long is cut, and ends in a hash that keeps it apart from others."""
    name = safe_name(name)
    encoded = name.encode(errors="surrogateescape")
    if len(encoded) <= LONGEST_NAME:
        return name
    ending = f"~{crc32(encoded):08x}"
    return encoded[: LONGEST_NAME - len(ending)].decode(errors="ignore") + ending


def parse_read_group(text: str) -> dict[str, str]:
    """The fields of a read group, from a header line as bwa takes it, or from a sample's name alone."""
    if text.startswith(("@RG", "ID:")):
        fields = [field for field in re.split(r"\t|\\t", text.removeprefix("@RG")) if field]
    else:
        fields = [f"ID:{text}", f"SM:{text}"]
    group = {field[:2]: UNSAFE_IN_A_HEADER.sub(lambda unsafe: quote(unsafe[0]), field[3:]) for field in fields}
    if "ID" not in group or len(group) < len(fields) or not all(map(HEADER_FIELD.fullmatch, fields)):
        raise InputError(f"a read group is a sample's name, or a line such as '@RG\\tID:run\\tSM:sample', not {text!r}")
    return group


def ssw_mapq(found: Alignment) -> int:
    if found.second_score == 0:
        return 4
    return min(254, int(-4.343 * log(found.second_score / found.score)) + 4)


def md_tag(found: Alignment) -> str:
    tag, matches = "", 0
    for operation, length, start, _ in runs(found):
        if operation == "=":
            matches += length
        elif operation != "I":
            letters = found.target[start : start + length].upper()
            tag += f"{matches}^{letters}" if operation == "D" else f"{matches}{'0'.join(letters)}"
            matches = 0
    return f"{tag}{matches}"


def decoded_bases(query: Record, found: Alignment | None) -> str:
    """SEQ, QUAL and the tags of colour space. Without an alignment, colours cannot be decoded."""
    tags = f"CS:Z:{query.sequence}\tCQ:Z:{query.quality}" if query.quality else f"CS:Z:{query.sequence}"
    if not isinstance(found, ColourAlignment):
        return f"*\t*\t{tags}"
    return f"{found.query}\t{found.quality or '*'}\t{tags}\tCM:i:{found.colour_errors}"
