#!/usr/bin/env python3
"""Run phv on groups of sets, and print the totals to steer by, as Markdown.

They are the errors beside the best peer's, the right and wrong PASS calls, the calibration of QUAL and GQ, the errors
of split sets whose parts are called together, and the difference from an earlier run. Callers are run and scored as in
compare.py. The best peer is chosen for each set.
"""

from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import NamedTuple

import pysam
from benchmark_set import SETS
from calibration import Calibration, calibrate, print_calibration
from command_line import BenchError, notify, parser_for, positive, run_script
from difference import Difference, difference
from markdown_table import print_table
from peers import peer_vcf
from processes import PHV
from scoring import Tallies, Tally, pooled, score, total
from set_groups import GROUPS, PARTS, TOGETHER
from split import part_names
from trial import Trial

CHANGES_PRINTED = 40


class Result(NamedTuple):
    name: str
    phv: Tallies
    calibration: Calibration
    difference: Difference | None
    best_peer: Tallies | None = None


Results = dict[str, list[Result]]  # by group


def trials_of(group: str, sets: Path) -> list[Trial]:
    try:
        if group == TOGETHER:
            return [Trial.together(sets / name, parts) for name, parts in PARTS.items()]
        return [Trial.alone(sets / name) for name in GROUPS[group].sets]
    except BenchError as error:
        raise BenchError(f"{error}; run scripts/bench/prepare, or leave out the group {group}") from None


def measure(trial: Trial, group: str, options: Namespace) -> Result:
    work, earlier = options.work, options.against
    if not (options.reuse and trial.vcf_in(work).exists()):
        trial.call(options.phv, work)
    outcome = trial.score(work)
    return Result(
        trial.name,
        outcome.tallies,
        calibrate(trial.benchmark, trial.vcf_in(work)) if GROUPS[group].reads else Counter(),
        difference(trial, outcome, work, earlier) if earlier else None,
    )


def measure_best_peer(trial: Trial, group: str, options: Namespace) -> Tallies | None:
    if options.no_peers or group == TOGETHER:
        return None
    vcfs = (peer_vcf(trial.benchmark, peer, options.work, options.against) for peer in trial.benchmark.peers)
    return min((score(trial.benchmark, vcf, tuned=True) for vcf in vcfs), key=lambda tallies: total(tallies).errors)


def measure_all(trials: dict[str, list[Trial]], options: Namespace) -> Results:
    """The largest sets start first, so that no core is left to finish one alone."""
    queue = sorted(((trial, group) for group in trials for trial in trials[group]), key=lambda each: -each[0].size)
    pool = ProcessPoolExecutor(options.jobs, initializer=pysam.set_verbosity, initargs=(0,))
    try:
        futures = {
            trial.name: [pool.submit(task, trial, group, options) for task in (measure, measure_best_peer)]
            for trial, group in queue
        }
        for future in as_completed(future for pair in futures.values() for future in pair):
            future.result()  # the first failure ends the run
    finally:
        pool.shutdown(cancel_futures=True)
    results = {name: own.result()._replace(best_peer=peer.result()) for name, (own, peer) in futures.items()}
    return {group: [results[trial.name] for trial in trials[group]] for group in trials}


def snps_and_indels(runs: list[Tallies]) -> tuple[Tally, Tally]:
    tallies = pooled(runs)
    return tallies.pop("snp"), total(tallies)


def errors_of(runs: list[Tallies]) -> list[int]:
    snps, indels = snps_and_indels(runs)
    return [snps.errors + indels.errors, snps.errors, indels.errors]


def error_cells(results: list[Result]) -> list[object]:
    peers = [each.best_peer for each in results if each.best_peer]
    return [*errors_of([each.phv for each in results]), *(errors_of(peers) if peers else [""] * 3)]


def call_cells(results: list[Result]) -> list[object]:
    kinds = snps_and_indels([each.phv for each in results])
    return [count for tally in kinds for count in (tally.calls - tally.fp, tally.fp, tally.fn)]


def difference_cells(results: list[Result]) -> list[object]:
    rows = [
        (found.errors_before, total(each.phv).errors, len(found.fixed), len(found.new), found.sites_changed)
        for each in results
        if (found := each.difference)
    ]
    return [sum(column) for column in zip(*rows, strict=True)]


