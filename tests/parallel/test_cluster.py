"""Real `dask scheduler` and `dask worker` processes, on the loopback address."""

import json
import shutil
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import distributed
import pytest

import phv
from kit.cohorts import make_cohort
from kit.running import phv_call, phv_genotype
from kit.simulation import random_bases, scatter_variants
from phv.parallel import chunks, cluster

# A worker with this preload kills itself in the middle of its second chunk.
DOOMED = """
import itertools, os, signal
from phv.parallel import job
tiles, call_tile = itertools.count(), job.Job.call
job.Job.call = lambda *arguments: os.kill(os.getpid(), signal.SIGKILL) if next(tiles) else call_tile(*arguments)
"""

# A worker that has run this sees nothing in folders named "unshared".
BLINKERS = """
import os
access = os.access
os.access = lambda path, mode: "/unshared/" not in str(path) and access(path, mode)
"""

# And one that has run this says that it has another Python.
OLDER_PYTHON = """
from distributed import versions
versions.get_system_info = (versions.get_system_info() | {"python": "3.9.1.final.0"}).copy
"""


class Cluster(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, description = folder, folder / "scheduler.json"
        ports = "--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        self.scheduler = self.start("scheduler", *ports, "--scheduler-file", description)
        while not (description.exists() and description.read_text().endswith("}")):
            assert self.scheduler.poll() is None
            time.sleep(0.05)
        self.address = json.loads(description.read_text())["address"]

    def start(self, command, *arguments):
        words = [sys.executable, "-m", "dask", command, "--host", "127.0.0.1", *arguments]
        process = subprocess.Popen(words, cwd=self.folder, stderr=subprocess.DEVNULL)
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def add_worker(self, *arguments):
        plain = "--nthreads", "1", "--no-nanny", "--no-dashboard", "--local-directory", self.folder
        return self.start("worker", self.address, *plain, *arguments)


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "MIN_COST", 1)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as started:
        started.add_worker()
        yield started


def test_the_records_are_those_of_a_local_run(wide, running, monkeypatch):
    monkeypatch.setattr(cluster, "CHUNKS_AHEAD", 2)
    assert phv_call(*wide.files, "--scheduler", running.address).records == wide.records
    assert list(phv.call(*wide.files, scheduler=running.address)) == list(phv.call(*wide.files))


def test_a_worker_killed_in_the_middle_loses_nothing(wide, tmp_path):
    (tmp_path / "doomed.py").write_text(DOOMED)
    with Cluster(tmp_path) as started:
        doomed = started.add_worker("--preload", "doomed.py")
        with ThreadPoolExecutor() as pool:
            pool.submit(lambda: doomed.wait() and started.add_worker())
            try:
                assert phv_call(*wide.files, "--scheduler", started.address).records == wide.records
                assert doomed.poll() == -9
            finally:
                doomed.kill()


def test_another_version_on_a_worker(small, running, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "99.0")
    refusal = phv_call(*small.files, "--scheduler", running.address).refusal
    assert f"has phv {phv.__version__}; install phv 99.0" in refusal


def test_a_file_that_workers_cannot_see(small, running, tmp_path):
    shutil.copytree(small.bam.parent, folder := tmp_path / "unshared")
    with phv.call(folder / "ref.fa", folder / "reads.bam", scheduler=running.address) as records:
        with distributed.Client(running.address) as client:
            client.wait_for_workers(1)
            client.run(exec, BLINKERS, {})
        with pytest.raises(phv.PhvError, match=r"cannot see .*unshared/ref.fa; keep the inputs"):
            next(records)


def test_a_scheduler_that_is_lost(small, tmp_path):
    with Cluster(tmp_path) as started, phv.call(*small.files, scheduler=started.address) as records:
        threading.Timer(1, started.scheduler.kill).start()
        with pytest.raises(phv.PhvError, match="was lost"):
            next(records)


def test_an_unreachable_scheduler(small, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        assert f"no Dask scheduler answers at {address}" in phv_call(*small.files, "--scheduler", address).refusal


def test_gvcfs_are_genotyped_and_files_learnt_on_a_cluster(tmp_path):
    genome = {"chr1": random_bases(2000)}
    cohort = make_cohort(tmp_path, genome, {"a": scatter_variants(genome, 300), "b": [], "c": []})
    with Cluster(tmp_path) as own:
        own.add_worker()
        for command, files in (phv_genotype, cohort.gvcfs()), (phv_call, cohort.bams):
            expected = command(cohort.reference, *files).records
            assert expected and command(cohort.reference, *files, "--scheduler", own.address).records == expected


def test_another_minor_version_of_python_is_refused(small, tmp_path):
    (preload := tmp_path / "older.py").write_text(OLDER_PYTHON)
    with Cluster(tmp_path) as own, distributed.Client(own.address, set_as_default=False) as client:
        own.add_worker("--preload", preload)
        client.wait_for_workers(1, timeout=60)
        assert "runs Python 3.9, and this is" in phv_call(*small.files, "--scheduler", own.address).refusal
