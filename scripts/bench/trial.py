"""One run of phv, on a set or on a split set's parts together, and what it got wrong."""

from pathlib import Path
from typing import NamedTuple, Self

from benchmark_set import BenchmarkSet
from processes import run_into
from scoring import Mistake, Tallies, pooled, score_cutoffs
from split import part_names, sample_names


class Outcome(NamedTuple):
    tallies: Tallies  # summed over samples
    mistakes: list[tuple[str | None, Mistake]]  # each with its sample, if there are several


class Trial(NamedTuple):
    name: str
    benchmark: BenchmarkSet
    reads: tuple[Path, ...]
    samples: tuple[str | None, ...] = (None,)  # those that the truth holds for; None is the first

    @classmethod
    def alone(cls, folder: Path) -> Self:
        benchmark = BenchmarkSet(folder)
        return cls(folder.name, benchmark, (benchmark.reads,))

    @classmethod
    def together(cls, folder: Path, parts: int) -> Self:
        """The parts lie beside the set's folder."""
        reads = tuple(BenchmarkSet(folder.parent / name).reads for name in part_names(folder.name, parts))
        return cls(f"{folder.name}_together", BenchmarkSet(folder), reads, tuple(sample_names(parts)))

    @property
    def size(self) -> int:
        return sum(path.stat().st_size for path in self.reads)

    def vcf_in(self, work: Path) -> Path:
        return work / f"{self.name}.vcf"

    def call(self, phv: str, work: Path) -> None:
        run_into(self.vcf_in(work), self.benchmark.command("phv", phv, self.reads), self.benchmark.folder)

    def score(self, work: Path) -> Outcome:
        tallies, mistakes = [], []
        for sample in self.samples:
            own: list[Mistake] = []
            tallies.append(score_cutoffs(self.benchmark, self.vcf_in(work), on_mistake=own.append, sample=sample)[0])
            mistakes += [(sample, each) for each in own]
        return Outcome(pooled(tallies), mistakes)
