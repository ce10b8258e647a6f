"""The records of alleles that could not be spelt, and what such an allele leaves of the calls that it overlaps."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from phv.base.logspace import PHRED
from phv.base.records import DELETED, UNRESOLVED, UNSEEN, Call, Record, Unresolved
from phv.base.settings import MIN_QUALITY
from phv.genotyping.genotypes import genotypes_in_vcf_order
from phv.records.sites import SPANNING
from phv.scan.structural import allele_log_odds


def unresolved_records(
    alleles: Iterable[Unresolved], contig: str, ploidies: Sequence[int], further: tuple[str, ...] = ()
) -> Iterator[Record]:
    """No sample is genotyped, and only those that show the allele have depths."""
    none = (0,) * len(further)
    for (start, ref, kind), group in groupby(sorted(alleles), lambda each: each[:3]):
        calls = [Call((None,) * each, None, 0, 0, (0, 0, *none), (0, 0, *none), ()) for each in ploidies]
        quality = MIN_QUALITY
        for *_, sample, forward, reverse in group:
            call = calls[sample]._replace(forward_depths=forward + none, reverse_depths=reverse + none)
            passing, showing, *_ = call.allele_depths
            calls[sample] = call._replace(depth=passing + showing)
            quality = max(quality, PHRED * allele_log_odds(showing, passing, ploidies[sample]))
        yield Record(contig, start + 1, ref, (kind, *further), float(quality), UNRESOLVED, 0.0, tuple(calls))


def copies_of(allele: Unresolved, ploidy: int) -> int:
    """Of a deletion. A haploid sample has none of one that most of its reads lack."""
    passing, showing = map(sum, zip(allele.forward_depths, allele.reverse_depths, strict=True))
    return max(round(ploidy * showing / max(showing + passing, 1)), ploidy > 1)


def uncertain_bases(allele: Unresolved, ploidy: int) -> tuple[int, int]:
    is_minor = allele.kind == DELETED and not copies_of(allele, ploidy)
    return allele.start, allele.start + 1 if is_minor else allele.end


def is_anchor(record: Record, allele: Unresolved) -> bool:
    """Whether a substitution ends at the base before an allele, which is no part of it."""
    is_substitution = all(len(alt) == len(record.ref) for alt in record.alts if alt.isalpha())
    return is_substitution and record.position - 1 + len(record.ref) == allele.start + 1


def with_fewer_copies(call: Call, lost: int, alleles: int) -> Call:
    """Of a homozygote. The reads of the copies that are left passed for those of all copies."""
    ploidy = len(call.genotype)
    old = dict(zip(genotypes_in_vcf_order(alleles, ploidy), call.likelihoods, strict=False))
    likelihoods = [old[own[:1] * lost + own] for own in genotypes_in_vcf_order(alleles, ploidy - lost) if old]
    best = min(likelihoods, default=0)
    return call._replace(genotype=call.genotype[lost:], likelihoods=tuple(each - best for each in likelihoods))


def has_alt(record: Record, call: Call) -> bool:
    return call.is_mixed or any(allele and record.alts[allele - 1] != SPANNING for allele in call.genotype)


def without_genotypes(record: Record, samples: set[int]) -> Record:
    """The record is filtered unless another sample has an ALT allele."""
    calls = tuple(
        Call((None,) * len(call.genotype), None, 0, *call[3:6], (), unstranded_depths=call.unstranded_depths)
        if sample in samples
        else call
        for sample, call in enumerate(record.calls)
    )
    is_kept = any(has_alt(record, call) for call in calls)
    return record._replace(calls=calls, filter=record.filter if is_kept else UNRESOLVED)


def overlapped(record: Record, alleles: Iterable[Unresolved], ploidies: Sequence[int], counts_copies: bool) -> Record:
    """A genotype was called without the reads of an unresolved allele, or from their misalignment, so it is taken back.

    Only within a deletion does a homozygote still tell what the other copies have. It becomes hemizygous, but not in a
    genomic VCF, where its ploidy would be taken for that of the chromosome.
    """
    lost = Counter[int]()
    for allele in alleles:
        ploidy = ploidies[allele.sample]
        lost[allele.sample] += copies_of(allele, ploidy) if allele.kind == DELETED else ploidy
    calls, unknown = list(record.calls), set[int]()
    for sample, copies in lost.items():
        if copies and None not in (genotype := calls[sample].genotype):
            is_open = counts_copies and not any(each and record.alts[each - 1] == SPANNING for each in genotype)
            if copies >= ploidies[sample] or (is_open and len(set(genotype)) > 1):
                unknown.add(sample)
            elif is_open and UNSEEN not in record.alts:
                calls[sample] = with_fewer_copies(calls[sample], copies, len(record.alts) + 1)
    record = record._replace(calls=tuple(calls))
    return without_genotypes(record, unknown) if unknown else record


def allowing_for(
    records: Iterable[Record], alleles: Sequence[Unresolved], ploidies: Sequence[int], counts_copies: bool = True
) -> Iterator[Record]:
    """Without `counts_copies`, the calls within a deletion of only some copies stay as they are."""
    starts, ends = np.array([(each.start, each.end) for each in alleles]).reshape(-1, 2).T
    for record in records:
        if alleles:
            near = np.flatnonzero((starts < record.position - 1 + len(record.ref)) & (record.position <= ends))
            own = (alleles[index] for index in near.tolist() if not is_anchor(record, alleles[index]))
            yield overlapped(record, own, ploidies, counts_copies)
        else:
            yield record
