"""Running every kernel once, with each of its types, so that all are compiled and cached."""

import io
import random
from itertools import pairwise
from pathlib import Path

from phv_ssw.exact.aligner import Aligner
from phv_ssw.exact.dispatch import FEWEST_IN_LANES, LONG_TARGET
from phv_ssw.exact.paths import LONGEST_WITH_ANY_BAND
from phv_ssw.exact.scoring import Scoring
from phv_ssw.files.indexer import index_file
from phv_ssw.files.options import Options
from phv_ssw.files.runner import align_files
from phv_ssw.search.database import Database

READ_LENGTH = 50


def rehearse(folder: Path) -> None:
    """It leaves a few small files in the folder."""
    genome = "".join(random.Random(0).choices("ACGT", k=2 * max(LONG_TARGET, LONGEST_WITH_ANY_BAND)))
    reads = [genome[start : start + READ_LENGTH] for start in range(0, FEWEST_IN_LANES * READ_LENGTH, READ_LENGTH)]
    rehearse_exact(genome, reads)
    rehearse_search(folder, genome, reads)


def rehearse_exact(genome: str, reads: list[str]) -> None:
    for scoring in Scoring.dna(1, 4, 7, 1), Scoring.dna(100, 100, 100, 100):  # cells of bytes, and of words
        Aligner(genome, scoring).align_many(reads)
        Database(reads, scoring).scores(reads[0])
    Aligner(genome, Scoring.dna(10, 10, 10, 10), mode="global").align(genome[len(genome) // 4 :])  # 32 bits; waypoints


def rehearse_search(folder: Path, genome: str, reads: list[str]) -> None:
    reference, letters, colours, index = (folder / name for name in ("ref.fa", "reads.fa", "colours.fq", "ref.phvi"))
    reference.write_text(f">genome\n{genome}\n")
    letters.write_text("".join(f">read\n{read}\n" for read in reads))
    colours.write_text("".join(f"@read\n{in_colours(read)}\n+\n{'I' * len(read)}\n" for read in reads))
    for colour, queries in (False, letters), (True, colours):
        index_file(str(reference), str(index), colour)
        for stored in None, str(index):
            options = Options(fast=True, best=True, index=stored, colour=colour)
            align_files(str(reference), [str(queries)], options, [], io.BytesIO(), lambda done, total: None)


def in_colours(bases: str) -> str:
    return "T" + "".join(str("ACGT".index(before) ^ "ACGT".index(after)) for before, after in pairwise("T" + bases))
