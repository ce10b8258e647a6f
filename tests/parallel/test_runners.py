"""The records do not depend on how the work is cut or shared, and a run that cannot finish says so."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from itertools import pairwise
from multiprocessing.connection import Connection
from pathlib import Path

import psutil
import pysam.bcftools
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kit.running import analyse, call_reads, outcome_of, phv_call, start_phv_call
from kit.simulation import sequence_reads, snp
from kit.writers import write_alignments
from phv import PhvError
from phv.parallel import chunks, job, processes

needs_fork = pytest.mark.skipif(processes.START_METHOD != "fork", reason="workers must inherit a patch")


@pytest.fixture(scope="module")
def cram(wide, tmp_path_factory):
    return write_alignments(
        tmp_path_factory.mktemp("cram") / "a.cram", wide.genome, wide.reads, reference=wide.reference
    )


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "MIN_COST", 1)


@settings(max_examples=8)
@given(
    cuts=st.sets(st.integers(1, 134_999) | st.sampled_from([32_767, 32_768, 32_769, 65_536]), max_size=3),
    threads=st.integers(1, 3),
    cost=st.sampled_from([1, 400_000, 10**9]),
    is_cram=st.booleans(),
)
def test_any_cuts_threads_and_format_give_the_same_bytes(wide, cram, tmp_path_factory, cuts, threads, cost, is_cram):
    folder = tmp_path_factory.mktemp("parts")
    regions = [f"chr1:{start + 1}-{end}" for start, end in pairwise([0, *sorted(cuts), 135_000])] + ["chr2"]
    parts = [str(folder / f"{number}.vcf") for number in range(len(regions))]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunks, "MIN_COST", cost)
        patch.setattr(chunks, "MAX_COST", cost)
        for region, part in zip(regions, parts, strict=True):
            assert (
                phv_call(wide.reference, cram if is_cram else wide.bam, region, "-t", threads, "-o", part).status == 0
            )
    assert [line for part in parts for line in records_of(Path(part).read_text())] == wide.records
    phv_call(*wide.files, "-o", folder / "whole.vcf")
    assert records_of(pysam.bcftools.concat(*parts)) == records_of(pysam.bcftools.concat(str(folder / "whole.vcf")))


def records_of(text):
    return [line for line in text.splitlines() if not line.startswith("#")]


def test_no_call_is_lost_or_doubled_at_the_edges_of_tiles(wide, tmp_path):
    genome = {"chr1": wide.genome["chr1"][:66_000]}
    variants = [snp(genome, "chr1", 32_768), snp(genome, "chr1", 65_537)]
    reads = [read for read in sequence_reads(genome, variants, depth=25) if abs((read.start + 500) % 32_768) < 1000]
    assert call_reads(tmp_path, genome, reads).calls == list(map(str, variants))


def test_workers_that_are_spawned_give_the_same(wide, small_chunks, monkeypatch):
    monkeypatch.setattr(processes, "START_METHOD", "spawn")
    assert phv_call(*wide.files, "-t", 2).records == wide.records


def test_chunks_follow_the_cost_and_not_the_length(wide, tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNKS_PER_WORKER", 1)
    deep = sequence_reads({"chr1": wide.genome["chr1"][:5000]}, depth=500, seed=1)
    with analyse(wide.reference, write_alignments(tmp_path / "a.bam", wide.genome, wide.reads + deep)) as analysis:
        plan = chunks.plan_chunks(analysis.reader, analysis.regions, workers=2)
    assert [[(run.contig, run.tiles) for run in chunk.runs] for chunk in plan] == [
        [("chr1", range(1))],
        [("chr1", range(1, 5)), ("chr2", range(2))],
    ]


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_while_sending():
    """This is what hangs the standard pools."""

    def send_half(pipe, _result):
        os.write(pipe.fileno(), (100).to_bytes(4) + bytes(50))
        die()

    Connection.send = send_half
    return []


def refuse():
    raise PhvError("a fault in the third tile")


@needs_fork
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (die_while_sending, "a worker died (Killed)"),
        (die, "a worker died (Killed)"),
        (refuse, "a fault in the third tile"),
    ],
)
def test_a_worker_that_fails_ends_the_run(wide, tmp_path, small_chunks, monkeypatch, fault, cause):
    monkeypatch.setattr(job.Job, "call", lambda _job, tile, *_: fault() if tile.start == 65_536 else [])
    assert cause in phv_call(*wide.files, "-t", 2, "-o", tmp_path / "a.vcf").refusal
    assert not list(tmp_path.iterdir())
    assert not multiprocessing.active_children()


STALL = """
import os, time
from phv.parallel import chunks
from phv.parallel import job
chunks.MIN_COST = 1
stall = lambda: os.write(1, b"stalled\\n") and time.sleep(600)
job.Job.call = lambda _job, tile, *_: [] if tile.contig == "made_up" else stall()
"""


@needs_fork
@pytest.mark.parametrize(
    ("threads", "number"), [(1, signal.SIGINT), (2, signal.SIGINT), (2, signal.SIGTERM), (2, signal.SIGHUP)]
)
def test_a_signal_stops_at_once_and_leaves_nothing(wide, tmp_path, temporary, threads, number):
    with wide.bam.open("rb") as stdin:
        arguments = wide.reference, "-", "-t", threads, "-o", tmp_path / "a.bcf"
        process = start_phv_call(*arguments, prelude=STALL, stdin=stdin, start_new_session=True)
    assert process.stdout.readline() == b"stalled\n"
    workers = psutil.Process(process.pid).children()
    assert len(workers) >= threads - 1 and list(temporary.iterdir())
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)  # a terminal signals the whole group
    outcome = outcome_of(process)
    assert outcome.status == 128 + number
    assert all(line.startswith("phv: ") for line in outcome.stderr.splitlines())
    assert not any(worker.is_running() for worker in workers)
    assert not [*temporary.iterdir(), *tmp_path.iterdir()]


def test_a_signal_that_lands_in_a_destructor_still_stops_the_run(small, monkeypatch):
    class Unlucky:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    def stall(*_):
        Unlucky()
        time.sleep(60)
        went_on.append(True)

    went_on = []
    monkeypatch.setattr(job.Job, "call", stall)
    assert phv_call(*small.files).status == 128 + signal.SIGTERM
    assert not went_on


UNUSED_AFTER_WARM_UP = """
import sys
from phv.io.vcf.lines import format_records
from phv.base.options import Options
from phv.workflows.call import Analysis
from phv.parallel.job import Job
from phv.workflows.warm_up import warm_up

