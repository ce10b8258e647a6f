"""`phv ssw`: the flags of SSW's `ssw_test`, and a few more."""

import sys
from typing import Any

import click

from phv_cli.console import progress_bar, reporting

WEIGHT = click.IntRange(1, 127)
MOST_THREADS = 1024


@click.command(short_help="Align sequences by Smith-Waterman.")
@click.argument("target")
@click.argument("query")
@click.argument("mates", required=False)
@click.option("-m", "match", type=WEIGHT, metavar="N", help="Score of a match.  [default: 2]")
@click.option("-x", "mismatch", type=WEIGHT, metavar="N", help="Cost of a mismatch.  [default: 2]")
@click.option("-o", "gap_open", type=WEIGHT, metavar="N", help="Cost of a gap's first letter.  [default: 3]")
@click.option("-e", "gap_extend", type=WEIGHT, metavar="N", help="Cost of each further letter.  [default: 1]")
@click.option("-p", "protein", is_flag=True, help="Align proteins, by BLOSUM50 unless -a is given.")
@click.option("-a", "matrix", metavar="MATRIX", help="A matrix file in NCBI's form, or a name such as BLOSUM62.")
@click.option("-c", "path", is_flag=True, help="Find the beginning and the path.")
@click.option(
    "-f", "min_score", type=click.IntRange(-(2**31), 2**32), metavar="N", help="Print only scores of N or more."
)
@click.option("-r", "both_strands", is_flag=True, help="Try the reverse complement too.")
@click.option("-s", "sam", is_flag=True, help="Print SAM. Implies -c.")
@click.option("-h", "header", is_flag=True, help="With -s, print the SAM header.")
@click.option("--md", is_flag=True, help="With -s, add the MD tag.")
@click.option(
    "--read-group", metavar="TEXT", help="With -s, a sample's name, or a line such as '@RG\\tID:run\\tSM:sample'."
)
@click.option(
    "--mode",
    type=click.Choice(["local", "global", "semi-global"]),
    default="local",
    help="Semi-global aligns the whole query to a part of the target.  [default: local]",
)
@click.option("--fast", is_flag=True, help="Align only where seeds suggest a good score. For DNA.")
@click.option("--index", metavar="FILE", help="Seed from this index of TARGET, which phv index made. Implies --fast.")
@click.option("--best", is_flag=True, help="One record for each query: its best locus over all targets.")
@click.option(
    "--max-chance",
    type=click.FloatRange(0, 1),
    metavar="P",
    help="With --fast or --best, drop hits likelier than this to arise by chance.  [default: 0.0001]",
)
@click.option("--interleaved", is_flag=True, help="QUERY holds pairs, each read followed by its mate.")
@click.option("--colour", is_flag=True, help="The reads are SOLiD's colours. Implies --fast, --best and -r.")
@click.option("--crossover", type=WEIGHT, metavar="N", help="With --colour, the cost of a wrong colour.  [default: 3]")
@click.option(
    "--qual", "quals", multiple=True, metavar="FILE", help="The .qual of each .csfasta, if it does not lie beside it."
)
@click.option("-t", "--threads", type=click.IntRange(1, MOST_THREADS), default=1, metavar="N", help="Threads to use.")
def ssw(target: str, query: str, mates: str | None, **options: Any) -> None:
    """Align each sequence in QUERY to each in TARGET.

    The files are FASTA or FASTQ, plain or compressed; - is standard input. MATES holds the second reads of
    pairs, which imply --best and -r. With --fast or --best, the scores default to -m 1 -x 4 -o 7 -e 1.
    """
    queries = [query] if mates is None else [query, mates]
    check_usage(options, has_mates=mates is not None)

    with reporting():
        from phv_ssw import InputError
        from phv_ssw.files.options import Options
        from phv_ssw.files.runner import align_files

    with reporting(InputError), progress_bar(" queries") as progress:
        align_files(target, queries, Options(**options), ["phv", *sys.argv[1:]], sys.stdout.buffer, progress)


def check_usage(options: dict[str, Any], has_mates: bool) -> None:
    searches = has_mates or any(options[name] for name in ("fast", "index", "best", "interleaved", "colour"))
    if options["md"] and not options["sam"]:
        raise click.UsageError("--md adds a SAM tag, so it needs -s.")
    if options["read_group"] is not None and not options["sam"]:
        raise click.UsageError("--read-group adds a SAM tag, so it needs -s.")
    if options["max_chance"] is not None and not searches:
        raise click.UsageError("--max-chance needs --fast or --best.")
    if options["interleaved"] and has_mates:
        raise click.UsageError("--interleaved takes one file of reads, not two.")
    if (options["crossover"] or options["quals"]) and not options["colour"]:
        raise click.UsageError("--crossover and --qual need --colour.")
    if options["quals"] and len(options["quals"]) != 1 + has_mates:
        raise click.UsageError("Give --qual once for each file of reads.")
