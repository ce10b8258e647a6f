"""The alleles that a sample's reads show, and that no record spells: those over the limit, and other breakpoints."""

from collections.abc import Iterator, Sequence

import numpy as np

from phv.base.arrays import Ints, decode
from phv.base.edits import Edit, spell
from phv.base.records import BREAKEND, DELETED, INSERTED, Unresolved
from phv.base.repeats import find_repeats
from phv.base.settings import Settings, longest_gap
from phv.base.tile import Tile
from phv.genotyping.locus import Genotyped, Locus, joined_haplotypes
from phv.records.support import INFORMATIVE
from phv.scan.active_regions import LONG_REPEAT, ActiveRegion
from phv.scan.clipped_ends import MAX_TAIL, SCATTER, ClippedEnd
from phv.scan.long_indels import is_long, over_its_slide
from phv.scan.realign_clips import follows
from phv.scan.scanning import Scan
from phv.scan.structural import STRUCTURAL, Sign, is_allele, with_ends
from phv.scan.structural_gaps import LONG_GAP, NEARBY

MAX_JOINED = 16  # ways to join the haplotypes of nearby loci


def is_beside(region: ActiveRegion, sign: Sign) -> bool:
    return region.start <= sign.end + NEARBY and sign.start - NEARBY <= region.end


def beside_signs(scan: Scan) -> list[int]:
    """The regions whose haplotypes may explain a sign of a long allele."""
    signs = [sign for read_set in scan.read_sets.values() for sign in read_set.signs]
    return [number for sign in signs for number, region in enumerate(scan.regions) if is_beside(region, sign)]


def has_growth(variants: list[Edit], sign: Sign, growth: int) -> bool:
    """Whether a haplotype is as much longer as some reads are, at their gaps or over all its loci."""
    here = [each for each in variants if each.start <= sign.end + NEARBY and sign.start - NEARBY <= each.end]
    errors = (sum(each.growth for each in part) - growth for part in (here, variants))
    return any(map(is_long, variants)) and min(map(abs, errors)) <= longest_gap(abs(growth)) - abs(growth)


def unexplained_ends(sign: Sign, haplotypes: list[list[Edit]], reference: bytes, max_gap: int) -> list[ClippedEnd]:
    if sign.end - sign.start > max_gap:
        return list(sign.ends)
    start, stop = max(sign.start - max_gap - 2 * MAX_TAIL, 0), sign.end + max_gap + 2 * MAX_TAIL
    sequences = [
        spell(reference[start:stop], [each.moved(-start) for each in variants if start <= each.start < stop])
        for variants in haplotypes
    ]
    return [end for end in sign.ends if not any(follows(end.bases, each) for each in sequences)]


def unexplained(sign: Sign, haplotypes: list[list[Edit]], reference: bytes, max_gap: int) -> Sign | None:
    if sign.growth is not None:
        return None if any(has_growth(variants, sign, sign.growth) for variants in haplotypes) else sign
    left = with_ends(sign, unexplained_ends(sign, haplotypes, reference, max_gap))
    return left._replace(passing=sign.passing + sign.showing - left.showing)


def over_regions(sign: Sign, regions: Sequence[ActiveRegion]) -> Sign:
    """No haplotype is trusted to spell a replaced block, which is cut into regions at its chance matches."""
    touched = [each for each in regions if each.start <= sign.end and sign.start <= each.end]
    edges = [sign.start, sign.end, *(edge for each in touched for edge in (each.start, each.end))]
    return sign._replace(start=min(edges), end=max(edges))


def counts_of(genotyped: Genotyped, carries: list[bool]) -> tuple[Ints, Ints]:
    """By strand, the fragments that clearly fit some haplotypes best, and those that clearly fit the others."""
    fits, strands = genotyped.evidence.likelihoods, genotyped.evidence.fragments["reverse"]
    having, lacking = fits[carries].max(axis=0), fits[np.logical_not(carries)].max(axis=0)
    return (
        np.bincount(strands[having > INFORMATIVE * lacking], minlength=2),
        np.bincount(strands[lacking > INFORMATIVE * having], minlength=2),
    )


