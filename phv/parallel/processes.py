"""The runner for one machine's cores.

Each worker has a pipe of its own, so that one that dies shows as the end of that pipe. In `concurrent.futures` they
share one, and a worker that is killed while it sends a result leaves the parent waiting for the rest for ever.
"""

import logging
import multiprocessing
import signal
import sys
import traceback
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from phv.base.errors import PhvError
from phv.parallel.runners import Result, WarmUp, Work

# A forked worker starts with the kernels loaded. Elsewhere the system's libraries make forking unsafe.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
CHUNKS_AHEAD = 16  # for each worker: how far the others may run past a slow chunk, which bounds the memory
STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}


class ProcessRunner:
    def __init__(self, workers: int) -> None:
        self.workers = workers
        self.processes: dict[Connection, BaseProcess] = {}

    def map(self, job: Work[Result], chunks: Sequence[Any], warm_up: WarmUp = None) -> Generator[Result, None, None]:
        if len(chunks) < 2:
            yield from job.work(chunks)
            return
        if warm_up:
            warm_up()
        try:
            for _ in range(min(self.workers, len(chunks))):
                self.start(job)
            yield from self.distribute(chunks)
        finally:
            self.close()

    def start(self, job: Work[Result]) -> None:
        context: Any = multiprocessing.get_context(START_METHOD)
        ours, theirs = context.Pipe()
        inherited = [ours, *self.processes] if START_METHOD == "fork" else []
        process = context.Process(target=serve, args=(job, theirs, inherited), daemon=True)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)  # until the worker has its own handlers
        try:
            process.start()
            self.processes[ours] = process
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def distribute(self, chunks: Sequence[Any]) -> Generator[Any, None, None]:
        idle, sent = list(self.processes), 0
        busy: dict[Connection, int] = {}
        results: dict[int, Any] = {}
        for wanted in range(len(chunks)):
            while True:
                while idle and sent < min(len(chunks), wanted + CHUNKS_AHEAD * self.workers):
                    with suppress(OSError):  # a dead worker is found when its answer is due
                        idle[-1].send(chunks[sent])
                    busy[idle.pop()], sent = sent, sent + 1
                if wanted in results:
                    break
                for pipe in [pipe for pipe in wait(list(busy)) if isinstance(pipe, Connection)]:
                    results[busy.pop(pipe)] = self.receive(pipe)
                    idle.append(pipe)
            yield results.pop(wanted)

    def receive(self, pipe: Connection) -> Any:
        try:
            answer = pipe.recv()
        except (EOFError, OSError):
            process = self.processes[pipe]
            process.join()
            code = process.exitcode or 0
            cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            raise PhvError(f"a worker died ({cause}); if memory ran out, use fewer --threads") from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        """Workers hold nothing that needs saving."""
        for process in self.processes.values():
            process.kill()
        while self.processes:
            pipe, process = self.processes.popitem()
            process.join()
            pipe.close()


def serve(job: Work[Result], pipe: Connection, inherited: list[Connection]) -> None:
    """A worker's life. It ends when it is killed, or when its parent is."""
    for parents_end in inherited:
        parents_end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    logging.disable(logging.INFO)  # the parent has given every notice
    try:
        for result in job.work(iter(pipe.recv, None)):
            pipe.send(result)
    except Exception as error:
        error.add_note(f"In a worker:\n{traceback.format_exc()}")
        with suppress(OSError):
            pipe.send(error)
