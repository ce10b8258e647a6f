"""A window of a genomic VCF."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from phv.base.errors import PhvError
from phv.base.genomic import DEPTH, LIKELIHOODS, Blocks, Entry, Genomic, trimmed
from phv.base.options import MAX_PLOIDY
from phv.base.records import SYMBOLIC, UNSEEN, Call, Details, Unresolved
from phv.io.alignments.bam_index import DamagedIndexError
from phv.io.bgzf import DamagedBlockError
from phv.io.files import corrupt
from phv.io.regions import Region
from phv.io.vcf.gvcf_blocks import COLUMNS, MISSING, Parsed, parse_blocks
from phv.io.vcf.gvcf_files import Gvcf
from phv.io.vcf.gvcf_text import window_text

EVEN_PL = 3  # that a mixed sample has at most
CALL_FIELDS = ("PS", "DP", "ADF", "ADR", "AD", "F1R2", "ADE", "AQ", "PL")
INFO_FIELDS = ("MQ", "QD", "MQRankSum", "ReadPosRankSum")


@lru_cache(maxsize=4096)
def numbers(field: str) -> tuple[int, ...]:
    return () if field == "." else tuple([MISSING if each == "." else int(each) for each in field.split(",")])


@lru_cache(maxsize=4096)
def genotype_indices(alleles: tuple[int, ...], ploidy: int) -> list[int]:
    """Where PL has the genotypes of some alleles, in VCF's order of those."""
    genotypes = sorted(combinations_with_replacement(range(len(alleles)), ploidy), key=lambda row: row[::-1])
    ordered = (sorted(alleles[member] for member in members) for members in genotypes)
    return [sum(comb(allele + rank, rank + 1) for rank, allele in enumerate(own)) for own in ordered]


def call_of(sample: dict[str, str], alleles: int, unseen: int) -> tuple[Call, Sequence[int]]:
    """For the alleles that it has PL of, which are given too, the unseen one last. Merged files have others."""
    genotype = numbers(sample["GT"].replace("|", ",").replace("/", ",")) or (MISSING,)
    phase_set, depth, forward, reverse, both, f1r2, ends, qualities, likelihoods = [
        numbers(sample.get(field, ".")) for field in CALL_FIELDS
    ]
    ploidy, own = len(genotype), tuple(range(alleles))
    if ploidy > MAX_PLOIDY or max(genotype) >= alleles:
        raise ValueError
    if likelihoods and len(likelihoods) != comb(alleles + ploidy - 1, ploidy):
        raise ValueError
    if unseen != alleles - 1 or min(likelihoods + forward + reverse + both + f1r2 + ends + qualities, default=0) < 0:
        known = (each for each in own[1:] if likelihoods and likelihoods[comb(each + ploidy, ploidy) - 1] >= 0)
        own = (0, *(each for each in known if each != unseen), unseen)
        likelihoods = tuple(likelihoods[index] for index in genotype_indices(own, ploidy)) if likelihoods else ()
        forward, reverse, both, f1r2, ends, qualities = (
            tuple(max(field[each], 0) for each in own) if len(field) == alleles else ()
            for field in (forward, reverse, both, f1r2, ends, (0, *qualities))
        )
        qualities = qualities[1:]
    is_stranded = len(forward) == len(reverse) == len(own)
    call = Call(
        tuple([own.index(each) if each in own else None for each in genotype]),
        phase_set[0] if phase_set and "|" in sample["GT"] else None,
        0,
        max(sum(depth), 0) if min(likelihoods, default=MISSING) >= 0 else 0,
        forward * is_stranded,
        reverse * is_stranded,
        likelihoods,
        unstranded_depths=() if is_stranded else both,
        details=Details(qualities, f1r2, ends),
    )
    return call, own


def entries_of(columns: list[str], start: int, file: Gvcf) -> Iterator[Entry]:
    """For each sample."""
    _, _, _, ref, alt, _, status, info_text, keys, *samples = columns
    alts = alt.split(",")
    if UNSEEN not in alts:
        raise PhvError(f"{file.name}: the record at {columns[0]}:{start + 1} has no {UNSEEN} among its ALT alleles")
    if not all(each.isalpha() or each in ("*", UNSEEN, *SYMBOLIC) for each in (ref, *alts)):
        raise ValueError
    variants = [trimmed(start, ref, each) if each.isalpha() else None for each in alts]
    info = dict(each.partition("=")[::2] for each in info_text.split(";"))
    mapq, by_depth, by_mapq, by_position = [
        None if info.get(key, ".") == "." else float(info[key]) for key in INFO_FIELDS
    ]
    for column in samples:
        sample = dict(zip(keys.split(":"), column.split(":"), strict=False))
        call, own = call_of(sample, len(alts) + 1, alts.index(UNSEEN) + 1)
        yield Entry(
            start,
            start + len(ref),
            tuple([variants[allele - 1] for allele in own[1:-1]]),
            call,
            mapq,
            by_depth if file.header.has_usable_qd else None,
            None if by_mapq is None or by_position is None else (by_mapq, by_position),
            "BOUNDED" in info,
            sample.get("FT") == "Mixed"
            or (status == "Mixed" and len(call.genotype) == 1 and max(call.likelihoods, default=99) <= EVEN_PL),
        )


