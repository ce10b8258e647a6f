"""Joint genotyping of a window of genomic VCFs: alleles are unified site by site, and go through the genotype model."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from heapq import merge
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Floats, Table, encode
from phv.base.edits import Edit
from phv.base.errors import PhvError
from phv.base.genomic import DEPTH, LIKELIHOODS, OTHER_ALLELE, Entry, Genomic
from phv.base.pedigree import Family, Pedigree
from phv.base.priors import Priors
from phv.base.records import Record
from phv.base.repeats import PLAIN
from phv.base.settings import MIN_QUALITY
from phv.candidates.haplotypes import Candidates
from phv.candidates.variant_priors import edit_prior
from phv.genotyping.families import genotype_model
from phv.genotyping.genotype_likelihoods import GenotypeLikelihoods
from phv.genotyping.genotypes import all_genotypes, most_haplotypes
from phv.genotyping.posterior import listed_haplotypes
from phv.records.calls import SampleCall, make_call
from phv.records.joint_blocks import (
    Rows,
    block_evidence,
    f1r2_fraction_of,
    rounded,
    rows_at,
    written_likelihoods,
)
from phv.records.joint_errors import NO_CLASS, changes_of, error_shapes, fits_of
from phv.records.joint_samples import (
    NO_READS,
    Allele,
    SampleEvidence,
    alleles_at,
    entry_evidence,
    support_of,
    with_ploidy,
)
from phv.records.records import make_record
from phv.records.sites import SPANNING, UNLISTED, Site, alleles_of, in_written_order
from phv.records.unresolved import allowing_for, unresolved_records

AS_CALLED = -1  # in place of a ploidy: the one that the sample's file has
USUAL_PLOIDY = 2  # of a parent that was not sequenced, unless a ploidy file says otherwise
SITES_AT_ONCE = 256


class Origin(NamedTuple):
    """What a sample's file says of all its sites."""

    ploidy: int  # for where it is silent
    platform: int  # samples of one platform share their site errors; 0 if the file does not tell of those
    errors: Floats | None  # the priors of its site errors, over which its records' PL were summed
    usual_errors: Floats | None  # those of its platform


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
    origins: Sequence[Origin]  # of each sample


def candidates_of(alleles: Sequence[Allele], window: Window) -> tuple[Candidates, Table]:
    """Each haplotype has one allele, and one change. No likelihoods are wanted of them, so they need no bases."""
    priors, indel_starts, changes = [], [], [(NO_CLASS, 0.0, False)]
    for allele in alleles:
        if allele is None:
            priors.append(window.priors.indel[PLAIN])
            indel_starts.append(-1)
            changes.append(changes[0])
        else:
            anchor = allele.ref[0] == allele.alt[0]
            start, new = allele.start - window.origin + anchor, encode(allele.alt[anchor:].encode()).tobytes()
            edit = Edit(start, allele.end - window.origin, new)
            prior, commonest, change_class, _ = edit_prior(window.priors, window.reference, edit)
            priors.append(prior)
            indel_starts.append(start if anchor else -1)
            changes.append((change_class, min(prior / commonest, 1.0), edit.growth > 0))
    carries = np.eye(len(alleles) + 1, len(alleles), -1, np.bool_)
    candidates = Candidates(
        encode(b""), np.zeros(1, np.int64), carries, np.array(priors), np.array(indel_starts), window.priors
    )
    return candidates, changes_of(changes)


def entries_by_site(window: Window) -> dict[int, dict[int, Entry]]:
    """By position and sample, the record that tells of it: one that has an allele there, or else one that spans it."""
    edges = [edge for stretch in window.stretches for edge in stretch]
    starts = {own.start for sample in window.samples for entry in sample.entries for own in entry.variants if own}
    positions = sorted(start for start in starts if bisect_right(edges, start) % 2)
    sites: dict[int, dict[int, Entry]] = {position: {} for position in positions}
    for sample, (entries, *_) in enumerate(window.samples):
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


def evidence_of(
    kind: tuple[int, ...], position: int, alleles: Sequence[Allele], entry: Entry | None, f1r2_fraction: float
) -> SampleEvidence:
    row, (_, usual_ploidy, ploidy), haplotypes = kind[:-3], kind[-3:], len(alleles) + 1
    if entry:
        evidence = entry_evidence(entry, position, alleles)
    elif row[DEPTH] < 0:
        evidence = NO_READS._replace(ploidy=usual_ploidy)
    else:
        numbered = enumerate(alleles if row[OTHER_ALLELE] else (), 1)
        listed = next((number for number, own in numbered if own and own.as_other_allele == row[OTHER_ALLELE]), 0)
        evidence = block_evidence(row, listed, haplotypes, f1r2_fraction)
    return with_ploidy(evidence, ploidy, haplotypes)


def likelihoods_of(own: SampleEvidence, origin: Origin, candidates: Candidates, changes: Table) -> GenotypeLikelihoods:
    genotypes, errors = all_genotypes(len(changes), own.ploidy), origin.errors if own.entry else origin.usual_errors
    if errors is None:
        return GenotypeLikelihoods(candidates, genotypes, own.logs)
    assert own.counts is not None
    gains, rows, conversions, shapes = error_shapes(genotypes.members, own.counts, changes, errors)
    logs = own.logs if own.entry else own.logs + gains  # a record's PL has them already
    return GenotypeLikelihoods(candidates, genotypes, logs, rows, conversions, shapes, origin.platform)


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


