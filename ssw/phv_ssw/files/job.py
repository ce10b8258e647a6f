"""What `phv ssw` does with each chunk of queries."""

import logging
from collections.abc import Iterator
from functools import partial

from phv_ssw.exact.alignment import Alignment
from phv_ssw.exact.batch import Batch, Settings, Targets
from phv_ssw.exact.boxes import Array
from phv_ssw.exact.colour_batch import ColourBatch
from phv_ssw.exact.colours import to_colours
from phv_ssw.files.index_file import StoredIndex
from phv_ssw.files.options import Options, choose_crossover
from phv_ssw.files.reports import text_record
from phv_ssw.files.sam import SamWriter
from phv_ssw.files.sequence_files import Record
from phv_ssw.search.clusters import Seeder
from phv_ssw.search.grown_hits import grown_hits
from phv_ssw.search.inserts import USUAL_INSERTS, Inserts, Layout, layouts_of, learn_inserts
from phv_ssw.search.mapper import Mapper
from phv_ssw.search.pairs import place_pairs
from phv_ssw.search.spaced_hits import spaced_seeder

# Inserts are learnt from this many confident pairs, if the first so many queries hold them.
PAIRS_TO_LEARN_FROM, QUERIES_TO_LEARN_FROM = 1000, 100_000

log = logging.getLogger(__name__)


class Job:
    """Threads may share it, once any inserts are learnt."""

    def __init__(
        self,
        targets: list[Record],
        settings: Settings,
        options: Options,
        index: StoredIndex | None,
        sam: SamWriter | None,
    ) -> None:
        self.targets, self.options, self.sam = targets, options, sam
        prepared = Targets([target.sequence for target in targets], settings.scoring)
        seeder = choose_seeder(prepared.coded.codes, options, index)
        self.mapper = Mapper(prepared, settings, seeder, options.greatest_chance)
        self.inserts: Inserts | None = None

    def learn_inserts(self, chunks: Iterator[list[Record]]) -> list[list[Record]]:
        """Take the queries for pairs from now on. Gives back the chunks that it read."""
        taken, layouts, count = [], list[Layout](), 0
        for chunk in chunks:
            taken.append(chunk)
            sample = chunk[: QUERIES_TO_LEARN_FROM - count]
            layouts += layouts_of(self.mapper.best(*self.prepare(sample)))
            count += len(sample)
            confident = [index for index, layout in enumerate(layouts) if layout.is_confident]
            if len(confident) >= PAIRS_TO_LEARN_FROM:
                del layouts[confident[PAIRS_TO_LEARN_FROM - 1] + 1 :]
            if len(confident) >= PAIRS_TO_LEARN_FROM or count == QUERIES_TO_LEARN_FROM:
                break
        learnt = learn_inserts(layouts)
        self.inserts = learnt or USUAL_INSERTS
        if learnt:
            log.info("%s", learnt)
        else:
            log.warning("too few pairs map confidently to learn from; assuming that %s", USUAL_INSERTS)
        return taken

    def report(self, queries: list[Record]) -> str:
        batch, qualities = self.prepare(queries)
        if self.inserts:
            return self.report_pairs(queries, batch, qualities, self.inserts)
        if self.options.best:
            names = [query.name for query in queries] if self.options.colour else []
            return "".join(map(self.record, queries, self.mapper.best(batch, qualities, names)))
        hits = zip(queries, self.mapper.search(batch), strict=True)
        return "".join(self.record(query, found) for query, its_hits in hits for found in its_hits)

    def report_pairs(self, queries: list[Record], batch: Batch, qualities: list[str], inserts: Inserts) -> str:
        pairs = place_pairs(self.mapper, batch, qualities, [query.name for query in queries], inserts)
        if self.sam is None:
            return "".join(map(self.record, queries, (found for pair in pairs for found in (pair.first, pair.second))))
        return "".join(self.sam.pair(queries[2 * at : 2 * at + 2], *pair) for at, pair in enumerate(pairs))

    def prepare(self, queries: list[Record]) -> tuple[Batch, list[str]]:
        """The batch, and the qualities of its bases."""
        sequences, qualities = [query.sequence for query in queries], [query.quality for query in queries]
        targets, settings = self.mapper.targets, self.mapper.settings
        if not self.options.colour:
            return Batch(sequences, targets, settings), qualities
        crossover = choose_crossover(self.options, settings.scoring)
        return ColourBatch(sequences, qualities, targets, settings, crossover), [""] * len(queries)

    def record(self, query: Record, found: Alignment | None) -> str:
        if self.sam:
            return self.sam.single(query, found)
        return text_record(query, self.targets[found.target_index].name if found else "*", found)


def choose_seeder(codes: Array, options: Options, index: StoredIndex | None) -> Seeder | None:
    if index:
        index.check_reference(codes)
        return partial(grown_hits, index.parts)
    return spaced_seeder(to_colours(codes) if options.colour else codes) if options.fast else None
