"""A run's figures for each sample, as JSON that MultiQC takes for custom content."""

import json
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

from phv.base.motifs import LONGER, SHORTER
from phv.base.repeats import PLAIN
from phv.base.tile import ReadSet
from phv.base.version import __version__
from phv.error_model.pooling import Learnt
from phv.records.tally import Tally

SUMMARY_VERSION = 1
COUNTED = ("snps", "mnps", "insertions", "deletions", "complex", "heterozygous", "homozygous", "phased")
RATES = ("mismatch_rate", "insertion_rate", "deletion_rate", "heterozygosity")


def ratio(numerator: float, denominator: float) -> float | None:
    return round(numerator / denominator, 3) if denominator else None


def n50(lengths: list[int]) -> int:
    """The length of the set at which the longest ones come to half of all."""
    lengths = sorted(lengths, reverse=True)
    total = sum(lengths)
    return next((length for length, summed in zip(lengths, accumulate(lengths), strict=True) if 2 * summed >= total), 0)


def rates_of(learnt: Learnt) -> dict[str, float | None]:
    model = learnt.model
    rates = model.mean_mismatch, model.gap[LONGER, PLAIN], model.gap[SHORTER, PLAIN], model.priors.snp
    return {name: float(f"{rate:.3g}") if learnt.bases else None for name, rate in zip(RATES, rates, strict=True)}


def sample_figures(sample: int, tally: Tally, learnt: Learnt, phase_sets: list[int], span: int) -> dict[str, Any]:
    counts = tally.counts
    return {
        "reads": counts[sample, "reads"],
        "depth": ratio(counts[sample, "bases"], span),
        **rates_of(learnt),
        **{kind: counts[sample, kind] for kind in COUNTED},
        "ts_tv": ratio(counts[sample, "transitions"], counts[sample, "transversions"]),
        "het_hom": ratio(counts[sample, "heterozygous"], counts[sample, "homozygous"]),
        "phase_sets": len(phase_sets),
        "phase_n50": n50(phase_sets),
        "second_strain": learnt.second_strain and round(learnt.second_strain, 3),
    }


def summary_text(
    samples: Sequence[str],
    read_sets: Sequence[ReadSet],
    learnt: Sequence[Learnt],
    somatic_rates: Mapping[int, float],
    tally: Tally,
    span: int,
    command: str,
) -> bytes:
    """`span` counts the bases of the regions. A sample has the rates of the read set that most was learnt from."""
    phase_sets: list[list[int]] = [[] for _ in samples]
    for (sample, _, first), last in tally.phase_sets.items():
        phase_sets[sample].append(last - first + 1)
    pairs = list(zip(read_sets, learnt, strict=True))
    greatest = {read_set.sample: own for read_set, own in sorted(pairs, key=lambda pair: pair[1].bases)}
    summary = {
        "summary_version": SUMMARY_VERSION,
        "phv_version": __version__,
        "command": command,
        "records": tally.records,
        "passed": tally.passed,
        "id": "phv",
        "section_name": "phv",
        "description": "Reads, learnt error rates and PASS variants of each sample.",
        "plot_type": "table",
        "pconfig": {"id": "phv_table", "title": "phv"},
        "headers": {rate: {"format": "{:.2e}"} for rate in RATES},
        "data": {
            name: sample_figures(sample, tally, greatest[sample], phase_sets[sample], span)
            | ({"somatic_snv_rate": float(f"{somatic_rates[sample]:.3g}")} if sample in somatic_rates else {})
            for sample, name in enumerate(samples)
        },
        "read_sets": [{"sample": samples[own.sample], "kind": own.kind, **rates_of(each)} for own, each in pairs],
    }
    return json.dumps(summary, indent=2).encode() + b"\n"
