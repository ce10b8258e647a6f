"""From files to printed records: the work of `phv ssw`."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest
from multiprocessing.pool import AsyncResult, ThreadPool
from pathlib import Path
from typing import BinaryIO, TypeVar

from phv_ssw.errors import InputError
from phv_ssw.exact.batch import LETTERS_IN_A_BATCH, PAIRS_IN_A_BATCH, QUERIES_IN_A_BATCH
from phv_ssw.exact.dispatch import LONGEST_IN_LANES
from phv_ssw.files.colour_files import read_colours
from phv_ssw.files.index_file import open_index
from phv_ssw.files.job import Job
from phv_ssw.files.mates import from_one_file, from_two_files
from phv_ssw.files.options import Options, choose_settings, with_implied
from phv_ssw.files.sam import SamWriter, parse_read_group
from phv_ssw.files.sequence_files import STANDARD_INPUT, Record, describe, read_records, read_targets
from phv_ssw.simd.vectors import REGISTER_BYTES

Task = TypeVar("Task")
Result = TypeVar("Result")

CELLS_IN_A_CHUNK = 1 << 31  # some tenth of a second, so that threads share the work evenly

log = logging.getLogger(__name__)


def align_files(
    target_path: str,
    query_paths: list[str],
    options: Options,
    command: Sequence[str],
    output: BinaryIO,
    progress: Callable[[int, int], None],
) -> None:
    """Two files of queries are the mates of pairs."""
    # Options that conflict and a query file of the wrong kind are refused before a large target is read.
    check_paths(target_path, query_paths, options.quals)
    paired = len(query_paths) == 2 or options.interleaved
    options = with_implied(options, paired)
    settings = choose_settings(options, paired)
    read_group = {} if options.read_group is None else parse_read_group(options.read_group)
    index = None if options.index is None else open_index(options.index, options.colour)
    fragments = read_fragments(query_paths, options, settings.scoring.is_dna)
    first = list(islice(fragments, 1))
    targets = list(read_targets(target_path, settings.scoring.is_dna))
    if not any(target.sequence for target in targets):
        raise InputError(f"{describe(target_path)}: there is no sequence in it")
    if not first:
        log.warning("%s: there is no sequence in it", describe(query_paths[0]))
    sam = SamWriter(targets, settings.scoring.is_dna, options, read_group) if options.sam else None
    header = sam.header(command) if sam and options.header else ""
    job = Job(targets, settings, options, index, sam)

    done, faults = 0, list[InputError]()
    tasks = chunks(until_fault(chain(first, fragments), faults), targets, options.fast)
    if paired and first:
        tasks = chain(job.learn_inserts(tasks), tasks)
    output.write(header.encode(errors="surrogateescape"))
    for count, text in map_in_order(lambda chunk: (len(chunk), job.report(chunk)), tasks, options.threads):
        output.write(text.encode(errors="surrogateescape"))
        output.flush()
        done += count
        progress(done, 0)
    if faults:
        raise faults[0]


def check_paths(target_path: str, query_paths: list[str], qual_paths: Sequence[str]) -> None:
    paths = [target_path, *query_paths, *qual_paths]
    if paths.count(STANDARD_INPUT) > 1:
        raise InputError(f"only one of the {'two ' if len(paths) == 2 else ''}files can be standard input")
    if len({Path(path).resolve() for path in query_paths}) < len(query_paths):
        raise InputError(f"{query_paths[0]} is given for both mates; for pairs in one file, use --interleaved")


def read_fragments(paths: list[str], options: Options, dna: bool) -> Iterator[list[Record]]:
    """Each query by itself, or with its mate."""
    if options.colour:
        files = [read_colours(path, qual) for path, qual in zip_longest(paths, options.quals)]
    else:
        files = [read_records(path, dna) for path in paths]
    if len(files) == 2:
        return from_two_files(files[0], files[1], paths)
    return from_one_file(files[0], paths[0]) if options.interleaved else ([query] for query in files[0])


def until_fault(fragments: Iterable[list[Record]], faults: list[InputError]) -> Iterator[list[Record]]:
    """Hold back a bad record's error, so that all before it are printed, however many threads there are."""
    try:
        yield from fragments
    except InputError as fault:
        faults.append(fault)


def chunks(fragments: Iterable[list[Record]], targets: list[Record], fast: bool) -> Iterator[list[Record]]:
    """Runs of queries that are worth a task, that fill the lanes, and that part no mates."""
    columns, pairs = (0, 0) if fast else (sum(len(target.sequence) for target in targets), len(targets))
    chunk: list[Record] = []
    letters = 0
    for fragment in fragments:
        for query in fragment:
            chunk.append(query)
            letters += len(query.sequence)
        count = len(chunk)
        large = count >= QUERIES_IN_A_BATCH or letters >= LETTERS_IN_A_BATCH or count * pairs >= PAIRS_IN_A_BATCH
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
