"""A haplotype, and what genetics needs to know of a region's candidates."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Flags, Floats, Ints
from phv.base.edits import Edit
from phv.base.priors import Priors
from phv.candidates.variant_priors import shared_ends, variant_prior
from phv.hmm.lanes import Shifts
from phv_ssw.simd.jit import inline, macro, subroutine


class Haplotype(NamedTuple):
    sequence: bytes
    variants: tuple[Edit, ...]  # in order
    shifts: Shifts

    @property
    def codes(self) -> Bytes:
        return np.frombuffer(bytearray(self.sequence), np.uint8)


class Candidates(NamedTuple):
    """What genetics needs to know of some haplotypes."""

    bases: Bytes  # of all the haplotypes, end to end
    offsets: Ints
    carries: Flags  # by haplotype and variant
    priors: Floats  # by variant
    indel_starts: Ints  # by variant; -1 for one that is no plain indel
    heterozygosity: Priors
    rarities: Floats = np.empty(0)  # by variant: its prior over that of the commonest of its class
    classes: Ints = np.empty(0, np.int64)


@inline
def growth_of(candidates: Candidates, haplotype: int) -> int:
    return candidates.offsets[haplotype + 1] - candidates.offsets[haplotype] - candidates.offsets[1]


@macro
def sequence_of(candidates: Candidates, haplotype: int) -> Bytes:
    return candidates.bases[candidates.offsets[haplotype] : candidates.offsets[haplotype + 1]]


@subroutine
def allow_two_events(candidates: Candidates) -> None:
    """An alignment knows no repeats, so it may spell two stutters as rarer variants. Raise the prior of the rarest."""
    carries, priors = candidates.carries, candidates.priors
    for source in range(len(carries)):
        if carries[source].sum() == 1 and growth_of(candidates, source):
            first, old = np.argmax(carries[source]), sequence_of(candidates, source)
            for target in range(1, len(carries)):
                if not carries[target, first]:
                    new, product, rarest = sequence_of(candidates, target), 1.0, int(np.argmax(carries[target]))
                    for variant, prior in enumerate(priors):
                        if carries[target, variant]:
                            product, rarest = product * prior, variant if prior < priors[rarest] else rarest
                    prefix, suffix = shared_ends(old, new)
                    second = variant_prior(
                        candidates.heterozygosity, old, prefix, len(old) - suffix, new[prefix : len(new) - suffix]
                    )[0]
                    if candidates.indel_starts[rarest] < 0 or carries[target].sum() > 1:
                        priors[rarest] *= max(
                            min(priors[first] * second / product, candidates.heterozygosity.snp / priors[rarest]), 1.0
                        )


def joined_sequences(haplotypes: Sequence[Haplotype]) -> tuple[Bytes, Ints]:
    bases = np.frombuffer(bytearray().join([each.sequence for each in haplotypes]), np.uint8)
    return bases, np.array([*accumulate((len(each.sequence) for each in haplotypes), initial=0)])


def made_of(sequence: bytes, edits: Iterable[Edit]) -> Haplotype:
    variants = tuple(sorted(edits))
    shifts = [*accumulate((edit.growth for edit in variants), initial=0)]
    return Haplotype(sequence, variants, (min(shifts), max(shifts), shifts[-1]))


def crossed(host: Sequence[Edit], donor: Sequence[Edit]) -> list[Edit]:
    """The donor's variants, and those of the host that touch none of them. Substitutions may lie side by side."""

    def touch(one: Edit, other: Edit) -> bool:
        margin = bool(one.growth or other.growth)
        return one.start < other.end + margin and other.start < one.end + margin

    return [*donor, *(own for own in host if not any(touch(own, variant) for variant in donor))]


def substitutions_apart(variants: Iterable[Edit], reference: bytes) -> Iterator[Edit]:
    """The variants, with each MNP as its SNPs. A long one may leave some bases as they are."""
    for variant in variants:
        if variant.growth:
            yield variant
        else:
            bases = enumerate(variant.bases, variant.start)
            yield from (Edit(at, at + 1, bytes([base])) for at, base in bases if base != reference[at])
