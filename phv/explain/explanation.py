"""Why a position was called, or was not: what each stage made of it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import LETTERS, Bytes, Ints, Singles
from phv.base.motifs import LONGER, SHORTER
from phv.base.records import Record
from phv.base.settings import Settings
from phv.base.tile import Tile
from phv.calling.caller import call_tile
from phv.calling.somatic import Patient
from phv.calling.writers import Writer, write
from phv.candidates.haplotypes import Haplotype
from phv.error_model.model import ErrorModel
from phv.explain.realigned import Placement, in_sequence, mapped_positions, place_segments
from phv.explain.somatic import somatic_verdict
from phv.explain.terms import GenotypeTerms, likeliest_genotypes, name_of
from phv.explain.verdict import describe_change, give_verdict
from phv.genotyping.locus import Genotyped
from phv.genotyping.responsibilities import mapping_weights
from phv.hmm.baum_welch import MAX_TRAINED_CELLS, UNLIKELY, train
from phv.hmm.forward import new_trellis
from phv.hmm.lanes import UNSHIFTED, Batches
from phv.hmm.profile import starting_profile
from phv.likelihoods.region_reads import RegionReads
from phv.likelihoods.sample_reads import SampleReads
from phv.reads.pileup import MISMATCH, pile_up
from phv.records.support import INFORMATIVE
from phv.scan.active_regions import FLANK
from phv_ssw.simd.jit import kernel

CONTEXT = 20  # bases shown to each side of a position that has no active region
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
    genotypes: list[GenotypeTerms]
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
    profile = starting_profile(backbone, model)
    return train(profile, new_trellis(profile, batches, UNSHIFTED, MAX_TRAINED_CELLS), weights, rounds, UNLIKELY)


def describe_pileup(tile: Tile, read_sets: list[int], position: int) -> str:
    depth, seen = 0, Counter[str]()
    for read_set in read_sets:
        pileup = pile_up(tile.reads[read_set], tile.reference)
        depth += int(np.sum(pileup.opened[position] - pileup.closed[position]))
        for event in pileup.events:
            kind = event["kind"]
            if kind == MISMATCH and event["start"] == position:
                seen[chr(LETTERS[event["context"]])] += 1
            elif kind != MISMATCH and event["start"] - 1 <= position < event["end"]:
                gap = {LONGER: "insertion", SHORTER: "deletion"}.get(kind)
                seen[f"a {event['size']}-base {gap}" if gap else "a clipped or mismatched end"] += 1
    differences = "".join(f", {count} with {what}" for what, count in seen.most_common())
    return f"{depth} reads as mapped{differences}"


def posterior_tables(
    haplotypes: list[Haplotype], genotyped: Genotyped, origin: int
) -> tuple[list[Candidate], list[GenotypeTerms]]:
    log_joint, members = genotyped.posterior.log_joint, genotyped.posterior.members
    posteriors, fits = np.exp(log_joint - np.logaddexp.reduce(log_joint)), genotyped.evidence.likelihoods
    candidates = []
    for index, haplotype in enumerate(haplotypes):
        competitor = fits[0] if index else fits[[member for member in genotyped.called if member] or [1]].max(axis=0)
        changes = ", ".join(describe_change(variant, haplotypes[0].codes, origin) for variant in haplotype.variants)
        posterior = posteriors[(members == index).any(axis=1)].sum()
        candidates.append(
            Candidate(name_of(index), changes, int(np.sum(fits[index] > INFORMATIVE * competitor)), posterior)
        )
    return candidates, likeliest_genotypes(genotyped)


def shown_reads(tile: Tile, read_sets: list[int], window: range, placed: list[Placement] | None) -> list[ShownRead]:
    placements, shown = {(each.read_set, int(each.segment["read"])): each for each in placed or ()}, []
    for read_set in read_sets:
        reads = tile.reads[read_set]
        overlapping = np.flatnonzero((reads.start < window.stop) & (reads.end > window.start)).tolist()
        for read in sorted(read for own, read in placements if own == read_set) if placed else overlapping:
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


def profile_counts(region: RegionReads, sample: int, window: range, rounds: int) -> Singles:
    reads = SampleReads(region, sample)
    parts = [
        trained_counts(region.reference, batches, mapping_weights(read_set.segments), read_set.model, rounds)
        for read_set, batches in zip(reads.read_sets, reads.batches, strict=True)
    ]
    return np.sum(parts, axis=0)[1 + window.start - region.origin : 1 + window.stop - region.origin]


def explain_position(
    tile: Tile,
    models: Sequence[ErrorModel],
    settings: Settings,
    writer: Writer,
    position: int,
    samples: Mapping[int, str],
    patient: Patient | None = None,
) -> Explanation:
    """Call a tile as usual, keeping what was found around a position on its contig, counted from 0."""
    position -= tile.origin
    calling = call_tile(tile, models, settings)
    mapped, tile = tile, calling.tile
    region, locus, extent = None, None, (position - CONTEXT, position + CONTEXT + 1)
    for number, each in enumerate(calling.regions):
        if position in range(*each.region.interval):
            region, extent = each, (each.region.start - FLANK, each.region.end + FLANK)
            locus = next((locus for locus in calling.loci if locus.region == number), None)
    window = range(max(extent[0], 0), min(extent[1], len(tile.reference)))
    unresolved = [
        each for each in calling.unresolved if each.start - FLANK <= tile.origin + position < each.end + FLANK
    ]
    own = write(calling._replace(loci=[locus] if locus else [], unresolved=unresolved), writer).records
    records = [
        record for record in write(calling, writer).records if any(record.position == each.position for each in own)
    ]

    stories = []
    for sample, name in samples.items():
        if read_sets := [number for number in tile.called_read_sets if tile.read_sets[number].sample == sample]:
            tables: tuple[list[Candidate], list[GenotypeTerms]] = ([], [])
            counts, placed = None, None
            if region and sample in region.samples:
                counts = profile_counts(region, sample, window, settings.training_rounds)
                if locus:
                    tables = posterior_tables(locus.haplotypes, locus.samples[sample], tile.origin + locus.origin)
                    placed = list(place_segments(region, locus, sample))
            reads = shown_reads(tile, read_sets, window, placed)
            stories.append(SampleStory(name, describe_pileup(tile, read_sets, position), reads, *tables, counts))
    verdict = give_verdict(mapped, tile, position, region, locus, records, unresolved, settings.max_indel)
    if patient and locus:
        verdict = somatic_verdict(verdict, calling, locus, patient, position, records, samples)
    return Explanation(tile, position, window, verdict, records, stories)
