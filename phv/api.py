"""Calling variants from Python."""

import os
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any, Self

from phv.base.options import ConsensusOptions, JointOptions, Options
from phv.base.records import Consensus, Record

StrPath = str | os.PathLike[str]
PLURALS = ("alignments", "gvcfs", "regions", "samples")


class Records(Iterator[Record]):
    """The records of a run, in the reference's order, called as they are asked for.

    Workers and temporary files go when the last record has been taken, on `close`, or at the end of a `with` block.
    """

    samples: tuple[str, ...]
    """The names of the samples, in the order of each record's `calls`."""

    def __init__(self, options: Options | JointOptions) -> None:
        from phv.workflows.writing import open_run  # numba is slow to import

        self._options, self._analysis = options, open_run(options)
        self.samples = self._analysis.people.samples
        try:
            self._records: Iterator[Record] = concluded(self._analysis.results(list), self._analysis.conclude)
        except BaseException:
            self.close()
            raise

    def __next__(self) -> Record:
        try:
            return next(self._records)
        except BaseException:
            self.close()
            raise

    def write_vcf(
        self, output: StrPath, records: Iterable[Record] | None = None, *, output_type: str | None = None
    ) -> None:
        """Write the records not yet taken, or else the given ones, under this run's header.

        `output` and `output_type` are as `-o` and `-O`. Given records must be of this run's samples, and in order.
        """
        from phv.workflows.writing import write_records

        write_records(
            self._analysis, self._options, os.fspath(output), output_type, self if records is None else records
        )

    def close(self) -> None:
        self._records = iter(())
        self._analysis.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def concluded(results: Iterator[list[Record]], conclude: Callable[[], None]) -> Iterator[Record]:
    yield from chain.from_iterable(results)
    conclude()


def call(
    reference: StrPath,
    alignments: StrPath | Iterable[StrPath] = (),
    *,
    alignments_file: StrPath | None = None,
    regions: str | Iterable[str] | None = None,
    regions_file: StrPath | None = None,
    samples: str | Iterable[str] | None = None,
    samples_file: StrPath | None = None,
    sample_name: str | None = None,
    ploidy: int | str = Options.ploidy,
    ploidy_file: StrPath | None = None,
    pedigree: StrPath | None = None,
    primers: StrPath | None = None,
    max_indel: int | None = Options.max_indel,
    min_mapq: int = Options.min_mapq,
    min_base_quality: int = Options.min_base_quality,
    gvcf: bool = False,
    alleles: StrPath | None = None,
    min_fraction: float | None = None,
    normal: str | None = None,
    long_phase: bool = False,
    haplotag: StrPath | None = None,
    bam_out: StrPath | None = None,
    summary: StrPath | None = None,
    threads: int = Options.threads,
    scheduler: str | None = None,
) -> Records:
    """Call variants in one file of alignments or several. The options are those of `phv call`.

    The inputs are checked, and the error models learnt, before this returns. Bad input raises `PhvError`.
    """
    return Records(Options(**plain(locals())))


def genotype(
    reference: StrPath,
    gvcfs: StrPath | Iterable[StrPath] = (),
    *,
    gvcfs_file: StrPath | None = None,
    regions: str | Iterable[str] | None = None,
    regions_file: StrPath | None = None,
    samples: str | Iterable[str] | None = None,
    samples_file: StrPath | None = None,
    ploidy: str | None = None,
    ploidy_file: StrPath | None = None,
    pedigree: StrPath | None = None,
    threads: int = Options.threads,
    scheduler: str | None = None,
) -> Records:
    """Genotype the samples of genomic VCFs together. The options are those of `phv genotype`."""
    return Records(JointOptions(**plain(locals())))


def consensus(
    reference: StrPath,
    alignments: StrPath | Iterable[StrPath] = (),
    *,
    min_depth: int = ConsensusOptions.min_depth,
    aligned: bool = False,
    alignments_file: StrPath | None = None,
    regions: str | Iterable[str] | None = None,
    regions_file: StrPath | None = None,
    samples: str | Iterable[str] | None = None,
    samples_file: StrPath | None = None,
    sample_name: str | None = None,
    ploidy: int | str = Options.ploidy,
    ploidy_file: StrPath | None = None,
    pedigree: StrPath | None = None,
    primers: StrPath | None = None,
    max_indel: int | None = Options.max_indel,
    min_mapq: int = Options.min_mapq,
    min_base_quality: int = Options.min_base_quality,
    threads: int = Options.threads,
    scheduler: str | None = None,
) -> list[Consensus]:
    """Each sample's sequence over each region, as `phv consensus` gives it. The options are that command's."""
    options = ConsensusOptions(**plain(locals()))

    from phv.workflows.consensus import consensus_of  # numba is slow to import

    return consensus_of(options)


def plain(arguments: dict[str, Any]) -> dict[str, Any]:
    """As the command line would give them: a string for a path, and a tuple for what there may be several of."""

    def text(value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    def texts(value: Any) -> tuple[str, ...] | None:
        return None if value is None else tuple(map(text, [value] if isinstance(value, str | os.PathLike) else value))

    return {name: texts(value) if name in PLURALS else text(value) for name, value in arguments.items()}
