"""Records as the text of VCF."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from phv.base.records import UNSEEN, Blocks, Call, Details, Record
from phv.base.settings import PASS_QUALITY
from phv.base.version import __version__
from phv.io.vcf.annotations import annotate

FIT_CONTIG_NAME = re.compile(r"""[^\x00-\x20\x7f,<>"#*=][^\x00-\x20\x7f,<>"]*""")  # others break a ##contig line

DEFINITIONS = f"""\
##FILTER=<ID=PASS,Description="All filters passed">
##FILTER=<ID=LowQual,Description="QUAL is below {PASS_QUALITY:g}, or no sample is called with an ALT allele">
##FILTER=<ID=Mixed,Description="A haploid sample has two alleles here, each in a quarter of its reads or more">
##FILTER=<ID=Unresolved,Description="Reads show an allele over --max-indel, or a breakpoint; or the call overlaps one">
##ALT=<ID=DEL,Description="A deletion that is not spelt, of about the bases of REF after the first">
##ALT=<ID=INS,Description="An insertion that is not spelt, within REF">
##ALT=<ID=BND,Description="Reads leave the reference within REF">
##INFO=<ID=END,Number=1,Type=Integer,Description="The last base of a symbolic allele or a reference block">
##INFO=<ID=AC,Number=A,Type=Integer,Description="Copies of each ALT allele in the genotypes">
##INFO=<ID=AN,Number=1,Type=Integer,Description="Alleles in the genotypes">
##INFO=<ID=AF,Number=A,Type=Float,Description="AC divided by AN">
##INFO=<ID=DP,Number=1,Type=Integer,Description="Read depth of all samples together">
##INFO=<ID=MQ,Number=1,Type=Float,Description="Root mean square of the mapping qualities">
##INFO=<ID=QD,Number=1,Type=Float,Description="Quality with no allowance for artefacts, by the depth of the carriers">
##INFO=<ID=FS,Number=1,Type=Float,Description="Phred-scaled p-value of strand bias, by Fisher's exact test">
##INFO=<ID=SOR,Number=1,Type=Float,Description="Strand bias, as a symmetric odds ratio">
##INFO=<ID=MQRankSum,Number=1,Type=Float,Description="Rank-sum z of the mapping qualities, ALT against REF">
##INFO=<ID=ReadPosRankSum,Number=1,Type=Float,Description="Rank-sum z of the distances to reads' ends, ALT against REF">
##INFO=<ID=BOUNDED,Number=0,Type=Flag,Description="The search for haplotypes here met its bound on work">
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Reads that support each allele">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Read depth">
##FORMAT=<ID=GQ,Number=1,Type=Integer,Description="Phred-scaled probability that the genotype is wrong">
##FORMAT=<ID=PL,Number=G,Type=Integer,Description="Phred-scaled likelihoods of the genotypes">
##FORMAT=<ID=ADF,Number=R,Type=Integer,Description="Reads on the forward strand that support each allele">
##FORMAT=<ID=ADR,Number=R,Type=Integer,Description="Reads on the reverse strand that support each allele">
##FORMAT=<ID=VAF,Number=A,Type=Float,Description="Allele fraction of each ALT allele">
##FORMAT=<ID=FT,Number=1,Type=String,Description="Mixed where this haploid sample has two alleles, else PASS">
##FORMAT=<ID=PS,Number=1,Type=Integer,Description="Phase set: the position of its first record">
"""
PEDIGREE_DEFINITIONS = """\
##FORMAT=<ID=DNQ,Number=1,Type=Integer,Description="Phred-scaled probability that this is not a de novo mutation">
##FORMAT=<ID=MV,Number=1,Type=Integer,Description="1 if GT violates Mendel's laws, given the parents' GT; else 0">
"""
SOMATIC_DEFINITIONS = """\
##FILTER=<ID=ShallowNormal,Description="The normal has too few reads to rule out a germline variant">
##INFO=<ID=SOMATIC,Number=0,Type=Flag,Description="Somatic mutation">
##FORMAT=<ID=F1R2,Number=R,Type=Integer,Description="Reads of each allele whose pair is in F1R2 orientation">
##FORMAT=<ID=F2R1,Number=R,Type=Integer,Description="Reads of each allele whose pair is in F2R1 orientation">
"""
COLUMNS = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")
FORMAT = "GT:AD:DP:GQ:PL:ADF:ADR:VAF"
SOMATIC_FORMAT = "GT:AD:DP:VAF:F1R2:F2R1:ADF:ADR"
DETAILS = ":AQ:F1R2:ADE"

remembered = lru_cache(maxsize=4096)  # for the fields that take few values


def printable(text: str) -> str:
    """Escape tabs, line ends and the like, so that a user's text cannot break a header."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def format_header(
    reference: str, lengths: Mapping[str, int], samples: Sequence[str], command: str, more: str = ""
) -> bytes:
    """`more` are further lines, as only some runs need."""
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
        DEFINITIONS + more + "\t".join([*COLUMNS, *map(printable, samples)]),
    ]
    return ("\n".join(lines) + "\n").encode("utf-8", "surrogateescape")