def rows_of(results: Results, cells: Callable[[list[Result]], list[object]], each_set: bool) -> Iterator[list[object]]:
    for group, own in results.items():
        yield [GROUPS[group].title, *cells(own)]
        if each_set:
            yield from ([f"`{each.name}`", *cells([each])] for each in own)


def print_together(results: Results) -> None:
    """Beside the errors of the same parts called one by one, if their group was run."""
    alone = {each.name: total(each.phv).errors for own in results.values() for each in own}
    rows = []
    for (name, parts), result in zip(PARTS.items(), results[TOGETHER], strict=True):
        errors = [alone[part] for part in part_names(name, parts) if part in alone]
        rows.append([f"`{name}`", parts, *errors_of([result.phv]), sum(errors) if errors else ""])
    print_table(["Split set", "Parts", "Errors, called together", "SNP", "Indel", "Errors, called alone"], rows)


def print_difference(results: Results, work: Path, each_set: bool) -> None:
    heads = ["Group", "Errors before", "Now", "Fixed", "New", "Sites whose records differ"]
    print_table(heads, rows_of(results, difference_cells, each_set))
    found = [each.difference for own in results.values() for each in own if each.difference]
    lines, path = [f"{line}\n" for each in found for line in each.new + each.fixed], work / "changes.txt"
    path.write_text("".join(lines))
    print("".join(lines[:CHANGES_PRINTED]), end="")
    if len(lines) > CHANGES_PRINTED:
        print(f"All {len(lines)} are in {path}")


def report(results: Results, options: Namespace) -> None:
    if alone := {group: own for group, own in results.items() if group != TOGETHER}:
        heads = ["Group", "phv: errors", "SNP", "Indel", "Best peer: errors", "SNP", "Indel"]
        print_table(heads, rows_of(alone, error_cells, options.each_set))
    heads = ["Group", "PASS SNPs: right", "Wrong", "Missed", "PASS indels: right", "Wrong", "Missed"]
    print_table(heads, rows_of(results, call_cells, options.each_set))
    calibrations: dict[str, Calibration] = {}
    for group, own in results.items():
        if reads := GROUPS[group].reads:
            calibrations[reads] = sum((each.calibration for each in own), calibrations.get(reads, Counter()))
    if calibrations:
        print_calibration(calibrations)
    if TOGETHER in results:
        print_together(results)
    if options.against:
        print_difference(results, options.work, options.each_set)


def check_earlier_run(trials: dict[str, list[Trial]], earlier: Path, work: Path) -> None:
    if earlier.resolve() == work.resolve():
        raise BenchError(f"this run would overwrite the earlier one in {earlier}; name another work folder")
    for group, own in trials.items():
        for vcf in (trial.vcf_in(earlier) for trial in own):
            if not vcf.exists():
                raise BenchError(f"the earlier run has no {vcf}; leave out the group {group}")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"by default, all: {', '.join(GROUPS)}")
    parser.add_argument("--work", type=Path, required=True, metavar="FOLDER", help="for the VCFs; the peers' are kept")
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="an earlier run's work folder, to compare with")
    parser.add_argument("--phv", default=PHV, metavar="COMMAND", help="how to start phv; by default, this Python's")
    parser.add_argument("--reuse", action="store_true", help="keep phv's VCFs too, and make only the missing ones")
    parser.add_argument("--no-peers", action="store_true", help="leave out bcftools and freebayes")
    parser.add_argument("--each-set", action="store_true", help="add a row for each set under its group")
    parser.add_argument("--sets", type=Path, default=SETS, metavar="FOLDER", help="by default, where prepare puts them")
    parser.add_argument("--jobs", type=positive, default=2, help="how many callers to run at once; by default, 2")
    options = parser.parse_intermixed_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"unknown group: {', '.join(sorted(unknown))}; choose from {', '.join(GROUPS)}")
    trials = {group: trials_of(group, options.sets) for group in GROUPS if group in (options.groups or GROUPS)}
    if options.against:
        check_earlier_run(trials, options.against, options.work)
    options.work.mkdir(parents=True, exist_ok=True)
    notify(f"scoring {sum(map(len, trials.values()))} runs of phv in {options.work}")
    report(measure_all(trials, options), options)


if __name__ == "__main__":
    run_script(main)
