"""A window of a genomic VCF."""

from collections.abc import Iterator
from math import comb

import numpy as np
from pysam import VariantRecord

from phv.base.errors import PhvError
from phv.base.genomic import Blocks, Entry, Genomic, trimmed
from phv.base.options import MAX_PLOIDY
from phv.base.records import UNSEEN, Call
from phv.io.files import corrupt
from phv.io.regions import Region
from phv.io.vcf.gvcf_files import Gvcf

EVEN_PL = 3  # that a mixed sample has at most
CALL_FIELDS = ("PS", "DP", "ADF", "ADR", "AD", "PL")

BlockRow = tuple[int, int, list[int], list[tuple[int, ...]]]  # the start and end, then MIN_DP and PL by sample


def present(value: int | tuple[int | None, ...] | None) -> tuple[int, ...]:
    """The numbers of a FORMAT field, less any that are missing or negative."""
    return tuple(each for each in (value if isinstance(value, tuple) else (value,)) if each is not None and each >= 0)


def entries_of(record: VariantRecord, ref: str, alts: list[str], file: Gvcf) -> Iterator[Entry]:
    """For each sample."""
    variants = tuple(None if alt == "*" else trimmed(record.start, ref, alt) for alt in alts[:-1])
    if not all(variant is None or variant.alt.isalpha() for variant in variants):
        raise ValueError
    info, alleles = dict(record.info.items()), len(variants) + 2
    is_filtered = list(record.filter) == ["Mixed"]
    mapq_rank, position_rank = info.get("MQRankSum"), info.get("ReadPosRankSum")
    for sample in record.samples.values():
        genotype = sample["GT"]
        phase_set, depth, forward, reverse, both, likelihoods = (present(sample.get(field)) for field in CALL_FIELDS)
        if likelihoods and len(likelihoods) != comb(alleles + len(genotype) - 1, len(genotype)):
            raise ValueError
        is_stranded = len(forward) == len(reverse) == alleles
        call = Call(
            genotype,
            phase_set[0] if phase_set and sample.phased else None,
            0,
            sum(depth) if likelihoods else 0,
            forward * is_stranded,
            reverse * is_stranded,
            likelihoods,
            unstranded_depths=() if is_stranded else both,
        )
        by_depth = info.get("QD") if file.header.has_usable_qd else None
        yield Entry(
            record.start,
            record.stop,
            variants,
            call,
            info.get("MQ"),
            by_depth,
            None if mapq_rank is None or position_rank is None else (mapq_rank, position_rank),
            bool(info.get("BOUNDED")),
            sample.get("FT") == "Mixed"
            or (is_filtered and len(genotype) == 1 and max(likelihoods, default=99) <= EVEN_PL),
        )


def block_row(record: VariantRecord) -> BlockRow:
    samples = record.samples.values()
    depths, likelihoods = [each["MIN_DP"] or 0 for each in samples], [present(each["PL"]) for each in samples]
    return record.start, record.stop, depths, likelihoods


def blocks_of(rows: list[BlockRow], samples: int) -> Iterator[Blocks]:
    """For each sample."""
    starts, ends = (np.array([row[column] for row in rows], np.int64) for column in (0, 1))
    width = max([1, *(len(own) for row in rows for own in row[3])])
    if width > MAX_PLOIDY + 1:
        raise ValueError
    for sample in range(samples):
        depths = np.array([row[2][sample] for row in rows], np.int32)
        likelihoods = np.array([(row[3][sample] + (-1,) * width)[:width] for row in rows], np.int32)
        yield Blocks(starts, ends, np.maximum(depths, 0), likelihoods.reshape(-1, width))


def read_window(file: Gvcf, window: Region, origin: int, reference: str) -> list[Genomic]:
    """For each sample. `reference` holds the bases from `origin` on, which those of the records must be."""
    entries, blocks = list[list[Entry]]([] for _ in file.samples), []
    contig, start = window.contig, window.start
    try:
        with file.open() as vcf:
            for record in vcf.fetch(*window) if contig in vcf.index else ():
                start, (ref, *alts) = record.start, record.alleles or ("",)
                if start >= origin and not agrees(ref, reference[(at := start - origin) : at + len(ref)]):
                    raise PhvError(
                        f"{file.name} was called on another reference: it has {ref[:20]} at {contig}:{start + 1}; "
                        "give the one that it was called on"
                    )
                if alts[-1:] != [UNSEEN]:
                    raise PhvError(
                        f"{file.name}: the record at {contig}:{start + 1} does not end its ALT with {UNSEEN}"
                    )
                if len(alts) == 1:
                    blocks.append(block_row(record))
                else:
                    for own, entry in zip(entries, entries_of(record, ref, alts, file), strict=True):
                        own.append(entry)
        return list(map(Genomic, entries, blocks_of(blocks, len(file.samples))))
    except (OSError, ValueError, LookupError, TypeError):  # the last two: a field is lacking, or of another type
        raise corrupt(file.name, f"it or its index cannot be read from about {contig}:{start + 1:,}") from None


def agrees(ref: str, actual: str) -> bool:
    """`actual` may be cut short by the window's end."""
    return ref.startswith(actual) or "N" in ref + actual
