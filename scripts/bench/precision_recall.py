"""The figure of precision against recall, with a panel for each set."""

from pathlib import Path

from scoring import Tally

COLOURS = {"phv": "#d55e00", "bcftools": "#0072b2", "freebayes": "#009e73"}
COLUMNS = 4

Point = tuple[float, float]  # recall and precision
Curves = dict[str, list[Point]]  # by caller


def point(tally: Tally) -> Point:
    return 1 - tally.fn / max(tally.truth, 1), 1 - tally.fp / max(tally.calls, 1)


def draw(panels: dict[str, Curves], path: Path) -> None:
    from matplotlib.figure import Figure  # optional, and only this needs it

    rows = -(-len(panels) // COLUMNS)
    figure = Figure((11, 2.7 * rows + 0.6), dpi=110, layout="constrained")
    lines = {}
    for number, (name, curves) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, COLUMNS, number)
        for caller, points in curves.items():
            [lines[caller]] = axes.plot(*zip(*points, strict=True), ".-", color=COLOURS[caller], linewidth=1)
        best = [max(points, key=sum) for points in curves.values()]
        left, bottom = (1 - 1.6 * max(0.02, *(1 - each[axis] for each in best)) for axis in (0, 1))
        axes.set(xlim=(left, 1 + (1 - left) / 20), ylim=(bottom, 1 + (1 - bottom) / 20), title=name)
        axes.tick_params(labelsize=8)
    figure.supxlabel("Recall")
    figure.supylabel("Precision")
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path)
