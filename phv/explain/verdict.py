"""In a sentence or two: whether a position was called and, if not, at which stage it dropped out."""

from collections.abc import Iterator

import numpy as np

from phv.base.arrays import Bytes, N, decode
from phv.base.edits import Edit
from phv.base.records import UNRESOLVED, Record, Unresolved
from phv.base.settings import PASS_QUALITY
from phv.base.tile import Tile
from phv.explain.competitors import lost_to_artefacts, trimmed_ends, unexplained_ends
from phv.genotyping.locus import Locus
from phv.likelihoods.region_reads import RegionReads
from phv.records.sites import anchor

NEARBY = "Not called here. Once realigned, the reads are explained by the call nearby."


def describe_change(variant: Edit, reference: Bytes, origin: int) -> str:
    start, end = anchor(variant)
    new = [*reference[start : variant.start], *variant.bases, *reference[variant.end : end]]
    return f"{origin + start + 1} {decode(reference[start:end])}>{decode(np.array(new, np.uint8))}"


def name_stage(
    tile: Tile, position: int, region: RegionReads | None, locus: Locus | None, records: list[Record], max_indel: int
) -> str:
    """The stage at which a position that has no record dropped out."""
    if not any(np.any((reads.start <= position) & (reads.end > position)) for reads in tile.reads):
        return "Not called. It dropped out at reading: no usable read covers it."
    if not region:
        return "Not called. It dropped out at the scan: sequencing error explains what the reads show."
    if not locus:
        return "Not called. It dropped out at training: the profile held no allele but the reference."
    for variant in lost_to_artefacts(locus):
        if abs(variant.growth) <= max_indel and position - locus.origin in range(*anchor(variant)):
            change = describe_change(variant, locus.haplotypes[0].codes, tile.origin + locus.origin)
            return (
                "Not called. It dropped out at genotyping: an artefact won. "
                f"Without artefacts, {change} would be called."
            )
    if any(not record.is_symbolic for record in records):
        return NEARBY
    return "Not called. It dropped out at genotyping: the reference is likelier than any candidate."


def name_competitors(
    mapped: Tile, tile: Tile, position: int, region: RegionReads | None, locus: Locus | None
) -> Iterator[str]:
    if count := unexplained_ends(tile, position, region, locus):
        yield (
            f"A breakpoint or other cause won: {count} reads have a clipped or mismatched end near here, "
            "and no haplotype explains them."
        )
    if count := trimmed_ends(mapped, tile, position):
        yield f"{count} reads were trimmed near here: of a primer, an adapter or a splice's overhang, or for depth."


def give_verdict(
    mapped: Tile,
    tile: Tile,
    position: int,
    region: RegionReads | None,
    locus: Locus | None,
    records: list[Record],
    unresolved: list[Unresolved],
    max_indel: int,
) -> str:
    """`mapped` is the tile before its reads were trimmed."""
    here = [record for record in records if 0 <= tile.origin + position + 1 - record.position < len(record.ref)]
    if here and here[-1].filter == "PASS":
        return f"Called, with QUAL {here[-1].quality:.1f}."
    if covering := [each.start + 1 for each in unresolved if each.start <= tile.origin + position < each.end]:
        written = f"Unresolved at {covering[0]:,}: reads show a breakpoint, or an allele longer than --max-indel."
        return " ".join([written, *name_competitors(mapped, tile, position, region, locus)])
    if here and here[-1].filter == UNRESOLVED:
        return "Written as Unresolved: it overlaps a breakpoint, or an allele longer than --max-indel."
    if here and here[-1].filter == "Mixed":
        return "Written as Mixed: the reads of a haploid sample show two alleles."
    if here:
        why = f"is under {PASS_QUALITY:g}" if here[-1].quality < PASS_QUALITY else "rests on no one sample's genotype"
        return f"Written as LowQual: QUAL {here[-1].quality:.1f} {why}."
    if tile.reference[position] == N:
        return "Not called: the reference has no base here."
    stage = name_stage(tile, position, region, locus, records, max_indel)
    competitors = list(name_competitors(mapped, tile, position, region, locus))
    return " ".join(
        ["Not called here, though there is a call nearby." if competitors and stage == NEARBY else stage, *competitors]
    )
