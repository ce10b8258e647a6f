"""An explanation as a picture: the reads as mapped and as realigned, over the trained profile."""

from io import BytesIO
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from phv.base.arrays import Bytes, Ints, Singles, decode
from phv.explain.drawing import insertions
from phv.explain.explanation import Explanation, SampleStory, ShownRead
from phv.explain.realigned import CLIPPED, INSERTED
from phv.hmm.profile import DD, DM, EMIT, MI
from phv.io.vcf import printable

BASE_COLOURS = ("#009e73", "#0072b2", "#e69f00", "#d55e00", "#999999")
READ, CLIP, GAP, INSERTION = "#d4d7db", "#f6e3c5", "#222222", "#8e44ad"
MAX_READS = 60
MAX_LETTERS = 130  # more do not fit under the profile


def thinned(reads: list[ShownRead]) -> list[ShownRead]:
    return [reads[index] for index in np.unique(np.linspace(0, len(reads) - 1, MAX_READS).astype(int))] if reads else []


def draw_read(axes: Axes, row: int, bases: Bytes, positions: Ints, reference: Bytes, window: range) -> None:
    aligned = np.flatnonzero(positions > INSERTED)
    if not len(aligned):
        return
    first, last = aligned[0], aligned[-1]
    places = positions.copy()  # clipped bases are shown where they would lie
    places[:first] = positions[first] - np.arange(first, 0, -1)
    places[last:] = positions[last] + np.arange(len(places) - last)
    cells = [
        (
            at - 0.5,
            BASE_COLOURS[base] if base != reference[at] else CLIP if given == CLIPPED else READ,
            given == CLIPPED,
        )
        for at, base, given in zip(places.tolist(), bases.tolist(), positions.tolist(), strict=True)
        if at in window
    ]
    axes.plot([positions[first], positions[last]], [row, row], color=GAP, linewidth=0.7, zorder=1)
    if cells:
        colours = [(colour, 0.55 if is_clipped and colour != CLIP else 1.0) for _, colour, is_clipped in cells]
        axes.broken_barh(
            [(left, 1) for left, _, _ in cells], (row - 0.4, 0.8), facecolors=colours, antialiased=False, zorder=2
        )
    for at in insertions(bases, positions):
        axes.plot(
            [at + 0.5] * 2, [row - 0.4, row + 0.4], color=INSERTION, linewidth=2.5, solid_capstyle="butt", zorder=3
        )


def draw_profile(axes: Axes, counts: Singles, reference: Bytes, window: range) -> None:
    """For each base, the shares of the reads that the profile expects to differ there."""
    deleted = counts[:, DM] + counts[:, DD]
    depths = np.maximum(counts[:, EMIT : EMIT + 4].sum(axis=1) + deleted, 1)
    own, bottom = reference[window.start : window.stop], np.zeros(len(window))
    layers = [(np.where(own == base, 0, counts[:, EMIT + base]), BASE_COLOURS[base]) for base in range(4)]
    for expected, colour in (*layers, (deleted, GAP)):
        axes.bar(window, expected / depths, 1, bottom, color=colour, linewidth=0)
        bottom += expected / depths
    axes.bar(np.array(window) + 0.5, counts[:, MI] / depths, 0.4, color=INSERTION, linewidth=0)


def draw_sample(panels: list[Axes], explanation: Explanation, story: SampleStory) -> None:
    mapped, realigned, profile = panels
    reference, window, reads = explanation.tile.reference, explanation.window, thinned(story.reads)
    row, middles, labels = 0, [], []
    for group, members in groupby(reads, lambda read: read.group):
        first = row
        for read in members:
            draw_read(mapped, row, read.bases, read.mapped, reference, window)
            draw_read(realigned, row, read.bases, read.realigned, reference, window)
            row += 1
        middles.append((first + row - 1) / 2)
        labels.append(group.replace(" ", "\n"))
        row += 1
    mapped.set_yticks([])
    realigned.set_yticks(middles, labels)
    if story.counts is not None:
        draw_profile(profile, story.counts, reference, window)
    profile.set(ylim=(0, 1), yticks=(0, 0.5, 1))
    step = 1 if len(window) <= MAX_LETTERS else len(window)
    profile.set_xticks(
        window[::step], list(decode(reference[window.start : window.stop]))[::step], family="monospace", size=7
    )
    titles = (
        f"{printable(story.name)}: as mapped",
        "Realigned, by haplotype",
        "The trained profile: the share of reads that differ",
    )
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title, loc="left", size=10, parse_math=False)
        axes.set_xlim(window.start - 0.5, window.stop - 0.5)
        axes.axvline(explanation.position, color=GAP, linewidth=0.6, linestyle=":", zorder=4)
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
    for axes in (mapped, realigned):
        axes.set(ylim=(max(row, 2) - 1, -1), xticks=[])


def paint(explanation: Explanation, image_format: str) -> bytes:
    heights = [size for story in explanation.samples for size in (*[0.4 + 0.055 * len(thinned(story.reads))] * 2, 0.9)]
    figure = Figure((10, 1.3 + sum(heights) + 0.3 * len(heights)), dpi=120, layout="constrained")
    figure.suptitle(f"{explanation.title}   {explanation.verdict}", parse_math=False, size=11)
    panels = list(figure.subplots(len(heights), height_ratios=heights)) if heights else []
    for index, story in enumerate(explanation.samples):
        draw_sample(panels[3 * index : 3 * index + 3], explanation, story)
    keys = {**dict(zip("ACGT", BASE_COLOURS, strict=False)), "deleted": GAP, "inserted": INSERTION, "clipped": CLIP}
    patches = [Patch(color=colour, label=label) for label, colour in keys.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(keys), frameon=False)
    figure.savefig(image := BytesIO(), format=image_format)
    return image.getvalue()
