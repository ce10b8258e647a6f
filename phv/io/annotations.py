"""The figures that people filter on, derived from a record."""

import math
from typing import NamedTuple

from phv.base.records import Record
from phv_ssw.simd.jit import inline, kernel

SMALLEST_P = 1e-300
TIE = 1e-7  # tables whose chances differ by less than rounding are equally extreme


class Annotations(NamedTuple):
    allele_counts: tuple[int, ...]  # for REF, then AC
    depth: int  # DP
    quality_by_depth: float | None  # QD; None if no sample has an ALT allele
    strand_bias: float  # FS


def annotate(record: Record) -> Annotations:
    counts = [0] * (len(record.alts) + 1)
    depth = carriers_depth = ref_forward = ref_reverse = forward = reverse = 0
    for call in record.calls:
        for allele in call.genotype:
            if allele is not None:
                counts[allele] += 1
        depth += call.depth
        if any(call.genotype):
            carriers_depth += call.depth
        if call.forward_depths:
            ref_forward, forward = ref_forward + call.forward_depths[0], forward + sum(call.forward_depths)
            ref_reverse, reverse = ref_reverse + call.reverse_depths[0], reverse + sum(call.reverse_depths)
    bias = fisher_phred(ref_forward, ref_reverse, forward - ref_forward, reverse - ref_reverse)
    return Annotations(tuple(counts), depth, record.quality / carriers_depth if carriers_depth else None, bias)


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
