"""`phv genotype`."""

from typing import Any

import click

from phv.base.errors import PhvError
from phv.base.options import BUILD_NAMES, JointOptions
from phv_cli.arguments import files_and_regions
from phv_cli.console import running
from phv_cli.options import output_options, people_options, region_options, worker_options
from phv_cli.writing import write_records


@click.command()
@click.argument("reference", metavar="REF")
@click.argument("arguments", metavar="GVCF... [REGION]...", nargs=-1)
@output_options
@region_options
@click.option("--gvcfs-file", metavar="FILE", help="More GVCFs: a path on each line.")
@people_options
@click.option("--ploidy", metavar="BUILD", help=f"Ploidy by sex, as in a human build.  [{' or '.join(BUILD_NAMES)}]")
@worker_options
def genotype(
    arguments: tuple[str, ...],
    regions: tuple[str, ...],
    output: str | None,
    output_type: str | None,
    quiet: bool,
    **others: Any,
) -> None:
    """Genotype a cohort from its genomic VCFs.

    Each GVCF is a file that `phv call --gvcf` wrote. The output is the VCF that calling the samples together would
    give, as nearly as they allow.

    \b
        phv genotype ref.fa *.g.vcf.gz -t 8 -o cohort.vcf.gz
    """
    files, unmarked = files_and_regions(arguments, others["gvcfs_file"] is not None, "GVCF")
    with running("b", quiet, PhvError) as progress:
        options = JointOptions(gvcfs=files, regions=(*unmarked, *regions) or None, **others)
        write_records(options, output, output_type, unmarked, progress)
