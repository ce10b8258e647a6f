"""A sample's sequence, from its genomic records. A base is N unless some record calls it confidently."""

from bisect import bisect_left
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from phv.base.genomic import Variant, trimmed
from phv.base.records import Call, Record
from phv.base.settings import MIN_MIXED_FRACTION

MIN_GQ = 20  # of the reference. It is a border of the blocks' bands.
MIN_OWN_PL = 10  # against the reference, for a sample's call in a record that others may have made pass
GAP, UNKNOWN = b"-", b"N"
IUPAC = dict(zip(["AC", "AG", "AT", "CG", "CT", "GT", "ACG", "ACT", "AGT", "CGT", "ACGT"], "MRWSYKVHDBN", strict=True))


class Verdict(NamedTuple):
    """What a record says of one sample: the reference, or these variants, or with neither that it is not known."""

    is_reference: bool = False
    variants: tuple[Variant, ...] = ()


def code_of(bases: Iterable[str]) -> str:
    letters = "".join(sorted(set(bases)))
    return IUPAC.get(letters, letters)


def spelt(record: Record, alleles: Iterable[int], call: Call) -> Verdict:
    """Substitutions as IUPAC codes. No code spells two lengths, so of those the one with the most reads is taken."""
    texts, start, depths = (record.ref, *record.alts), record.position - 1, call.allele_depths
    own = sorted(allele for allele in alleles if texts[allele].isalpha())
    if any(len(texts[allele]) != len(record.ref) for allele in own):
        commonest = max(own, key=depths.__getitem__)
        if not commonest:
            return Verdict(is_reference=True)
        is_clear = len(own) == 1 or 2 * depths[commonest] > sum(depths)
        return Verdict(variants=(trimmed(start, record.ref, texts[commonest]),) * is_clear)
    codes = map(code_of, zip(*(texts[allele] for allele in own), strict=True))
    changes = enumerate(zip(record.ref, codes, strict=True), start)
    return Verdict(variants=tuple(Variant(at, old, new) for at, (old, new) in changes if old != new))


def verdict_of(record: Record, call: Call, min_depth: int) -> Verdict:
    alleles = {allele for allele in call.genotype if allele is not None}
    if record.end is not None:
        return Verdict(call.quality >= MIN_GQ and (call.min_depth or 0) >= min_depth)
    if not alleles or call.depth < min_depth:
        return Verdict()
    texts = record.ref, *record.alts
    if call.is_mixed:
        depths = call.allele_depths
        shown = [allele for allele, depth in enumerate(depths) if depth >= MIN_MIXED_FRACTION * sum(depths)]
        is_plain = all(texts[allele].isalpha() and len(texts[allele]) == len(record.ref) for allele in shown)
        return spelt(record, shown, call) if shown and is_plain else Verdict()
    if not any(allele and texts[allele].isalpha() for allele in alleles):
        return Verdict(0 in alleles and call.quality >= MIN_GQ)
    is_confident = record.filter == "PASS" and (len(record.calls) == 1 or call.likelihoods[0] >= MIN_OWN_PL)
    return spelt(record, alleles, call) if is_confident else Verdict()


class Draft:
    """One sample over a stretch of a contig, in the reference's coordinates."""

    def __init__(self, start: int, reference: bytes, min_depth: int) -> None:
        self.start, self.reference, self.min_depth = start, reference, min_depth
        self.bases = bytearray(UNKNOWN * len(reference))
        self.uncertain: list[slice] = []
        self.variants: list[Variant] = []
        self.inserted: list[tuple[int, bytes]] = []  # each with the position that it goes before

    def add(self, record: Record, call: Call) -> None:
        """The blocks under an unresolved allele tell which samples have it."""
        if record.is_symbolic:
            return
        first = record.position - 1 - self.start
        part = slice(first, record.end - self.start if record.end else first + len(record.ref))
        verdict = verdict_of(record, call, self.min_depth)
        if verdict.is_reference or verdict.variants:
            self.bases[part] = self.reference[part]
            self.variants += verdict.variants
        elif record.end is None:
            self.uncertain.append(part)

    def apply(self) -> None:
        """An uncertain call overrides another record's reference call, and a variant overrides both."""
        for part in self.uncertain:
            self.bases[part] = UNKNOWN * len(self.bases[part])
        for start, ref, alt in sorted(self.variants, key=lambda each: len(each.ref) > len(each.alt)):  # deletions last
            at, new = start - self.start, alt.encode().ljust(len(ref), GAP)
            for step in range(len(ref) != len(alt) and ref[0] == alt[0], min(len(ref), len(self.bases) - at)):
                self.bases[at + step] = new[step]
            if len(alt) > len(ref):
                self.inserted.append((start + len(ref), new[len(ref) :]))
        self.inserted.sort()
        self.variants.sort()

    def piece(self, start: int, end: int) -> bytearray:
        return self.bases[start - self.start : end - self.start]

    def count_variants(self, start: int, end: int) -> int:
        return bisect_left(self.variants, (end,)) - bisect_left(self.variants, (start,))

    def sequence(self, start: int, end: int, aligned: bool) -> str:
        """An insertion belongs to the base before it."""
        if aligned:
            return self.piece(start, end).decode()
        inserted = dict(self.inserted[slice(*(bisect_left(self.inserted, (edge + 1,)) for edge in (start, end)))])
        pieces = (
            self.piece(left, right) + inserted.pop(right, b"") for left, right in pairwise([start, *inserted, end])
        )
        return b"".join(pieces).replace(GAP, b"").decode()
