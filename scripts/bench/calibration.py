"""Whether phv's PASS calls are wrong as often as their QUAL and GQ say."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from bed import Covered
from benchmark_set import BenchmarkSet
from markdown_table import print_table
from scoring import Mistake, score_cutoffs
from vcf_variants import VcfVariants

FIELDS = ("QUAL", "GQ")
BIN, LAST_BIN = 10, 60  # the last has no upper edge

# By field, the bin's lower edge, and "calls", "wrong", or "stated" for the number expected to be wrong.
Calibration = Counter[tuple[str, int, str]]
Site = tuple[str, int]


def calibrate(benchmark: BenchmarkSet, vcf: Path) -> Calibration:
    """QUAL claims that the sample has one of a record's alleles, and GQ that it has its genotype."""
    false = {field: _false_calls(benchmark, vcf, alleles_only=field == "QUAL") for field in FIELDS}
    scored = _scored_sites(benchmark, vcf)
    counts: Calibration = Counter()
    for row in (line.split("\t") for line in vcf.read_text().splitlines() if not line.startswith("#")):
        if (site := (row[0], int(row[1]))) not in scored or row[6] != "PASS":
            continue
        sample = dict(zip(row[8].split(":"), row[9].split(":"), strict=False))
        alleles = len(row[4].removesuffix(",*").split(","))
        for field, stated, claims in ("QUAL", float(row[5]), alleles), ("GQ", int(sample["GQ"]) + 0.5, 1):
            low = min(int(stated // BIN * BIN), LAST_BIN)
            counts.update({(field, low, "calls"): 1, (field, low, "stated"): 10 ** (-stated / 10)})
            counts[field, low, "wrong"] += false[field][site] >= claims
    return counts


def print_calibration(by_reads: dict[str, Calibration]) -> None:
    def cells(field: str, low: int) -> Iterator[object]:
        yield f"{field} {low} to {low + BIN}" if low < LAST_BIN else f"{field} {low} or more"
        for counts in by_reads.values():
            yield from (counts[field, low, "calls"], f"{counts[field, low, 'stated']:.1f}", counts[field, low, "wrong"])

    heads = [head for reads in by_reads for head in (f"{reads}: calls", "Wrong, as stated", "Wrong, in fact")]
    print_table(["Bin", *heads], (list(cells(field, low)) for field in FIELDS for low in range(0, LAST_BIN + 1, BIN)))


def _false_calls(benchmark: BenchmarkSet, vcf: Path, alleles_only: bool) -> Counter[Site]:
    mistakes: list[Mistake] = []
    score_cutoffs(benchmark, vcf, on_mistake=mistakes.append, alleles_only=alleles_only)
    return Counter((each.contig, each.variant.position) for each in mistakes if each.is_false_call)


def _scored_sites(benchmark: BenchmarkSet, vcf: Path) -> set[Site]:
    covered = {contig: Covered(spans) for contig, spans in benchmark.confident.items()}
    with VcfVariants(vcf) as calls:
        return {(name, each.position) for name in covered for each in calls.on(name) if each.start in covered[name]}
