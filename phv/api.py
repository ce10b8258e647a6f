"""Calling variants from Python."""

import os
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Self

from phv.base.options import Options
from phv.base.records import Record

StrPath = str | os.PathLike[str]


class Records(Iterator[Record]):
    """The records of a run, in the reference's order, called as they are asked for.

    Workers and temporary files go when the last record has been taken, on `close`, or at the end of a `with` block.
    """

    samples: tuple[str, ...]
    """The names of the samples, in the order of each record's `calls`."""

    def __init__(self, options: Options) -> None:
        from phv.pipeline.analysis import Analysis  # numba is slow to import

        self._analysis = Analysis(options)
        self.samples = self._analysis.dataset.samples
        try:
            self._records: Iterator[Record] = chain.from_iterable(self._analysis.results(list))
        except BaseException:
            self.close()
            raise

    def __next__(self) -> Record:
        try:
            return next(self._records)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._records = iter(())
        self._analysis.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def call(
    reference: StrPath,
    alignments: StrPath | Iterable[StrPath],
    *,
    regions: str | Iterable[str] | None = None,
    regions_file: StrPath | None = None,
    samples: str | Iterable[str] | None = None,
    samples_file: StrPath | None = None,
    ploidy: int = Options.ploidy,
    ploidy_file: StrPath | None = None,
    primers: StrPath | None = None,
    max_indel: int = Options.max_indel,
    min_mapq: int = Options.min_mapq,
    min_base_quality: int = Options.min_base_quality,
    gvcf: bool = False,
    alleles: StrPath | None = None,
    bam_out: StrPath | None = None,
    threads: int = Options.threads,
    scheduler: str | None = None,
) -> Records:
    """Call variants in one file of alignments or several. The options are those of `phv call`.

    The inputs are checked, and the error models learnt, before this returns. Bad input raises `PhvError`.
    """
    files = [alignments] if isinstance(alignments, str | os.PathLike) else alignments
    options = Options(
        reference=os.fspath(reference),
        alignments=tuple(os.fspath(file) for file in files),
        regions=as_tuple(regions),
        regions_file=as_name(regions_file),
        samples=as_tuple(samples),
        samples_file=as_name(samples_file),
        ploidy=ploidy,
        ploidy_file=as_name(ploidy_file),
        primers=as_name(primers),
        max_indel=max_indel,
        min_mapq=min_mapq,
        min_base_quality=min_base_quality,
        gvcf=gvcf,
        alleles=as_name(alleles),
        bam_out=as_name(bam_out),
        threads=threads,
        scheduler=scheduler,
    )
    return Records(options)


def as_tuple(texts: str | Iterable[str] | None) -> tuple[str, ...] | None:
    return None if texts is None else (texts,) if isinstance(texts, str) else tuple(texts)


def as_name(path: StrPath | None) -> str | None:
    return None if path is None else os.fspath(path)
