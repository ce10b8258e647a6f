"""The reads that a genotype does not explain: a fraction of one haplotype's reads may show another haplotype.

Such a *conversion* is a site error or a minor allele. Each haplotype is tried as the target of one, from its nearest
source, the most promising first. One that is likelier than not stays in place while the others are tried. For a locus
with one conversion the sum is exact.
"""

from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Flags, Floats, Ints, Singles, Table
from phv.candidates.haplotypes import Candidates
from phv.error_model.rate_curves import CLEAN, EXPLANATIONS, MINOR, Curves, add_read, explain, new_curves, reset
from phv.error_model.site_model import (
    CLASSES,
    GROUPS,
    MINOR_FRACTIONS,
    NEAR_ENDS,
    PATTERN_OF,
    RATES,
    REVERSE,
    REVERSION,
    SCALE_OF,
    SCALES,
    SHAPES,
    STRONG,
    UNRELATED,
    SiteModel,
    kind_of,
)
from phv.error_model.site_posteriors import MAX_MINOR_PRIOR
from phv.genotyping.changes import change_of, unknown_changes, variant_keys
from phv.likelihoods.read_likelihoods import Evidence
from phv_ssw.simd.jit import inline, subroutine

NEGLIGIBLE = -5.0  # the log of the most that a conversion could add to the likelihood, over that with none
LIKELY = np.log(2)
AGAINST = -0.4  # the step of a read that speaks against a conversion
PAID = 1e8  # the odds at which a haplotype's own reads surely bear out a conversion

MAX_CLUSTERING = 5e7, 10.0  # how much likelier than a variant an error is to bring in more; and one that mimics it
DERAILED = 0.01  # the chance of a strand's error at a locus where that strand has another
# No error hides a variant in most reads of both strands, or any allele could be called that no read shows.
IS_MAJORITY = (PATTERN_OF >= UNRELATED) & (SCALE_OF > STRONG + 1)
# A minority of both strands may show the reference. The learner's other shapes are of reads that the mapper misaligned.
REVERTS = ((PATTERN_OF >= UNRELATED) & ~IS_MAJORITY).astype(float)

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
    fractions: Floats  # by haplotype, the mean of its parts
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
        np.empty(haplotypes),
        np.empty(haplotypes, np.bool_),
        np.empty(haplotypes, np.bool_),
        np.empty(haplotypes, np.bool_),
        np.empty(haplotypes),
        np.empty(haplotypes, np.int64),
        np.empty((haplotypes, 2), np.int64),
        unknown_changes(haplotypes),
        evidence.sites.errors[deepest_read_set(evidence)],
        variant_keys(candidates),
        new_curves(),
        np.empty(EXPLANATIONS),
        np.empty(MINOR),
        np.empty(len(MINOR_FRACTIONS)),
        np.empty((len(evidence.borders) - 1, 2)),
        np.empty((len(evidence.borders) - 1, 2), np.bool_),
    )


@inline
def deepest_read_set(evidence: Evidence) -> int:
    borders, deepest = evidence.borders, 0
    for read_set in range(len(borders) - 1):
        if borders[read_set + 1] - borders[read_set] > borders[deepest + 1] - borders[deepest]:
            deepest = read_set
    return deepest


@inline
def fill_error_priors(priors: Floats, sites: SiteModel, read_set: int, change: Any, telling: int) -> None:
    """Of each shape, and of no error. Errors come in clusters more than variants do, but seldom make up new bases.

    `telling` is a bit set of the groups whose errors other reads could tell from an allele.
    """
    own = sites.errors[read_set, change.change_class]
    reversions = sites.errors[read_set, CLASSES + kind_of(change.change_class)]
    rarity, total = np.sqrt(change.rarity), 0.0
    for shape in range(SHAPES):
        pattern = PATTERN_OF[shape]
        mimics = SCALE_OF[shape] > STRONG and not telling >> pattern & 1
        clustering = 1.0 if change.is_insertion and pattern >= NEAR_ENDS else MAX_CLUSTERING[np.int64(mimics)]
        priors[shape] = (
            min(rarity, clustering * change.rarity) * own[shape] * (not (change.loses and IS_MAJORITY[shape]))
        )
        priors[shape] += change.is_reversion * REVERTS[shape] * reversions[shape]
    for shape in range(SHAPES):
        total += priors[shape]
    priors[CLEAN] = max(1 - total, 0.01)


