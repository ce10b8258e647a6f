"""The reads that a genotype does not explain: a fraction of one haplotype's reads may show another haplotype.

Such a *conversion* is a site error or a minor allele. Each haplotype is tried as the target of one, from its nearest
source, the most promising first. One that is likelier than not stays in place while the others are tried. For a locus
with one conversion the sum is exact.
"""

from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Flags, Floats, Ints, Singles, Table
from phv.base.logspace import dot, log_product, sum_of
from phv.candidates.haplotypes import Candidates
from phv.error_model.rate_curves import CLEAN, EXPLANATIONS, MINOR, Curves, add_read, explain, new_curves, reset
from phv.error_model.site_model import (
    GROUPS,
    MINOR_FRACTIONS,
    RATES,
    REVERSE,
    SCALES,
    STRONG,
)
from phv.genotyping.changes import change_of, unknown_changes, variant_keys
from phv.genotyping.conversion_priors import (
    fill_error_priors,
    minor_prior,
    telling_groups,
)
from phv.likelihoods.read_likelihoods import Evidence, deepest_read_set
from phv_ssw.simd.jit import inline, subroutine

NEGLIGIBLE = -5.0  # the log of the most that a conversion could add to the likelihood, over that with none
LIKELY = np.log(2)
PAID = 1e8  # the odds at which a haplotype's own reads surely bear out a conversion

HIDING_COST = 1.0  # in log likelihood, for each such fragment. Chains of errors could hide a variant in all.
DERAILED = 0.01  # the chance of a strand's error at a locus where that strand has another

# A genotype's conversion to one target.
CONVERSION = np.dtype(
    [
        ("source", np.int64),  # -1 if none was tried
        ("minor_odds", np.float64),  # of a minor allele against all else
        ("error_odds", np.float64),  # likewise of a site error
        ("fraction", np.float64),  # of the reads that show the target, after all conversions
    ]
)


class Workspace(NamedTuple):
    parts: Floats  # by haplotype and fragment, the prior chance of showing it
    mixed: Floats  # each fragment's likelihood
    steps: Floats  # for the conversion in hand
    spare: Floats  # by fragment
    fractions: Floats  # by haplotype, the mean of its parts
    unconverted: Floats  # those before any conversion
    is_present: Flags
    is_real: Flags  # in the genotype, or a minor allele
    is_tried: Flags
    promise: Floats  # by target
    sources: Ints
    pairs: Ints  # rows of (source, target) that the conversion in hand applies to
    changes: Table
    errors: Floats  # the priors of the deepest read set
    keys: Ints
    curves: Curves
    likelihoods: Floats  # by explanation
    priors: Floats
    minors: Floats  # by fraction, the joint of a minor allele
    rates: Floats  # by read set and strand, the likeliest
    is_derailed: Flags  # by read set and strand: whether it alone has a conversion in place


@subroutine
def new_workspace(evidence: Evidence, candidates: Candidates) -> Workspace:
    haplotypes, fragments = evidence.likelihoods.shape
    return Workspace(
        np.empty((haplotypes, fragments)),
        np.empty(fragments),
        np.empty(fragments),
        np.empty(fragments),
        np.empty(haplotypes),
        np.empty(haplotypes),
        np.empty(haplotypes, np.bool_),
        np.empty(haplotypes, np.bool_),
        np.empty(haplotypes, np.bool_),
        np.empty(haplotypes),
        np.empty(haplotypes, np.int64),
        np.empty((haplotypes, 2), np.int64),
        unknown_changes(haplotypes),
        evidence.sites.errors[deepest_read_set(evidence.borders)],
        variant_keys(candidates),
        new_curves(),
        np.empty(EXPLANATIONS),
        np.empty(MINOR),
        np.empty(len(MINOR_FRACTIONS)),
        np.empty((len(evidence.borders) - 1, 2)),
        np.empty((len(evidence.borders) - 1, 2), np.bool_),
    )


@inline
def clear_conversions(results: Table) -> None:
    for result in results:
        result.source, result.minor_odds, result.error_odds, result.fraction = -1, 0.0, 0.0, 0.0


@inline
def sum_parts(work: Workspace) -> None:
    for haplotype, is_present in enumerate(work.is_present):
        total = 0.0
        for row in range(len(work.mixed) * is_present):  # in order, since the last digit decides between equal sources
            total += work.parts[haplotype, row]
        work.fractions[haplotype] = total / len(work.mixed)


@inline
def log_promise(evidence: Evidence, work: Workspace, source: int, target: int) -> float:
    """A bound on what a conversion could add to the log likelihood."""
    fits, change, deepest = evidence.likelihoods, work.changes[source, target], deepest_read_set(evidence.borders)
    if change.chance < 0:
        fill_error_priors(work.priors, evidence.sites, deepest, change, (1 << GROUPS) - 1)
        change.chance = 1 - work.priors[CLEAN] + minor_prior(evidence.sites, deepest, change) + 1e-100
        change.log_chance = np.log(change.chance)
    parts, old, new = work.parts[source], fits[source], fits[target]
    for row in range(len(work.mixed)):
        work.spare[row] = 1 + max(parts[row] * (new[row] - old[row]) / work.mixed[row], 0.0)
    return change.log_chance + log_product(work.spare)


