"""Where reads go: an indexed BAM or CRAM that appears only when it is whole."""

from collections.abc import Iterable
from pathlib import Path

import pysam

from phv.base.errors import PhvError
from phv.io.alignments.header import fields_of
from phv.io.htslib import quietly, run_tool
from phv.io.kinds import ALIGNMENTS, kind_of
from phv.io.output import MAX_TABIX_LENGTH, Output


def is_ours(path: Path) -> bool:
    """Whether phv was the last program to write these alignments."""
    try:
        with quietly(), pysam.AlignmentFile(str(path), check_sq=False, ignore_truncation=True) as file:
            return [program.get("PN") for program in fields_of(str(file.header), "PG")][-1:] == ["phv"]
    except (OSError, ValueError):
        return False


class IndexedReads(Output):
    def __init__(self, name: str, option: str, is_cram: bool = False) -> None:
        super().__init__(name, "v", ALIGNMENTS)
        self.is_cram = is_cram
        if self.is_stream:
            raise PhvError(f"{option} {name} is a stream, which cannot be indexed; name a file")

    def check_spares(self, inputs: Iterable[str | Path]) -> None:
        """A name that is forgotten before `*.bam` must not cost the first file."""
        super().check_spares(inputs)
        if self.path and kind_of(self.path) and not is_ours(self.path):
            raise self.in_the_way("alignments that phv did not write")

    def indexes(self) -> list[Path]:
        return [Path(f"{self.path}{ending}") for ending in (".bai", ".csi", ".crai")]

    def publish(self, draft: Path, longest_contig: int) -> None:
        ending = ".crai" if self.is_cram else ".bai" if longest_contig < MAX_TABIX_LENGTH else ".csi"
        run_tool("samtools", "index", *["-c"] * (ending == ".csi"), draft)
        self.rename(draft, ending)
