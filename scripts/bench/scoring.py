"""Counting the right, false and missed calls of a VCF, at several QUAL cut-offs in one pass."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

import pysam
from bed import Covered
from benchmark_set import BenchmarkSet
from command_line import BenchError, notify
from contig_bases import Bases, ContigBases
from matching import CALL, TRUTH, Event, Stretch, in_order, search, stretches
from vcf_variants import KINDS, Variant, VcfVariants

TUNING_CUTOFFS = (0, 1, 3, 5, 10, 15, 20, 30, 40, 50, 75, 100, 150)
REFS_CHECKED = 100  # on each contig


class Tally(NamedTuple):
    truth: int
    calls: int
    fn: int
    fp: int

    @property
    def errors(self) -> int:
        return self.fn + self.fp

    @property
    def f1(self) -> float:
        recall = 1 - self.fn / self.truth if self.truth else 0.0
        precision = 1 - self.fp / self.calls if self.calls else 0.0
        return 2 * recall * precision / (recall + precision) if recall + precision else 0.0


Tallies = dict[str, Tally]  # by kind of variant


class Mistake(NamedTuple):
    contig: str
    is_false_call: bool
    variant: Variant

    def __str__(self) -> str:
        return f"{'FP' if self.is_false_call else 'FN'} {self.variant.kind} {self.contig}:{self.variant}"


def total(tallies: Tallies) -> Tally:
    return Tally(*map(sum, zip(*tallies.values(), strict=True)))


def pooled(runs: Sequence[Tallies]) -> Tallies:
    return {kind: Tally(*map(sum, zip(*(run[kind] for run in runs), strict=True))) for kind in KINDS}


def best(runs: Iterable[Tallies]) -> Tallies:
    """Each kind at the cut-off that suits it best: what a perfectly tuned filter gives."""
    runs = list(runs)
    return {kind: min((run[kind] for run in runs), key=lambda tally: tally.errors) for kind in KINDS}


def describe(tallies: Tallies) -> str:
    parts = [f"{kind} F1 {each.f1:.4f} (FN {each.fn}/{each.truth}, FP {each.fp})" for kind, each in tallies.items()]
    return "  ".join([*parts, f"errors {total(tallies).errors}"])


def score(benchmark: BenchmarkSet, vcf: Path, tuned: bool = False) -> Tallies:
    return best(score_cutoffs(benchmark, vcf, TUNING_CUTOFFS if tuned else (0,)).values())


def score_cutoffs(
    benchmark: BenchmarkSet,
    vcf: Path,
    cutoffs: Iterable[float] = (0,),
    on_mistake: Callable[[Mistake], object] | None = None,
    alleles_only: bool = False,
    sample: str | None = None,
) -> dict[float, Tallies]:
    """`on_mistake` hears of those at the lowest cut-off. With `alleles_only`, a wrong genotype is no mistake."""
    confident, ledger = benchmark.confident, _Ledger(sorted(set(cutoffs)), on_mistake)
    with (
        pysam.FastaFile(str(benchmark.reference)) as fasta,
        VcfVariants(vcf, sample) as calls,
        VcfVariants(benchmark.truth) as truth,
    ):
        for source in truth, calls:
            _check_contig_names(source, list(confident))
        if uncalled := [contig for contig in confident if contig in truth.contigs and contig not in calls.contigs]:
            notify(f"{vcf} has no records on {_some(uncalled)}; the truth there counts as missed")
        for contig, spans in confident.items():
            bases, covered = ContigBases(fasta, contig), Covered(spans)
            sides = (_checked_variants(source, contig, bases, covered) for source in (truth, calls))
            ledger.add_contig(contig, bases, covered, in_order(*(map(_as_alleles, sides) if alleles_only else sides)))
    return ledger.tallies()


class _Ledger:
    """Counts, each under the range of cut-offs that it holds for, so that more cut-offs cost little more."""

    def __init__(self, cutoffs: Sequence[float], on_mistake: Callable[[Mistake], object] | None) -> None:
        self._cutoffs, self._on_mistake = cutoffs, on_mistake
        self._records: Counter[tuple[str, int, int, int]] = Counter()  # by kind, side, and the range's two ends
        self._mistakes: Counter[tuple[str, int, int, int]] = Counter()

    def add_contig(self, contig: str, bases: Bases, covered: Covered, events: list[Event]) -> None:
        scored = (event for event in events if event[1].start in covered)
        self._records.update((event[1].kind, event[0], 0, self._cutoffs_passed(event)) for event in scored)
        for stretch in stretches(bases, events):
            for low, high, mistakes in self._mistakes_by_cutoff(bases, stretch):
                for side, variant in mistakes:
                    if variant.start in covered:
                        self._mistakes[variant.kind, side, low, high] += 1
                        if self._on_mistake and low == 0:
                            self._on_mistake(Mistake(contig, side == CALL, variant))

    def tallies(self) -> dict[float, Tallies]:
        def tally(kind: str, index: int) -> Tally:
            sums = (
                sum(count for (*key, low, high), count in counts.items() if key == [kind, side] and low <= index < high)
                for counts in (self._records, self._mistakes)
                for side in (TRUTH, CALL)
            )
            return Tally(*sums)

        return {cutoff: {kind: tally(kind, index) for kind in KINDS} for index, cutoff in enumerate(self._cutoffs)}

    def _cutoffs_passed(self, event: Event) -> int:
        side, variant = event
        return len(self._cutoffs) if side == TRUTH else bisect_right(self._cutoffs, variant.qual)

    def _mistakes_by_cutoff(self, bases: Bases, stretch: Stretch) -> Iterator[tuple[int, int, list[Event]]]:
        """A stretch is searched again only at a cut-off that takes a call from it."""
        if stretch.is_twins:
            truth, call = stretch.events
            if (low := self._cutoffs_passed(call)) < len(self._cutoffs):
                yield low, len(self._cutoffs), [truth]
            return
        for low, high in pairwise(sorted({0, *map(self._cutoffs_passed, stretch.events)})):
            kept = [event for event in stretch.events if self._cutoffs_passed(event) >= high]
            yield low, high, stretch.mistakes if len(kept) == len(stretch.events) else search(bases, kept)


def _some(contigs: list[str]) -> str:
    return ", ".join(contigs[:3]) + (f" and {len(contigs) - 3} more" if len(contigs) > 3 else "")


def _check_contig_names(source: VcfVariants, scored: list[str]) -> None:
    for contig in scored:
        alias = contig.removeprefix("chr") if contig.startswith("chr") else f"chr{contig}"
        if contig not in source.contigs and alias in source.contigs and alias not in scored:
            raise BenchError(f"{source.path} says {alias} where confident.bed says {contig}; rename the contigs")
    if source.contigs and source.contigs.keys().isdisjoint(scored):
        found = _some(list(source.contigs))
        raise BenchError(f"{source.path} has records only on {found}, but confident.bed covers {_some(scored)}")


def _checked_variants(source: VcfVariants, contig: str, bases: Bases, covered: Covered) -> list[Variant]:
    """A few REFs may differ from the reference, as at its ambiguous bases; most may not."""
    variants = source.on(contig)
    sample = list(islice((each for each in variants if each.start in covered), REFS_CHECKED))
    wrong = [
        each for each in sample if bases[each.position - 1 : each.position - 1 + len(each.ref)] != each.ref.upper()
    ]
    if 2 * len(wrong) > len(sample):
        site = f"{contig}:{wrong[0].position}"
        raise BenchError(f"the REFs of {source.path} differ from ref.fa, as at {site}; is it for another assembly?")
    length = len(bases)  # a set's reference may be only the start of a chromosome
    return [each for each in variants if each.position - 1 + len(each.ref) <= length]


def _as_alleles(variants: list[Variant]) -> list[Variant]:
    """Each allele once, and heterozygous."""
    return [each._replace(edits=(edit, None)) for each in variants for edit in dict.fromkeys(each.edits) if edit]
