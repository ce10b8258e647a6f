"""Where the realigned reads go: a sorted, indexed BAM that appears only when it is whole."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from phv.base.errors import PhvError
from phv.io.bgzf import END_MARKER, compress
from phv.io.htslib import run_tool
from phv.io.output import MAX_TABIX_LENGTH, Output


class RealignedBam(Output):
    def __init__(self, name: str) -> None:
        super().__init__(name, "v")
        if self.is_stream:
            raise PhvError(f"--bam-out {name} is a stream, which cannot be indexed; name a file")

    def indexes(self) -> list[Path]:
        return [Path(f"{self.path}{ending}") for ending in (".bai", ".csi")]

    @contextmanager
    def collecting(self, header: bytes, longest_contig: int) -> Iterator[Callable[[bytes], None]]:
        """Give a function that takes SAM text. If all goes well, the BAM is made on leaving."""
        assert self.path is not None
        with self.workshop() as folder:
            unsorted, draft = folder / "unsorted", folder / "draft"
            self.save([compress(header)], unsorted)
            yield lambda text: self.save([compress(text)], unsorted)
            self.save([END_MARKER], unsorted)
            ending = ".bai" if longest_contig < MAX_TABIX_LENGTH else ".csi"
            with self.blamed():
                run_tool("samtools", "sort", "--no-PG", "-O", "bam", "-T", folder / "part", "-o", draft, unsorted)
                run_tool("samtools", "index", f"--{ending[1:]}", draft)
                self.rename(draft, ending)
