"""Records as the text of VCF."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise

from phv.base.records import Call, Record
from phv.base.settings import GQ_BANDS, PASS_QUALITY
from phv.base.version import __version__
from phv.io.annotations import annotate

FIT_CONTIG_NAME = re.compile(r"""[^\x00-\x20\x7f,<>"#*=][^\x00-\x20\x7f,<>"]*""")  # others break a ##contig line

DEFINITIONS = f"""\
##FILTER=<ID=PASS,Description="All filters passed">
##FILTER=<ID=LowQual,Description="QUAL is below {PASS_QUALITY:g}">
##INFO=<ID=AC,Number=A,Type=Integer,Description="Copies of each ALT allele in the genotypes">
##INFO=<ID=AN,Number=1,Type=Integer,Description="Alleles in the genotypes">
##INFO=<ID=AF,Number=A,Type=Float,Description="AC divided by AN">
##INFO=<ID=DP,Number=1,Type=Integer,Description="Read depth of all samples together">
##INFO=<ID=MQ,Number=1,Type=Float,Description="Root mean square of the mapping qualities">
##INFO=<ID=QD,Number=1,Type=Float,Description="QUAL divided by the depth of the samples that have an ALT allele">
##INFO=<ID=FS,Number=1,Type=Float,Description="Phred-scaled p-value of strand bias, by Fisher's exact test">
##INFO=<ID=BOUNDED,Number=0,Type=Flag,Description="The search for haplotypes here met its bound on work">
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Reads that support each allele">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Read depth">
##FORMAT=<ID=GQ,Number=1,Type=Integer,Description="Phred-scaled probability that the genotype is wrong">
##FORMAT=<ID=PL,Number=G,Type=Integer,Description="Phred-scaled likelihoods of the genotypes">
##FORMAT=<ID=ADF,Number=R,Type=Integer,Description="Reads on the forward strand that support each allele">
##FORMAT=<ID=ADR,Number=R,Type=Integer,Description="Reads on the reverse strand that support each allele">
##FORMAT=<ID=PS,Number=1,Type=Integer,Description="Phase set: the position of its first record">
"""
GVCF_DEFINITIONS = """\
##ALT=<ID=NON_REF,Description="Any allele that is not listed">
##INFO=<ID=END,Number=1,Type=Integer,Description="The last base of a reference block">
##FORMAT=<ID=MIN_DP,Number=1,Type=Integer,Description="The lowest depth in a reference block">
""" + "".join(
    f"##GVCFBlock{low}-{high}=minGQ={low}(inclusive),maxGQ={high}(exclusive)\n"
    for low, high in pairwise((0, *GQ_BANDS, 100))
)
COLUMNS = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")
FORMAT = "GT:AD:DP:GQ:PL:ADF:ADR"

remembered = lru_cache(maxsize=4096)  # for the fields that take few values


def printable(text: str) -> str:
    """Escape tabs, line ends and the like, so that a user's text cannot break a header."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def format_header(
    reference: str, lengths: Mapping[str, int], samples: Sequence[str], command: str, gvcf: bool = False
) -> bytes:
    lines = [
        "##fileformat=VCFv4.2",
        f"##source=phv {__version__}",
        f"##phvCommand={printable(command)}",
        f"##reference={printable(reference)}",
        *(
            f"##contig=<ID={name},length={length}>"
            for name, length in lengths.items()
            if FIT_CONTIG_NAME.fullmatch(name)
        ),
        DEFINITIONS + GVCF_DEFINITIONS * gvcf + "\t".join([*COLUMNS, *map(printable, samples)]),
    ]
    return ("\n".join(lines) + "\n").encode("utf-8", "surrogateescape")


def format_records(records: Iterable[Record]) -> bytes:
    return "".join(map(format_record, records)).encode("utf-8", "surrogateescape")


def format_record(record: Record) -> str:
    if record.end is not None:
        return format_block(record)
    counts, depth, quality_by_depth, strand_bias = annotate(record)
    by_depth = "" if quality_by_depth is None else f";QD={quality_by_depth:.2f}"
    has_phase = any(call.phase_set is not None for call in record.calls)
    samples = "\t".join([format_call(call, has_phase) for call in record.calls])
    return (
        f"{record.contig}\t{record.position}\t{record.id}\t{record.ref}\t{','.join(record.alts) or '.'}\t"
        f"{record.quality:.2f}\t{record.filter}\t"
        f"{format_counts(counts)};DP={depth};MQ={record.mapping_quality:.1f}{by_depth};FS={strand_bias:.2f}"
        f"{';BOUNDED' * record.is_bounded}\t"
        f"{FORMAT}{':PS' if has_phase else ''}\t{samples}\n"
    )


def format_block(block: Record) -> str:
    samples = "\t".join(
        f"{format_genotype(call.genotype, False)}:{call.depth}:{call.quality}:"
        f"{call.min_depth}:{joined(call.likelihoods)}"
        for call in block.calls
    )
    place = f"{block.contig}\t{block.position}\t.\t{block.ref}\t{block.alts[0]}"
    return f"{place}\t.\t.\tEND={block.end}\tGT:DP:GQ:MIN_DP:PL\t{samples}\n"


def format_call(call: Call, has_phase_field: bool) -> str:
    phase = f":{call.phase_set or '.'}" if has_phase_field else ""
    return (
        f"{format_genotype(call.genotype, call.phase_set is not None)}:{format_depths(call.allele_depths)}:"
        f"{call.depth}:{call.quality if call.likelihoods else '.'}:{joined(call.likelihoods)}:"
        f"{format_depths(call.forward_depths)}:{format_depths(call.reverse_depths)}{phase}"
    )


def joined(numbers: Iterable[int]) -> str:
    return ",".join(map(str, numbers)) or "."


@remembered
def format_depths(depths: tuple[int, ...]) -> str:
    return joined(depths)


@remembered
def format_genotype(genotype: tuple[int | None, ...], is_phased: bool) -> str:
    return ("|" if is_phased else "/").join("." if allele is None else str(allele) for allele in genotype) or "."


@remembered
def format_counts(counts: tuple[int, ...]) -> str:
    total = sum(counts)
    frequencies = ",".join(f"{count / total:.4g}" if total else "." for count in counts[1:])
    return f"AC={joined(counts[1:])};AN={total};AF={frequencies or '.'}"
