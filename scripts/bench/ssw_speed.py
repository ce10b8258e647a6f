#!/usr/bin/env python3
"""The exact aligner's speed on one core, beside SSW, parasail and pyopal.

    scripts/bench/ssw_speed.py chr20.fa                        # every row
    scripts/bench/ssw_speed.py chr20.fa --row pairs --scale 0.1

It needs `ssw-align` on the PATH, and the parasail and pyopal packages. Times are CPU seconds, with the
kernels compiled beforehand. Each row also checks that both sides give the same scores.
"""

import random
import re
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from command_line import BenchError, parser_for, run_script
from markdown_table import print_table
from processes import PHV, quoted, require, run

from phv_ssw import Aligner, Database, Scoring, align_pairs
from phv_ssw.files.sequence_files import read_records

PHV_SSW = f"{PHV} ssw"
MEGABASE = 1_000_000
ERROR_RATE = 0.02
AMINO_ACIDS = "ARNDCQEGHILKMFPSTWYV"
ABUNDANCES = (8, 6, 4, 5, 1, 4, 7, 7, 2, 6, 10, 6, 2, 4, 5, 7, 5, 1, 3, 7)  # per cent, roughly as in nature


class Timing(NamedTuple):
    seconds: float
    scores: list[int]


class Race(NamedTuple):
    work: str
    peer: str
    ours: Timing
    theirs: Timing
    target: float


def read_reference(path: Path) -> str:
    try:
        return next(read_records(str(path), dna=True)).sequence.upper()
    except StopIteration:
        raise BenchError(f"{path} holds no sequence") from None
    except ValueError as error:
        raise BenchError(str(error)) from None


def timed(function: Callable[[], Iterable[int]], runs: int = 2) -> Timing:
    """The quickest run, which leaves out compiling and loading."""
    timings = []
    for _ in range(runs):
        start, scores = time.process_time(), function()
        timings.append(Timing(time.process_time() - start, list(scores)))
    return min(timings)


def draw_read(rng: random.Random, source: str, length: int) -> str:
    """A piece of the source with errors, a fifth of them gaps."""
    start, read = rng.randrange(len(source) - length + 1), ""
    for base in source[start : start + length]:
        draw = rng.random() / ERROR_RATE
        read += base if draw > 1 else rng.choice("ACGT") if draw > 0.2 else rng.choice(["", base + base])
    return read.ljust(length, "A")[:length]


def race_commands(target: str, scale: float, length: int, flags: str, goal: float) -> Race:
    require("ssw-align")
    rng, count = random.Random(length), max(1, round(1000 * scale))
    reads = [f"@{n}\n{draw_read(rng, target, length)}\n+\n{'I' * length}\n" for n in range(count)]
    with tempfile.TemporaryDirectory() as name:
        fasta, fastq, sam = (Path(name) / file for file in ("target.fa", "reads.fq", "out.sam"))
        fasta.write_text(f">target\n{target}\n")
        fastq.write_text("".join(reads))

        def align(program: str) -> Timing:
            seconds = run(f"{program} {flags} {quoted(fasta)} {quoted(fastq)}", output=sam).cpu
            return Timing(seconds, [int(score) for score in re.findall(r"\tAS:i:(\d+)", sam.read_text())])

        align(PHV_SSW)  # to compile each kernel that they need
        work = f"{count:,} reads of {length} bases x 1 Mb, `{flags}`, whole process"
        return Race(work, "ssw-align", align(PHV_SSW), align("ssw-align"), goal)