def unresolved_of(columns: list[str], start: int) -> Iterator[Unresolved]:
    """Of the samples that have reads of a symbolic allele."""
    _, _, _, ref, alt, _, _, _, keys, *samples = columns
    for allele, kind in enumerate(alt.split(","), 1):
        for number, column in enumerate(samples if kind in SYMBOLIC else ()):
            sample = dict(zip(keys.split(":"), column.split(":"), strict=False))
            forward, reverse = (numbers(sample.get(field, ".")) for field in ("ADF", "ADR"))
            if len(forward) > allele and forward[allele] + reverse[allele] > 0:
                depths = (forward[0], forward[allele]), (reverse[0], reverse[allele])
                yield Unresolved(start, ref, kind, number, *depths)


def blocks_of(parsed: Parsed, count: int) -> Iterator[Blocks]:
    """For each sample, those that have its figures."""
    for figures in parsed.figures[:count].swapaxes(0, 1):
        rows = np.flatnonzero(figures[:, DEPTH] >= 0)
        width = next(
            (size for size in range(1, MAX_PLOIDY + 1) if figures[:, LIKELIHOODS + size].max(initial=-1) < 0), None
        )
        own = figures[rows, : LIKELIHOODS + (width or MAX_PLOIDY + 1)]
        yield Blocks(parsed.spans[rows, 0], parsed.spans[rows, 1], own[:, DEPTH], own[:, LIKELIHOODS:], own[:, :DEPTH])


def read_window(file: Gvcf, window: Region, origin: int, reference: str) -> list[Genomic]:
    """For each sample. `reference` holds the bases from `origin` on, which those of the records must be."""
    entries, start = list[list[Entry]]([] for _ in file.samples), window.start
    unresolved = list[list[Unresolved]]([] for _ in file.samples)
    try:
        text = window_text(file.path, file.offsets, window)
        lines = text.count(b"\n")
        figures = np.empty((lines, len(file.samples), COLUMNS), np.int32)
        parsed = Parsed(np.empty((lines, 3), np.int64), figures, np.empty(lines, np.int64))
        blocks, others, position = parse_blocks(np.frombuffer(text, np.uint8), window.start, window.end, parsed)
        if position < 0:
            start = -position - 1
            raise ValueError
        starts, _, letters = parsed.spans[:blocks].T
        actual = np.frombuffer(reference.encode(), np.uint8)[np.maximum(starts - origin, 0)]
        for block in np.flatnonzero((letters != actual) & (starts >= origin)).tolist():
            check_bases(file, window.contig, starts[block], chr(letters[block]), chr(actual[block]))
        for at in parsed.others[:others].tolist():
            columns = text[at : text.index(b"\n", at)].decode("utf-8", "surrogateescape").rstrip("\r").split("\t")
            start, ref = int(columns[1]) - 1, columns[3]
            if start + len(ref) > window.start:
                if start >= origin:
                    check_bases(file, window.contig, start, ref, reference[start - origin : start - origin + len(ref)])
                for allele in unresolved_of(columns, start):
                    unresolved[allele.sample].append(allele)
                if columns[4].removesuffix(f",{UNSEEN}") not in SYMBOLIC:
                    for own, entry in zip(entries, entries_of(columns, start, file), strict=True):
                        own.append(entry)
        return list(map(Genomic, entries, blocks_of(parsed, blocks), unresolved))
    except (OSError, ValueError, LookupError, DamagedBlockError, DamagedIndexError):
        raise corrupt(file.name, f"it or its index cannot be read from about {window.contig}:{start + 1:,}") from None


def check_reaches_end(file: Gvcf) -> None:
    """A run that is killed leaves whole lines, so only the header can tell that some are missing."""
    if base := file.last_base:
        samples = read_window(file, base, base.end, "N")
        if not any(entries or len(blocks.starts) for entries, blocks, _ in samples):
            raise PhvError(
                f"{file.name} is truncated: it lacks {base.contig}:{base.end:,}, which its header says it covers; "
                "copy or make it again, or if it was cut on purpose, give the regions that it has"
            )


def check_bases(file: Gvcf, contig: str, start: int, ref: str, actual: str) -> None:
    """`actual` may be cut short by the window's end."""
    if not (ref.startswith(actual) or "N" in ref + actual):
        raise PhvError(
            f"{file.name} was called on another reference: it has {ref[:20]} at {contig}:{start + 1}; "
            "give the one that it was called on"
        )
