"""`phv call`."""

from typing import Any

import click

from phv.base.errors import PhvError
from phv.base.options import Options
from phv_cli.arguments import files_and_regions
from phv_cli.console import running
from phv_cli.options import calling_options, mixture_options, output_options, region_options, worker_options
from phv_cli.writing import write_records


@click.command()
@click.argument("reference", metavar="REF")
@click.argument("arguments", metavar="ALIGNMENTS... [REGION]...", nargs=-1)
@output_options
@region_options
@calling_options
@click.option("--gvcf", is_flag=True, help="Write a genomic VCF, with blocks for the bases between variants.")
@click.option("--alleles", metavar="VCF", help="Genotype exactly the sites and alleles of this file.")
@mixture_options
@click.option("--long-phase", is_flag=True, help="Join phase sets as far as reads link them.")
@click.option(
    "--haplotag",
    metavar="FILE",
    help="Write the input's reads with HP and PS to this BAM or CRAM. Implies --long-phase.",
)
@click.option("--summary", metavar="FILE", help="Write each sample's figures to this JSON file.")
@click.option("--bam-out", metavar="FILE", help="Write the realigned reads, tagged by haplotype, to this BAM.")
@worker_options
def call(
    arguments: tuple[str, ...],
    regions: tuple[str, ...],
    output: str | None,
    output_type: str | None,
    quiet: bool,
    **others: Any,
) -> None:
    """Call SNPs, MNPs and indels, and write VCF.

    REF is the FASTA file that the reads were mapped to. ALIGNMENTS are BAM, CRAM or SAM files, sorted by
    coordinate, or - for standard input. A REGION is chr1, chr2:1,000 (to the end) or chr3:1,000-2,000; with none,
    all contigs are called.

    \b
        phv call ref.fa reads.bam > calls.vcf
        phv call ref.fa mother.bam father.bam child.cram chr20 -t 8 -o trio.vcf.gz
        phv call ref.fa tumour.bam normal.bam --normal NAME -o somatic.vcf.gz
    """
    files, unmarked = files_and_regions(arguments, others["alignments_file"] is not None, "ALIGNMENTS")
    with running("B", quiet, PhvError) as progress:
        options = Options(alignments=files, regions=(*unmarked, *regions) or None, **others)
        write_records(options, output, output_type, unmarked, progress)
