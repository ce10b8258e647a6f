#!/usr/bin/env python3
"""Count the errors of phv, of phv with each part of its method switched off, and of its peers. Prints Markdown.

A set is a folder with ref.fa, reads.bam, truth.vcf.gz and confident.bed. HARNESS is the folder of the benchmark's
score.py, which matches calls by the haplotypes that they spell, and compare.py, which knows the peers' options.
"""

import argparse
import importlib
import subprocess
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from phv.base.options import Options
from phv.base.settings import Settings
from phv.io.vcf import format_header, format_records
from phv.learn.fit import Learner
from phv.pipeline.analysis import Analysis

UNLEARNT = "learnt model"
WITHOUT = {
    "Baum-Welch": Settings(training_rounds=0),
    "mixture": Settings(mixture=False),
    "realignment": Settings(realignment=False),
    "assembly": Settings(assembly=False),
    UNLEARNT: Settings(),
    "artefacts": Settings(artefacts=False),
    "phasing": Settings(phasing=False),
}
PEERS = ("bcftools", "freebayes")
BINS = (10, 20, 30, 40)
CUTOFFS = (1, 2, 3, 4, 5, 7, 10, 20)
CURVE = (0, 1, 3, 5, 10, 20, 30, 50, 100)
COLOURS = {"phv": "#d55e00", "bcftools": "#0072b2", "freebayes": "#009e73"}


class Result(NamedTuple):
    errors: dict[str, int]  # by caller, and by the part switched off
    by_cutoff: dict[float, int]
    calibration: Counter[tuple[str, int, str]]  # by field and bin: "calls", "wrong", and "stated" for those expected
    curves: dict[str, list[tuple[float, float]]]  # for each caller, recall and precision


def run_phv(folder: Path, regions: list[str], vcf: Path, without: str | None = None) -> Path:
    ploidy = 1 if folder.name.startswith("sars2") else 2
    options = Options(str(folder / "ref.fa"), (str(folder / "reads.bam"),), tuple(regions), ploidy=ploidy)
    with Analysis(options, WITHOUT[without] if without else None) as analysis:
        dataset = analysis.dataset
        if without == UNLEARNT:
            analysis.models = (Learner().model(),) * len(dataset.tracks)
        header = format_header(options.reference, dataset.reference.lengths, dataset.samples, "phv")
        vcf.write_bytes(b"".join([header, *analysis.results(format_records)]))
    return vcf


