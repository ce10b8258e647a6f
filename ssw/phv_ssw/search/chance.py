"""How likely a hit is to arise by chance, after SHRiMP."""

import random
import sys
from functools import lru_cache
from math import exp, expm1, lgamma, log

import numpy as np

from phv_ssw.exact.aligner import Aligner
from phv_ssw.exact.alignment import CIGAR_RUN, Alignment
from phv_ssw.exact.boxes import Array
from phv_ssw.exact.scoring import Scoring

# Over this step in length, a score that grows with the logarithm gains about half, and one that drifts eightfold.
DRIFT_LENGTHS, DRIFT_GROWTH = (250, 2000), 3


def chance_of(alignment: Alignment, positions: int) -> float:
    """The probability of a hit with so few differences in a random sequence with so many positions."""
    inserted = deleted = gaps = 0
    if "I" in alignment.cigar or "D" in alignment.cigar:
        for length, operation in CIGAR_RUN.findall(alignment.cigar):
            if operation in "ID":
                gaps += 1
                inserted += int(length) * (operation == "I")
                deleted += int(length) * (operation == "D")
    span = alignment.query_end - alignment.query_start
    pairs, mismatches = span - inserted, alignment.edits - inserted - deleted
    mismatches += getattr(alignment, "colour_errors", 0)  # each opens three ways, as a mismatch does
    fraction = log_fraction(pairs, mismatches, gaps, inserted + deleted)
    placings = len(alignment.query) - span + 1  # of the aligned part within the query
    return -expm1(-positions * placings * exp(min(0, fraction)))


def least_telling_score(match: int, positions: Array, max_chance: float) -> Array:
    """The score of the shortest exact match that beats chance among so many positions."""
    return match * np.log(positions / max(max_chance, sys.float_info.min)) / log(4)


@lru_cache(maxsize=1 << 14)
def log_fraction(pairs: int, mismatches: int, gaps: int, gap_letters: int) -> float:
    """The log of the fraction of all sequences that align to a given one with just these differences."""
    if 4 * mismatches >= 3 * pairs:  # no better than any sequence does
        return 0
    ways = log_choose(pairs, mismatches) + mismatches * log(3)
    if gaps:  # where they lie, whether each inserts or deletes, and how long each is
        ways += log_choose(pairs + gaps, gaps) + gaps * log(2) + log_choose(gap_letters - 1, gaps - 1)
    return ways - pairs * log(4)


def log_choose(total: int, chosen: int) -> float:
    return lgamma(total + 1) - lgamma(chosen + 1) - lgamma(total - chosen + 1)


def drifts_upwards(scoring: Scoring) -> bool:
    """Whether random DNA scores in proportion to its length. No formula tells that once there are gaps, so try it."""
    rng, scores = random.Random(0), []
    for length in DRIFT_LENGTHS:
        target, query = ("".join(rng.choices("ACGT", k=length)) for _ in range(2))
        found = Aligner(target, scoring, path=False).align(query)
        scores.append(found.score if found else 0)
    return scores[1] > DRIFT_GROWTH * scores[0]
