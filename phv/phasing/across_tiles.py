"""Phase sets that go on as far as reads link them. Loci come in order, and records leave once they are settled."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from math import log

from phv.base.arrays import Table
from phv.base.records import Record
from phv.phasing.linkage import MAX_LOG_ODDS, link_log_odds
from phv.phasing.phase_sets import in_set
from phv.phasing.votes import Link

MIN_LINK = log(5)  # the log odds of one phase against the other that join a locus to a set
MATE_REACH = 2000  # past a read's end, over which its molecule may turn up again
SWEEP = 10_000  # bases between looks for the molecules that have ended


@dataclass(eq=False)
class PhaseSet:
    name: int  # the POS of its first record
    records: int
    parent: "PhaseSet | None" = None  # the earlier set that it has joined
    sign: int = 1  # -1 if it joined with its haplotypes swapped

    def root(self) -> tuple["PhaseSet", int]:
        own, sign = self, 1
        while own.parent:
            own, sign = own.parent, sign * own.sign
        return own, sign


@dataclass
class Molecule:
    end: int
    log_odds: dict[PhaseSet, float] = field(default_factory=dict)  # of being from the first haplotype of each

    def by_root(self) -> dict[PhaseSet, float]:
        if any(each.parent for each in self.log_odds):
            before, self.log_odds = self.log_odds, {}
            for each, log_odds in before.items():
                root, sign = each.root()
                self.log_odds[root] = self.log_odds.get(root, 0.0) + sign * log_odds
        return self.log_odds


class ContigPhaser:
    def __init__(self, keeps_votes: bool = False) -> None:
        self.keeps_votes, self.swept = keeps_votes, 0.0
        self.molecules: dict[tuple[int, int], Molecule] = {}  # by sample and hash; those that may go on
        self.votes: list[tuple[PhaseSet, Table]] = []
        self.sets: dict[tuple[int, int], tuple[PhaseSet, int]] = {}  # by sample and locus, with the records to come
        self.waiting: deque[Record] = deque()

    def add(self, link: Link) -> None:
        if link.positions[0] > self.swept + SWEEP:
            self.sweep(link.positions[0])
        own, odds = PhaseSet(link.positions[0], len(link.positions)), dict[PhaseSet, float]()
        if self.keeps_votes:
            self.votes.append((own, link.all_votes))
        for name, _, end, here in link.votes.tolist():
            molecule = self.molecules.setdefault((link.sample, name), Molecule(end))
            for each, before in molecule.by_root().items():
                odds[each] = odds.get(each, 0.0) + link_log_odds(before, max(min(here, MAX_LOG_ODDS), -MAX_LOG_ODDS))
            molecule.log_odds[own], molecule.end = here, max(molecule.end, end)
        signs = {own: 1} | {
            each: 1 if value > 0 else -1 for each, value in odds.items() if abs(value) >= MIN_LINK and each is not own
        }
        first = min(reversed(signs), key=lambda each: each.name)
        for each in signs.keys() - {first}:
            each.parent, each.sign, first.records = first, signs[each] * signs[first], first.records + each.records
        self.sets[link.sample, link.number] = own, len(link.positions)

    def sweep(self, position: float) -> None:
        self.molecules = {key: each for key, each in self.molecules.items() if each.end + MATE_REACH >= position}
        self.swept = position

    def unsettled(self) -> set[PhaseSet]:
        """A set that molecules still reach may join an earlier one, and a lone record may be joined by others."""
        reached: dict[int, set[PhaseSet]] = {}
        for (sample, _), molecule in self.molecules.items():
            reached.setdefault(sample, set()).update(molecule.by_root())
        firsts = [min(own, key=lambda each: each.name) for own in reached.values()]
        return set().union(*reached.values()) - {first for first in firsts if first.records > 1}

    def settled(self) -> Iterator[Record]:
        unsettled = self.unsettled()
        while self.waiting:
            keys = [
                (sample, call.phase_set)
                for sample, call in enumerate(self.waiting[0].calls)
                if call.phase_set is not None
            ]
            if any(self.sets[key][0].root()[0] in unsettled for key in keys):
                return
            yield self.phased(self.waiting.popleft(), keys)

    def phased(self, record: Record, keys: Iterable[tuple[int, int]]) -> Record:
        calls = list(record.calls)
        for key in keys:
            own, left = self.sets.pop(key)
            root, sign = own.root()
            calls[key[0]] = in_set(calls[key[0]], root.name if root.records > 1 else None, sign < 0)
            if left > 1:
                self.sets[key] = own, left - 1
        return record._replace(calls=tuple(calls))

    def final_votes(self) -> Iterator[tuple[int, int, Table]]:
        """Those of each locus of a set that is written, with the set's name and the locus's sign in it."""
        for own, votes in self.votes:
            root, sign = own.root()
            if root.records > 1:
                yield root.name, sign, votes

    def feed(self, records: Iterable[Record], links: Iterable[Link]) -> Iterator[Record]:
        for link in links:
            self.add(link)
        self.waiting.extend(records)
        return self.settled()

    def finish(self) -> Iterator[Record]:
        self.sweep(float("inf"))
        return self.settled()