def somatic_definitions(samples: Sequence[str], normal: str) -> str:
    roles = (f"##{'normal' if name == normal else 'tumor'}_sample={printable(name)}\n" for name in samples)
    return SOMATIC_DEFINITIONS + "".join(roles)


def format_records(records: Iterable[Record | Blocks]) -> bytes:
    return "".join(map(format_record, records)).encode("utf-8", "surrogateescape")


def format_record(record: Record | Blocks) -> str:
    if isinstance(record, Blocks):
        return format_blocks(record)
    if record.end is not None:
        return format_block(record)
    if record.is_somatic:
        return "\t".join([format_site(record), SOMATIC_FORMAT, *map(format_somatic_call, record.calls)]) + "\n"
    has_phase = any(call.phase_set is not None for call in record.calls)
    has_parents = any(call.new_mutation_quality is not None for call in record.calls)
    has_mixed = len(record.calls) > 1 and any(call.is_mixed for call in record.calls)
    samples = "\t".join([format_call(call, has_phase, has_parents, has_mixed) for call in record.calls])
    if is_genomic := record.alts[-1:] == (UNSEEN,):
        columns = zip(samples.split("\t"), record.calls, strict=True)
        samples = "\t".join([f"{column}:{format_details(call.details)}" for column, call in columns])
    return (
        f"{format_site(record)}\t{FORMAT}{':FT' * has_mixed}{':DNQ:MV' * has_parents}{':PS' * has_phase}"
        f"{DETAILS * is_genomic}\t{samples}\n"
    )


def format_site(record: Record) -> str:
    return (
        f"{record.contig}\t{record.position}\t{record.id}\t{record.ref}\t{','.join(record.alts) or '.'}\t"
        f"{f'{record.quality:.2f}' if record.alts else '.'}\t{record.filter}\t{format_info(record)}"
    )


def format_info(record: Record) -> str:
    counts, depth, strand_bias, odds_ratio = annotate(record)
    if record.is_symbolic:
        return f"{format_counts(counts)};DP={depth};END={record.position + len(record.ref) - 1}"
    info = f"{format_counts(counts)};DP={depth};MQ={record.mapping_quality:.1f}"
    if record.quality_by_depth is not None:
        info += f";QD={record.quality_by_depth:.2f}"
    info += f";FS={strand_bias:.2f};SOR={odds_ratio:.3f}"
    if record.mapq_rank_sum is not None:
        info += f";MQRankSum={record.mapq_rank_sum:z.2f};ReadPosRankSum={record.position_rank_sum:z.2f}"
    return info + ";BOUNDED" * record.is_bounded + ";SOMATIC" * record.is_somatic


