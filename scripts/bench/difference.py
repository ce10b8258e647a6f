"""How a run differs from an earlier one, call by call."""

from pathlib import Path
from typing import NamedTuple

from scoring import Mistake, total
from trial import Outcome, Trial


class Difference(NamedTuple):
    errors_before: int
    new: list[str]  # errors, a line each
    fixed: list[str]
    sites_changed: int  # where any record differs at all, scored or not


def difference(trial: Trial, now: Outcome, work: Path, earlier: Path) -> Difference:
    before = trial.score(earlier)
    changed = _records(trial.vcf_in(work)) ^ _records(trial.vcf_in(earlier))
    return Difference(
        total(before.tallies).errors,
        _only_in(now, before, f"new {trial.name}"),
        _only_in(before, now, f"fixed {trial.name}"),
        len({tuple(record.split("\t", 2)[:2]) for record in changed}),
    )


def _only_in(one: Outcome, other: Outcome, label: str) -> list[str]:
    known = {_identity(*each) for each in other.mistakes}
    return [
        f"{label}{f' {sample}' if sample else ''} {mistake}"
        for sample, mistake in one.mistakes
        if _identity(sample, mistake) not in known
    ]


def _identity(sample: str | None, mistake: Mistake) -> tuple[object, ...]:
    """An error is the same one whatever its QUAL, its phase and its record's padding."""
    return sample, mistake.contig, mistake.is_false_call, frozenset(mistake.variant.edits)


def _records(vcf: Path) -> set[str]:
    return {line for line in vcf.read_text().splitlines() if not line.startswith("#")}
