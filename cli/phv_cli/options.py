"""The options that commands share."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import click

from phv.base.options import BUILD_NAMES, HIGHEST_FRACTION, LIMITS, LOWEST_FRACTION, MAX_PLOIDY, ConsensusOptions
from phv.base.settings import MAX_INDEL, Settings


def number_option(*flags: str, help: str, usual: str = "") -> Any:
    name = flags[-1].removeprefix("--").replace("-", "_")
    low, high = LIMITS[name]
    default = getattr(ConsensusOptions, name)
    return click.option(
        *flags, type=int, default=default, metavar="N", help=f"{help}  [{low} to {high}; default: {usual or default}]"
    )


def split_names(_context: click.Context, _option: click.Parameter, names: str | None) -> tuple[str, ...] | None:
    return None if names is None else tuple(filter(None, map(str.strip, names.split(","))))


def number_or_name(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text


def together(*options: Any) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return lambda command: reduce(lambda decorated, option: option(decorated), reversed(options), command)


output_options = together(
    click.option(
        "-o", "--output", metavar="FILE", help="Write here, not to standard output. .vcf.gz and .bcf get an index."
    ),
    click.option(
        "-O",
        "--output-type",
        type=click.Choice(["v", "z", "b", "u"]),
        help="VCF, bgzipped VCF, BCF or uncompressed BCF.  [default: by the output's name]",
    ),
)
region_options = together(
    click.option(
        "-r",
        "--region",
        "regions",
        metavar="REGION",
        multiple=True,
        help="A region, even if a file has its name. May be repeated.",
    ),
    click.option("-R", "--regions-file", metavar="BED", help="The regions of this file."),
)
people_options = together(
    click.option("--samples", metavar="A,B,...", callback=split_names, help="Only these samples, in this order."),
    click.option(
        "-S",
        "--samples-file",
        metavar="FILE",
        help="Samples to call, one to a line, each with its sex or ploidy if wanted; or a PED file.",
    ),
    click.option("--ploidy-file", metavar="FILE", help="Ploidy by region and sex: lines of CHROM FROM TO SEX PLOIDY."),
    click.option("--pedigree", metavar="PED", help="Genotype the families of this file jointly."),
)
calling_options = together(
    click.option("--alignments-file", metavar="FILE", help="More ALIGNMENTS: a path on each line."),
    people_options,
    click.option("--sample-name", metavar="NAME", help="The name for a lone sample."),
    click.option(
        "--ploidy",
        type=number_or_name,
        default=ConsensusOptions.ploidy,
        metavar="N|BUILD",
        help="Copies of the genome, or a human build, which sets them by sex.  "
        f"[1 to {MAX_PLOIDY}, {' or '.join(BUILD_NAMES)}; default: {ConsensusOptions.ploidy}]",
    ),
    click.option("--primers", metavar="BED", help="Ignore the bases of these amplicon primers."),
    number_option(
        "-s",
        "--max-indel",
        help="The longest indel to call.",
        usual=f"{Settings.max_indel}, or {MAX_INDEL} with long reads",
    ),
    number_option("--min-mapq", help="Ignore reads of lower mapping quality."),
    number_option("--min-base-quality", help="Ignore bases of lower quality."),
)
worker_options = together(
    number_option("-t", "--threads", help="Cores to use."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address."),
    click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors."),
)

mixture_options = together(
    click.option(
        "--min-fraction",
        type=float,
        metavar="F",
        help=f"Report minor alleles down to this allele fraction.  [{LOWEST_FRACTION} to {HIGHEST_FRACTION}]",
    ),
    click.option("--normal", metavar="NAME", help="Call the somatic mutations of all other samples against this one."),
)
