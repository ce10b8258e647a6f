"""The runner for a Dask cluster whose workers see the same files as we do."""

import logging
import pickle
import sys
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from phv.base.errors import PhvError
from phv.base.version import __version__
from phv.parallel.runners import Result, WarmUp, Work

try:
    import distributed
except ImportError:
    raise PhvError("--scheduler needs Dask; install phv with its extra `cluster`: pip install '.[cluster]'") from None

CONNECT_SECONDS, CHECK_SECONDS = 10, 30
FEWEST_WORKERS = 8  # that chunks are cut for, since more may join while we run
CHUNKS_AHEAD = 1024  # of the one being written: work for a large cluster, and results that its memory can hold

log = logging.getLogger(__name__)


class ClusterRunner:
    def __init__(self, address: str) -> None:
        self.address = address
        self.dask_log = logging.getLogger("distributed")
        self.dask_level = self.dask_log.level
        self.dask_log.setLevel(logging.CRITICAL)  # its failures reach us as exceptions too
        try:
            with warnings.catch_warnings(action="ignore"):
                self.client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError):
            self.dask_log.setLevel(self.dask_level)
            raise PhvError(f"no Dask scheduler answers at {address}; check the address, and that it runs") from None

    @property
    def workers(self) -> int:
        with self.explained():
            threads = sum(self.client.nthreads().values())
        if not threads:
            log.info("the cluster at %s has no workers yet; waiting for them", self.address)
        return max(threads, FEWEST_WORKERS)

    def map(self, job: Work[Result], chunks: Sequence[Any], warm_up: WarmUp = None) -> Generator[Result, None, None]:
        if warm_up:
            warm_up()  # fills the compile cache for the workers that share our home and our kind of CPU
        self.check_pythons()
        task = portable_task(__version__, {str(path): path.stat().st_size for path in job.paths})
        with self.explained(), warnings.catch_warnings(action="ignore"):
            # Unlike scattered data, the result of a task is made again if its worker is lost.
            packed_job = self.client.submit(bytes, pickle.dumps(job), pure=False)
        submitted = (
            self.client.submit(task, packed_job, pickle.dumps(chunk), pure=False, priority=-number)
            for number, chunk in enumerate(chunks)
        )
        with self.explained():
            futures = deque(islice(submitted, CHUNKS_AHEAD))
        while futures:
            with self.explained():
                problem, result = self.wait_for(futures.popleft())
                futures.extend(islice(submitted, 1))
            if problem:
                raise PhvError(problem)
            yield result

    def wait_for(self, future: Any) -> Any:
        """Workers that join late are checked too."""
        while True:
            try:
                return future.result(timeout=CHECK_SECONDS)
            except TimeoutError:
                self.check_pythons()

    def check_pythons(self) -> None:
        """Tasks are sent as code, on which another minor version of Python hangs or crashes."""
        with self.explained():
            versions: Any = self.client.get_versions(check=False)
        own = "{}.{}".format(*sys.version_info)
        nodes = {f"the scheduler at {self.address}": versions["scheduler"]}
        nodes |= {f"the worker at {address}": each for address, each in versions["workers"].items()}
        for node, each in nodes.items():
            if isinstance(each, dict) and (theirs := ".".join(each["host"]["python"].split(".")[:2])) != own:
                raise PhvError(f"{node} runs Python {theirs}, and this is {own}; use one version for all")

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except distributed.KilledWorker:
            self.check_pythons()
            raise PhvError(
                f"workers at {self.address} died on one chunk again and again; give them more memory"
            ) from None
        except (CancelledError, distributed.comm.CommClosedError, distributed.client.ClosedClientError):
            raise PhvError(f"the Dask scheduler at {self.address} was lost; start it and run again") from None

    def close(self) -> None:
        with suppress(OSError):
            self.client.close()
        self.dask_log.setLevel(self.dask_level)


def portable_task(version: str, sizes: dict[str, int]) -> Callable[[bytes, bytes], tuple[str | None, Any]]:
    """A nested function is sent as code, so this one runs even where phv is another version, or missing.

    It gives a problem or a result. Each task checks for itself, because workers may join at any time.
    """

    def call_chunk(job: bytes, chunk: bytes) -> tuple[str | None, Any]:
        import importlib.util
        import os
        import socket

        worker = f"the worker on {socket.gethostname()}"
        found = importlib.util.find_spec("phv") and getattr(importlib.import_module("phv"), "__version__", None)
        if found != version:
            return f"{worker} has {f'phv {found}' if found else 'no phv'}; install phv {version} there too", None
        for path, size in sizes.items():
            if not os.access(path, os.R_OK) or os.stat(path).st_size != size:  # noqa: PTH116
                return f"{worker} cannot see {path}; keep the inputs, and TMPDIR, on a shared file system", None
        (result,) = pickle.loads(job).work([pickle.loads(chunk)])
        return None, result

    return call_chunk
