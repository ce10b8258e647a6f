"""Running `phv ssw` and `phv index` in the current folder."""

from pathlib import Path

import pysam
from click.testing import CliRunner

from phv_cli.main import main


def phv(arguments):
    return CliRunner().invoke(main, arguments.split(), catch_exceptions=False)


def output(arguments):
    result = phv(arguments)
    assert result.exit_code == 0, result.stderr
    return result.stdout


def records(arguments):
    """Those of `phv ssw -sh`, which stay in out.sam."""
    Path("out.sam").write_text(output(f"ssw -sh {arguments}"))
    with pysam.AlignmentFile("out.sam") as file:
        return list(file)


def refusal(arguments):
    result = phv(arguments)
    assert result.exit_code != 0
    [line] = [line for line in result.stderr.splitlines() if line.startswith("phv: error: ")]
    return line


def write_fasta(path, sequences):
    Path(path).write_text("".join(f">{name}\n{sequence}\n" for name, sequence in sequences.items()))


def write_fastq(path, reads):
    Path(path).write_text("".join(f"@{name}\n{read}\n+\n{'I' * len(read)}\n" for name, read in reads))
