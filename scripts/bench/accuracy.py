#!/usr/bin/env python3
"""Count the errors of phv, of phv with each part of its method switched off, and of its peers. Prints Markdown.

Callers are run and scored as in compare.py. Sets with no truth are skipped.
"""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pysam
from benchmark_set import PEERS, BenchmarkSet, sets_with_truth
from calibration import Calibration, calibrate, print_calibration
from command_line import BenchError, parser_for, positive, run_script
from markdown_table import print_table
from precision_recall import Curves, draw, point
from processes import require, run
from scoring import score, score_cutoffs, total

from phv import PhvError
from phv.base.options import Options
from phv.base.settings import Settings
from phv.error_model.learner import Learner
from phv.io.vcf.lines import format_header, format_records
from phv.workflows.call import Analysis

UNLEARNT = "learnt model"
WITHOUT = {
    "Baum-Welch": Settings(training_rounds=0),
    "refinement": Settings(refinement=False),
    "realignment": Settings(realignment=False),
    "assembly": Settings(assembly=False),
    UNLEARNT: Settings(),
    "artefacts": Settings(artefacts=False),
    "phasing": Settings(phasing=False),
}
TABLE_CUTOFFS = (1, 2, 3, 4, 5, 7, 10, 20)
CURVE_CUTOFFS = (0, 1, 3, 5, 10, 20, 30, 50, 100)
ERRORS_WORTH_A_PANEL = 20  # of bcftools; fewer make no curve


class Result(NamedTuple):
    name: str
    errors: dict[str, int]  # by caller, and by the part switched off
    by_cutoff: dict[float, int]
    calibration: Calibration
    curves: Curves


def run_phv(benchmark: BenchmarkSet, vcf: Path, without: str | None = None) -> Path:
    """In this process, since the command line has no switches for the parts."""
    options = Options(
        str(benchmark.reference),
        (str(benchmark.reads),),
        regions=tuple(benchmark.regions),
        ploidy=benchmark.ploidy,
        primers=str(benchmark.primers) if benchmark.primers else None,
    )
    try:
        with Analysis(options, WITHOUT[without] if without else None) as analysis:
            dataset = analysis.dataset
            if without == UNLEARNT:
                analysis.models = (Learner().model(),) * len(analysis.models)
            header = format_header(options.reference, dataset.reference.lengths, dataset.samples, "phv")
            vcf.write_bytes(b"".join([header, *analysis.results(format_records)]))
    except PhvError as error:
        raise BenchError(f"phv failed on {benchmark.name}: {error}") from None
    return vcf


def run_peer(benchmark: BenchmarkSet, peer: str, vcf: Path) -> Path:
    if not vcf.exists():
        require(peer)
        unfinished = vcf.with_suffix(".part")  # an interrupted run must not be reused
        run(benchmark.command(peer), benchmark.folder, unfinished)
        unfinished.rename(vcf)
    return vcf


def measure(benchmark: BenchmarkSet, work: Path, ablate: bool) -> Result:
    def file_for(label: str) -> Path:
        return work / f"{benchmark.folder.parent.name}-{benchmark.name}.{label}.vcf"

    vcfs = {"phv": run_phv(benchmark, file_for("phv"))}
    errors = {"phv": total(score(benchmark, vcfs["phv"])).errors}
    vcfs["phv"].write_text(vcfs["phv"].read_text().replace("\tLowQual\t", "\tPASS\t"))  # to try lower cut-offs too
    for peer in benchmark.peers:
        vcfs[peer] = run_peer(benchmark, peer, file_for(peer))
        errors[peer] = total(score(benchmark, vcfs[peer], tuned=True)).errors
    for part in WITHOUT if ablate else ():
        errors[part] = total(score(benchmark, run_phv(benchmark, file_for("without"), part))).errors
    runs = {caller: score_cutoffs(benchmark, vcf, TABLE_CUTOFFS + CURVE_CUTOFFS) for caller, vcf in vcfs.items()}
    return Result(
        benchmark.name,
        errors,
        {cutoff: total(runs["phv"][cutoff]).errors for cutoff in TABLE_CUTOFFS},
        calibrate(benchmark, vcfs["phv"]),
        {caller: [point(total(runs[caller][cutoff])) for cutoff in CURVE_CUTOFFS] for caller in runs},
    )


def report(results: list[Result], ablate: bool) -> None:
    columns = ["phv", *PEERS, *(WITHOUT if ablate else ())]
    rows = ([f"`{result.name}`", *(result.errors.get(column, "") for column in columns)] for result in results)
    print_table(["Set", *(f"No {column}" if column in WITHOUT else column for column in columns)], rows)
    pooled = [sum(result.by_cutoff[cutoff] for result in results) for cutoff in TABLE_CUTOFFS]
    print_table(["QUAL cut-off", *TABLE_CUTOFFS], [["Errors", *pooled]])
    print_calibration(sum((result.calibration for result in results), Counter()))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("sets", type=Path, nargs="+", metavar="SET")
    parser.add_argument("--work", type=Path, required=True, help="a folder for the calls; the peers' are reused")
    parser.add_argument("--ablate", action="store_true", help="also switch off each part in turn")
    parser.add_argument("--figure", type=Path, help="draw precision against recall here")
    parser.add_argument("--jobs", type=positive, default=2, help="how many sets to run at once")
    arguments = parser.parse_args()
    sets = sets_with_truth(arguments.sets)
    arguments.work.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(arguments.jobs, initializer=pysam.set_verbosity, initargs=(0,)) as pool:
        results = list(pool.map(partial(measure, work=arguments.work.resolve(), ablate=arguments.ablate), sets))
    report(results, arguments.ablate)
    if arguments.figure:
        shown = [result for result in results if result.errors["bcftools"] > ERRORS_WORTH_A_PANEL]
        draw({result.name: result.curves for result in shown or results}, arguments.figure)


if __name__ == "__main__":
    run_script(main)
