"""The variants that make a haplotype out of the reference, and the prior of each."""

import numpy as np
from numpy.typing import NDArray

from phv.base.arrays import Bytes, Floats, Ints, N
from phv.base.edits import Edit
from phv.base.motifs import LONGER, SHORTER
from phv.base.priors import Priors, snp_prior
from phv.base.repeats import PLAIN, context_of, gap_extent, unit_of
from phv.error_model.site_model import gap_class, substitution_class
from phv_ssw.simd.jit import hot_kernel, inline, subroutine

# Alignment costs, in about tenths of minus the log prior.
SAME, CHANGED, INSERTED, DELETED, ANY = range(5)
FIRST_COST = (0, 45, 110, 100)  # by kind of step
FURTHER_COST = (0, 35, 14, 2)
UNREACHED = 1 << 28
Costs = NDArray[np.int32]  # by row, the kind of step that reached the cell, and column

MNP_ODDS = 0.01  # that a change takes in the next base too, whatever it becomes
COMPLEX_ODDS = 0.02  # that an indel also changes bases
STUTTER_EXTENSION = 0.5  # that a tandem repeat changes by a further unit
LONG_CHANGE = 8  # bases
MAX_SPELLINGS = 40  # a new sequence that reads spelt is charged only for the few that they could have spelt instead


@inline
def length_prior(size: int) -> float:
    """The fraction of indels outside tandem repeats that have this length: a power law."""
    return 0.5 * size**-1.7


