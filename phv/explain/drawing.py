"""An explanation as text for a terminal."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from phv.base.arrays import LETTERS, Bytes, Ints, decode
from phv.explain.explanation import Explanation, SampleStory, ShownRead
from phv.explain.realigned import CLIPPED, INSERTED
from phv.explain.terms import TERMS
from phv.io.vcf.lines import format_record, printable

MAX_READS = 15  # of each haplotype
LEGEND = "`.` agrees with the reference, `-` is deleted, lower case is inserted, `>` and `<` are the strands."


def insertions(bases: Bytes, positions: Ints) -> dict[int, str]:
    """The inserted bases, by the position that they follow."""
    follows, found = np.maximum.accumulate(positions), dict[int, str]()
    for index in np.flatnonzero(positions == INSERTED).tolist():
        found[int(follows[index])] = found.get(int(follows[index]), "") + chr(LETTERS[bases[index]]).lower()
    return found


def read_cells(read: ShownRead, reference: Bytes, window: range) -> Iterator[str]:
    aligned = {
        at: base
        for at, base in zip(read.realigned.tolist(), read.bases.tolist(), strict=True)
        if at not in (CLIPPED, INSERTED)
    }
    first, last, inserted = min(aligned, default=0), max(aligned, default=0), insertions(read.bases, read.realigned)
    for at in window:
        if at in aligned:
            yield ("." if aligned[at] == reference[at] else chr(LETTERS[aligned[at]])) + inserted.get(at, "")
        else:
            yield "-" if first < at < last else " "


def draw_reads(explanation: Explanation, story: SampleStory) -> Iterator[str]:
    reference, window = explanation.tile.reference, explanation.window
    groups = {group: list(reads) for group, reads in groupby(story.reads, lambda read: read.group)}
    drawn = {
        group: [list(read_cells(read, reference, window)) for read in reads[:MAX_READS]]
        for group, reads in groups.items()
    }
    letters = list(decode(reference[window.start : window.stop]))
    widths = [
        max(map(len, column)) for column in zip(letters, *(row for rows in drawn.values() for row in rows), strict=True)
    ]

    def line(label: str, cells: list[str]) -> str:
        return f"  {label:>10}  {''.join(map(str.ljust, cells, widths))}".rstrip()

    yield line("", ["v" if at == explanation.position else " " for at in window])
    yield line("reference", letters)
    for group, reads in groups.items():
        yield f"  {group}: {len(reads)} reads" + (f", of which the first {MAX_READS}" if len(reads) > MAX_READS else "")
        for read, cells in zip(reads, drawn[group], strict=False):
            yield line(f"MAPQ {read.mapq} {'<' if read.is_reverse else '>'}", cells)


def draw_sample(explanation: Explanation, story: SampleStory) -> Iterator[str]:
    yield f"\n{printable(story.name)}: {story.pileup}"
    if story.candidates:
        yield "\n  Haplotype  Fragments  Posterior  Changes"
        for name, changes, support, posterior in story.candidates:
            yield f"  {name:<9}  {support:>9}  {posterior:>9.3g}  {changes}".rstrip()
        yield "\n  Genotype  Posterior  " + "  ".join(TERMS)
        for name, posterior, terms, conversions in story.genotypes:
            cells = (f"{term:>z{len(title)}.0f}" for term, title in zip(terms, TERMS, strict=True))
            yield "  ".join([f"  {name:<8}  {posterior:>9.3g}", *cells, "; ".join(conversions)]).rstrip()
    if story.reads:
        yield ""
        yield from draw_reads(explanation, story)


def draw(explanation: Explanation) -> str:
    lines = [f"{explanation.title}  {printable(explanation.verdict)}"]
    lines += [format_record(record).rstrip("\n") for record in explanation.records]
    for story in explanation.samples:
        lines += draw_sample(explanation, story)
    if any(story.reads for story in explanation.samples):
        lines.append(f"\n{LEGEND}")
    return "\n".join(lines) + "\n"