def signatures():
    modules = [module for name, module in sys.modules.items() if name.startswith("phv")]
    return {(value.__name__, signature) for module in modules for value in vars(module).values()
            for signature in getattr(value, "signatures", ())}

with Analysis(Options(sys.argv[1], (sys.argv[2],))) as analysis:
    warm_up(Job(analysis.dataset, analysis.models, analysis.settings, format_records))
    ready = signatures()
    assert any(list(analysis.results(format_records))) and ready
    print(*signatures() - ready)
"""


def test_workers_have_nothing_left_to_compile(wide):
    left = subprocess.check_output([sys.executable, "-c", UNUSED_AFTER_WARM_UP, *wide.files], text=True)
    assert left.strip() == ""


FIRST_RUN = """
import sys
from phv.io.alignments.bam_index import BamIndex
from multiprocessing.connection import Connection
from pathlib import Path
import logging
logging.basicConfig(level=logging.INFO)
print(BamIndex(Path(sys.argv[1])).offsets(1))
"""


def test_many_first_runs_share_the_compile_cache(small, tmp_path):
    def start():
        command = [sys.executable, "-c", FIRST_RUN, f"{small.bam}.bai"]
        environment = os.environ | {"PHV_CACHE_DIR": str(tmp_path)}
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE)

    first_runs = [outcome_of(process) for process in [start() for _ in range(3)]]
    later = outcome_of(start())
    assert all(run.lines == later.lines for run in first_runs)
    assert max(run.stderr.count("compiling") for run in first_runs) == 1
    assert later.stderr == ""
