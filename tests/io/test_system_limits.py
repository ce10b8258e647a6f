"""What a machine may deny a run: open files, room for temporary ones, and the time to finish."""

import gzip
import os
import signal

import pytest

from kit.running import outcome_of, start_phv_call
from kit.simulation import random_bases, sequence_reads
from kit.writers import write_alignments, write_fasta

FILES = 60
STALL = """
import os, signal, time
from phv.parallel import chunks
from phv.parallel import job
signal.signal({number}, signal.SIG_DFL)
chunks.MIN_COST = 1
stall = lambda: os.write(1, b"stalled\\n") and time.sleep(600)
job.Job.call = lambda _job, tile, *_: [] if tile.contig == "made_up" else stall()
"""


def limited(resource, soft, hard, *arguments, **popen):
    prelude = f"import resource; resource.setrlimit(resource.RLIMIT_{resource}, ({soft}, {hard}))"
    return outcome_of(start_phv_call(*arguments, prelude=prelude, **popen))


def cohort(folder, ending):
    genome = {"chr1": random_bases(300)}
    reference, reads = write_fasta(folder / "ref.fa", genome), sequence_reads(genome, depth=1, paired=False)
    paths = [folder / f"{number}.{ending}" for number in range(FILES)]
    return reference, *(write_alignments(path, genome, reads, groups=(), reference=reference) for path in paths)


@pytest.mark.parametrize(("ending", "hard"), [("bam", FILES + 24), ("cram", 4 * FILES + 24)])
def test_a_cohort_raises_the_soft_limit_on_open_files_and_names_the_hard_one(tmp_path, ending, hard):
    files = cohort(tmp_path, ending)
    assert len(limited("NOFILE", 32, hard, *files).samples) == FILES
    assert "limit of 50 open files; raise it with `ulimit -n`" in limited("NOFILE", 32, 50, *files).refusal


def gzipped_reference(small, folder):
    (folder / "ref.fa.gz").write_bytes(gzip.compress(small.reference.read_bytes()))
    return folder / "ref.fa.gz", small.bam


def reference_of_many_contigs(small, folder):
    genome = small.genome | {f"unplaced{number}": "ACGT" for number in range(200)}
    return write_fasta(folder / "ref.fa", genome, index=False), small.bam


def alignments(name, index):
    return lambda small, folder: (
        small.reference,
        write_alignments(folder / name, small.genome, small.reads, index=index, reference=small.reference),
    )


NEEDS_ROOM = {
    "a gzipped reference": gzipped_reference,
    "the reference's index": reference_of_many_contigs,
    "SAM": alignments("a.sam", index=False),
    "a BAM's index": alignments("a.bam", index=False),
    "CRAM": alignments("a.cram", index=True),
    "a pipe": lambda small, _: (small.reference, "-"),
    "BCF for a pipe": lambda small, _: (*small.files, "-Ob"),
}


@pytest.mark.parametrize("need", NEEDS_ROOM)
def test_no_room_for_temporary_files(small, tmp_path, temporary, need):
    with small.bam.open("rb") as stdin:
        assert "TMPDIR" in limited("FSIZE", 64, 64, *NEEDS_ROOM[need](small, tmp_path), stdin=stdin).refusal
    assert not list(temporary.iterdir())


@pytest.mark.parametrize(("threads", "number"), [(2, signal.SIGHUP), (1, signal.SIGXCPU)])
def test_a_hangup_or_a_batch_systems_warning_leaves_nothing(wide, tmp_path, temporary, threads, number):
    with wide.bam.open("rb") as stdin:
        arguments = wide.reference, "-", "-t", threads, "-o", tmp_path / "a.vcf"
        process = start_phv_call(*arguments, prelude=STALL.format(number=number), stdin=stdin, start_new_session=True)
    assert process.stdout.readline() == b"stalled\n"
    assert list(temporary.iterdir()) and list(tmp_path.iterdir())
    os.killpg(process.pid, number)
    outcome = outcome_of(process)
    assert outcome.status == 128 + number
    assert all(line.startswith("phv: ") for line in outcome.stderr.splitlines())
    assert not [*temporary.iterdir(), *tmp_path.iterdir()]
