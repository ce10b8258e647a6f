"""A window of a genomic VCF, read with cyvcf2."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from math import comb
from typing import Any

import numpy as np
import pysam

from phv.base.errors import PhvError
from phv.base.genomic import Blocks, Entry, Genomic, trimmed
from phv.base.options import MAX_PLOIDY
from phv.base.records import UNSEEN, Call
from phv.io.files import corrupt
from phv.io.htslib import quietly
from phv.io.regions import Region
from phv.io.vcf.gvcf_files import Gvcf

EVEN_PL = 3  # that a mixed sample has at most
CALL_FIELDS = ("PS", "DP", "ADF", "ADR", "AD", "PL")


def records_in(file: Gvcf, window: Region) -> Iterator[Any]:
    """cyvcf2 stops at damage as if the window were done. So where it stops short, htslib is asked again by pysam."""
    contig, start, end = window
    with closing(file.open()) as vcf, warnings.catch_warnings(action="ignore"):
        count, reached = 0, start
        for record in vcf(f"{{{contig}}}:{start + 1}-{end}"):
            count, reached = count + 1, max(reached, record.end)
            yield record
    if reached < end:
        with quietly(), pysam.VariantFile(str(file.path), index_filename=str(file.index_path)) as again:
            if contig in again.index and sum(1 for _ in again.fetch(contig, start, end)) != count:
                raise ValueError


def values_of(record: Any, field: str, samples: int) -> list[tuple[int, ...]]:
    """By sample. cyvcf2 gives a negative number for what is missing."""
    try:
        table = record.format(field)
    except KeyError:
        table = None
    return [()] * samples if table is None else [tuple(value for value in row if value >= 0) for row in table.tolist()]


def entries_of(record: Any, file: Gvcf) -> Iterator[Entry]:
    """For each sample."""
    variants = tuple(None if alt == "*" else trimmed(record.start, record.REF, alt) for alt in record.ALT[:-1])
    if not all(variant is None or variant.alt.isalpha() for variant in variants):
        raise ValueError
    info, alleles = record.INFO, len(variants) + 2
    ranks = info.get("MQRankSum"), info.get("ReadPosRankSum")
    columns = [values_of(record, field, len(file.samples)) for field in CALL_FIELDS]
    for (*called, is_phased), phase_set, depth, forward, reverse, both, likelihoods in zip(
        record.genotypes, *columns, strict=True
    ):
        genotype = tuple(allele if allele >= 0 else None for allele in called)
        if likelihoods and len(likelihoods) != comb(alleles + len(genotype) - 1, len(genotype)):
            raise ValueError
        is_stranded = len(forward) == len(reverse) == alleles
        call = Call(
            genotype,
            phase_set[0] if phase_set and is_phased else None,
            0,
            sum(depth) if likelihoods else 0,
            forward * is_stranded,
            reverse * is_stranded,
            likelihoods,
            unstranded_depths=() if is_stranded else both,
        )
        by_depth = info.get("QD") if file.has_plain_qd else None
        yield Entry(
            record.start,
            record.end,
            variants,
            call,
            info.get("MQ"),
            by_depth,
            None if None in ranks else ranks,
            bool(info.get("BOUNDED")),
            record.FILTER == "Mixed" and len(genotype) == 1 and max(likelihoods, default=99) <= EVEN_PL,
        )


def blocks_of(rows: list[tuple[int, int, Any, Any]], samples: int) -> Iterator[Blocks]:
    """For each sample, from the start, end, MIN_DP and PL of each record."""
    starts, ends = (np.array([row[column] for row in rows], np.int64) for column in (0, 1))
    width = max((row[3].shape[1] for row in rows), default=1)
    if width > MAX_PLOIDY + 1:
        raise ValueError
    depths, likelihoods = np.empty((samples, len(rows)), np.int32), np.full((samples, len(rows), width), -1, np.int32)
    for index, (_, _, depth, own) in enumerate(rows):
        depths[:, index], likelihoods[:, index, : own.shape[1]] = depth[:, 0], own
    return (Blocks(starts, ends, *own) for own in zip(np.maximum(depths, 0), likelihoods, strict=True))


def read_window(file: Gvcf, window: Region, origin: int, reference: str) -> list[Genomic]:
    """For each sample. `reference` holds the bases from `origin` on, which those of the records must be."""
    entries, blocks, place = list[list[Entry]]([] for _ in file.samples), [], window.start
    try:
        for record in records_in(file, window):
            place, ref, alts = record.start, record.REF, record.ALT
            if place >= origin and not agrees(ref, reference[(at := place - origin) : at + len(ref)]):
                raise PhvError(
                    f"{file.name} was called on another reference: it has {ref[:20]} at {window.contig}:{place + 1}; "
                    "give the one that it was called on"
                )
            if alts[-1:] != [UNSEEN]:
                raise PhvError(
                    f"{file.name}: the record at {window.contig}:{place + 1} does not end its ALT with {UNSEEN}"
                )
            if len(alts) == 1:
                blocks.append((place, record.end, record.format("MIN_DP"), record.format("PL")))
            else:
                for own, entry in zip(entries, entries_of(record, file), strict=True):
                    own.append(entry)
        return list(map(Genomic, entries, blocks_of(blocks, len(file.samples))))
    except (PhvError, MemoryError):
        raise
    except Exception:  # cyvcf2 raises nothing narrower
        raise corrupt(file.name, f"it or its index cannot be read from about {window.contig}:{place + 1:,}") from None


def agrees(ref: str, actual: str) -> bool:
    """`actual` may be cut short by the window's end."""
    return ref.startswith(actual) or "N" in ref + actual
