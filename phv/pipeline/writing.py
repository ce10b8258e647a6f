"""The whole way from options to a VCF."""

from itertools import chain
from pathlib import Path

from phv.base.errors import PhvError
from phv.base.options import Options
from phv.io.output import Output
from phv.io.vcf import format_header, format_records
from phv.pipeline.analysis import Analysis, Progress


def write_vcf(options: Options, output: Output, command: str, progress: Progress | None = None) -> None:
    output.check_spares(options.files)
    if output.path and options.bam_out and output.path.resolve() == Path(options.bam_out).resolve():
        raise PhvError(f"-o and --bam-out both name {output.name}; give each a file of its own")
    with Analysis(options, command=command) as analysis:
        dataset = analysis.dataset
        output.check_spares(analysis.inputs)
        header = format_header(options.reference, dataset.reference.lengths, dataset.samples, command, options.gvcf)
        records = analysis.results(format_records, progress)
        output.write(chain([header], records), max(dataset.reference.lengths.values()))
