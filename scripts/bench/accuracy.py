#!/usr/bin/env python3
"""Count phv's errors at each QUAL cut-off, and with each part of its method switched off. Prints Markdown.

Callers are run and scored as in compare.py. Sets with no truth are skipped.
"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pysam
from benchmark_set import BenchmarkSet, sets_with_truth
from command_line import BenchError, parser_for, positive, run_script
from markdown_table import print_table
from peers import peer_vcf
from precision_recall import Curves, draw, point
from scoring import TUNING_CUTOFFS, best, score, score_cutoffs, total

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
    errors: dict[str | None, int]  # by the part switched off, if any
    by_cutoff: dict[float, int]
    curves: Curves
    is_worth_a_panel: bool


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
                analysis.models = (Learner().fit().model,) * len(analysis.models)
            header = format_header(options.reference, dataset.reference.lengths, dataset.samples, "phv")
            vcf.write_bytes(b"".join([header, *analysis.results(format_records)]))
    except PhvError as error:
        raise BenchError(f"phv failed on {benchmark.name}: {error}") from None
    return vcf


def measure(benchmark: BenchmarkSet, work: Path, ablate: bool, with_curves: bool) -> Result:
    with tempfile.TemporaryDirectory() as scratch:
        vcf, errors = Path(scratch) / "phv.vcf", {}
        for part in (*(WITHOUT if ablate else ()), None):
            errors[part] = total(score(benchmark, run_phv(benchmark, vcf, part))).errors
        vcf.write_text(vcf.read_text().replace("\tLowQual\t", "\tPASS\t"))  # to try lower cut-offs too
        runs = {"phv": score_cutoffs(benchmark, vcf, TABLE_CUTOFFS + CURVE_CUTOFFS)}
    for peer in benchmark.peers if with_curves else ():
        runs[peer] = score_cutoffs(benchmark, peer_vcf(benchmark, peer, work), TUNING_CUTOFFS + CURVE_CUTOFFS)
    return Result(
        benchmark.name,
        errors,
        {cutoff: total(runs["phv"][cutoff]).errors for cutoff in TABLE_CUTOFFS},
        {caller: [point(total(runs[caller][cutoff])) for cutoff in CURVE_CUTOFFS] for caller in runs},
        with_curves and total(best(runs["bcftools"].values())).errors > ERRORS_WORTH_A_PANEL,
    )


def report(results: list[Result], ablate: bool) -> None:
    if ablate:
        rows = ([f"`{result.name}`", *(result.errors[part] for part in (None, *WITHOUT))] for result in results)
        print_table(["Set", "All on", *(f"No {part}" for part in WITHOUT)], rows)
    pooled = [sum(result.by_cutoff[cutoff] for result in results) for cutoff in TABLE_CUTOFFS]
    print_table(["QUAL cut-off", *TABLE_CUTOFFS], [["Errors", *pooled]])


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("sets", type=Path, nargs="+", metavar="SET")
    parser.add_argument("--work", type=Path, required=True, help="where the peers' calls are kept, as by groups.py")
    parser.add_argument("--ablate", action="store_true", help="also switch off each part in turn")
    parser.add_argument("--figure", type=Path, help="draw precision against recall here, beside the peers'")
    parser.add_argument("--jobs", type=positive, default=2, help="how many sets to run at once")
    arguments = parser.parse_args()
    sets = sets_with_truth(arguments.sets)
    arguments.work.mkdir(parents=True, exist_ok=True)
    task = partial(measure, work=arguments.work, ablate=arguments.ablate, with_curves=bool(arguments.figure))
    with ProcessPoolExecutor(arguments.jobs, initializer=pysam.set_verbosity, initargs=(0,)) as pool:
        results = list(pool.map(task, sets))
    report(results, arguments.ablate)
    if arguments.figure:
        shown = [result for result in results if result.is_worth_a_panel]
        draw({result.name: result.curves for result in shown or results}, arguments.figure)


if __name__ == "__main__":
    run_script(main)
