"""The figures that people filter on, derived from a record."""

import math
from functools import lru_cache
from typing import NamedTuple

from phv.base.records import Record
from phv_ssw.simd.jit import inline, kernel

TESTED_READS = 200
SMALLEST_P = 1e-300
TIE = 1e-7  # tables whose chances differ by less than rounding are equally extreme


class Annotations(NamedTuple):
    allele_counts: tuple[int, ...]  # for REF, then AC
    depth: int  # DP
    strand_bias: float  # FS
    strand_odds_ratio: float  # SOR


def annotate(record: Record) -> Annotations:
    counts = [0] * (len(record.alts) + 1)
    depth = ref_forward = ref_reverse = forward = reverse = 0
    for call in record.calls:
        for allele in call.genotype:
            if allele is not None:
                counts[allele] += 1
        depth += call.depth
        if call.forward_depths:
            ref_forward, forward = ref_forward + call.forward_depths[0], forward + sum(call.forward_depths)
            ref_reverse, reverse = ref_reverse + call.reverse_depths[0], reverse + sum(call.reverse_depths)
    return Annotations(
        tuple(counts), depth, *strand_figures(ref_forward, ref_reverse, forward - ref_forward, reverse - ref_reverse)
    )


@lru_cache(maxsize=1 << 14)
def strand_figures(*table: int) -> tuple[float, float]:
    """FS and SOR as GATK defines them, from the reads of REF and then of ALT, forward and reverse."""
    scale = TESTED_READS / sum(table) if sum(table) > 2 * TESTED_READS else 1  # or any deep bias is significant
    ref_forward, ref_reverse, alt_forward, alt_reverse = (count + 1 for count in table)
    ratio = ref_forward * alt_reverse / (ref_reverse * alt_forward)
    ref_balance = min(ref_forward, ref_reverse) / max(ref_forward, ref_reverse)
    alt_balance = min(alt_forward, alt_reverse) / max(alt_forward, alt_reverse)
    return fisher_phred(*(int(count * scale) for count in table)), math.log(
        (ratio + 1 / ratio) * ref_balance / alt_balance
    )


@kernel
def fisher_phred(a: int, b: int, c: int, d: int) -> float:
    """Fisher's two-sided exact test of the table [[a, b], [c, d]], phred-scaled."""
    row, column, total = a + b, a + c, a + b + c + d
    observed = log_ways(a, row, column, total)
    # Chances are taken relative to the likeliest table's, so that none overflows.
    likeliest = log_ways((row + 1) * (column + 1) // (total + 2), row, column, total)
    extreme = everything = 0.0
    for corner in range(max(0, a - d), min(row, column) + 1):
        ways = log_ways(corner, row, column, total)
        chance = math.exp(ways - likeliest)
        everything += chance
        extreme += chance if ways <= observed + TIE else 0.0
    return abs(10 * math.log10(max(extreme / everything, SMALLEST_P)))


@inline
def log_ways(a: int, row: int, column: int, total: int) -> float:
    """The log of a table's chance, but for a term that its margins fix."""
    b, c = row - a, column - a
    return -(math.lgamma(a + 1.0) + math.lgamma(b + 1.0) + math.lgamma(c + 1.0) + math.lgamma(total - row - c + 1.0))
