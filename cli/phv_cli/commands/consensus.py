"""`phv consensus`."""

from typing import Any

import click

from phv.base.errors import PhvError
from phv.base.options import ConsensusOptions
from phv_cli.arguments import blaming, files_and_regions
from phv_cli.console import running
from phv_cli.options import calling_options, number_option, region_options, worker_options


@click.command()
@click.argument("reference", metavar="REF")
@click.argument("arguments", metavar="ALIGNMENTS... [REGION]...", nargs=-1)
@click.option("-o", "--output", metavar="FILE", help="Write here, not to standard output; bgzipped if it ends in .gz.")
@number_option("--min-depth", help="Write N where fewer reads show the reference.")
@click.option(
    "--aligned", is_flag=True, help="Keep the reference's coordinates: - for deleted bases, and no insertions."
)
@region_options
@calling_options
@worker_options
def consensus(
    arguments: tuple[str, ...], regions: tuple[str, ...], output: str | None, quiet: bool, **others: Any
) -> None:
    """Write each sample's sequence as FASTA.

    Variants that pass are applied. A heterozygous or mixed site gets an IUPAC code, and every base that is not
    known gets N.

    \b
        phv consensus ref.fa virus.bam --ploidy 1 --primers primers.bed -o virus.fa
    """
    files, unmarked = files_and_regions(arguments, others["alignments_file"] is not None, "ALIGNMENTS")
    with running("B", quiet, PhvError) as progress:
        options = ConsensusOptions(alignments=files, regions=(*unmarked, *regions) or None, **others)

        from phv.workflows.consensus import write_consensus

        with blaming(unmarked):
            write_consensus(options, output, progress)
