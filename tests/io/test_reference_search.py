"""htslib seeks no reference for a CRAM, and the caller's environment stays as it was."""

import hashlib
import os
from contextlib import ExitStack

import pysam
import pytest

import phv
from kit.writers import write_alignments, write_fasta
from phv.io.alignments import cram_decoder
from phv.io.htslib import NO_REFERENCE_SEARCH, ToolError, forbid_reference_search, quietly, run_tool


def search_paths():
    return {name: os.environ.get(name) for name in NO_REFERENCE_SEARCH}


@pytest.fixture
def own_paths(tmp_path, monkeypatch):
    monkeypatch.setenv("REF_PATH", f"{tmp_path}/%s")
    monkeypatch.delenv("REF_CACHE", raising=False)
    return search_paths()


@pytest.mark.parametrize("index", [True, False])
def test_reading_cram_leaves_the_environment_as_it_was(small, tmp_path, monkeypatch, own_paths, index):
    cram = write_alignments(tmp_path / "a.cram", small.genome, small.reads, index=index, reference=small.reference)
    while_decoding, copy_records = [], cram_decoder.copy_records
    monkeypatch.setattr(
        cram_decoder, "copy_records", lambda *given: while_decoding.append(search_paths()) or copy_records(*given)
    )
    between_records = [search_paths() for _ in phv.call(small.reference, cram, haplotag=tmp_path / "tagged.bam")]
    assert between_records and all(paths == own_paths for paths in [*between_records, search_paths()])
    assert while_decoding and all(paths == NO_REFERENCE_SEARCH for paths in while_decoding)


def test_a_reference_on_the_search_path_is_not_found(small, tmp_path, own_paths):
    reference = write_fasta(tmp_path / "gone.fa", small.genome)
    cram = write_alignments(tmp_path / "a.cram", small.genome, small.reads, reference=reference)
    reference.unlink()
    for bases in map(str.encode, small.genome.values()):
        (tmp_path / hashlib.md5(bases).hexdigest()).write_bytes(bases)

    def count_reads():
        with pysam.AlignmentFile(cram) as file:
            return sum(1 for _ in file)

    assert count_reads() == len(small.reads)
    with quietly(), pytest.raises(OSError):
        count_reads()
    with pytest.raises(ToolError):
        run_tool("samtools", "view", "-o", tmp_path / "a.sam", cram)


def test_guards_may_close_in_any_order_as_those_of_threads_do(own_paths):
    with ExitStack() as first, ExitStack() as second:
        first.enter_context(forbid_reference_search())
        second.enter_context(forbid_reference_search())
        first.close()
        assert search_paths() == NO_REFERENCE_SEARCH
    assert search_paths() == own_paths
