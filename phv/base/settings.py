"""What can be chosen about calling itself."""

from dataclasses import dataclass, replace
from math import ceil

MAX_INDEL = 1000  # and the default with long reads; an active region's work grows as the square of its length
MIN_QUALITY = 1.0  # a site that is variant one time in five; less likely ones are not written
PASS_QUALITY = 4.0  # a little over even odds, since a wrong genotype is both a false and a missed call
MIN_MIXED_FRACTION = 0.25  # of a haploid sample's rarer allele; with less, the other has a clear majority
MAX_DEPTH = 250  # to which a read set is downsampled
ALLELE_READS = 100  # that a minor allele of the lowest fraction keeps, which gives that fraction to a tenth
DEEPEST = 30_000
SOMATIC_FRACTION, SOMATIC_READS = 0.01, 10  # likewise for tumours, unless a lowest fraction is asked for
GQ_BANDS = (1, 5, 8, 10, 14, 17, 20, 30, 40, 50, 60)  # a reference block ends where GQ crosses one of these


def longest_gap(indel: int) -> int:
    """Errors lengthen an indel in some of its reads."""
    return indel + indel // 4 + 10


@dataclass(frozen=True)
class Settings:
    """Those from `training_rounds` on exist so that a benchmark can show what each part of the method earns."""

    max_indel: int = 100
    min_fraction: float | None = None
    long_phase: bool = False
    min_depth: int = 0  # reference blocks also end where the depth crosses it
    allele_reads: int = ALLELE_READS
    normal: int | None = None  # the sample that all others are tumours of
    training_rounds: int = 4
    refinement: bool = True
    realignment: bool = True
    assembly: bool = True
    artefacts: bool = True
    phasing: bool = True

    def of_sample(self, sample: int) -> "Settings":
        """A normal has no minor alleles: what looks like one is an artefact, which its tumours may share."""
        return replace(self, min_fraction=None) if sample == self.normal else self

    @property
    def max_depth(self) -> int:
        return min(max(ceil(self.allele_reads / (self.min_fraction or 1)), MAX_DEPTH), DEEPEST)

    @property
    def max_gap(self) -> int:
        """The longest gap that is followed, so that an indel which is too long does not pass for less."""
        return longest_gap(self.max_indel)
