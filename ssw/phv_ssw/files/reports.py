"""SSW's BLAST-like text."""

from phv_ssw.exact.alignment import Alignment, draw
from phv_ssw.files.sequence_files import Record

SMALLEST_CHANCE = 1e-37  # SAM's floats have 32 bits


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


def format_chance(chance: float) -> str:
    return f"{chance:.2g}" if chance >= SMALLEST_CHANCE else "0"