def called_signs(locus: Locus, genotyped: Genotyped, reference: bytes, max_indel: int) -> Iterator[Sign]:
    """Of indels that are too long to write; and of a block that was still being rearranged at the bound on work."""
    for member in dict.fromkeys(genotyped.called):
        variants = locus.haplotypes[member].variants
        for variant in (each for each in variants if abs(each.growth) > max_indel):
            counts = counts_of(genotyped, [variant in each.variants for each in locus.haplotypes])
            edit = variant.moved(locus.origin)
            start, end, _ = edit if edit.growth < 0 else over_its_slide(reference, edit, MAX_TAIL)
            yield Sign(DELETED if edit.growth < 0 else INSERTED, start, end, *counts)
        if locus.is_bounded and len({each.growth > 0 for each in variants if abs(each.growth) >= STRUCTURAL}) > 1:
            counts = counts_of(genotyped, [each is locus.haplotypes[member] for each in locus.haplotypes])
            yield Sign(BREAKEND, locus.origin + variants[0].start, locus.origin + variants[-1].end, *counts)


def over_repeats(sign: Sign, repeats: Ints) -> Sign:
    """Reads leave a tandem repeat at its ends, wherever in it they differ."""
    touched = repeats[(repeats[:, 0] <= sign.end) & (sign.start <= repeats[:, 1])]
    start, end = int(touched[:, 0].min(initial=sign.start)), int(touched[:, 1].max(initial=sign.end))
    return sign if sign.kind == DELETED else sign._replace(start=start, end=end)


def merged(signs: list[Sign]) -> list[Sign]:
    """One allele may show as gaps, as clipped ends, and in each read set. A deletion's two alleles may overlap."""
    kept: list[Sign] = []
    for sign in sorted(signs, key=lambda each: (each.kind != DELETED, each.kind != INSERTED, -each.showing.sum())):
        for number, other in enumerate(kept):
            is_near = [abs(one - two) <= SCATTER + LONG_GAP for one in sign[1:3] for two in other[1:3]]
            if other.kind == DELETED:
                if is_near[0] and is_near[3] if sign.kind == DELETED else any(is_near[:2]) and any(is_near[2:]):
                    break
            elif any(is_near) or (sign.start < other.end and other.start < sign.end):
                kept[number] = other._replace(start=min(sign.start, other.start), end=max(sign.end, other.end))
                break
        else:
            kept.append(sign)
    return kept


def find_unresolved(tile: Tile, scan: Scan, loci: Sequence[Locus], settings: Settings) -> list[Unresolved]:
    reference, signs = tile.reference.tobytes(), dict[int, list[Sign]]()
    for locus in loci:
        if any(high - low >= min(STRUCTURAL, settings.max_indel) for *_, (low, high, _) in locus.haplotypes):
            for sample, genotyped in locus.samples.items():
                signs.setdefault(sample, []).extend(called_signs(locus, genotyped, reference, settings.max_indel))
    for number, read_set in scan.read_sets.items():
        sample = tile.read_sets[number].sample
        for sign in read_set.signs:
            if sign.is_replaced_block:
                signs.setdefault(sample, []).append(over_regions(sign, scan.regions))
                continue
            near = [locus for locus in loci if is_beside(scan.regions[locus.region], sign)]
            left = unexplained(
                sign, joined_haplotypes(near, sample, MAX_JOINED, with_minors=True), reference, settings.max_gap
            )
            if left and is_allele(left, tile.ploidies[sample]):
                signs.setdefault(sample, []).append(left)
    if not any(signs.values()):
        return []
    repeats = find_repeats(tile.reference)
    repeats = repeats[repeats[:, 1] - repeats[:, 0] >= LONG_REPEAT]
    return [
        Unresolved(
            tile.origin + max(start - 1, 0),
            decode(tile.reference[max(start - 1, 0) : max(end, 1)]),
            kind,
            sample,
            *zip(passing.tolist(), showing.tolist(), strict=True),
        )
        for sample, own in signs.items()
        for kind, start, end, showing, passing, *_ in merged([over_repeats(each, repeats) for each in own])
    ]
