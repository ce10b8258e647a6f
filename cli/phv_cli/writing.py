"""The last step of the commands that write VCF."""

import shlex
import sys

from phv.base.options import JointOptions, Options
from phv_cli.arguments import blaming
from phv_cli.console import Progress


def write_records(
    options: Options | JointOptions,
    output: str | None,
    output_type: str | None,
    unmarked: tuple[str, ...],
    progress: Progress | None,
) -> None:
    from phv.io.output import Output
    from phv.workflows.writing import write_vcf  # numba is slow to import

    with blaming(unmarked):
        write_vcf(options, Output(output, output_type), shlex.join(["phv", *sys.argv[1:]]), progress)