@inline
def minor_prior(sites: SiteModel, read_set: int, change: Any) -> float:
    rates = sites.minor_rates[read_set]
    return min(
        rates[REVERSION] if change.is_reversion else change.prior * rates[kind_of(change.change_class)], MAX_MINOR_PRIOR
    )


@inline
def sum_parts(work: Workspace) -> None:
    for haplotype, is_present in enumerate(work.is_present):
        total = 0.0
        for row in range(len(work.mixed) * is_present):
            total += work.parts[haplotype, row]
        work.fractions[haplotype] = total / len(work.mixed)


@inline
def log_promise(evidence: Evidence, work: Workspace, source: int, target: int) -> float:
    """A bound on what a conversion could add to the log likelihood."""
    fits, change, deepest = evidence.likelihoods, work.changes[source, target], deepest_read_set(evidence)
    if change.chance < 0:
        fill_error_priors(work.priors, evidence.sites, deepest, change, (1 << GROUPS) - 1)
        change.chance = 1 - work.priors[CLEAN] + minor_prior(evidence.sites, deepest, change) + 1e-100
    logged, product = 0.0, change.chance
    for row, mixed in enumerate(work.mixed):
        product *= 1 + max(work.parts[source, row] * (fits[target, row] - fits[source, row]) / mixed, 0.0)
        if product > 1e250:
            logged, product = logged + np.log(product), 1.0
    return logged + np.log(product)


@inline
def cover(fits: Floats, work: Workspace, source: int, target: int) -> float:
    """A source's mean part in the reads, weighted by how much they want the target. It may have one strand alone."""
    total = weights = 1e-100
    for row, mixed in enumerate(work.mixed):
        weight = fits[target, row] / (fits[target, row] + mixed)
        total, weights = total + work.parts[source, row] * weight**4, weights + weight**4
    return total / weights


@inline
def rank_targets(evidence: Evidence, candidates: Candidates, work: Workspace, is_first: bool) -> None:
    """Give each untried haplotype its likeliest source, and its promise."""
    sum_parts(work)
    for target in range(len(work.sources)):
        source, best = -1, 0.0
        for other in range(0 if work.is_tried[target] else len(work.sources)):
            if work.is_present[other] and other != target:
                prior = change_of(work.changes, candidates, other, target, work.errors).prior
                prior *= work.fractions[other] if is_first else cover(evidence.likelihoods, work, other, target)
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
def telling_groups(fragments: Table, steps: Floats) -> int:
    """Those that leave out a read which speaks against the conversion. Amplicons may all have one orientation."""
    groups = 0
    for row, step in enumerate(steps):
        groups |= ~fragments[row].groups * (step < AGAINST)
    return groups & (1 << GROUPS) - 1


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
    sites, deepest, likelihoods, minors = evidence.sites, deepest_read_set(evidence), work.likelihoods, work.minors
    gain, clean, real = 0.0, 1.0, 0.0
    for index in range(len(minors)):
        minors[index] = minor * sites.minor_fractions[deepest, index]
    for read_set in range(len(evidence.borders) - 1):
        reset(work.curves)
        first, stop = evidence.borders[read_set], evidence.borders[read_set + 1]
        for row in range(first, stop):
            add_read(work.curves, evidence.fragments[row].groups, work.steps[row])
        peak, total = explain(work.curves, likelihoods), 1e-300
        fill_error_priors(
            work.priors, sites, read_set, change, telling_groups(evidence.fragments[first:stop], work.steps[first:stop])
        )
        for strand in range(2):
            shape = strand * len(SCALES) + STRONG + 1
            work.priors[shape] = max(work.priors[shape], work.is_derailed[read_set, strand] * DERAILED * change.rarity)
        for index in range(MINOR):
            total += work.priors[index] * likelihoods[index]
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
    for _ in range(len(work.promise)):
        target = int(np.argmax(work.promise))
        if work.promise[target] <= least:
            break
        target = first_step(evidence, candidates, work, target)
        source = work.sources[target]
        change, pairs = work.changes[source, target], work.pairs[: find_pairs(candidates, work, source, target)]
        may_be_real = work.is_real[source] and not work.is_present[target]
        minor = may_be_real * minor_prior(evidence.sites, deepest_read_set(evidence), change)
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
    return gain
