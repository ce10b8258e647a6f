"""The changes that a tumour's reads show beyond its normal's genotype, and the likelihood of each cause of one.

All likelihoods are logs, over that of no cause at all.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Flags, Floats, Ints, Table
from phv.candidates.haplotypes import Candidates
from phv.error_model.rate_curves import CLEAN, EXPLANATIONS, MINOR, add_read, explain, new_curves, reset
from phv.error_model.site_likelihoods import dosages_of
from phv.error_model.site_model import RATES
from phv.genotyping.changes import change_of, unknown_changes
from phv.genotyping.conversion_priors import fill_error_priors, telling_groups
from phv.genotyping.locus import Genotyped
from phv.genotyping.population import OWN_ERRORS
from phv.likelihoods.read_likelihoods import Evidence, deepest_read_set
from phv_ssw.simd.jit import hot_kernel

FRACTIONS = RATES[1:]
GERMLINE_FRACTIONS = FRACTIONS * (1 - FRACTIONS) / np.sum(FRACTIONS * (1 - FRACTIONS))  # any, as copy numbers change
TUMOUR_IN_NORMAL, CHANCES_IN_NORMAL = np.array([0.0, 0.03, 0.1]), np.array([0.85, 0.12, 0.03])
OUT_OF_PHASE = 0.02  # the chance that the phase says nothing of an allele, as where a segment is duplicated

log_sum = np.logaddexp.reduce


class Change(NamedTuple):
    haplotype: int  # one that has it
    variants: Flags
    change_class: int
    prior: float  # as a germline variant
    somatic: Floats  # by the tumour's allele fraction
    germline: float  # with its prior, as the next
    artefact: float  # a site error, or ordinary errors
    against_germline: float  # what the normal's reads say for no copy of it against one


class Errors(NamedTuple):
    """What one sample's site model makes of a change."""

    priors: Floats  # by shape, and of no error
    logs: Floats  # likewise

    def log_errors(self, priors: Floats) -> float:
        return float(log_sum(np.log(priors + 1e-300) + self.logs))


def novel_haplotypes(fits: Floats, candidates: Candidates, germline: list[int]) -> Iterator[tuple[Ints, int, Flags]]:
    """Each that the reads want, beside those before it: with those, and with the variants that it adds to them."""
    carries, present = candidates.carries, list(germline)
    while True:
        novel = carries & ~carries[present].any(axis=0)
        gains = np.log(np.maximum(fits / fits[present].max(axis=0), 1)).sum(axis=1)
        scores = np.where(novel.any(axis=1), gains + novel @ np.log(candidates.priors + 1e-300), -np.inf)
        if scores[best := int(scores.argmax())] <= 0:
            return
        yield np.array(present), best, novel[best]
        present.append(best)


@hot_kernel
def nearest_change(evidence: Evidence, candidates: Candidates, sources: Ints, target: int) -> Table:
    """A table of one row."""
    changes, errors = (
        unknown_changes(len(candidates.carries)),
        evidence.sites.errors[deepest_read_set(evidence.borders)],
    )
    priors = np.empty(len(sources))
    for index, source in enumerate(sources):
        priors[index] = change_of(changes, candidates, source, target, errors).prior
    return changes[sources[np.argmax(priors)], target : target + 1]


@hot_kernel
def errors_of(evidence: Evidence, ratios: Floats, change: Table) -> Errors:
    curves, logs, priors, steps = new_curves(), np.empty(EXPLANATIONS), np.empty(MINOR), np.empty(len(ratios))
    reset(curves)
    for row, ratio in enumerate(ratios):
        steps[row] = ratio - 1
        add_read(curves, evidence.fragments[row].groups, steps[row])
    peak = explain(curves, logs)
    for index, likelihood in enumerate(logs):
        logs[index] = np.log(likelihood + 1e-300) + peak
    logs[CLEAN] = 0.0
    telling = telling_groups(evidence.fragments, steps)
    fill_error_priors(priors, evidence.sites, deepest_read_set(evidence.borders), change[0], telling)
    return Errors(priors, logs[:MINOR])


