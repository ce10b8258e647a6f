"""`phv explain`."""

from typing import Any

import click

from phv.base.errors import PhvError
from phv.base.options import Options
from phv_cli.console import reporting
from phv_cli.options import calling_options, mixture_options


@click.command()
@click.argument("reference", metavar="REF")
@click.argument("alignments", nargs=-1)
@click.argument("position")
@click.option("-o", "--output", metavar="FILE", help="Also draw a picture: .png or .svg. Needs the extra [plot].")
@click.option("--sample", metavar="NAME", help="Show only this sample. All are still called together.")
@mixture_options
@calling_options
def explain(position: str, output: str | None, sample: str | None, **others: Any) -> None:
    """Show why a position was called, or why it was not.

    Give the files and options that `phv call` was given, then the POSITION, counted from 1.

    \b
        phv explain ref.fa reads.bam chr20:1,234,567 -o site.png
    """
    with reporting(PhvError):
        options = Options(regions=(position,), **others)

        from phv.workflows.explain import write_explanation

        write_explanation(options, sample, output)
