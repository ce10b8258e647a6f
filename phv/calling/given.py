"""Genotype exactly the alleles that the user gives.

Each is set into the haplotypes that the sample was found to have, so that its neighbours do not count against it.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from math import comb
from typing import NamedTuple

import numpy as np

from phv.base.arrays import encode
from phv.base.error_model import ErrorModel
from phv.base.records import GivenSite, Record
from phv.base.settings import PASS_QUALITY, Settings
from phv.base.tile import Tile
from phv.calling.caller import TileCaller, in_order
from phv.calling.refine import Search
from phv.calling.sites import Site, judge_site, make_record
from phv.candidates.haplotypes import Candidates, Haplotype, spell, substitutions_apart
from phv.genotyping.locus import Belief, Locus
from phv.genotyping.phase import Fragments
from phv.genotyping.population import share_frequencies
from phv.genotyping.priors import MAX_GENOTYPES, lone_prior, most_haplotypes
from phv.likelihoods.sample_reads import SampleReads
from phv.scan.active_regions import Edit, region_at
from phv.scan.long_indels import MAX_TAIL, over_its_slide

KNOWN_PRIOR = 0.02  # an allele that someone has seen is far likelier than one that nobody has


class Trial(NamedTuple):
    """A given site, and each sample's belief over haplotypes made for it."""

    locus: Locus
    alleles: dict[int, list[int]]  # for each sample, the allele of each of its haplotypes


def edits_of(site: GivenSite, tile: Tile, reference: bytes, max_indel: int) -> list[Edit]:
    """Each ALT over the stretch in which it can slide; none if any cannot be judged."""
    start = site.position - 1 - tile.origin
    if not all(set(allele) <= set("ACGT") for allele in site.alleles) or start + len(site.alleles[0]) > len(reference):
        return []
    if comb(len(site.alleles) + max(tile.ploidies) - 1, max(tile.ploidies)) > MAX_GENOTYPES:
        return []
    changes = (Edit(start, start + len(site.alleles[0]), encode(alt.encode()).tobytes()) for alt in site.alleles[1:])
    edits = [over_its_slide(reference, change, MAX_TAIL) for change in changes]
    return edits if all(abs(edit.growth) <= max_indel for edit in edits) else []


def surroundings(haplotype: Haplotype, edits: list[Edit]) -> tuple[Edit, ...]:
    """A haplotype's variants, but for those that compete with the edits."""
    start, end = min(edit.start for edit in edits), max(edit.end for edit in edits)
    changes_length = any(edit.growth for edit in edits)

    def competes(variant: Edit) -> bool:
        if variant.growth and changes_length:
            return variant.start <= end and start <= variant.end
        return variant.start < end and start < variant.end

    return tuple(variant for variant in substitutions_apart(haplotype.variants) if not competes(variant))


def weigh_site(
    search: Search, sample: SampleReads, found: list[Haplotype], edits: list[Edit]
) -> tuple[Belief, list[int]]:
    reference, listed = search.haplotypes[0].sequence, len(edits) + 1
    contexts = list(dict.fromkeys(surroundings(haplotype, edits) for haplotype in found))
    contexts = contexts[: max(most_haplotypes(sample.ploidy) // listed, 1)]
    haplotypes = [
        made_of(spell(reference, [*context, *change]), [*context, *change])
        for context in contexts
        for change in ([], *([edit] for edit in edits))
    ]
    alleles = list(range(listed)) * len(contexts)
    candidates = Candidates(
        carries=np.equal.outer(alleles, range(1, listed)),
        growths=np.array([len(haplotype.sequence) - len(reference) for haplotype in haplotypes]),
        priors=np.full(len(edits), KNOWN_PRIOR),
        sites=np.full(len(edits), -1),
    )
    return Belief(
        sample.evidence(haplotypes), lone_prior(candidates, sample.ploidy), search.settings.artefacts
    ), alleles


def made_of(sequence: bytes, edits: list[Edit]) -> Haplotype:
    shifts = np.cumsum([0, *(edit.growth for edit in sorted(edits))])
    codes = np.frombuffer(bytearray(sequence), np.uint8)
    return Haplotype(sequence, codes, tuple(sorted(edits)), (int(shifts.min()), int(shifts.max())))


def try_site(search: Search, found: Locus | None, edits: list[Edit]) -> Trial:
    trial, moved = Trial(Locus(search.origin, [], {}), {}), [edit.moved(-search.origin) for edit in edits]
    for number, sample in search.samples.items():
        own = [found.haplotypes[member] for member in found.beliefs[number].members] if found else search.haplotypes[:1]
        trial.locus.beliefs[number], trial.alleles[number] = weigh_site(search, sample, own, moved)
    if len(search.samples) > 1:
        share_frequencies(list(trial.locus.beliefs.values()))
    return trial


class SiteCaller(TileCaller):
    """A tile's caller that writes one record for each given site, and no others."""

    def __init__(
        self, tile: Tile, models: Sequence[ErrorModel], settings: Settings, sites: Sequence[GivenSite]
    ) -> None:
        reference = tile.reference.tobytes()
        first, stop = (bisect_right(sites, edge, key=lambda site: site.position) for edge in (tile.start, tile.end))
        self.sites = sites[first:stop]
        self.edits = [edits_of(site, tile, reference, settings.max_indel) for site in self.sites]
        self.trials: dict[int, Trial] = {}
        super().__init__(tile, models, settings, [edit for edits in self.edits for edit in edits])

    def loci(self) -> list[Locus]:
        by_region: dict[int, list[int]] = {}
        for index, edits in enumerate(self.edits):
            if edits:
                by_region.setdefault(region_at(self.regions, edits[0].start), []).append(index)
        loci = []
        for number, (region, search) in enumerate(self.searches()):
            found = search.run()
            loci += [found] if found else []
            for index in by_region.get(number, ()):
                if all(region.start <= edit.start and edit.end <= region.end for edit in self.edits[index]):
                    self.trials[index] = try_site(search, found, self.edits[index])
        return loci

    def phase(self, loci: Sequence[Locus]) -> dict[int, Fragments]:
        """The given sites are phased with the variants that were found elsewhere."""
        tried = [trial.locus for trial in self.trials.values()]
        origins = {locus.origin for locus in tried}
        return super().phase(
            sorted([*tried, *(locus for locus in loci if locus.origin not in origins)], key=lambda locus: locus.origin)
        )

    def records(self, loci: Iterable[Locus]) -> list[Record]:
        return in_order(self.record(site, self.trials.get(index)) for index, site in enumerate(self.sites))

    def record(self, site: GivenSite, trial: Trial | None) -> Record:
        verdicts = {}
        if trial:
            start = site.position - 1 - self.tile.origin - trial.locus.origin
            for sample, belief in trial.locus.beliefs.items():
                verdicts[sample] = judge_site(
                    Site(start, list(site.alleles), trial.alleles[sample]), belief, trial.locus.origin
                )
        record = make_record(self.tile, site.position - 1, site.alleles, verdicts)
        # Here a sure 0/0 is as good an answer as any, though its QUAL is 0.
        is_sure = record.quality >= PASS_QUALITY or any(call.quality >= PASS_QUALITY for call in record.calls)
        return record._replace(filter="PASS" if is_sure else "LowQual", id=site.id)
