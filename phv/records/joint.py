"""Joint genotyping of a window of genomic VCFs: alleles are unified site by site, and go through the genotype model."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Ints, encode
from phv.base.edits import Edit
from phv.base.errors import PhvError
from phv.base.genomic import Entry, Genomic
from phv.base.pedigree import Family, Pedigree
from phv.base.priors import Priors
from phv.base.records import Record
from phv.base.repeats import PLAIN
from phv.base.settings import MIN_QUALITY
from phv.candidates.haplotypes import Candidates
from phv.candidates.variant_priors import edit_prior
from phv.genotyping.counted_reads import fits_of_counts
from phv.genotyping.families import genotype_model
from phv.genotyping.genotype_likelihoods import GenotypeLikelihoods
from phv.genotyping.genotypes import all_genotypes, most_haplotypes
from phv.genotyping.posterior import listed_haplotypes
from phv.records.calls import make_call
from phv.records.joint_samples import (
    Allele,
    SampleEvidence,
    alleles_at,
    block_at,
    block_evidence,
    entry_evidence,
    support_of,
    with_ploidy,
)
from phv.records.records import make_record
from phv.records.sites import SPANNING, UNLISTED, Site, alleles_of, in_written_order

AS_CALLED = -1  # in place of a ploidy: the one that the sample's file has
USUAL_PLOIDY = 2  # of a parent that was not sequenced, unless a ploidy file says otherwise
SITES_AT_ONCE = 1024


class Window(NamedTuple):
    """Records belong to it if their POS lies in one of its stretches. It has a halo, as a tile does."""

    contig: str
    origin: int
    reference: Bytes
    stretches: Sequence[tuple[int, int]]
    samples: list[Genomic]
    priors: Priors
    ploidies: tuple[int, ...]  # of everyone in the pedigree, if there is one
    families: tuple[Family, ...]
    usual_ploidies: Sequence[int]  # of each sample, for where its file is silent


def candidates_of(alleles: Sequence[Allele], window: Window) -> Candidates:
    """Each haplotype has one allele. No likelihoods are wanted of them, so they need no bases."""
    priors, indel_starts = [], []
    for allele in alleles:
        if allele is None:
            priors.append(window.priors.indel[PLAIN])
            indel_starts.append(-1)
        else:
            anchor = allele.ref[0] == allele.alt[0]
            start, new = allele.start - window.origin + anchor, encode(allele.alt[anchor:].encode()).tobytes()
            priors.append(edit_prior(window.priors, window.reference, Edit(start, allele.end - window.origin, new))[0])
            indel_starts.append(start if anchor else -1)
    carries = np.eye(len(alleles) + 1, len(alleles), -1, np.bool_)
    return Candidates(
        encode(b""), np.zeros(1, np.int64), carries, np.array(priors), np.array(indel_starts), window.priors
    )


def entries_by_site(window: Window) -> dict[int, dict[int, Entry]]:
    """By position and sample, the record that tells of it: one that has an allele there, or else one that spans it."""
    edges = [edge for stretch in window.stretches for edge in stretch]
    starts = {own.start for sample in window.samples for entry in sample.entries for own in entry.variants if own}
    positions = sorted(start for start in starts if bisect_right(edges, start) % 2)
    sites: dict[int, dict[int, Entry]] = {position: {} for position in positions}
    for sample, (entries, _) in enumerate(window.samples):
        for entry in entries:
            for position in positions[bisect_left(positions, entry.start) : bisect_left(positions, entry.end)]:
                if sample not in sites[position] or position in (
                    entry.start,
                    *(own.start for own in entry.variants if own),
                ):
                    sites[position][sample] = entry
    return sites


def unified(position: int, entries: Mapping[int, Entry]) -> list[Allele]:
    """As many alleles as can be genotyped, by the copies that were called."""
    copies = Counter[Allele]()
    for entry in entries.values():
        for number, (allele, is_here) in enumerate(alleles_at(entry, position), 1):
            if is_here:
                copies[allele] += entry.call.genotype.count(number)
    room = most_haplotypes(max(len(entry.call.genotype) for entry in entries.values())) - 1
    return [allele for allele, _ in copies.most_common(room)]


def blocks_by_site(window: Window, positions: Sequence[int]) -> Iterator[Ints]:
    """For each site, each sample's block over it and over the next base."""
    for first in range(0, len(positions), SITES_AT_ONCE):
        some = np.add.outer(positions[first : first + SITES_AT_ONCE], (0, 1))
        yield from np.stack([block_at(sample.blocks, some) for sample in window.samples], axis=1)


