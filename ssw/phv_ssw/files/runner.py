"""From files to printed records: the work of `phv ssw`."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from multiprocessing.pool import AsyncResult, ThreadPool
from typing import BinaryIO, TypeVar

from phv_ssw.errors import InputError
from phv_ssw.exact.alignment import Alignment
from phv_ssw.exact.batch import LETTERS_IN_A_BATCH, PAIRS_IN_A_BATCH, QUERIES_IN_A_BATCH, Mode
from phv_ssw.exact.dispatch import LONGEST_IN_LANES
from phv_ssw.exact.matrices import find_matrix
from phv_ssw.exact.scoring import Scoring
from phv_ssw.files.reports import sam_header, sam_name, sam_record, text_record
from phv_ssw.files.sequence_files import STANDARD_INPUT, Record, describe, read_records
from phv_ssw.search.database import MAX_CHANCE, Database
from phv_ssw.simd.vectors import REGISTER_BYTES

Task = TypeVar("Task")
Result = TypeVar("Result")

# Match, mismatch, gap opening and gap extension. At the last two, random alignments stay short.
SSW_WEIGHTS, MAPPING_WEIGHTS, PROTEIN_SEARCH_WEIGHTS = (2, 2, 3, 1), (1, 4, 7, 1), (1, 1, 12, 2)
CELLS_IN_A_CHUNK = 1 << 31  # some tenth of a second, so that threads share the work evenly

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    """The command's options. None leaves a choice to the defaults."""

    match: int | None
    mismatch: int | None
    gap_open: int | None
    gap_extend: int | None
    protein: bool
    matrix: str | None
    mode: Mode
    both_strands: bool
    min_score: int | None
    path: bool
    sam: bool
    header: bool
    md: bool
    fast: bool
    best: bool
    max_chance: float | None
    threads: int


def align_files(
    target_path: str,
    query_path: str,
    options: Options,
    command: Sequence[str],
    output: BinaryIO,
    progress: Callable[[int, int], None],
) -> None:
    if target_path == query_path == STANDARD_INPUT:
        raise InputError("only one of the two files can be standard input")
    scoring = choose_scoring(options)
    # Options that conflict and a query file of the wrong kind are refused before a large target is read.
    open_database([], scoring, options)
    queries = read_records(query_path, scoring.is_dna)
    first = list(islice(queries, 1))
    targets = list(read_records(target_path, scoring.is_dna))
    if not any(target.sequence for target in targets):
        raise InputError(f"{describe(target_path)}: there is no sequence in it")
    if not first:
        log.warning("%s: there is no sequence in it", describe(query_path))
    header = sam_header(targets, command) if options.sam and options.header else ""
    database = open_database(targets, scoring, options)
    names = [sam_name(target.name) if options.sam else target.name for target in targets]

    def work(chunk: list[Record]) -> tuple[int, bytes]:
        return len(chunk), report(chunk, database, names, options).encode(errors="surrogateescape")

    output.write(header.encode(errors="surrogateescape"))
    done, faults = 0, list[InputError]()
    readable = until_fault(chain(first, queries), faults)
    for count, text in map_in_order(work, chunks(readable, targets, options.fast), options.threads):
        output.write(text)
        output.flush()
        done += count
        progress(done, 0)
    if faults:
        raise faults[0]


def until_fault(queries: Iterable[Record], faults: list[InputError]) -> Iterator[Record]:
    """Hold back a bad record's error, so that all before it are printed, however many threads there are."""
    try:
        yield from queries
    except InputError as fault:
        faults.append(fault)


def choose_scoring(options: Options) -> Scoring:
    given = options.match, options.mismatch, options.gap_open, options.gap_extend
    source = options.matrix or ("BLOSUM50" if options.protein else None)
    matrix = find_matrix(source) if source else None
    defaults = SSW_WEIGHTS
    if options.fast or options.best:
        defaults = PROTEIN_SEARCH_WEIGHTS if matrix and not matrix.is_dna else MAPPING_WEIGHTS
    weights = [default if weight is None else weight for weight, default in zip(given, defaults, strict=True)]
    if matrix is None:
        return Scoring.dna(*weights)
    if given[:2] != (None, None):
        log.warning("-m and -x do nothing where a matrix gives the scores")
    return Scoring(matrix, *weights[2:])


def open_database(targets: list[Record], scoring: Scoring, options: Options) -> Database:
    return Database(
        [target.sequence for target in targets],
        scoring,
        mode=options.mode,
        both_strands=options.both_strands,
        min_score=options.min_score,
        path=options.path or options.sam or options.fast or options.best,
        fast=options.fast,
        max_chance=MAX_CHANCE if options.max_chance is None else options.max_chance,
    )


def report(queries: list[Record], database: Database, names: list[str], options: Options) -> str:
    sequences = [query.sequence for query in queries]
    results: Iterable[tuple[Record, Alignment | None]]
    if options.best:
        results = zip(queries, database.best(sequences, [query.quality for query in queries]), strict=True)
    else:
        hits = database.search(sequences)
        results = ((query, found) for query, its_hits in zip(queries, hits, strict=True) for found in its_hits)
    named = ((query, names[found.target_index] if found else "*", found) for query, found in results)
    return "".join(sam_record(*each, options.md) if options.sam else text_record(*each) for each in named)


def chunks(queries: Iterable[Record], targets: list[Record], fast: bool) -> Iterator[list[Record]]:
    """Runs of queries that are worth a task, and that fill the lanes."""
    columns, pairs = (0, 0) if fast else (sum(len(target.sequence) for target in targets), len(targets))
    chunk: list[Record] = []
    letters = 0
    for query in queries:
        chunk.append(query)
        letters += len(query.sequence)
        count = len(chunk)
        large = count == QUERIES_IN_A_BATCH or letters >= LETTERS_IN_A_BATCH or count * pairs >= PAIRS_IN_A_BATCH
        no_lane_idle = count % REGISTER_BYTES == 0 or len(query.sequence) > LONGEST_IN_LANES
        if large or (no_lane_idle and letters * columns >= CELLS_IN_A_CHUNK):
            yield chunk
            chunk, letters = [], 0
    if chunk:
        yield chunk


def map_in_order(work: Callable[[Task], Result], tasks: Iterable[Task], threads: int) -> Iterator[Result]:
    """Like `map`, with a few tasks in hand. Even one thread is not this one, which stays free to hear Ctrl-C."""
    pending: deque[AsyncResult[Result]] = deque()
    with ThreadPool(threads) as pool:
        for task in tasks:
            pending.append(pool.apply_async(work, (task,)))
            if len(pending) > 2 * threads:
                yield pending.popleft().get()
        while pending:
            yield pending.popleft().get()
