"""The options that decide how a site is called, which `phv call` and `phv explain` share."""

from collections.abc import Callable
from typing import Any

import click

from phv.base.options import LIMITS, Options


def number_option(*flags: str, help: str) -> Any:
    name = flags[-1].removeprefix("--").replace("-", "_")
    low, high = LIMITS[name]
    default = getattr(Options, name)
    return click.option(
        *flags, type=int, default=default, metavar="N", help=f"{help}  [{low} to {high}; default: {default}]"
    )


def split_names(_context: click.Context, _option: click.Parameter, names: str | None) -> tuple[str, ...] | None:
    return None if names is None else tuple(filter(None, map(str.strip, names.split(","))))


CALLING_OPTIONS = (
    click.option("--samples", metavar="A,B,...", callback=split_names, help="Call only these samples, in this order."),
    click.option(
        "-S",
        "--samples-file",
        metavar="FILE",
        help="Samples to call, one to a line, each with its sex or ploidy if wanted; or a PED file.",
    ),
    number_option("--ploidy", help="Copies of the genome."),
    click.option("--ploidy-file", metavar="FILE", help="Ploidy by region and sex: lines of CHROM FROM TO SEX PLOIDY."),
    click.option("--primers", metavar="BED", help="Ignore the bases of these amplicon primers."),
    number_option("-s", "--max-indel", help="The longest indel to look for."),
    number_option("--min-mapq", help="Ignore reads of lower mapping quality."),
    number_option("--min-base-quality", help="Ignore bases of lower quality."),
)


def calling_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(CALLING_OPTIONS):
        command = option(command)
    return command
