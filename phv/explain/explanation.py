"""Why a position was called, or was not: what each stage made of it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import LETTERS, Bytes, Ints, N, Singles, decode
from phv.base.error_model import LONGER, SHORTER, ErrorModel
from phv.base.records import Record
from phv.base.settings import PASS_QUALITY, Settings
from phv.base.tile import Tile
from phv.calling.caller import TileCaller
from phv.calling.refine import Search
from phv.calling.sites import INFORMATIVE, anchor
from phv.candidates.haplotypes import Haplotype
from phv.explain.realigned import in_sequence, mapped_positions, place_segments
from phv.genotyping.locus import Belief, Locus
from phv.genotyping.responsibilities import mapping_weights
from phv.hmm.baum_welch import train
from phv.hmm.lanes import Batches
from phv.hmm.profile import starting_profile
from phv.scan.active_regions import FLANK, Edit
from phv.scan.pileup import MISMATCH, pile_up
from phv_ssw.simd.jit import kernel

CONTEXT = 20  # bases shown to each side of a position that has no active region
GENOTYPES_SHOWN = 4
UNDECIDED = "either haplotype"


class ShownRead(NamedTuple):
    group: str  # the haplotype that it fits
    is_reverse: bool
    mapq: int
    bases: Bytes
    mapped: Ints  # the position of each base in the tile
    realigned: Ints


class Candidate(NamedTuple):
    name: str
    changes: str
    support: int  # the fragments that fit it clearly better than the reference; for that, better than any other
    posterior: float  # that the sample has it


class SampleStory(NamedTuple):
    name: str
    pileup: str
    reads: list[ShownRead]
    candidates: list[Candidate]
    genotypes: list[tuple[str, float]]
    counts: Singles | None  # the expected counts of the profile trained on the reference, for each base shown


class Explanation(NamedTuple):
    tile: Tile
    position: int  # in the tile
    window: range
    verdict: str
    records: list[Record]
    samples: list[SampleStory]

    @property
    def title(self) -> str:
        return f"{self.tile.contig}:{self.tile.origin + self.position + 1:,}"


@kernel
def trained_counts(backbone: Bytes, batches: Batches, weights: Singles, model: ErrorModel, rounds: int) -> Singles:
    return train(starting_profile(backbone, model), batches, (0, 0), weights, rounds)


def describe_change(variant: Edit, reference: Bytes, origin: int) -> str:
    start, end = anchor(variant)
    new = [*reference[start : variant.start], *variant.bases, *reference[variant.end : end]]
    return f"{origin + start + 1} {decode(reference[start:end])}>{decode(np.array(new, np.uint8))}"


def describe_pileup(caller: TileCaller, read_sets: list[int], position: int) -> str:
    depth, seen = 0, Counter[str]()
    for read_set in read_sets:
        pileup = pile_up(caller.tile.reads[read_set], caller.tile.reference)
        depth += int(pileup.opened[position] - pileup.closed[position])
        for event in pileup.events:
            kind = event["kind"]
            if kind == MISMATCH and event["start"] == position:
                seen[chr(LETTERS[event["context"]])] += 1
            elif kind != MISMATCH and event["start"] - 1 <= position < event["end"]:
                gap = {LONGER: "insertion", SHORTER: "deletion"}.get(kind)
                seen[f"a {event['size']}-base {gap}" if gap else "a clipped or ragged end"] += 1
    differences = "".join(f", {count} with {what}" for what, count in seen.most_common())
    return f"{depth} reads as mapped{differences}"


def name_of(index: int) -> str:
    return f"H{index}" if index else "REF"


def weigh_up(
    haplotypes: list[Haplotype], belief: Belief, origin: int
) -> tuple[list[Candidate], list[tuple[str, float]]]:
    posteriors, fits = np.exp(belief.scores - np.logaddexp.reduce(belief.scores)), belief.evidence.likelihoods
    candidates = []
    for index, haplotype in enumerate(haplotypes):
        rival = fits[0] if index else fits[[member for member in belief.members if member] or [1]].max(axis=0)
        changes = ", ".join(describe_change(variant, haplotypes[0].codes, origin) for variant in haplotype.variants)
        posterior = posteriors[(belief.genotypes.members == index).any(axis=1)].sum()
        candidates.append(Candidate(name_of(index), changes, int(np.sum(fits[index] > INFORMATIVE * rival)), posterior))
    likeliest = np.argsort(-posteriors, kind="stable")[:GENOTYPES_SHOWN]
    return candidates, [("/".join(map(name_of, belief.genotypes.members[row])), posteriors[row]) for row in likeliest]


def shown_reads(caller: TileCaller, read_sets: list[int], window: range, locus: Locus | None) -> list[ShownRead]:
    sample, shown = caller.tile.read_sets[read_sets[0]].sample, []
    placed = place_segments(caller, locus, sample) if locus else ()
    placements = {(placement.read_set, int(placement.segment["read"])): placement for placement in placed}
    for read_set in read_sets:
        reads = caller.tile.reads[read_set]
        overlapping = np.flatnonzero((reads.start < window.stop) & (reads.end > window.start)).tolist()
        for read in sorted(read for own, read in placements if own == read_set) if locus else overlapping:
            group, mapped = "as mapped", mapped_positions(reads, read)
            realigned = mapped.copy()
            if placement := placements.get((read_set, read)):
                group = name_of(placement.haplotype) if placement.is_informative else UNDECIDED
                realigned[placement.segment["first"] : placement.segment["stop"]] = placement.positions
            bases = reads.bases[reads.base_offsets[read] : reads.base_offsets[read + 1]]
            shown.append(
                ShownRead(
                    group, bool(reads.reverse[read]), int(reads.mapq[read]), bases, mapped, in_sequence(realigned)
                )
            )
    return sorted(shown, key=lambda read: (read.group == UNDECIDED, read.group == name_of(0), read.group))


def profile_counts(search: Search, sample: int, window: range) -> Singles:
    reference, parts = search.haplotypes[0].codes, []
    for read_set in search.samples[sample].read_sets:
        weights = mapping_weights(read_set.segments)
        parts.append(
            trained_counts(reference, read_set.batches, weights, read_set.model, search.settings.training_rounds)
        )
    return np.sum(parts, axis=0)[1 + window.start - search.origin : 1 + window.stop - search.origin]


def give_verdict(
    caller: TileCaller, position: int, search: Search | None, locus: Locus | None, records: list[Record]
) -> str:
    tile = caller.tile
    here = [record for record in records if 0 <= tile.origin + position + 1 - record.position < len(record.ref)]
    if here and here[-1].filter == "PASS":
        return f"Called, with QUAL {here[-1].quality:.1f}."
    if here:
        return f"Written as LowQual: QUAL {here[-1].quality:.1f} is under {PASS_QUALITY:g}."
    if tile.reference[position] == N:
        return "Not called: the reference has no base here."
    if not any(np.any((reads.start <= position) & (reads.end > position)) for reads in tile.reads):
        return "Not called. It dropped out at reading: no usable read covers it."
    if not search:
        return "Not called. It dropped out at the scan: sequencing error explains what the reads show."
    if not locus:
        return "Not called. It dropped out at training: the profile held no allele but the reference."
    if records:
        return "Not called here. Once realigned, the reads are explained by the call nearby."
    called = (locus.haplotypes[member] for belief in locus.beliefs.values() for member in belief.members)
    if any(abs(variant.growth) > caller.settings.max_indel for each in called for variant in each.variants):
        return "Not called. It dropped out at writing: the indel is longer than --max-indel."
    return "Not called. It dropped out at genotyping: the reference is likelier than any candidate."


def explain_position(
    tile: Tile, models: Sequence[ErrorModel], settings: Settings, position: int, samples: Mapping[int, str]
) -> Explanation:
    """Call a tile as usual, keeping what was found around a position on its contig, counted from 0."""
    position -= tile.origin
    caller, loci = TileCaller(tile, models, settings), []
    search, locus, extent = None, None, (position - CONTEXT, position + CONTEXT + 1)
    for region, each in caller.searches():
        found = each.run()
        loci += [found] if found else []
        if region.interval[0] <= position < region.interval[1]:
            search, locus, extent = each, found, (region.start - FLANK, region.end + FLANK)
    caller.phase(loci)
    window = range(max(extent[0], 0), min(extent[1], len(tile.reference)))
    own = {record.position for record in caller.records([locus])} if locus else set()
    records = [record for record in caller.records(loci) if record.position in own]

    stories = []
    for sample, name in samples.items():
        if read_sets := [read_set for read_set in caller.read_sets if tile.read_sets[read_set].sample == sample]:
            judged = locus if locus and sample in locus.beliefs else None
            tables = (
                weigh_up(judged.haplotypes, judged.beliefs[sample], tile.origin + judged.origin) if judged else ([], [])
            )
            counts = profile_counts(search, sample, window) if search and sample in search.samples else None
            reads = shown_reads(caller, read_sets, window, judged)
            stories.append(SampleStory(name, describe_pileup(caller, read_sets, position), reads, *tables, counts))
    return Explanation(tile, position, window, give_verdict(caller, position, search, locus, records), records, stories)
