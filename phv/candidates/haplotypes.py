"""The candidate haplotypes of an active region."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Flags, Floats, Ints, N
from phv.base.edits import Edit
from phv.base.priors import Priors
from phv.candidates.variant_priors import find_variants, shared_ends, variant_prior
from phv.hmm.lanes import UNSHIFTED, Shifts
from phv_ssw.simd.jit import hot_kernel, inline, macro

MAX_SLIDE = 5  # out of the callable interval, for a gap in a repeat; the reads cannot genotype one that slides further


class Haplotype(NamedTuple):
    sequence: bytes
    codes: Bytes
    variants: tuple[Edit, ...]  # in order
    shifts: Shifts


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


@hot_kernel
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
    codes = np.frombuffer(bytearray(sequence), np.uint8)
    return Haplotype(sequence, codes, variants, (min(shifts), max(shifts), shifts[-1]))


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


class Haplotypes(list[Haplotype]):
    """The reference around an active region, then each distinct change to it that has been offered."""

    def __init__(self, reference: Bytes, interval: tuple[int, int], priors: Priors, max_gap: int) -> None:
        super().__init__([Haplotype(reference.tobytes(), reference, (), UNSHIFTED)])
        self.interval, self.priors, self.max_gap = interval, priors, max_gap
        self.offered = {self[0].sequence}
        self.variant_priors: dict[Edit, list[float]] = {}

    def offer(self, sequences: Iterable[bytes], affords: Callable[[int], bool]) -> None:
        """Add the new haplotypes. One that changes an N, has too long a gap or leaves the interval is rejected."""
        for sequence in sequences:
            if sequence not in self.offered and affords(1):
                self.offered.add(sequence)
                if haplotype := self.described(sequence):
                    self.append(haplotype)

    def described(self, sequence: bytes) -> Haplotype | None:
        codes, reference = np.frombuffer(bytearray(sequence), np.uint8), self[0]
        stretches, chances, reach = find_variants(reference.codes, codes, self.priors)
        if reach > self.interval[1] + MAX_SLIDE:
            return None
        variants, shifts = [], [0]
        for (start, end, first, stop), chance in zip(stretches.tolist(), chances.tolist(), strict=True):
            variant = Edit(start, end, sequence[first:stop])
            if N in variant.bases or N in reference.sequence[start:end] or abs(variant.growth) > self.max_gap:
                return None
            if start > self.interval[1] or end < self.interval[0] - MAX_SLIDE:
                return None
            self.variant_priors[variant] = chance
            variants.append(variant)
            shifts.append(stop - end)
        growth = len(sequence) - len(reference.sequence)
        return Haplotype(sequence, codes, tuple(variants[::-1]), (min(shifts), max(shifts), growth))

    def candidates(self, members: Sequence[Haplotype]) -> Candidates:
        variants: dict[Edit, int] = {}
        cells = [
            (row, variants.setdefault(variant, len(variants)))
            for row, member in enumerate(members)
            for variant in member.variants
        ]
        carries = np.zeros((len(members), len(variants)), np.bool_)
        for cell in cells:
            carries[cell] = True
        priors, rarities, classes = np.array([self.variant_priors[each] for each in variants]).reshape(-1, 3).T.copy()
        indel_starts = np.array(
            [start if start == end or not bases else -1 for start, end, bases in variants], np.int64
        )
        candidates = Candidates(
            *joined_sequences(members), carries, priors, indel_starts, self.priors, rarities, classes.astype(np.int64)
        )
        if len(variants) > 1:
            allow_two_events(candidates)
        return candidates