@inline
def fill_wants(fits: Floats, work: Workspace) -> float:
    """How much each fragment wants the haplotype that has these fits. Gives the sum."""
    for row in range(len(fits)):
        work.spare[row] = (fits[row] / (fits[row] + work.mixed[row])) ** 4
    return sum_of(work.spare) + 1e-100


@inline
def rank_targets(evidence: Evidence, candidates: Candidates, work: Workspace, is_first: bool) -> None:
    """Give each untried haplotype its likeliest source, and its promise.

    After a conversion a source may have one strand alone, so it counts by its part in the reads that want the target.
    """
    if is_first:
        sum_parts(work)
    for target in range(len(work.sources)):
        source, best = -1, 0.0
        wanting = 0.0 if is_first or work.is_tried[target] else fill_wants(evidence.likelihoods[target], work)
        for other in range(0 if work.is_tried[target] else len(work.sources)):
            if work.is_present[other] and other != target:
                prior = change_of(work.changes, candidates, other, target, work.errors).prior
                prior *= work.fractions[other] if is_first else (dot(work.parts[other], work.spare) + 1e-100) / wanting
                source, best = (other, prior) if prior > best else (source, best)
        work.sources[target], work.is_tried[target] = source, source < 0
        work.promise[target] = -np.inf if source < 0 else log_promise(evidence, work, source, target)


@inline
def first_step(evidence: Evidence, candidates: Candidates, work: Workspace, target: int) -> int:
    """A haplotype on the way to the target goes first if its own reads pay for it, as the rest is then cheaper."""
    fits, direct = evidence.likelihoods, work.changes[work.sources[target], target].prior
    for other, promise in enumerate(work.promise):
        if other != target and promise > 0:
            source = work.sources[other]
            own = work.changes[source, other]
            if min(own.prior, change_of(work.changes, candidates, other, target, work.errors).prior) > direct:
                gain = own.chance
                for row in range(fits.shape[1]):
                    gain *= (
                        max(0.5 * fits[other, row] / max(fits[source, row], fits[target, row]), 1.0)
                        if gain < PAID
                        else 1.0
                    )
                if gain >= PAID:
                    return other
    return target


@inline
def find_pairs(candidates: Candidates, work: Workspace, source: int, target: int) -> int:
    """An error befalls every haplotype that it can, so the same change to other sources is the same conversion."""
    work.pairs[0, 0], work.pairs[0, 1], count = source, target, 1
    work.is_tried[target], work.promise[target] = True, -np.inf
    key, own = work.keys[target] - work.keys[source], work.changes[source, target]
    for other, is_present in enumerate(work.is_present):
        for result in range(len(work.keys) if is_present and other != source and key else 0):
            if work.keys[result] - work.keys[other] != key or work.is_tried[result]:
                continue
            if change_of(work.changes, candidates, other, result, work.errors).change_class == own.change_class:
                work.pairs[count, 0], work.pairs[count, 1], count = other, result, count + 1
                work.is_tried[result], work.promise[result] = True, -np.inf
                break
    return count


@inline
def fill_steps(fits: Floats, work: Workspace, pairs: Ints) -> None:
    for row in range(len(work.steps)):
        work.steps[row] = 0.0
    for pair in range(len(pairs)):
        source, target = pairs[pair, 0], pairs[pair, 1]
        for row in range(len(work.steps)):
            work.steps[row] += work.parts[source, row] * (fits[target, row] - fits[source, row]) / work.mixed[row]


@inline
def likeliest_rate(curve: Floats) -> float:
    best = 0
    for index, likelihood in enumerate(curve):
        best = index if likelihood > curve[best] else best
    return RATES[best]


@inline
def log_conversion(
    evidence: Evidence, work: Workspace, change: Any, minor: float, result: Any, shapes: Singles
) -> float:
    """What the log likelihood gains by the conversion in hand. Read sets differ in errors, not in minor fractions.

    If `shapes` has room, it gets the deepest read set's priors, and its likelihoods over their mean.
    """
    sites, deepest, likelihoods, minors = (
        evidence.sites,
        deepest_read_set(evidence.borders),
        work.likelihoods,
        work.minors,
    )
    gain, clean, real = 0.0, 1.0, 0.0
    for index in range(len(minors)):
        minors[index] = minor * sites.minor_fractions[deepest, index]
    for read_set in range(len(evidence.borders) - 1):
        reset(work.curves)
        first, stop = evidence.borders[read_set], evidence.borders[read_set + 1]
        for row in range(first, stop):
            add_read(work.curves, evidence.fragments[row].groups, work.steps[row])
        peak = explain(work.curves, likelihoods)
        fill_error_priors(
            work.priors, sites, read_set, change, telling_groups(evidence.fragments[first:stop], work.steps[first:stop])
        )
        for strand in range(2):
            shape = strand * len(SCALES) + STRONG + 1
            work.priors[shape] = max(work.priors[shape], work.is_derailed[read_set, strand] * DERAILED * change.rarity)
        total = dot(work.priors, likelihoods) + 1e-300
        gain, clean = gain + peak + np.log(total), clean * work.priors[CLEAN] * likelihoods[CLEAN] / total
        for index in range(len(minors)):
            minors[index] = min(minors[index] * likelihoods[MINOR + index] / total, 1e100)
        for strand in range(2):
            work.rates[read_set, strand] = likeliest_rate(work.curves.products[strand])
        for index in range(shapes.shape[1] if read_set == deepest else 0):
            shapes[0, index], shapes[1, index] = work.priors[index], min(likelihoods[index] / total, 1e30)
    for joint in minors:
        real += joint
    unreal = 1 - minor
    for index in range(shapes.shape[1]):
        shapes[1, index] = (unreal * shapes[1, index] + real) / (unreal + real)
    result.minor_odds, result.error_odds = real / unreal, unreal * (1 - clean) / (unreal * clean + real + 1e-100)
    return gain + np.log(unreal + real)


