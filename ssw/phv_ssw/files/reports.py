"""What `phv ssw` prints: SAM, and SSW's BLAST-like text."""

import re
import shlex
from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version
from math import log
from urllib.parse import quote

from phv_ssw.errors import InputError
from phv_ssw.exact.alignment import Alignment, draw, runs
from phv_ssw.files.sequence_files import Record

REVERSED, UNMAPPED = 16, 4  # SAM flags
SMALLEST_CHANCE = 1e-37  # SAM's floats have 32 bits
UNSAFE_IN_A_NAME = re.compile(r"^@|^[*=]$|[\x00-\x1f\x7f]")  # would read as a header line, a missing name or a break


def sam_name(name: str) -> str:
    return UNSAFE_IN_A_NAME.sub(lambda unsafe: quote(unsafe[0]), name)


def sam_header(targets: Sequence[Record], command: Sequence[str]) -> str:
    name, count = Counter(target.name for target in targets).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} targets are named {name!r}, and a SAM header needs each name once")
    typed = shlex.join(command).encode("unicode_escape").decode()
    return "".join(
        [
            "@HD\tVN:1.4\tSO:queryname\n",
            *(f"@SQ\tSN:{sam_name(target.name)}\tLN:{len(target.sequence)}\n" for target in targets if target.sequence),
            f"@PG\tID:phv-ssw\tPN:phv\tVN:{version('phv')}\tCL:{typed}\n",
        ]
    )


def sam_record(query: Record, target_name: str, found: Alignment | None, md: bool) -> str:
    """`target_name` is safe for SAM already."""
    name, quality = sam_name(query.name), query.quality or "*"
    if found is None:
        return f"{name}\t{UNMAPPED}\t*\t0\t0\t*\t*\t0\t0\t{query.sequence or '*'}\t{quality}\n"
    flag, quality = (REVERSED, quality[::-1]) if found.strand == "-" else (0, quality)
    mapq = ssw_mapq(found) if found.mapq is None else found.mapq
    line = (
        f"{name}\t{flag}\t{target_name}\t{found.target_start + 1}\t{mapq}\t{found.cigar}\t*\t0\t0\t"
        f"{found.query}\t{quality}\tAS:i:{found.score}\tNM:i:{found.edits}"
    )
    if found.second_score:
        line += f"\tZS:i:{found.second_score}"
    if found.chance is not None:
        line += f"\tZC:f:{format_chance(found.chance)}"
    return f"{line}\tMD:Z:{md_tag(found)}\n" if md else line + "\n"


def text_record(query: Record, target_name: str, found: Alignment | None) -> str:
    if found is None:
        return f"target_name: *\nquery_name: {query.name}\noptimal_alignment_score: 0\n\n"
    fields = {
        "optimal_alignment_score": found.score,
        "suboptimal_alignment_score": found.second_score or None,
        "strand": found.strand,
        "target_begin": found.target_start + 1 or None,
        "target_end": found.target_end,
        "query_begin": found.query_start + 1 or None,
        "query_end": found.query_end,
        "mapq": found.mapq,
        "chance": None if found.chance is None else format_chance(found.chance),
    }
    summary = "\t".join(f"{name}: {value}" for name, value in fields.items() if value is not None)
    return "\n\n".join([f"target_name: {target_name}\nquery_name: {query.name}\n{summary}", *draw(found), ""])


def ssw_mapq(found: Alignment) -> int:
    if found.second_score == 0:
        return 4
    return min(254, int(-4.343 * log(found.second_score / found.score)) + 4)


def format_chance(chance: float) -> str:
    return f"{chance:.2g}" if chance >= SMALLEST_CHANCE else "0"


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
