"""`phv compile`."""

import click

from phv.base.errors import PhvError
from phv_cli.console import reporting


@click.command()
@click.option(
    "--cpu",
    "cpus",
    metavar="KIND",
    multiple=True,
    help="Also compile for other machines: x86-64-v2, x86-64-v3, x86-64-v4 or generic. May be repeated.",
)
def compile(cpus: tuple[str, ...]) -> None:
    """Compile every kernel now, so that no later run has to.

    The code is kept in PHV_CACHE_DIR, by default ~/.cache/phv. A run uses that of its own CPU or else of the best
    KIND that its CPU can run, and needs only to read the folder.

    \b
        phv compile
        PHV_CACHE_DIR=/opt/phv-cache phv compile --cpu x86-64-v3 --cpu x86-64-v4
    """
    with reporting(PhvError):
        from phv.workflows.compile import compile_kernels

        compile_kernels(cpus)