def evidence_by_sample(
    position: int, alleles: Sequence[Allele], entries: Mapping[int, Entry], blocks: Ints, window: Window
) -> Iterator[SampleEvidence]:
    """Reads that have a deletion speak against the base after its POS, so there the block with the lower PL counts."""
    haplotypes = len(alleles) + 1
    reach = 1 + any(allele and len(allele.ref) != len(allele.alt) for allele in alleles)
    for sample, ((_, own), near) in enumerate(zip(window.samples, blocks[:, :reach].tolist(), strict=True)):
        if sample in entries:
            evidence = entry_evidence(entries[sample], position, alleles)
        elif near[0] >= 0:
            found = min(
                (tuple(own.likelihoods[block].tolist()), int(own.depths[block])) for block in near if block >= 0
            )
            evidence = block_evidence(*found, haplotypes)
        else:
            evidence = SampleEvidence(window.usual_ploidies[sample], np.empty(0), 0)
        yield with_ploidy(evidence, window.ploidies[sample], haplotypes)


def site_of(position: int, alleles: Sequence[Allele], listed: Sequence[int]) -> Site | None:
    """With the alleles of the listed haplotypes; None if no variant begins there."""
    variants = {number: allele for number in listed if number and (allele := alleles[number - 1])}
    if not variants:
        return None
    ref = max((variant.ref for variant in variants.values()), key=len)
    spelt = dict.fromkeys(listed, SPANNING) | {0: ref}
    spelt |= {number: variant.alt + ref[len(variant.ref) :] for number, variant in variants.items()}
    written = [ref, *in_written_order(set(spelt.values()) - {ref})]
    return Site(
        position,
        written,
        [written.index(spelt[each]) if each in spelt else UNLISTED for each in range(len(alleles) + 1)],
    )


def depths_of(own: SampleEvidence, haplotypes: int) -> Ints:
    depths = np.zeros(haplotypes, np.int64)
    pairs = zip(own.haplotypes, own.entry.call.allele_depths, strict=False) if own.entry else [(0, own.depth)]
    for haplotype, depth in pairs:
        if haplotype != UNLISTED:
            depths[haplotype] += depth
    return depths


def joint_record(position: int, entries: Mapping[int, Entry], blocks: Ints, window: Window) -> Record | None:
    alleles = unified(position, entries)
    candidates = candidates_of(alleles, window)
    samples = list(evidence_by_sample(position, alleles, entries, blocks, window))
    ploidies = tuple(each.ploidy for each in samples)
    likelihoods = {
        sample: GenotypeLikelihoods(
            candidates,
            all_genotypes(len(alleles) + 1, each.ploidy),
            each.logs,
            fits=fits_of_counts(depths_of(each, len(alleles) + 1)) if window.families else None,
        )
        for sample, each in enumerate(samples)
        if each.depth and each.ploidy
    }
    if not likelihoods:
        return None
    if window.families and max(ploidies) > 2:
        raise PhvError(f"--pedigree is for ploidies up to 2, not {max(ploidies)}")
    unsequenced = (USUAL_PLOIDY if each == AS_CALLED else each for each in window.ploidies[len(samples) :])
    posteriors = genotype_model(Pedigree(window.families, (*ploidies, *unsequenced)))(likelihoods)
    mixed = (number for each in samples if each.entry and each.entry.is_mixed for number in each.haplotypes)
    listed = {*listed_haplotypes(list(posteriors.values())), *mixed} - {UNLISTED}
    if not (site := site_of(position, alleles, sorted(listed))):
        return None
    written = alleles_of(site)
    calls = {
        sample: make_call(written, posterior, *support_of(samples[sample], site.of_haplotypes, written.listed))
        for sample, posterior in posteriors.items()
    }
    record = make_record(window.contig, position, site.alleles, ploidies, calls)
    return record._replace(is_bounded=any(entry.is_bounded for entry in entries.values()))


def joint_records(window: Window) -> Iterator[Record]:
    sites = entries_by_site(window)
    for (position, entries), blocks in zip(sites.items(), blocks_by_site(window, list(sites)), strict=True):
        if (record := joint_record(position, entries, blocks, window)) and (
            record.quality >= MIN_QUALITY or record.filter == "Mixed"
        ):
            yield record
