"""Segments that count in only a part of a region, such as those that begin with a primer.

Such a segment is aligned whole, but to each haplotype less the variants that lie where it does not count. So the
other bases anchor it, and favour no allele.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import takewhile
from typing import Any

import numpy as np

from phv.base.arrays import Flags, Table
from phv.base.edits import Edit, spell
from phv.candidates.haplotypes import Haplotype, made_of, substitutions_apart
from phv_ssw.simd.jit import inline

Stretches = dict[tuple[int, int], list[int]]  # the partial segments, by where in their region they count


@inline
def counts_in_part(segment: Any) -> bool:
    return segment.counted_start > segment.start or segment.counted_end < segment.end


def is_partial(segments: Table) -> Flags:
    return (segments["counted_start"] > segments["start"]) | (segments["counted_end"] < segments["end"])


def counted_stretches(segments: Table, origin: int, length: int) -> Stretches:
    stretches: Stretches = {}
    chosen = np.flatnonzero(is_partial(segments))
    lows, highs = (segments[edge][chosen].tolist() for edge in ("counted_start", "counted_end"))
    for index, low, high in zip(chosen.tolist(), lows, highs, strict=True):
        stretches.setdefault((max(low - origin, -1), min(high - origin, length + 1)), []).append(index)
    return stretches


def extent_of(variant: Edit, reference: bytes) -> tuple[int, int]:
    """The bases that a left-aligned variant can change. An insertion has those on either side."""
    slide = sum(takewhile(bool, map(int.__eq__, variant.bases + reference[variant.end :], reference[variant.start :])))
    is_insertion = variant.start == variant.end
    return variant.start - is_insertion, variant.end + slide + is_insertion


@lru_cache(maxsize=1024)
def extents_of(variants: tuple[Edit, ...], reference: bytes) -> list[tuple[Edit, int, int]]:
    return [(each, *extent_of(each, reference)) for each in substitutions_apart(variants, reference)]


@lru_cache(maxsize=1024)
def with_only(variants: tuple[Edit, ...], reference: bytes) -> Haplotype:
    return made_of(spell(reference, variants), variants)


def as_seen_by(stretches: Stretches, haplotype: Haplotype, reference: bytes) -> Iterator[tuple[Haplotype, list[int]]]:
    """Each lesser part of a haplotype that some segments see, with those that do."""
    variants = extents_of(haplotype.variants, reference)
    for (low, high), members in stretches.items():
        seen = [each for each, start, end in variants if low < end and start < high]
        if len(seen) < len(variants):
            yield with_only(tuple(seen), reference), members
