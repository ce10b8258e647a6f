"""An explanation as a picture: the reads as mapped and as realigned, over the trained profile."""

from io import BytesIO
from itertools import groupby
from textwrap import fill
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from phv.base.arrays import Bytes, Floats, Ints, Singles, decode
from phv.explain.drawing import insertions
from phv.explain.explanation import Explanation, SampleStory, ShownRead
from phv.explain.realigned import CLIPPED, INSERTED
from phv.hmm.profile import DD, DM, EMIT, MI
from phv.io.vcf.lines import printable

BASE_COLOURS = ("#009e73", "#0072b2", "#e69f00", "#d55e00", "#999999")
READ, CLIP, GAP, INSERTION = "#d4d7db", "#f6e3c5", "#222222", "#8e44ad"
MAX_READS = 60
MAX_LETTERS = 130  # more do not fit under the profile
MAX_INSERTED = 60  # letters; a longer insertion shows its two ends and its length
OPENING = "#f5eefa"
MAX_TITLE = 115  # characters on a line

# In inches. Rows are taller where they must hold letters.
WIDTH, PANEL_WIDTH, LETTER_WIDTH = 10, 9.1, 0.07
ROW_HEIGHT, LETTERED_ROW_HEIGHT = 0.055, 0.13


class Columns(NamedTuple):
    """Where the bases of the window are drawn. Room is opened after those that some read has an insertion behind."""

    window: range
    letters: Ints  # by base, those of the longest insertion
    middles: Floats  # by base
    letter_width: float  # against 1 for a base

    def middle(self, position: int) -> float:
        return float(np.interp(position, self.window, self.middles, self.middles[0] - 1, self.middles[-1] + 1))


def downsampled(reads: list[ShownRead]) -> list[ShownRead]:
    return [reads[index] for index in np.unique(np.linspace(0, len(reads) - 1, MAX_READS).astype(int))] if reads else []


def insertion_labels(bases: Bytes, positions: Ints, window: range) -> dict[int, str]:
    """By the position that they follow, with a space to each side."""
    labels, end = {}, MAX_INSERTED // 2 - 7
    for at, letters in insertions(bases, positions).items():
        if at in window[:-1]:
            if len(letters) > MAX_INSERTED:
                letters = f"{letters[:end]}…({len(letters)})…{letters[-end:]}"
            labels[at] = f" {letters.upper()} "
    return labels


def lay_out_columns(explanation: Explanation) -> Columns:
    window, letters = explanation.window, np.zeros(len(explanation.window), np.int64)
    for read in (read for story in explanation.samples for read in downsampled(story.reads)):
        for positions in (read.mapped, read.realigned):
            for at, label in insertion_labels(read.bases, positions, window).items():
                letters[at - window.start] = max(letters[at - window.start], len(label))
    letter_width = LETTER_WIDTH * len(window) / PANEL_WIDTH
    return Columns(window, letters, np.array(window) + letter_width * (np.cumsum(letters) - letters), letter_width)


def draw_read(axes: Axes, row: int, bases: Bytes, positions: Ints, reference: Bytes, columns: Columns) -> None:
    aligned = np.flatnonzero(positions > INSERTED)
    if not len(aligned):
        return
    first, last = aligned[0], aligned[-1]
    drawn_at = positions.copy()  # clipped bases are shown where they would lie
    drawn_at[:first] = positions[first] - np.arange(first, 0, -1)
    drawn_at[last:] = positions[last] + np.arange(len(drawn_at) - last)
    cells = [
        (
            columns.middles[at - columns.window.start] - 0.5,
            BASE_COLOURS[base] if base != reference[at] else CLIP if given == CLIPPED else READ,
            given == CLIPPED,
        )
        for at, base, given in zip(drawn_at.tolist(), bases.tolist(), positions.tolist(), strict=True)
        if at in columns.window
    ]
    axes.plot([columns.middle(positions[end]) for end in (first, last)], [row, row], color=GAP, linewidth=0.7, zorder=1)
    if cells:
        colours = [(colour, 0.55 if is_clipped and colour != CLIP else 1.0) for _, colour, is_clipped in cells]
        axes.broken_barh(
            [(left, 1) for left, _, _ in cells], (row - 0.4, 0.8), facecolors=colours, antialiased=False, zorder=2
        )
    for at, label in insertion_labels(bases, positions, columns.window).items():
        left, width = columns.middle(at) + 0.5, len(label) * columns.letter_width
        axes.broken_barh([(left, width)], (row - 0.45, 0.9), facecolors=INSERTION, zorder=3)
        axes.text(
            left + width / 2,
            row,
            label,
            color="white",
            family="monospace",
            weight="bold",
            size=8,
            ha="center",
            va="center_baseline",
            in_layout=False,
        )