def format_block(block: Record) -> str:
    has_reads = any(call.depth for call in block.calls)
    has_others = any(call.details.other_allele for call in block.calls)
    samples = "\t".join([format_block_call(call, has_reads, has_others) for call in block.calls])
    site = f"{block.contig}\t{block.position}\t.\t{block.ref}\t{block.alts[0]}\t.\t.\tEND={block.end}"
    return f"{site}\tGT:DP:GQ:MIN_DP:PL{':ADF:ADR' * has_reads}{f'{DETAILS}:OA' * has_others}\t{samples}\n"


def format_blocks(blocks: Blocks) -> str:
    """As `format_block` would."""
    site = f"{blocks.contig.replace('%', '%%')}\t%d\t.\t%s\t{UNSEEN}\t.\t.\tEND=%d\tGT:DP:GQ:MIN_DP:PL:ADF:ADR"
    samples = "".join(f"\t%s:%d:%d:%d:%d{',%d' * ploidy}:%d,0:%d,0" for ploidy in blocks.ploidies)
    return "".join(map(f"{site}{samples}\n".__mod__, blocks.rows))


def format_block_call(call: Call, has_reads: bool, has_others: bool) -> str:
    strands = f":{format_depths(call.forward_depths)}:{format_depths(call.reverse_depths)}" if has_reads else ""
    others = f":{format_details(call.details)}:{call.details.other_allele or '.'}" if has_others else ""
    return (
        f"{format_genotype(call.genotype, False)}:{call.depth}:{call.quality}:{call.min_depth}:"
        f"{joined(call.likelihoods)}{strands}{others}"
    )


def format_details(details: Details) -> str:
    return ":".join(map(format_depths, details[:3])).replace("-1", ".")


def format_call(call: Call, has_phase: bool, has_parents: bool, has_mixed: bool) -> str:
    status = (":Mixed" if call.is_mixed else ":PASS") * has_mixed
    phase = f":{call.phase_set or '.'}" if has_phase else ""
    descent = format_descent(call) if has_parents else ""
    return (
        f"{format_genotype(call.genotype, call.phase_set is not None)}:{format_depths(call.allele_depths)}:"
        f"{call.depth}:{call.quality if call.likelihoods or call.fitted_fractions else '.'}:{joined(call.likelihoods)}:"
        f"{format_depths(call.forward_depths)}:{format_depths(call.reverse_depths)}:"
        f"{format_fractions(call.allele_fractions)}{status}{descent}{phase}"
    )


def format_somatic_call(call: Call) -> str:
    counts = map(format_depths, (*call.orientation_depths, call.forward_depths, call.reverse_depths))
    return (
        f"{format_genotype(call.genotype, False)}:{format_depths(call.allele_depths)}:{call.depth}:"
        f"{format_fractions(call.allele_fractions)}:{':'.join(counts)}"
    )


def format_descent(call: Call) -> str:
    if call.new_mutation_quality is None:
        return ":.:."
    return f":{call.new_mutation_quality}:{int(bool(call.is_mendelian_violation))}"


def joined(numbers: Iterable[int]) -> str:
    return ",".join(map(str, numbers)) or "."


@remembered
def format_depths(depths: tuple[int, ...]) -> str:
    return joined(depths)


@remembered
def format_fractions(fractions: tuple[float, ...]) -> str:
    return ",".join(f"{fraction:.3g}" for fraction in fractions) or "."


@remembered
def format_genotype(genotype: tuple[int | None, ...], is_phased: bool) -> str:
    return ("|" if is_phased else "/").join("." if allele is None else str(allele) for allele in genotype) or "."


@remembered
def format_counts(counts: tuple[int, ...]) -> str:
    total = sum(counts)
    frequencies = ",".join(f"{count / total:.4g}" if total else "." for count in counts[1:])
    return f"AC={joined(counts[1:])};AN={total};AF={frequencies or '.'}"
