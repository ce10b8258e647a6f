"""Where the realigned reads go: a sorted, indexed BAM that appears only when it is whole."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from phv.io.alignments.indexed_output import IndexedReads
from phv.io.bgzf import END_MARKER, compress
from phv.io.htslib import run_tool


class RealignedBam(IndexedReads):
    def __init__(self, name: str) -> None:
        super().__init__(name, "--bam-out")

    @contextmanager
    def collecting(self, header: bytes, longest_contig: int) -> Iterator[Callable[[bytes], None]]:
        """Give a function that takes SAM text. If all goes well, the BAM is made on leaving."""
        with self.workshop() as folder:
            unsorted, draft = folder / "unsorted", folder / "draft"
            self.save([compress(header)], unsorted)
            yield lambda text: self.save([compress(text)], unsorted)
            self.save([END_MARKER], unsorted)
            with self.blamed():
                run_tool("samtools", "sort", "--no-PG", "-O", "bam", "-T", folder / "part", "-o", draft, unsorted)
                self.publish(draft, longest_contig)