def race_long_query(target: str, scale: float) -> Race:
    import parasail

    target = target[: max(20_000, round(len(target) * scale))]
    query, matrix = draw_read(random.Random(1), target, 10_000), parasail.matrix_create("ACGT", 2, -2)

    def theirs(name: str, columns: int) -> Timing:
        return timed(lambda: [getattr(parasail, name)(query, target[:columns], 3, 1, matrix).score], runs=1)

    # 8 bits cannot hold this score. The quickest of the others is chosen on a part of the target.
    names = [f"sw_{method}_{bits}" for method in ("striped", "scan", "diag") for bits in ("16", "32", "sat")]
    fastest = min(names, key=lambda name: theirs(name, len(target) // 50).seconds)
    ours = timed(lambda: [each.score for each in Aligner(target, path=False).align_many([query]) if each])
    work = f"One 10 kb query x {len(target):,} bases, score and end"
    return Race(work, f"parasail {fastest}", ours, theirs(fastest, len(target)), 1.2)


def race_proteins(_: str, scale: float) -> Race:
    import pyopal

    rng, count = random.Random(2), max(1, round(20_000 * scale))
    lengths = [350, *(round(rng.lognormvariate(5.7, 0.6)) for _ in range(count))]
    query, *proteins = ("".join(rng.choices(AMINO_ACIDS, ABUNDANCES, k=length)) for length in lengths)
    database, peer_database = Database(proteins, Scoring.matrix("BLOSUM62", 11, 1)), pyopal.Database(proteins)
    peer = pyopal.Aligner("BLOSUM62", gap_open=11, gap_extend=1)
    ours = timed(lambda: database.scores(query), runs=5)
    theirs = timed(lambda: (each.score for each in peer.align(query, peer_database, algorithm="sw")), runs=5)
    return Race(f"A protein x {count:,} proteins, scores, BLOSUM62 11/1", "pyopal", ours, theirs, 1.2)


def race_pairs(source: str, scale: float) -> Race:
    import parasail

    rng, count = random.Random(3), max(1, round(100_000 * scale))
    targets = [source[start : start + 300] for start in rng.choices(range(len(source) - 300), k=count)]
    queries, matrix = [draw_read(rng, target, 150) for target in targets], parasail.matrix_create("ACGT", 2, -2)

    def with_cigars(function: Any) -> Iterable[int]:
        results = (function(query, target, 3, 1, matrix) for query, target in zip(queries, targets, strict=True))
        return [result.score for result in results if result.cigar.decode]

    names = "sw_trace_striped_16", "sw_trace_scan_16"
    theirs, fastest = min((timed(partial(with_cigars, getattr(parasail, name)), runs=1), name) for name in names)
    ours = timed(lambda: [each.score for each in align_pairs(targets, queries) if each])
    return Race(f"{count:,} pairs of 150 x 300 bases with CIGARs", f"parasail {fastest}", ours, theirs, 2)


ROWS: dict[str, Callable[[str, float], Race]] = {
    "reads": partial(race_commands, length=100, flags="-c -s", goal=12),
    "strict": partial(race_commands, length=100, flags="-m 1 -x 3 -o 5 -e 2 -c -s", goal=8),
    "long-reads": partial(race_commands, length=250, flags="-c -s", goal=6),
    "long-query": race_long_query,
    "proteins": race_proteins,
    "pairs": race_pairs,
}


def describe(race: Race) -> list[str]:
    same = sum(a == b for a, b in zip(race.ours.scores, race.theirs.scores, strict=True))
    times = [f"{timing.seconds:.3g}" for timing in (race.ours, race.theirs)]
    ratio = f"{race.theirs.seconds / race.ours.seconds:.1f}x"
    return [race.work, race.peer, *times, ratio, f"{race.target}x", f"{same:,} of {len(race.ours.scores):,}"]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("reference", type=Path, help="FASTA; the target is the second megabase of its first sequence")
    parser.add_argument("--row", action="append", choices=ROWS)
    parser.add_argument("--scale", type=float, default=1, help="the fraction of each row's work to do")
    options = parser.parse_args()
    target = read_reference(options.reference)[MEGABASE : 2 * MEGABASE]
    if len(target) < MEGABASE:
        parser.error("the reference needs 2 Mb or more")
    races = (ROWS[row](target, options.scale) for row in options.row or ROWS)
    print_table(["Work", "Peer", "phv, s", "Peer, s", "Speed-up", "Target", "Same scores"], map(describe, races))


if __name__ == "__main__":
    run_script(main)