def draw_profile(axes: Axes, counts: Singles, reference: Bytes, columns: Columns) -> None:
    """For each base, the fractions of the reads that the profile expects to differ there."""
    window, deleted = columns.window, counts[:, DM] + counts[:, DD]
    depths = np.maximum(counts[:, EMIT : EMIT + 4].sum(axis=1) + deleted, 1)
    own, bottom = reference[window.start : window.stop], np.zeros(len(window))
    layers = [(np.where(own == base, 0, counts[:, EMIT + base]), BASE_COLOURS[base]) for base in range(4)]
    for expected, colour in (*layers, (deleted, GAP)):
        axes.bar(columns.middles, expected / depths, 1, bottom, color=colour, linewidth=0)
        bottom += expected / depths
    openings = columns.letters * columns.letter_width
    axes.bar(
        columns.middles + 0.5 + openings / 2,
        counts[:, MI] / depths,
        np.maximum(openings, 0.4),
        color=INSERTION,
        linewidth=0,
    )


def draw_sample(panels: list[Axes], explanation: Explanation, story: SampleStory, columns: Columns) -> None:
    mapped, realigned, profile = panels
    reference, window, reads = explanation.tile.reference, explanation.window, downsampled(story.reads)
    row, middles, labels = 0, [], []
    for group, members in groupby(reads, lambda read: read.group):
        first = row
        for read in members:
            draw_read(mapped, row, read.bases, read.mapped, reference, columns)
            draw_read(realigned, row, read.bases, read.realigned, reference, columns)
            row += 1
        middles.append((first + row - 1) / 2)
        labels.append(group.replace(" ", "\n"))
        row += 1
    mapped.set_yticks([])
    realigned.set_yticks(middles, labels)
    if story.counts is not None:
        draw_profile(profile, story.counts, reference, columns)
    profile.set(ylim=(0, 1), yticks=(0, 0.5, 1))
    step = 1 if len(window) <= MAX_LETTERS else len(window)
    profile.set_xticks(
        columns.middles[::step], list(decode(reference[window.start : window.stop]))[::step], family="monospace", size=7
    )
    titles = (
        f"{printable(story.name)}: as mapped",
        "Realigned, by haplotype",
        "The trained profile: the fraction of reads that differ",
    )
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title, loc="left", size=10, parse_math=False)
        axes.set_xlim(columns.middles[0] - 0.5, columns.middles[-1] + 0.5)
        axes.axvline(columns.middle(explanation.position), color=GAP, linewidth=0.6, linestyle=":", zorder=4)
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
    for axes in (mapped, realigned):
        axes.set(ylim=(max(row, 2) - 1, -1), xticks=[])
        for column in np.flatnonzero(columns.letters):
            left, right = columns.middles[column : column + 2]
            axes.axvspan(left + 0.5, right - 0.5, color=OPENING, linewidth=0, zorder=1.5)


def paint(explanation: Explanation, image_format: str) -> bytes:
    columns = lay_out_columns(explanation)
    row = LETTERED_ROW_HEIGHT if columns.letters.any() else ROW_HEIGHT
    width = WIDTH + LETTER_WIDTH * int(columns.letters.sum())
    heights = [
        size for story in explanation.samples for size in (*[0.4 + row * len(downsampled(story.reads))] * 2, 0.9)
    ]
    figure = Figure((width, 1.3 + sum(heights) + 0.3 * len(heights)), dpi=120, layout="constrained")
    figure.suptitle(fill(f"{explanation.title}   {explanation.verdict}", MAX_TITLE), parse_math=False, size=11)
    panels = list(figure.subplots(len(heights), height_ratios=heights)) if heights else []
    for index, story in enumerate(explanation.samples):
        draw_sample(panels[3 * index : 3 * index + 3], explanation, story, columns)
    keys = {**dict(zip("ACGT", BASE_COLOURS, strict=False)), "deleted": GAP, "inserted": INSERTION, "clipped": CLIP}
    patches = [Patch(color=colour, label=label) for label, colour in keys.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(keys), frameon=False)
    figure.savefig(image := BytesIO(), format=image_format)
    return image.getvalue()
