"""A sample's sequence, from its genomic records. A base is N unless some record calls it confidently."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from phv.base.genomic import Variant, trimmed
from phv.base.records import UNSEEN, Call, Record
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


def spelt(record: Record, alleles: Iterable[int], call: Call) -> tuple[Variant, ...]:
    """Substitutions as IUPAC codes. No code spells two lengths, so of those the ALT with the most reads is taken."""
    texts, start = (record.ref, *record.alts), record.position - 1
    own = [allele for allele in alleles if texts[allele].isalpha()]
    if not any(own):
        return ()
    if any(len(texts[allele]) != len(record.ref) for allele in own):
        return (trimmed(start, record.ref, texts[max(filter(None, own), key=call.allele_depths.__getitem__)]),)
    codes = map(code_of, zip(*(texts[allele] for allele in own), strict=True))
    return tuple(
        Variant(at, old, new) for at, (old, new) in enumerate(zip(record.ref, codes, strict=True), start) if old != new
    )


def verdict_of(record: Record, call: Call, min_depth: int) -> Verdict | None:
    """None where a deletion spans the site, since that one's record tells."""
    alleles = {allele for allele in call.genotype if allele is not None}
    if not alleles:
        return Verdict()
    if record.end is not None:
        return Verdict(call.quality >= MIN_GQ and (call.min_depth or 0) >= min_depth)
    if call.is_mixed:
        depths, texts = call.allele_depths, (record.ref, *record.alts)
        shown = [allele for allele, depth in enumerate(depths) if depth >= MIN_MIXED_FRACTION * sum(depths)]
        is_plain = all(texts[allele].isalpha() and len(texts[allele]) == len(record.ref) for allele in shown)
        return Verdict(variants=spelt(record, shown, call) if is_plain and call.depth >= min_depth else ())
    if alleles == {0}:
        return Verdict(call.quality >= MIN_GQ and call.depth >= min_depth)
    if not any(allele and record.alts[allele - 1] not in ("*", UNSEEN) for allele in alleles):
        return None
    is_confident = record.filter == "PASS" and (len(record.calls) == 1 or call.likelihoods[0] >= MIN_OWN_PL)
    return Verdict(variants=spelt(record, alleles, call) if is_confident else ())


class Draft:
    """One sample over one region, in the reference's coordinates."""

    def __init__(self, start: int, reference: bytes, min_depth: int) -> None:
        self.start, self.reference, self.min_depth = start, reference, min_depth
        self.bases = bytearray(UNKNOWN * len(reference))
        self.uncertain: list[slice] = []
        self.variants: list[Variant] = []

    def add(self, record: Record, call: Call) -> None:
        first = record.position - 1 - self.start
        part = slice(first, record.end - self.start if record.end else first + len(record.ref))
        if (verdict := verdict_of(record, call, self.min_depth)) is None:
            return
        if verdict.is_reference or verdict.variants:
            self.bases[part] = self.reference[part]
            self.variants += verdict.variants
        elif record.end is None:
            self.uncertain.append(part)

    def finish(self, aligned: bool) -> str:
        """An uncertain call overrides another record's reference call, and a variant overrides both."""
        for part in self.uncertain:
            self.bases[part] = UNKNOWN * len(self.bases[part])
        inserted: dict[int, bytes] = {}
        for start, ref, alt in sorted(self.variants, key=lambda each: len(each.ref) > len(each.alt)):  # deletions last
            at, new = start - self.start, alt.encode().ljust(len(ref), GAP)
            for step in range(len(ref) != len(alt) and ref[0] == alt[0], min(len(ref), len(self.bases) - at)):
                self.bases[at + step] = new[step]
            if len(alt) > len(ref) and not aligned:
                inserted[at + len(ref)] = new[len(ref) :]
        edges = [0, *sorted(inserted), len(self.bases)]
        joined = b"".join(self.bases[left:right] + inserted.pop(right, b"") for left, right in pairwise(edges))
        return (joined if aligned else joined.replace(GAP, b"")).decode()
