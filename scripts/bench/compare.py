#!/usr/bin/env python3
"""Run phv and its peers on sets, one after another, and print the accuracy and cost of each.

phv is scored as it comes: default options, PASS records. All are told which sets are haploid,
and phv is given a set's primers, which the peers have no option for.
Each peer gets its platform's options and, for each kind of variant, the QUAL cut-off that suits it
best. freebayes is left out on long reads, and bcftools calls no indels on noisy ones.
"""

import tempfile
from pathlib import Path

from benchmark_set import PEERS, BenchmarkSet, sets_with_truth
from command_line import parser_for, run_script
from processes import PHV, require, run
from scoring import describe, score


def measure(benchmark: BenchmarkSet, caller: str, phv: str) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        calls = Path(scratch) / f"{caller}.vcf"
        cost = run(benchmark.command(caller, phv), benchmark.folder, calls)
        tallies = score(benchmark, calls, tuned=caller != "phv")
    return f"{benchmark.name:<29} {caller:<10} {describe(tallies)}  cpu {cost.cpu:.1f} s  wall {cost.wall:.1f} s"


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("sets", type=Path, nargs="+", metavar="SET")
    parser.add_argument("--only", metavar="CALLERS", help=f"some of phv,{','.join(PEERS)}")
    parser.add_argument("--phv", default=PHV, metavar="COMMAND", help="how to start phv; by default, this Python's")
    arguments = parser.parse_args()
    chosen = arguments.only.split(",") if arguments.only else []
    if unknown := set(chosen) - {"phv", *PEERS}:
        parser.error(f"unknown caller: {', '.join(sorted(unknown))}")
    runs = [(each, caller) for each in sets_with_truth(arguments.sets) for caller in chosen or ("phv", *each.peers)]
    require(*sorted({caller for _, caller in runs} - {"phv"}))
    for benchmark, caller in runs:
        print(measure(benchmark, caller, arguments.phv), flush=True)


if __name__ == "__main__":
    run_script(main)
