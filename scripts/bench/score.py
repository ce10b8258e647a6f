#!/usr/bin/env python3
"""Score a VCF against a set's truth by the haplotypes that they spell, not by their records.

A call is right when some set of calls and some set of truth records, phased freely, spell the
same two sequences. So the genotype must be right, while left-alignment and the splitting of MNPs
do not matter. Only the first sample counts, only with FILTER of PASS or '.', and only inside the BED.
"""

import gc
import json
import sys
from functools import partial
from pathlib import Path

from benchmark_set import BenchmarkSet
from command_line import parser_for, run_script
from scoring import TUNING_CUTOFFS, best, describe, score_cutoffs


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("set", type=Path, metavar="SET", help="a folder with ref.fa, truth.vcf.gz and confident.bed")
    parser.add_argument("calls", type=Path, metavar="CALLS", help="VCF, gVCF or BCF; it needs no index")
    parser.add_argument("--best", action="store_true", help="use the best QUAL cut-off for each kind of variant")
    parser.add_argument("--list", action="store_true", help="list every mistake, before any cut-off, on standard error")
    parser.add_argument("--json", action="store_true", help="print the counts as JSON")
    arguments = parser.parse_args()
    gc.disable()  # it would walk millions of records again and again, and they hold no cycles
    cutoffs = TUNING_CUTOFFS if arguments.best else (0,)
    on_mistake = partial(print, file=sys.stderr) if arguments.list else None
    tallies = best(score_cutoffs(BenchmarkSet(arguments.set), arguments.calls, cutoffs, on_mistake).values())
    print(json.dumps({kind: each._asdict() for kind, each in tallies.items()}) if arguments.json else describe(tallies))


if __name__ == "__main__":
    run_script(main)