def as_alleles(variants: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Each allele once and heterozygous, so that a wrong genotype is no mistake."""
    found = variants.copy()
    for contig, on_contig in variants.items():
        found[contig] = [each._replace(edits=(edit, None)) for each in on_contig for edit in {*each.edits} - {None}]
    return found


def calibrate(benchmark: Any, calls: dict[str, list[Any]], vcf: Path) -> Counter[tuple[str, int, str]]:
    """QUAL claims that the sample has one of a record's alleles, and GQ that it has its genotype."""
    mistakes, truth = {"GQ": benchmark.compare(calls)[1]}, benchmark.truth
    benchmark.truth = as_alleles(truth)
    mistakes["QUAL"] = benchmark.compare(as_alleles(calls))[1]
    benchmark.truth = truth
    false = {field: Counter(line.split()[2] for line in lines if line[:2] == "FP") for field, lines in mistakes.items()}
    counts: Counter[tuple[str, int, str]] = Counter()
    for row in (line.split("\t") for line in vcf.read_text().splitlines() if not line.startswith("#")):
        genotype, _, _, quality, *_ = row[9].split(":")
        if row[0] in benchmark.confident and benchmark.confident[row[0]][int(row[1])] and genotype.strip("0./|"):
            for field, stated in ("QUAL", float(row[5])), ("GQ", int(quality) + 0.5):
                low = int(stated // 10 * 10)
                counts.update({(field, low, "calls"): 1, (field, low, "stated"): 10 ** (-stated / 10)})
                claims = len(row[4].removesuffix(",*").split(",")) if field == "QUAL" else 1
                counts[field, low, "wrong"] += false[field][f"{row[0]}:{row[1]}"] >= claims
    return counts


def measure(folder: Path, harness: Path, work: Path, ablate: bool) -> Result:
    sys.path.insert(0, str(harness))
    score, compare = importlib.import_module("score"), importlib.import_module("compare")
    score.pysam.set_verbosity(0)
    benchmark, regions = score.Benchmark(folder), list(compare.covered_spans(folder).values())
    stem = work / f"{folder.parent.name}-{folder.name}"

    def errors_of(tallies: dict[str, Any]) -> int:
        return sum(tally.errors for tally in tallies.values())

    def point(calls: dict[str, list[Any]], cutoff: float) -> tuple[float, float]:
        truth, called, missed, false = map(sum, zip(*benchmark.compare(calls, cutoff)[0].values(), strict=True))
        return 1 - missed / truth, 1 - false / max(called, 1)

    vcf = run_phv(folder, regions, Path(f"{stem}.phv.vcf"))
    errors = {"phv": errors_of(benchmark.compare(score.read_variants(vcf))[0])}
    vcf.write_text(vcf.read_text().replace("\tLowQual\t", "\tPASS\t"))
    calls = {"phv": score.read_variants(vcf)}
    for peer in compare.peers(folder):
        if not (peers_vcf := Path(f"{stem}.{peer}.vcf")).exists():
            command = ["bash", "-o", "pipefail", "-c", compare.command(peer, folder, "")]
            peers_vcf.write_bytes(subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout)
        calls[peer] = score.read_variants(peers_vcf)
        errors[peer] = errors_of(benchmark.best(calls[peer]))
    for part in WITHOUT if ablate else ():
        found = score.read_variants(run_phv(folder, regions, Path(f"{stem}.without.vcf"), part))
        errors[part] = errors_of(benchmark.compare(found)[0])
    return Result(
        errors,
        {cutoff: errors_of(benchmark.compare(calls["phv"], cutoff)[0]) for cutoff in CUTOFFS},
        calibrate(benchmark, calls["phv"], vcf),
        {caller: [point(found, cutoff) for cutoff in CURVE] for caller, found in calls.items()},
    )


def print_table(*rows: list[Any]) -> None:
    lines = [f"| {' | '.join(map(str, row))} |" for row in rows]
    print(lines[0], "|---" * len(rows[0]) + "|", *lines[1:], "", sep="\n")


def report(results: dict[str, Result], ablate: bool) -> None:
    columns = ["phv", *PEERS, *(WITHOUT if ablate else ())]
    rows = [[f"`{name}`", *(result.errors.get(column, "") for column in columns)] for name, result in results.items()]
    print_table(["Set", *(f"No {column}" if column in WITHOUT else column for column in columns)], *rows)
    pooled = [sum(result.by_cutoff[cutoff] for result in results.values()) for cutoff in CUTOFFS]
    print_table(["QUAL cut-off", *CUTOFFS], ["Errors", *pooled])
    counts = sum((result.calibration for result in results.values()), Counter())
    rows = [
        [
            f"{field} {low} to {high}",
            counts[field, low, "calls"],
            f"{counts[field, low, 'stated']:.1f}",
            counts[field, low, "wrong"],
        ]
        for field in ("QUAL", "GQ")
        for low, high in pairwise(BINS)
    ]
    print_table(["Bin", "Calls", "Wrong, as stated", "Wrong, in fact"], *rows)


def draw(results: dict[str, Result], path: Path) -> None:
    from matplotlib.figure import Figure

    shown = [name for name, result in results.items() if result.errors["bcftools"] > 20]  # others have too few to plot
    figure = Figure((11, 2.7 * -(-len(shown) // 4) + 0.6), dpi=110, layout="constrained")
    for number, name in enumerate(shown, 1):
        axes = figure.add_subplot(-(-len(shown) // 4), 4, number)
        for caller, points in results[name].curves.items():
            axes.plot(*zip(*points, strict=True), ".-", color=COLOURS[caller], label=caller, linewidth=1)
        best = [max(points, key=sum) for points in results[name].curves.values()]
        left, bottom = (1 - 1.6 * max(1 - point[axis] for point in best) for axis in (0, 1))
        axes.set(xlim=(left, 1 + (1 - left) / 20), ylim=(bottom, 1 + (1 - bottom) / 20), title=name)
        axes.tick_params(labelsize=8)
    figure.supxlabel("Recall")
    figure.supylabel("Precision")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("harness", type=Path, metavar="HARNESS")
    parser.add_argument("sets", type=Path, nargs="+", metavar="SET")
    parser.add_argument(
        "--work", type=Path, required=True, help="a folder for the calls; the peers' are kept and reused"
    )
    parser.add_argument("--ablate", action="store_true", help="also switch off each part in turn")
    parser.add_argument("--figure", type=Path, help="draw precision against recall here")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    folders = [folder.resolve() for folder in arguments.sets]
    task = partial(measure, harness=arguments.harness.resolve(), work=arguments.work.resolve(), ablate=arguments.ablate)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        results = dict(zip((folder.name for folder in folders), pool.map(task, folders), strict=True))
    report(results, arguments.ablate)
    if arguments.figure:
        draw(results, arguments.figure)


if __name__ == "__main__":
    main()
