"""`phv index`: a stored FM-index for `phv ssw --index`."""

import click

from phv_cli.console import reporting


@click.command(short_help="Index a reference for phv ssw --index.")
@click.argument("reference")
@click.option("-o", "--output", required=True, metavar="FILE", help="Where to write the index, such as ref.phvi.")
@click.option("--colour", is_flag=True, help="Index the colours between bases, for phv ssw --colour.")
def index(reference: str, output: str, colour: bool) -> None:
    """Build the FM-index of REFERENCE, for `phv ssw --index`.

    REFERENCE is FASTA, plain or compressed; - is standard input. The index takes a byte for each base.
    """
    with reporting():
        from phv_ssw import InputError
        from phv_ssw.files.indexer import index_file

    with reporting(InputError):
        index_file(reference, output, colour)
