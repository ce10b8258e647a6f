"""`phv call`."""

import shlex
import sys
from itertools import takewhile
from pathlib import Path
from typing import Any

import click

from phv.base.errors import PhvError
from phv.base.options import Options
from phv_cli.console import progress_bar, reporting
from phv_cli.options import calling_options, number_option


@click.command()
@click.argument("reference", metavar="REF")
@click.argument("arguments", metavar="ALIGNMENTS... [REGION]...", nargs=-1, required=True)
@click.option(
    "-o", "--output", metavar="FILE", help="Write here, not to standard output. .vcf.gz and .bcf get an index."
)
@click.option(
    "-O",
    "--output-type",
    type=click.Choice(["v", "z", "b", "u"]),
    help="VCF, bgzipped VCF, BCF or uncompressed BCF.  [default: by the output's name]",
)
@click.option(
    "-r",
    "--region",
    "regions",
    metavar="REGION",
    multiple=True,
    help="A region, even if a file has its name. May be repeated.",
)
@click.option("-R", "--regions-file", metavar="BED", help="Call in the regions of this file.")
@calling_options
@click.option("--gvcf", is_flag=True, help="Write a genomic VCF, with blocks for the bases between variants.")
@click.option("--alleles", metavar="VCF", help="Genotype exactly the sites and alleles of this file.")
@click.option("--bam-out", metavar="FILE", help="Write the realigned reads, tagged by haplotype, to this BAM.")
@number_option("-t", "--threads", help="Cores to use.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
def call(
    arguments: tuple[str, ...],
    regions: tuple[str, ...],
    output: str | None,
    output_type: str | None,
    **others: Any,
) -> None:
    """Call SNPs, MNPs and indels, and write VCF.

    REF is the FASTA file that the reads were mapped to. ALIGNMENTS are BAM, CRAM or SAM files, sorted by
    coordinate, or - for standard input. A REGION is chr1, chr2:1,000 (to the end) or chr3:1,000-2,000; with none,
    all contigs are called.

    \b
        phv call ref.fa reads.bam > calls.vcf
        phv call ref.fa mother.bam father.bam child.cram chr20 -t 8 -o trio.vcf.gz
    """
    files = (arguments[0], *takewhile(is_file, arguments[1:]))
    unmarked = arguments[len(files) :]
    with reporting(PhvError), progress_bar("B") as progress:
        options = Options(alignments=files, regions=(*unmarked, *regions) or None, **others)

        from phv.io.output import Output
        from phv.io.regions import UnknownContigError
        from phv.pipeline.writing import write_vcf

        try:
            write_vcf(options, Output(output, output_type), shlex.join(["phv", *sys.argv[1:]]), progress)
        except UnknownContigError as error:
            if error.region not in unmarked:
                raise
            if is_file(error.region):
                raise PhvError(
                    f"{error.region} follows {unmarked[0]}, which is no file; give the files first"
                ) from None
            raise PhvError(f"{error.region} is neither a file nor a region: {error}") from None


def is_file(argument: str) -> bool:
    try:
        return argument == "-" or (Path(argument).exists() and not Path(argument).is_dir())
    except OSError:
        return False
