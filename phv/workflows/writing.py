"""The whole way from options to a VCF."""

import logging
import time
from collections.abc import Callable, Iterable
from datetime import timedelta
from functools import partial
from itertools import chain, islice

from phv.base.errors import PhvError
from phv.base.options import JointOptions, Options, RunOptions
from phv.base.records import Record
from phv.io.kinds import is_genomic
from phv.io.output import Output, check_apart
from phv.io.vcf.lines import format_header, format_records
from phv.workflows.call import Analysis
from phv.workflows.genotype import JointAnalysis
from phv.workflows.open_run import OpenRun, Progress

OUTPUT_TYPES = "vzbu"
BATCH = 1000  # of records that are written at once

log = logging.getLogger(__name__)


def open_run(options: Options | JointOptions, command: str = "phv.call") -> OpenRun:
    return Analysis(options, command=command) if isinstance(options, Options) else JointAnalysis(options)


def write_text(
    run: OpenRun, options: RunOptions, output: Output, command: str, text: Callable[[], Iterable[bytes]]
) -> None:
    """The run's header, and the records that `text` gives once the output is seen to be safe."""
    check_apart({"-o": str(output.path or "-"), **options.outputs})
    output.check_spares(run.inputs)
    if isinstance(options, JointOptions) and output.path and is_genomic(output.path):  # as in `-o *.g.vcf.gz`
        raise output.in_the_way("a genomic VCF")
    lengths = run.reference.lengths
    header = format_header(options.reference, lengths, run.people.samples, command, run.definitions())
    try:
        output.write(chain([header], text()), max(lengths.values()))
    except BrokenPipeError:
        if others := [name for name in options.outputs.values() if name is not None]:
            raise PhvError(
                f"{output.name} was closed early, so the run stopped before {others[-1]} was written"
            ) from None
        raise


def write_records(
    run: OpenRun, options: RunOptions, name: str, output_type: str | None, records: Iterable[Record]
) -> None:
    if output_type not in (None, *OUTPUT_TYPES):
        raise PhvError(f"output_type must be one of {', '.join(OUTPUT_TYPES)}, not {output_type!r}")
    command, rest = "phv.call" if isinstance(options, Options) else "phv.genotype", iter(records)
    write_text(
        run, options, Output(name, output_type), command, lambda: iter(lambda: format_records(islice(rest, BATCH)), b"")
    )


def write_vcf(options: Options | JointOptions, output: Output, command: str, progress: Progress | None = None) -> None:
    output.check_spares(options.files)
    began = time.monotonic()
    with open_run(options, command) as run:
        write_text(run, options, output, command, partial(run.results, format_records, progress))
        run.conclude()
    elapsed = timedelta(seconds=round(time.monotonic() - began))
    log.info("%s", f"wrote {run.tally.records:,} records, of which {run.tally.passed:,} pass, in {elapsed}")
