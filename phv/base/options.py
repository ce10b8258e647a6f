"""All that a user can choose. It imports nothing heavy, so that a bad value is refused at once."""

from dataclasses import KW_ONLY, dataclass
from numbers import Real

from phv.base.errors import PhvError
from phv.base.settings import MAX_INDEL, SOMATIC_FRACTION, SOMATIC_READS, Settings

MAX_PLOIDY = 8
BUILD_NAMES = ("GRCh37", "GRCh38")  # which `--ploidy` takes in place of a number
MAX_THREADS = 1024
MAX_MIN_DEPTH = 200  # deeper reads are downsampled, so a higher one would fail by chance
LOWEST_FRACTION, HIGHEST_FRACTION = 0.001, 0.5

LIMITS = {
    "max_indel": (1, MAX_INDEL),
    "min_mapq": (0, 254),
    "min_base_quality": (0, 93),
    "min_depth": (1, MAX_MIN_DEPTH),
    "threads": (1, MAX_THREADS),
}


@dataclass(frozen=True)
class RunOptions:
    """What every command that writes records takes."""

    reference: str
    _: KW_ONLY
    regions: tuple[str, ...] | None = None  # with no `regions_file` either, None means everywhere
    regions_file: str | None = None
    samples: tuple[str, ...] | None = None
    samples_file: str | None = None
    ploidy: int | str | None = None
    ploidy_file: str | None = None
    pedigree: str | None = None
    threads: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        for name, (low, high) in LIMITS.items():
            value = getattr(self, name, low)
            if value is None and name == "max_indel":
                continue
            if not hasattr(value, "__index__") or not low <= value <= high:
                raise PhvError(f"--{name.replace('_', '-')} must be a whole number from {low} to {high}, not {value!r}")
        if self.scheduler is not None and self.threads > 1:
            raise PhvError("--threads and --scheduler exclude each other; a cluster's workers set their own number")
        if self.build and self.ploidy_file is not None:
            raise PhvError(f"--ploidy {self.build} and --ploidy-file exclude each other: the build stands for a file")

    @property
    def build(self) -> str | None:
        return next((name for name in BUILD_NAMES if name.lower() == str(self.ploidy).lower()), None)

    @property
    def files(self) -> list[str]:
        named = (self.reference, *self.own_files, self.regions_file, self.samples_file, self.ploidy_file, self.pedigree)
        return [name for name in named if name is not None]

    @property
    def own_files(self) -> tuple[str | None, ...]:
        raise NotImplementedError

    @property
    def outputs(self) -> dict[str, str | None]:
        """The files that are written besides the records, by their options."""
        return {}


@dataclass(frozen=True)
class Options(RunOptions):
    """For calling from reads."""

    alignments: tuple[str, ...]
    _: KW_ONLY
    alignments_file: str | None = None
    sample_name: str | None = None
    ploidy: int | str = 2
    primers: str | None = None
    max_indel: int | None = None  # by the length of the reads
    min_mapq: int = 1
    min_base_quality: int = 0
    gvcf: bool = False
    alleles: str | None = None
    min_fraction: float | None = None
    normal: str | None = None
    long_phase: bool = False
    haplotag: str | None = None
    bam_out: str | None = None
    summary: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.build or (hasattr(self.ploidy, "__index__") and 1 <= int(self.ploidy) <= MAX_PLOIDY)):
            builds = " or ".join(BUILD_NAMES)
            raise PhvError(f"--ploidy must be a whole number from 1 to {MAX_PLOIDY}, {builds}, not {self.ploidy!r}")
        if not self.alignments and self.alignments_file is None:
            raise PhvError("no alignments were given; name a BAM, CRAM or SAM file")
        if self.gvcf and self.alleles is not None:
            raise PhvError("--gvcf and --alleles exclude each other: one covers every base, the other only given sites")
        if self.sample_name is not None and not self.sample_name.strip():
            raise PhvError("--sample-name is empty; give a name, or leave the option out")
        for name in ("gvcf", "alleles", "pedigree", "long_phase", "haplotag") if self.normal is not None else ():
            if getattr(self, name):
                raise PhvError(
                    f"--normal and --{name.replace('_', '-')} exclude each other: only somatic mutations are written"
                )
        if self.settings.long_phase and (self.alleles is not None or self.min_fraction is not None):
            raise PhvError(
                "--long-phase and --haplotag phase what is found, so they exclude --alleles and --min-fraction"
            )
        if self.min_fraction is not None:
            self.check_fraction(self.min_fraction)

    def check_fraction(self, fraction: float) -> None:
        if not isinstance(fraction, Real) or not LOWEST_FRACTION <= fraction <= HIGHEST_FRACTION:
            raise PhvError(f"--min-fraction must be from {LOWEST_FRACTION} to {HIGHEST_FRACTION}, not {fraction!r}")
        for name in ("gvcf", "alleles", "pedigree"):
            if getattr(self, name):
                raise PhvError(f"--min-fraction and --{name} exclude each other: the second needs whole genotypes")

    @property
    def usual_ploidy(self) -> int:
        return int(Options.ploidy if self.build else self.ploidy)

    @property
    def settings(self) -> Settings:
        if self.normal is not None and self.min_fraction is None:
            return Settings(min_fraction=SOMATIC_FRACTION, allele_reads=SOMATIC_READS)
        return Settings(min_fraction=self.min_fraction, long_phase=self.long_phase or self.haplotag is not None)

    @property
    def own_files(self) -> tuple[str | None, ...]:
        return *self.alignments, self.alignments_file, self.primers, self.alleles

    @property
    def outputs(self) -> dict[str, str | None]:
        return {"--bam-out": self.bam_out, "--haplotag": self.haplotag, "--summary": self.summary}


@dataclass(frozen=True, kw_only=True)
class ConsensusOptions(Options):
    """A consensus is read off a genomic VCF."""

    gvcf: bool = True
    min_depth: int = 10
    aligned: bool = False

    @property
    def settings(self) -> Settings:
        return Settings(min_depth=int(self.min_depth))


@dataclass(frozen=True)
class JointOptions(RunOptions):
    """For genotyping from genomic VCFs."""

    gvcfs: tuple[str, ...]
    _: KW_ONLY
    gvcfs_file: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ploidy is not None and not self.build:
            raise PhvError(
                f"--ploidy must be {' or '.join(BUILD_NAMES)}, not {self.ploidy!r}; gVCFs hold their ploidies"
            )
        if not self.gvcfs and self.gvcfs_file is None:
            raise PhvError("no genomic VCFs were given; name some that `phv call --gvcf` wrote")

    @property
    def own_files(self) -> tuple[str | None, ...]:
        return *self.gvcfs, self.gvcfs_file