@inline
def convert(evidence: Evidence, work: Workspace, pairs: Ints) -> None:
    """Put the conversion in hand in place, at each strand's likeliest rate: a Newton step from the best of the grid."""
    for read_set in range(len(evidence.borders) - 1):
        rows = range(evidence.borders[read_set], evidence.borders[read_set + 1])
        for strand in range(2):
            rate, slope, bend = work.rates[read_set, strand], 0.0, 1e-9
            for row in rows:
                if evidence.fragments[row].groups >> strand & 1:
                    term = work.steps[row] / (1 + rate * work.steps[row])
                    slope, bend = slope + term, bend + term * term
            work.rates[read_set, strand] = min(max(rate + slope / bend, rate / 2), 2 * rate, RATES[-1])
        for strand in range(2):
            own, other = work.rates[read_set, strand], work.rates[read_set, 1 - strand]
            work.is_derailed[read_set, strand] |= own > max(SCALES[STRONG], 10 * other)
        for row in rows:
            rate = work.rates[read_set, evidence.fragments[row].groups >> REVERSE & 1]
            work.mixed[row] *= 1 + rate * work.steps[row]
            for pair in range(len(pairs)):
                moved = rate * work.parts[pairs[pair, 0], row]
                work.parts[pairs[pair, 0], row] -= moved
                work.parts[pairs[pair, 1], row] += moved
    for pair in range(len(pairs)):
        work.is_present[pairs[pair, 1]] = True


@inline
def most_hidden(carries: Flags, work: Workspace) -> float:
    """The most fragments by which conversions take any variant of the genotype under a third of those that it had.

    Other haplotypes may only spell it differently, so no more count than one of them has over those that keep it.
    """
    most = 0.0
    for variant in range(carries.shape[1]):
        before = kept = rival = 0.0
        for haplotype, fraction in enumerate(work.fractions):
            if carries[haplotype, variant]:
                before, kept = before + work.unconverted[haplotype], kept + fraction
            else:
                rival = max(rival, fraction - work.unconverted[haplotype])
        most = max(most, min(before / 3, rival / 2) - kept)
    return most * len(work.mixed)


@inline
def log_conversions(
    evidence: Evidence, candidates: Candidates, work: Workspace, results: Table, shapes: Singles
) -> float:
    """What the log likelihood of the genotype in `work` gains by all conversions. The outputs are by target.

    If there is room for `shapes`, no conversion is negligible, since other samples may show it.
    """
    gain, least = 0.0, -1e300 if shapes.shape[2] else NEGLIGIBLE
    for haplotype in range(len(work.is_tried)):
        work.is_tried[haplotype], work.is_real[haplotype] = False, work.is_present[haplotype]
    work.is_derailed.fill(False)
    rank_targets(evidence, candidates, work, True)
    for haplotype, fraction in enumerate(work.fractions):
        work.unconverted[haplotype] = fraction
    for _ in range(len(work.promise)):
        target = int(np.argmax(work.promise))
        if work.promise[target] <= least:
            break
        target = first_step(evidence, candidates, work, target)
        source = work.sources[target]
        change, pairs = work.changes[source, target], work.pairs[: find_pairs(candidates, work, source, target)]
        may_be_real = work.is_real[source] and not work.is_present[target]
        minor = may_be_real * minor_prior(evidence.sites, deepest_read_set(evidence.borders), change)
        fill_steps(evidence.likelihoods, work, pairs)
        own = log_conversion(evidence, work, change, minor, results[target], shapes[target])
        gain += own
        for pair in range(len(pairs)):
            work.is_real[pairs[pair, 1]] |= results[target].minor_odds > 1
            result = results[pairs[pair, 1]]
            result.source, result.minor_odds, result.error_odds = (
                pairs[pair, 0],
                results[target].minor_odds,
                results[target].error_odds,
            )
            for shape in range(shapes.shape[2]):
                for part in range(2):
                    shapes[pairs[pair, 1], part, shape] = shapes[target, part, shape]
        if own > LIKELY:
            convert(evidence, work, pairs)
            rank_targets(evidence, candidates, work, False)
    sum_parts(work)
    return gain - HIDING_COST * most_hidden(candidates.carries, work)
