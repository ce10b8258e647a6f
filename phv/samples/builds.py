"""The sex chromosomes and the mitochondrion: their names, and where they lie in the human builds."""

from collections.abc import Mapping
from typing import NamedTuple

X_NAMES, Y_NAMES, MITOCHONDRION_NAMES = ("X", "chrX"), ("Y", "chrY"), ("MT", "chrM", "M", "chrMT")


class Build(NamedTuple):
    x_length: int
    y_length: int
    haploid_x: tuple[tuple[int, int], ...]  # a male's stretches outside the pseudoautosomal regions, counted from 0


# As in bcftools, which leaves the few bases after the second pseudoautosomal region diploid.
BUILDS = {
    "GRCh37": Build(155_270_560, 59_373_566, ((0, 60_000), (2_699_520, 154_931_043))),
    "GRCh38": Build(156_040_895, 57_227_415, ((0, 9_999), (2_781_479, 155_701_381))),
}


def present(names: tuple[str, ...], lengths: Mapping[str, int]) -> list[str]:
    return [name for name in names if name in lengths]


def misfit(build: Build, lengths: Mapping[str, int]) -> tuple[str, int] | None:
    """A sex chromosome that is not the build's, and the length that it has there."""
    expected = dict.fromkeys(X_NAMES, build.x_length) | dict.fromkeys(Y_NAMES, build.y_length)
    return next(((name, length) for name, length in expected.items() if lengths.get(name, length) != length), None)