def ratios_of(fits: Floats, carries: Flags) -> Floats:
    """How much likelier each fragment is with all of some variants than with none."""
    return fits[carries.all(axis=1)].max(axis=0) / fits[~carries.any(axis=1)].max(axis=0)


def log_curve(ratios: Floats, fractions: Floats) -> Floats:
    return np.log(1 - fractions[..., None] + fractions[..., None] * ratios).sum(axis=-1)


def log_phased_curve(ratios: Floats, origins: Floats) -> Floats:
    """An allele lies on one haplotype. `origins` are each fragment's chances of being from that."""
    plain = log_curve(ratios, FRACTIONS)
    if not len(origins):
        return plain
    parts = np.minimum(FRACTIONS[:, None] / (origins.mean(axis=1) + 1e-9), RATES[-1])[..., None] * origins
    phased = log_sum(np.log(1 - parts + parts * ratios).sum(axis=2), axis=1) - np.log(len(origins))
    return np.logaddexp(phased + np.log1p(-OUT_OF_PHASE), plain + np.log(OUT_OF_PHASE))


def log_artefact(tumour: Errors, normal: Errors, shares_errors: bool) -> float:
    """The two share an error of each shape as far as both have such errors. Damage may be in the tumour alone."""
    shared = shares_errors * (1 - OWN_ERRORS) * np.minimum(tumour.priors, normal.priors) * (np.arange(MINOR) != CLEAN)
    apart = tumour.log_errors(tumour.priors - shared) + normal.log_errors(normal.priors - shared)
    return float(np.logaddexp(apart, log_sum(np.log(shared + 1e-300) + tumour.logs + normal.logs)))


def log_germline(normal: Genotyped, ratios: Floats) -> float:
    """Of the normal's reads, for each heterozygote that is expected."""
    evidence, own, ploidy = normal.evidence, normal.posterior.likelihoods, len(normal.called)
    hets = evidence.sites.balances[np.diff(evidence.borders).argmax()] if ploidy == 2 else 1 / np.arange(1, ploidy)
    chances = np.append(hets, own.candidates.heterozygosity.hom_per_het * 2 / ploidy)
    return float(log_sum(np.log(chances) + log_curve(ratios, np.append(dosages_of(ploidy), 1.0))))


def somatic_changes(tumour: Genotyped, normal: Genotyped | None, origins: Floats) -> Iterator[Change]:
    """`normal` is None if it has no reads here, and `origins` are as for `genotype_likelihoods`."""
    candidates, fits = tumour.posterior.likelihoods.candidates, tumour.evidence.likelihoods
    germline = normal.called if normal else [0]
    for sources, haplotype, variants in novel_haplotypes(fits, candidates, germline):
        change, carries = (
            nearest_change(tumour.evidence, candidates, sources, haplotype),
            candidates.carries[:, variants],
        )
        prior, ratios = float(change["prior"][0]) + 1e-300, ratios_of(fits, carries)
        errors, somatic = errors_of(tumour.evidence, ratios, change), log_phased_curve(ratios, origins)
        inherited = np.log(prior) + log_sum(somatic + np.log(GERMLINE_FRACTIONS))
        artefact, against = errors.log_errors(errors.priors), 0.0
        if normal:
            ratios = ratios_of(normal.evidence.likelihoods, carries)
            others = errors_of(normal.evidence, ratios, change)
            contaminated = log_sum(
                log_curve(ratios, np.outer(FRACTIONS, TUMOUR_IN_NORMAL)) + np.log(CHANCES_IN_NORMAL), 1
            )
            somatic = somatic + np.logaddexp(
                contaminated + np.log(others.priors[CLEAN]), others.log_errors(np.append(others.priors[:CLEAN], 0))
            )
            inherited += log_germline(normal, ratios)
            artefact = log_artefact(errors, others, tumour.evidence.platform == normal.evidence.platform)
            against = others.log_errors(others.priors) - float(log_curve(ratios, np.array(1 / len(germline))))
        yield Change(haplotype, variants, int(change["change_class"][0]), prior, somatic, inherited, artefact, against)
