"""Whether phv's calls are wrong as often as their QUAL and GQ say."""

from collections import Counter
from itertools import pairwise
from pathlib import Path

from bed import Covered
from benchmark_set import BenchmarkSet
from markdown_table import print_table
from scoring import Mistake, score_cutoffs
from vcf_variants import VcfVariants

BINS = (10, 20, 30, 40)

# By field, the bin's lower edge, and "calls", "wrong", or "stated" for the number expected to be wrong.
Calibration = Counter[tuple[str, int, str]]
Place = tuple[str, int]


def calibrate(benchmark: BenchmarkSet, vcf: Path) -> Calibration:
    """QUAL claims that the sample has one of a record's alleles, and GQ that it has its genotype."""
    false = {field: _false_calls(benchmark, vcf, alleles_only=field == "QUAL") for field in ("QUAL", "GQ")}
    scored = _scored_places(benchmark, vcf)
    counts: Calibration = Counter()
    for row in (line.split("\t") for line in vcf.read_text().splitlines() if not line.startswith("#")):
        if (place := (row[0], int(row[1]))) not in scored:
            continue
        sample = dict(zip(row[8].split(":"), row[9].split(":"), strict=False))
        alleles = len(row[4].removesuffix(",*").split(","))
        for field, stated, claims in ("QUAL", float(row[5]), alleles), ("GQ", int(sample["GQ"]) + 0.5, 1):
            low = int(stated // 10 * 10)
            counts.update({(field, low, "calls"): 1, (field, low, "stated"): 10 ** (-stated / 10)})
            counts[field, low, "wrong"] += false[field][place] >= claims
    return counts


def print_calibration(counts: Calibration) -> None:
    def row(field: str, low: int, high: int) -> list[object]:
        calls, stated, wrong = (counts[field, low, column] for column in ("calls", "stated", "wrong"))
        return [f"{field} {low} to {high}", calls, f"{stated:.1f}", wrong]

    rows = (row(field, low, high) for field in ("QUAL", "GQ") for low, high in pairwise(BINS))
    print_table(["Bin", "Calls", "Wrong, as stated", "Wrong, in fact"], rows)


def _false_calls(benchmark: BenchmarkSet, vcf: Path, alleles_only: bool) -> Counter[Place]:
    mistakes: list[Mistake] = []
    score_cutoffs(benchmark, vcf, on_mistake=mistakes.append, alleles_only=alleles_only)
    return Counter((each.contig, each.variant.position) for each in mistakes if each.is_false_call)


def _scored_places(benchmark: BenchmarkSet, vcf: Path) -> set[Place]:
    covered = {contig: Covered(spans) for contig, spans in benchmark.confident.items()}
    with VcfVariants(vcf) as calls:
        return {(name, each.position) for name in covered for each in calls.on(name) if each.start in covered[name]}
