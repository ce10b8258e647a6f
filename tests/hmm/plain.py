"""Two oracles for the profile HMM: every path enumerated, and the textbook recurrence in float64.

A state is (kind, row, column). A stutter arrives in a silent state of its own, which leads on only to a match.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from phv.base.motifs import LONGER, SHORTER
from phv.hmm.lanes import BEGIN, END, GAP_ODDS
from phv.hmm.profile import DD, DM, EMIT, II, IM, INSERT_EMIT, MD, MI, MM


class Stutter(NamedTuple):
    end: int
    unit: int
    copies: int
    longer: float
    longer_still: float
    shorter: tuple[float, ...]  # by the units lost


class Lattice(NamedTuple):
    """One read against a profile. Row r may use the columns from `first + r`, `width` of them."""

    columns: np.ndarray
    stutters: list[Stutter]
    rows: np.ndarray
    first: int
    width: int

    def band(self, row):
        if not 0 <= row < len(self.rows):
            return range(0)
        return range(max(self.first + row, 0), min(self.first + row + self.width, len(self.columns)))

    def stutter_odds(self, stutter, row, direction):
        return self.rows[row, GAP_ODDS + direction] if stutter.unit == 1 else 1.0

    def unit_odds(self, stutter, row):
        """The odds that a further unit emits the bases from this row on."""
        unit = self.columns[stutter.end - stutter.unit + 1 : stutter.end + 1, EMIT : EMIT + 4]
        return (unit * self.rows[row : row + stutter.unit, :4]).sum(axis=1).prod()


def steps_from(lattice, kind, row, column):
    """Each next state, the parameter that leads there, and any other factor."""
    odds = lattice.rows[:, GAP_ODDS:]
    yield ("M", row + 1, column + 1), {"M": MM, "I": IM, "D": DM, "stutter": DM}[kind], 1.0
    if kind == "I":
        yield ("I", row + 1, column), II, 1.0
    if kind == "D":
        yield ("D", row, column + 1), DD, 1.0
    if kind == "M":
        yield ("D", row, column + 1), MD, odds[row, SHORTER]
        if row + 1 < len(odds):
            yield ("I", row + 1, column), MI, odds[row + 1, LONGER]
        for stutter in lattice.stutters:
            yield from stutters_from(lattice, stutter, row, column)


def stutters_from(lattice, stutter, row, column):
    lost, remainder = divmod(stutter.end - column, stutter.unit)
    if 0 < lost <= stutter.copies and not remainder:
        factor = stutter.shorter[lost - 1] * lattice.stutter_odds(stutter, row, SHORTER)
        yield ("stutter", row, stutter.end), None, factor
    if column == stutter.end:
        factor = stutter.longer * lattice.stutter_odds(stutter, row, LONGER)
        for last in range(row + stutter.unit, len(lattice.rows), stutter.unit):
            factor *= lattice.unit_odds(stutter, last - stutter.unit + 1)
            yield ("stutter", last, stutter.end), None, factor
            factor *= stutter.longer_still


def all_paths(lattice):
    """The weight of each path, and how often it uses each parameter, with an emission shared among the true bases."""
    columns, rows = lattice.columns, lattice.rows

    def enter(state, weight, uses):
        kind, row, column = state
        if column not in lattice.band(row) or (kind == "M" and column == 0):
            return
        if kind in ("M", "I"):
            first = EMIT if kind == "M" else INSERT_EMIT
            by_base = columns[column, first : first + 4] * rows[row, :4]
            weight *= by_base.sum()
            if not weight:
                return
            uses = [*uses, *((column, first + base, by_base[base] / by_base.sum()) for base in range(4))]
            if rows[row, END]:
                yield weight * rows[row, END], uses
        for following, parameter, factor in steps_from(lattice, *state):
            if parameter is None:
                yield from enter(following, weight * factor, uses)
            else:
                yield from enter(
                    following, weight * factor * columns[column, parameter], [*uses, (column, parameter, 1)]
                )

    for row in np.flatnonzero(rows[:, BEGIN]):
        for column in lattice.band(row):
            opening = columns[column, MI] * rows[row, GAP_ODDS + LONGER]
            yield from enter(("M", row, column), rows[row, BEGIN], [])
            yield from enter(("I", row, column), rows[row, BEGIN] * opening, [(column, MI, 1)])


def enumerated_counts(lattice):
    counts, total = np.zeros(lattice.columns.shape), 0.0
    for weight, uses in all_paths(lattice):
        total += weight
        for column, parameter, fraction in uses:
            counts[column, parameter] += weight * fraction
    return counts / total


def recurrence(lattice, join=sum, allowed=lambda kind, row, column: True):
    """The odds of the read, joined over the paths whose emitting states are allowed."""
    chance = [*lattice.columns.tolist(), [0.0] * lattice.columns.shape[1]]  # nothing leaves column -1
    match_odds = (lattice.rows[:, :4] @ lattice.columns[:, EMIT : EMIT + 4].T).tolist()
    insert_odds = (lattice.rows[:, :4] @ lattice.columns[:, INSERT_EMIT : INSERT_EMIT + 4].T).tolist()
    match, insertion, deletion, stuttered, further = (defaultdict(float) for _ in range(5))
    endings = [0.0]
    for r, row in enumerate(lattice.rows.tolist()):
        for c in lattice.band(r):
            before, here, diagonal = chance[c - 1], chance[c], (r - 1, c - 1)
            if c > 0 and allowed("M", r, c):
                silent = join([deletion[diagonal], stuttered[diagonal]]) * before[DM]
                ways = [row[BEGIN], match[diagonal] * before[MM], insertion[diagonal] * before[IM], silent]
                match[r, c] = join(ways) * match_odds[r][c]
            if allowed("I", r, c):
                opened = join([row[BEGIN], match[r - 1, c]]) * here[MI] * row[GAP_ODDS + LONGER]
                insertion[r, c] = join([opened, insertion[r - 1, c] * here[II]]) * insert_odds[r][c]
            opened = match[r, c - 1] * before[MD] * row[GAP_ODDS + SHORTER]
            deletion[r, c] = join([opened, deletion[r, c - 1] * before[DD]])
            endings += match[r, c] * row[END], insertion[r, c] * row[END]
        for stutter in lattice.stutters:
            if stutter.end not in lattice.band(r):
                continue
            if (left := r - stutter.unit) >= 0:
                first_unit = match[left, stutter.end] * lattice.stutter_odds(stutter, left, LONGER)
                ways = [first_unit, further[stutter, left] * stutter.longer_still]
                further[stutter, r] = join(ways) * lattice.unit_odds(stutter, left + 1)
            lost = [match[r, stutter.end - (k + 1) * stutter.unit] * stutter.shorter[k] for k in range(stutter.copies)]
            shorter = join(lost) * lattice.stutter_odds(stutter, r, SHORTER)
            stuttered[r, stutter.end] = join([stuttered[r, stutter.end], further[stutter, r] * stutter.longer, shorter])
    return join(endings)
