"""The blocks of all samples at the sites of a cohort. Most samples are in one, and many of those are alike."""

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from phv.base.arrays import Flags, Ints
from phv.base.genomic import (
    DEPTH,
    LIKELIHOODS,
    OTHER_ALLELE,
    OTHER_ENDS,
    OTHER_F1R2,
    OTHER_FORWARD,
    OTHER_QUALITY,
    OTHER_REVERSE,
    REF_FORWARD,
    REF_REVERSE,
    Blocks,
    Entry,
)
from phv.base.logspace import PHRED
from phv.genotyping.genotypes import all_genotypes, genotypes_in_vcf_order
from phv.records.joint_samples import NO_READS, SampleEvidence, counts_of, misfit_of

OTHER_COLUMNS = (OTHER_FORWARD, OTHER_REVERSE, OTHER_F1R2, OTHER_ENDS, OTHER_QUALITY)
NEAR_END_FRACTION = 0.15  # of short reads at a site
Rows = NDArray[np.int32]  # of blocks' figures; the depth is negative where there is no block

# The genotype model takes figures rounded down to these, where a finer one would change little.
LEVELS = (
    (slice(LIKELIHOODS, LIKELIHOODS + 2), np.array([*range(-1, 30), *range(30, 60, 3), *range(60, 151, 10)])),
    (slice(LIKELIHOODS + 2, None), np.array([*range(-1, 20), 20, 25, 30, 45, 60, 150])),
    (slice(REF_FORWARD, REF_REVERSE + 1), np.array([0, 1, 2, 4, 8, 16, 32])),
)


def block_at(blocks: Blocks, positions: Ints) -> Ints:
    """The block over each position, or -1."""
    found = np.searchsorted(blocks.starts, positions, "right") - 1
    return np.where(positions < np.append(blocks.ends, 0)[found], found, -1)


def rows_at(samples: Sequence[Blocks], positions: Ints, is_gap: Flags, has_strands: Sequence[bool]) -> Rows:
    """By site and sample. In files with no strands, a deletion's reads speak only against the base after its POS."""
    rows = np.full((len(positions), len(samples), LIKELIHOODS + max(each.likelihoods.shape[1] for each in samples)), -1)
    for sample, blocks in enumerate(samples):
        found = block_at(blocks, positions)
        if not has_strands[sample] and blocks.likelihoods.shape[1] > 1:
            after, against = block_at(blocks, positions + is_gap), blocks.likelihoods[:, 1]
            found = np.where((np.minimum(found, after) >= 0) & (against[after] < against[found]), after, found)
        sites = np.flatnonzero(found >= 0)
        own = np.column_stack([each[found[sites]] for each in (blocks.strands, blocks.depths, blocks.likelihoods)])
        rows[sites, sample, : own.shape[1]] = own
    return rows.astype(np.int32)


def rounded(rows: Rows) -> Rows:
    """Those that list another allele stay as they are."""
    coarse = rows.copy()
    for columns, levels in LEVELS:
        coarse[..., columns] = levels[np.maximum(np.searchsorted(levels, rows[..., columns], "right") - 1, 0)]
    coarse[..., DEPTH] = np.sign(rows[..., DEPTH])
    return np.where(rows[..., OTHER_ALLELE, None] == 0, coarse, rows)


def f1r2_fraction_of(entries: Iterable[Entry]) -> float:
    """None, half or all of a site's reads. In amplicons they have one orientation, and so have those of blocks."""
    calls = [each.call for each in entries if min(each.call.details.f1r2_depths, default=-1) >= 0]
    f1r2, reads = sum(sum(each.details.f1r2_depths) for each in calls), sum(sum(each.allele_depths) for each in calls)
    return round(2 * (f1r2 + 1) / (reads + 2)) / 2


@cache
def other_copies(haplotypes: int, ploidy: int) -> Ints:
    return np.count_nonzero(all_genotypes(haplotypes, ploidy).members, axis=1)


@lru_cache(maxsize=1 << 14)
def block_evidence(row: tuple[int, ...], listed: int, haplotypes: int, f1r2_fraction: float) -> SampleEvidence:
    """`listed` is the haplotype that the block's other reads show. If none does, they fit all alike."""
    logs = np.array([each for each in row[LIKELIHOODS:] if each >= 0] or [0]) / -PHRED
    ploidy, others, misfit = len(logs) - 1, row[OTHER_FORWARD] + row[OTHER_REVERSE], misfit_of(row[OTHER_QUALITY])
    if not (ploidy and row[DEPTH]):
        return NO_READS._replace(ploidy=ploidy)
    gains = others * np.log1p(np.arange(ploidy + 1) / ploidy * (1 / misfit - 1))
    logs = np.minimum(logs - logs[0] - gains, 0)[other_copies(haplotypes, ploidy)]
    forward, reverse = row[REF_FORWARD], row[REF_REVERSE]  # a block does not count their other groups
    f1r2, ends = (round((forward + reverse) * fraction) for fraction in (f1r2_fraction, NEAR_END_FRACTION))
    alleles: list[tuple[int, ...]] = [(0, forward, reverse, f1r2, ends, 0)]
    if listed:
        logs += gains[np.count_nonzero(all_genotypes(haplotypes, ploidy).members == listed, axis=1)]
        alleles.append((listed, *(row[column] for column in OTHER_COLUMNS)))
    counts = counts_of(alleles, haplotypes)
    return SampleEvidence(ploidy, logs, row[DEPTH], counts, haplotypes=(0, listed) if listed else ())


@lru_cache(maxsize=1 << 14)
def written_likelihoods(by_copies: tuple[int, ...], alleles: int, ploidy: int) -> tuple[int, ...]:
    """The PL of a block that lists no allele, at its own ploidy or as a haploid."""
    own = [each for each in by_copies if each >= 0]
    own = own if ploidy > 1 else [own[0], own[-1]]
    return tuple(own[ploidy - genotype.count(0)] for genotype in genotypes_in_vcf_order(alleles, ploidy))