@inline
def gap_prior(priors: Priors, context: int, size: int, unit: int) -> float:
    plain = priors.indel[PLAIN] / 2 * length_prior(size)
    if context == PLAIN:
        return plain
    return plain + priors.indel[context] / 2 * (1 - STUTTER_EXTENSION) * STUTTER_EXTENSION ** (size // unit - 1)


@inline
def beyond_errors(size: int) -> float:
    """How much rarer than its prior says a long change is among errors, whose lengths fall off faster."""
    return max(size / LONG_CHANGE, 1.0) ** 6


@inline
def replaced_bases(old: Bytes, new: Bytes) -> int:
    """0 if most are the same, as in a read from a paralog."""
    changed = 0
    for index in range(min(len(old), len(new))):
        changed += old[index] != new[index]
    return changed * (2 * changed > min(len(old), len(new)))


@inline
def variant_prior(priors: Priors, reference: Bytes, start: int, end: int, new: Bytes) -> tuple[float, float, int, int]:
    """A variant's prior, what that is divided by for its rarity as an error, its class, and how far it can slide."""
    old = reference[start:end]
    if len(old) == len(new):
        left, right = reference[max(start - 1, 0)], reference[min(start + 1, len(reference) - 1)]
        snp, further = snp_prior(priors, old[0] ^ new[0]), MNP_ODDS * 0.2 ** (len(old) - 2) if len(old) > 1 else 1.0
        commonest = snp * beyond_errors(replaced_bases(old, new))
        return snp * further, commonest, substitution_class(left, old[0], right, new[0]), end
    size, direction = abs(len(old) - len(new)), LONGER if len(new) > len(old) else SHORTER
    if len(old) and len(new):
        prior = gap_prior(priors, PLAIN, size, 1) * COMPLEX_ODDS * 0.2 ** (min(len(old), len(new)) - 1)
        commonest = gap_prior(priors, PLAIN, 1, 1) * beyond_errors(max(size, replaced_bases(old, new)))
        return prior, commonest, gap_class(direction, PLAIN), end
    gap = old if len(old) else new
    left, right = gap_extent(reference, start, gap)
    unit = unit_of(gap)
    context, spellings = context_of(unit, right - left), min(4 * size, MAX_SPELLINGS) if len(new) > right - left else 1
    commonest = gap_prior(priors, context, 1 if context == PLAIN else unit, unit)
    commonest *= beyond_errors(size if context == PLAIN else size // unit)
    if context == PLAIN:  # outside repeats a sequencer slips by a base, and seldom makes up several
        commonest *= min(size, LONG_CHANGE) ** (4 if spellings > 1 else 2)
    return gap_prior(priors, context, size, unit) / spellings, commonest, gap_class(direction, context), right


@hot_kernel
def variant_prior_kernel(
    priors: Priors, reference: Bytes, start: int, end: int, new: Bytes
) -> tuple[float, float, int, int]:
    return variant_prior(priors, reference, start, end, new)


def edit_prior(priors: Priors, reference: Bytes, variant: Edit) -> tuple[float, float, int, int]:
    return variant_prior_kernel(
        priors, reference, variant.start, variant.end, np.frombuffer(bytearray(variant.bases), np.uint8)
    )


@inline
def cost_after(costs: Costs, i: int, j: int, step: int) -> int:
    """The least cost of a path that leaves a cell by a kind of step."""
    return min(costs[i, ANY, j] + FIRST_COST[step], costs[i, step, j] + FURTHER_COST[step])


@inline
def step_before(costs: Costs, i: int, j: int, step: int) -> int:
    """The kind of step by which that path reached the cell."""
    least = cost_after(costs, i, j, step)
    for before in range(DELETED):
        if costs[i, before, j] + (FURTHER_COST[step] if before == step else FIRST_COST[step]) == least:
            return before
    return DELETED


@inline
def step_down(above: Costs, here: Costs, base: int, new: Bytes) -> None:
    """The steps that take a base of the old sequence. No cell depends on its neighbour, so LLVM vectorises them."""
    here[SAME, 0] = here[CHANGED, 0] = UNREACHED
    for j in range(len(new)):
        here[SAME, j + 1] = above[ANY, j] if new[j] == base else UNREACHED
    for j in range(len(new)):
        cost = min(np.int32(above[ANY, j] + FIRST_COST[CHANGED]), np.int32(above[CHANGED, j] + FURTHER_COST[CHANGED]))
        here[CHANGED, j + 1] = UNREACHED if new[j] == base else cost
    for j in range(len(new) + 1):
        opened = np.int32(above[ANY, j] + FIRST_COST[DELETED])
        here[DELETED, j] = min(opened, np.int32(above[DELETED, j] + FURTHER_COST[DELETED]))
    for j in range(len(new) + 1):
        here[ANY, j] = min(here[SAME, j], here[CHANGED, j], here[DELETED, j])


@inline
def add_insertions(row: Costs) -> None:
    inserted = UNREACHED
    for j in range(row.shape[1]):
        others = row[ANY, j]
        row[INSERTED, j], row[ANY, j] = inserted, min(others, inserted)
        inserted = min(others + FIRST_COST[INSERTED], inserted + FURTHER_COST[INSERTED])


@subroutine
def changed_stretches(old: Bytes, new: Bytes) -> Ints:
    """Rows of (start, end) in `old` and (start, end) in `new`, last first, from the cheapest global alignment."""
    costs = np.empty((len(old) + 1, ANY + 1, len(new) + 1), np.int32)
    costs[0].fill(UNREACHED)
    costs[0, SAME, 0] = costs[0, ANY, 0] = 0
    add_insertions(costs[0])
    for i, base in enumerate(old):
        step_down(costs[i], costs[i + 1], base, new)
        add_insertions(costs[i + 1])
    stretches, count = np.empty((min(len(old), len(new)) + 1, 4), np.int64), 0
    i, j = len(old), len(new)
    step, later = step_before(costs, i, j, SAME), SAME
    while i or j:  # ties go to SAME, which leaves gaps as far left as they can be
        if step != SAME and later == SAME:
            stretches[count, 1], stretches[count, 3] = i, j
            count += 1
        i, j = i - (step != INSERTED), j - (step != DELETED)
        if step != SAME:
            stretches[count - 1, 0], stretches[count - 1, 2] = i, j
        step, later = step_before(costs, i, j, step), step
    return stretches[:count]


@inline
def shared_ends(old: Bytes, new: Bytes) -> tuple[int, int]:
    """The bases that two sequences share at their starts and at their ends, which take all that they can."""
    shorter, prefix, suffix = min(len(old), len(new)), 0, 0
    while suffix < shorter and old[-1 - suffix] == new[-1 - suffix]:
        suffix += 1
    while prefix < shorter - suffix and old[prefix] == new[prefix]:
        prefix += 1
    return prefix, suffix


@subroutine
def find_variants(reference: Bytes, haplotype: Bytes, priors: Priors) -> tuple[Ints, Floats, int]:
    """The left-aligned variants as changed stretches, last first; their prior, rarity and class; and their reach."""
    prefix, suffix = shared_ends(reference, haplotype)
    # A gap beside a substitution is two variants, if it can slide away.
    longer, size = reference if len(reference) > len(haplotype) else haplotype, abs(len(reference) - len(haplotype))
    while size and prefix and longer[prefix - 1] == longer[prefix - 1 + size] != N:
        prefix -= 1
    stretches = changed_stretches(
        reference[prefix : len(reference) - suffix], haplotype[prefix : len(haplotype) - suffix]
    )
    chances, reach = np.empty((len(stretches), 3)), 0
    for index, stretch in enumerate(stretches):
        start, end, first, stop = stretch[0] + prefix, stretch[1] + prefix, stretch[2] + prefix, stretch[3] + prefix
        if index == len(stretches) - 1 and (start == end or first == stop):  # the common prefix hid room to slide
            slide = (
                start - gap_extent(reference, start, reference[start:end] if end > start else haplotype[first:stop])[0]
            )
            start, end, first, stop = start - slide, end - slide, first - slide, stop - slide
        stretch[0], stretch[1], stretch[2], stretch[3] = start, end, first, stop
        prior, commonest, change_class, right = variant_prior(priors, reference, start, end, haplotype[first:stop])
        chances[index, 0], chances[index, 1], chances[index, 2] = prior, min(prior / commonest, 1.0), change_class
        reach = max(reach, right)
    return stretches, chances, reach
