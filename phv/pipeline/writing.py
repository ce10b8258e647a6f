"""The whole way from options to a VCF."""

from itertools import chain
from pathlib import Path

from phv.base.errors import PhvError
from phv.base.options import JointOptions, Options
from phv.io.output import Output
from phv.io.vcf import format_header, format_records
from phv.pipeline.analysis import Analysis
from phv.pipeline.open_run import OpenRun, Progress


def open_run(options: Options | JointOptions, command: str = "phv.call") -> OpenRun:
    if isinstance(options, Options):
        return Analysis(options, command=command)
    from phv.pipeline.joint import JointAnalysis  # cyvcf2 is slow to import

    return JointAnalysis(options)


def write_vcf(options: Options | JointOptions, output: Output, command: str, progress: Progress | None = None) -> None:
    output.check_spares(options.files)
    bam_out = getattr(options, "bam_out", None)
    if output.path and bam_out and output.path.resolve() == Path(bam_out).resolve():
        raise PhvError(f"-o and --bam-out both name {output.name}; give each a file of its own")
    with open_run(options, command) as run:
        output.check_spares(run.inputs)
        lengths = run.reference.lengths
        header = format_header(options.reference, lengths, run.people.samples, command, run.definitions())
        output.write(chain([header], run.results(format_records, progress)), max(lengths.values()))
