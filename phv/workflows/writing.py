"""The whole way from options to a VCF."""

import logging
import time
from datetime import timedelta
from itertools import chain

from phv.base.options import JointOptions, Options
from phv.io.output import Output, check_apart
from phv.io.vcf.lines import format_header, format_records
from phv.workflows.call import Analysis
from phv.workflows.genotype import JointAnalysis
from phv.workflows.open_run import OpenRun, Progress

log = logging.getLogger(__name__)


def open_run(options: Options | JointOptions, command: str = "phv.call") -> OpenRun:
    return Analysis(options, command=command) if isinstance(options, Options) else JointAnalysis(options)


def write_vcf(options: Options | JointOptions, output: Output, command: str, progress: Progress | None = None) -> None:
    output.check_spares(options.files)
    check_apart({"-o": str(output.path or "-"), **options.outputs})
    began = time.monotonic()
    with open_run(options, command) as run:
        output.check_spares(run.inputs)
        lengths = run.reference.lengths
        header = format_header(options.reference, lengths, run.people.samples, command, run.definitions())
        output.write(chain([header], run.results(format_records, progress)), max(lengths.values()))
        run.conclude()
    elapsed = timedelta(seconds=round(time.monotonic() - began))
    log.info("%s", f"wrote {run.tally.records:,} records, of which {run.tally.passed:,} pass, in {elapsed}")