def with_own_figures(alike: SampleCall, row: list[int], alleles: int) -> SampleCall:
    """The call of a sample in a block, from that of one whose rounded figures are the same."""
    call, depth = alike.call, row[DEPTH]
    likelihoods = written_likelihoods(tuple(row[LIKELIHOODS:]), alleles, len(call.genotype))
    depths = (depth, *call.unstranded_depths[1:])
    return SampleCall(call._replace(depth=depth, likelihoods=likelihoods, unstranded_depths=depths), *alike[1:])


def joint_record(
    position: int, alleles: Sequence[Allele], entries: Mapping[int, Entry], rows: Rows, kinds: Rows, window: Window
) -> Record | None:
    """Samples in blocks that are of one kind are worked out once, as the first of them."""
    candidates, changes = candidates_of(alleles, window)
    keys: list[bytes | int] = kinds.view(f"V{kinds.strides[0]}").ravel().tolist()
    for sample in entries:
        keys[sample] = sample
    firsts: dict[bytes | int, int] = {}
    f1r2_fraction = f1r2_fraction_of(entries.values())
    leaders = list(map(firsts.setdefault, keys, range(len(keys))))
    evidence = {
        sample: evidence_of(tuple(kinds[sample].tolist()), position, alleles, entries.get(sample), f1r2_fraction)
        for sample in firsts.values()
    }
    likelihoods = {
        sample: likelihoods_of(own, window.origins[sample], candidates, changes)
        for sample, own in evidence.items()
        if own.depth and own.ploidy
    }
    if window.families:
        likelihoods = {
            sample: own._replace(fits=fits_of(evidence[sample].counts)) for sample, own in likelihoods.items()
        }
    if not likelihoods:
        return None
    ploidies = tuple([evidence[leader].ploidy for leader in leaders])
    if window.families and max(ploidies) > 2:
        raise PhvError(f"--pedigree is for ploidies up to 2, not {max(ploidies)}")
    unsequenced = (USUAL_PLOIDY if each == AS_CALLED else each for each in window.ploidies[len(ploidies) :])
    posteriors = genotype_model(Pedigree(window.families, (*ploidies, *unsequenced)))(
        {sample: likelihoods[leader] for sample, leader in enumerate(leaders) if leader in likelihoods}
    )
    # Relatives of one kind still differ in their posteriors.
    distinct = dict(zip(map(id, posteriors.values()), posteriors, strict=True))
    mixed = (number for each in evidence.values() if each.entry and each.entry.is_mixed for number in each.haplotypes)
    listed = {*listed_haplotypes([posteriors[sample] for sample in distinct.values()]), *mixed} - {UNLISTED}
    if not (site := site_of(position, alleles, sorted(listed))):
        return None
    written, figures = alleles_of(site), rows.tolist()
    made = {
        key: make_call(
            written, posteriors[sample], *support_of(evidence[leaders[sample]], site.of_haplotypes, written.listed)
        )
        for key, sample in distinct.items()
    }
    calls = {
        sample: made[id(posterior)]
        if sample in entries or figures[sample][OTHER_ALLELE]
        else with_own_figures(made[id(posterior)], figures[sample], written.listed)
        for sample, posterior in posteriors.items()
    }
    record = make_record(window.contig, position, site.alleles, ploidies, calls)
    return record._replace(is_bounded=any(entry.is_bounded for entry in entries.values()))


def spelt_records(window: Window) -> Iterator[Record]:
    sites, blocks = list(entries_by_site(window).items()), [sample.blocks for sample in window.samples]
    traits = [(own.platform, own.ploidy, ploidy) for own, ploidy in zip(window.origins, window.ploidies, strict=False)]
    has_strands = [own.errors is not None for own in window.origins]
    for first in range(0, len(sites), SITES_AT_ONCE):
        positions, entries = zip(*sites[first : first + SITES_AT_ONCE], strict=True)
        alleles = list(map(unified, positions, entries))
        is_gap = [any(each and len(each.ref) != len(each.alt) for each in own) for own in alleles]
        rows = rows_at(blocks, np.array(positions), np.array(is_gap), has_strands)
        coarse = rows if window.families else rounded(rows)  # a de novo mutation needs all of its parents' reads
        kinds = np.dstack([coarse, np.broadcast_to(np.array(traits, np.int32), (*rows.shape[:2], 3))])
        for site in zip(positions, alleles, entries, rows, np.ascontiguousarray(kinds), strict=True):
            if (record := joint_record(*site, window)) and (record.quality >= MIN_QUALITY or record.filter == "Mixed"):
                yield record


def joint_records(window: Window) -> Iterator[Record]:
    stated = zip(window.origins, window.ploidies, strict=False)
    ploidies = [own.ploidy if ploidy == AS_CALLED else ploidy for own, ploidy in stated]
    alleles = [each._replace(sample=sample) for sample, own in enumerate(window.samples) for each in own.unresolved]
    edges = [edge for stretch in window.stretches for edge in stretch]
    wanted = [each for each in alleles if bisect_right(edges, each.start) % 2 and ploidies[each.sample]]
    return merge(
        unresolved_records(wanted, window.contig, ploidies),
        allowing_for(spelt_records(window), alleles, ploidies),
        key=attrgetter("position"),
    )
