"""Segments that count in only a part of a region, such as those that begin with a primer.

Such a segment is aligned whole, but to each haplotype less the variants that lie where it does not count. So the
other bases anchor it, and favour no allele.
"""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from phv.base.arrays import Flags, Ints, Table
from phv.base.edits import Edit, spell
from phv.candidates.haplotypes import Haplotype, made_of, substitutions_apart


def is_partial(segments: Table) -> Flags:
    return (segments["counted_start"] > segments["start"]) | (segments["counted_end"] < segments["end"])


def extent_of(variant: Edit, reference: bytes) -> tuple[int, int]:
    """The bases that a left-aligned variant can change. An insertion has those on either side."""
    slide = sum(takewhile(bool, map(int.__eq__, variant.bases + reference[variant.end :], reference[variant.start :])))
    is_insertion = variant.start == variant.end
    return variant.start - is_insertion, variant.end + slide + is_insertion


def as_seen_by(
    segments: Table, chosen: Ints, haplotype: Haplotype, reference: bytes, origin: int
) -> Iterator[tuple[Haplotype, Ints]]:
    """Each part of a haplotype that some of the chosen segments see, with those that do."""
    variants = [(each, *extent_of(each, reference)) for each in substitutions_apart(haplotype.variants, reference)]
    members: dict[tuple[Edit, ...], list[int]] = {}
    lows, highs = ((segments[edge][chosen] - origin).tolist() for edge in ("counted_start", "counted_end"))
    for index, low, high in zip(chosen.tolist(), lows, highs, strict=True):
        members.setdefault(tuple(each for each, start, end in variants if low < end and start < high), []).append(index)
    for seen, own in members.items():
        yield made_of(spell(reference, seen), list(seen)), np.array(own)
