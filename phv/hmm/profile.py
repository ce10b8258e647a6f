"""The profile: M and D states for each base of a backbone, and I states between and around them."""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Ints, N, Singles, Table
from phv.base.motifs import LONGER, SHORTER, run_motif
from phv.base.repeats import COPIES, PLAIN
from phv.error_model.model import MAX_STUTTER, ErrorModel, gap_chance
from phv_ssw.simd.jit import inline, subroutine

# The parameters of a column: what M and I emit, then the transitions out of M, I and D.
EMIT, INSERT_EMIT = 0, 4
MM, MI, MD, IM, II, DM, DD = range(8, 15)
PARAMETERS = 15

# At the end of a tandem repeat, whose bases are certain, a read can stutter: emit further units, or leave some out.
STUTTER = np.dtype(
    [
        ("end", np.int32),  # the repeat's last column
        ("unit", np.int32),
        ("copies", np.int32),
        ("longer", np.float32),  # the chance of one more unit, and of each after that
        ("longer_still", np.float32),
        ("shorter", np.float32, COPIES),  # the chance of losing 1, 2 or more units
    ]
)
NEGLIGIBLE = 0.1  # of a gap's chance, when ordinary gaps account for the rest

# Where training starts. Any base may be variant, and any gap may be long.
SNP_CHANCE = 1e-3
LOWEST_OPENING = 1e-3
ORDINARY_EXTENSION = 0.4


class Profile(NamedTuple):
    """Base i of the backbone is column i + 1. Column 0 has only the I state before the first base."""

    columns: Singles
    stutters: Table
    certain: Bytes  # by column, the only base that its M state emits; N if there are others
    copy_fraction: float  # what the I state of such a column gives to that base. The others share the rest.


class Rates(NamedTuple):
    """What all columns of an untrained profile share."""

    substitute: float
    insert: float
    delete: float
    insert_more: float
    delete_more: float
    copy_fraction: float


@subroutine
def uniform_columns(backbone: Bytes, rates: Rates) -> Singles:
    columns = np.empty((len(backbone) + 1, PARAMETERS), np.float32)
    for index in range(len(columns)):
        column, own = columns[index], backbone[index - 1] if index else N
        for base in range(4):
            column[EMIT + base] = rates.substitute if own != N else 0.25 if index else 0.0
            column[INSERT_EMIT + base] = (1 - rates.copy_fraction) / 3 if own != N else 0.25
        if own != N:
            column[EMIT + own], column[INSERT_EMIT + own] = 1 - 3 * rates.substitute, rates.copy_fraction
        column[MM], column[MI], column[MD] = 1 - rates.insert - rates.delete, rates.insert, rates.delete
        column[IM], column[II] = 1 - rates.insert_more, rates.insert_more
        column[DM], column[DD] = 1 - rates.delete_more, rates.delete_more
    return columns


@subroutine
def starting_profile(backbone: Bytes, model: ErrorModel) -> Profile:
    """A profile to train, in which nothing is impossible."""
    insert, delete = max(model.gap[LONGER, PLAIN], LOWEST_OPENING), max(model.gap[SHORTER, PLAIN], LOWEST_OPENING)
    rates = Rates(SNP_CHANCE, insert, delete, ORDINARY_EXTENSION, ORDINARY_EXTENSION, model.copy_fraction)
    uncertain = np.full(len(backbone) + 1, N, np.uint8)
    return Profile(uniform_columns(backbone, rates), np.empty(0, STUTTER), uncertain, model.copy_fraction)


@inline
def stutter_chance(chance: float, ordinary: float) -> float:
    """The part of a tandem repeat's gap rate that ordinary gaps at each of its bases do not give already."""
    return chance - ordinary if chance - ordinary > NEGLIGIBLE * chance else 0.0


@subroutine
def haplotype_profile(haplotype: Bytes, repeats: Ints, model: ErrorModel, reverse: int) -> Profile:
    """The profile that emits a haplotype as the sequencer would read one of its strands."""
    gap, extend = model.gap[:, PLAIN], model.extend[:, PLAIN]
    rates = Rates(0.0, gap[LONGER], gap[SHORTER], extend[LONGER], extend[SHORTER], model.copy_fraction)
    columns, certain = uniform_columns(haplotype, rates), np.full(len(haplotype) + 1, N, np.uint8)
    for index in range(len(haplotype)):
        certain[index + 1] = haplotype[index]
        motif = run_motif(haplotype, index, index + 1, PLAIN, reverse)
        columns[index + 1, MI] = gap_chance(model, LONGER, PLAIN, motif)
        columns[index, MD] = gap_chance(model, SHORTER, PLAIN, motif)
    for column in columns:
        column[MM] = 1 - column[MI] - column[MD]
    stutters, count = np.empty(len(repeats), STUTTER), 0
    for start, end, unit, context in repeats:
        motif, inserted, deleted = run_motif(haplotype, start, end, context, reverse), 0.0, 0.0
        for index in range(start, end if unit == 1 else start):
            inserted, deleted = inserted + columns[index + 1, MI] * model.copy_fraction, deleted + columns[index, MD]
        longer = stutter_chance(gap_chance(model, LONGER, context, motif), inserted)
        shorter = stutter_chance(gap_chance(model, SHORTER, context, motif), deleted)
        if longer or shorter:
            excess = max((longer + shorter) / MAX_STUTTER, 1.0)
            longer, shorter = longer / excess, shorter / excess
            columns[end, MM] *= 1 - longer - shorter
            stutter, count = stutters[count], count + 1
            stutter.end, stutter.unit, stutter.copies = end, unit, min((end - start) // unit, COPIES)
            stutter.longer_still = model.extend[LONGER, context]
            # A stutter leaves by the column's D state, but does not pay for that state's transition.
            stutter.longer = longer * (1 - stutter.longer_still) / columns[end, DM]
            for lost in range(stutter.copies):
                stutter.shorter[lost] = max(shorter * model.lost_units[context, lost] / columns[end, DM], 1e-12)
    return Profile(columns, stutters[:count], certain, model.copy_fraction)
