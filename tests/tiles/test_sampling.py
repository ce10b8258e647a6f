"""Which tiles the error model is learnt from."""

import pytest

from kit.running import analyse
from kit.simulation import Read, sequence_reads
from kit.writers import write_alignments, write_fasta
from phv.tiles.sampling import sample_windows
from phv.tiles.tile_reader import TileReader
from phv.workflows import learning


@pytest.fixture
def lessons(monkeypatch):
    """What learners are shown. They are satisfied by three tiles."""
    shown = []

    class EasyLearner(learning.Learner):
        seen = 0

        def observe(self, reference, reads, ploidy, alleles):
            self.seen += 1
            self.satisfied = self.seen == 3
            shown.append((reference.tobytes(), *(array.tobytes() for array in reads)))

    monkeypatch.setattr(learning, "Learner", EasyLearner)

    def learn(*files, **options):
        shown.clear()
        with analyse(*files, **options) as analysis:
            assert len(analysis.models) == len(analysis.dataset.read_sets)
        return list(shown)

    return learn


def test_the_sample_depends_on_the_reads_alone(wide, tmp_path, lessons):
    reads = [read for read in wide.reads if not 30_000 < read.start < 100_000]
    plain = write_alignments(tmp_path / "plain.bam", wide.genome, reads)
    expected = lessons(wide.reference, plain)
    assert len(expected) == 3
    backwards = dict(reversed(wide.genome.items()))
    assert lessons(wide.reference, plain, regions=("chr2:1-10",)) == expected
    assert lessons(write_fasta(tmp_path / "ref.fa", backwards), plain) == expected
    assert lessons(wide.reference, write_alignments(tmp_path / "a.bam", backwards, reads, index="csi")) == expected
    assert (
        lessons(wide.reference, write_alignments(tmp_path / "a.cram", wide.genome, reads, reference=wide.reference))
        == expected
    )


@pytest.fixture
def visits(monkeypatch):
    windows, tiles = [], TileReader.tiles
    monkeypatch.setattr(
        TileReader, "tiles", lambda self, *window, **options: windows.append(window) or tiles(self, *window, **options)
    )
    return windows


def test_a_read_set_without_reads_ends_the_search_at_a_limit(wide, tmp_path, lessons, visits, monkeypatch):
    monkeypatch.setattr(learning, "MAX_WINDOWS", 2)
    reads = [read._replace(group="a") for read in wide.reads[::10]]
    shown = lessons(
        wide.reference, write_alignments(tmp_path / "a.bam", wide.genome, reads, groups=["ID:a\tSM:a", "ID:b\tSM:b"])
    )
    assert len(shown) == 2
    assert len(visits) <= 2


def test_long_gaps_cost_few_visits(small, tmp_path, lessons, visits):
    genome = {"chr1": small.genome["chr1"].ljust(20_000_000, "A")}
    reads = [*sequence_reads({"chr1": small.genome["chr1"]}), Read("far", "chr1", 19_000_000, "4M", "AAAA")]
    reference = write_fasta(tmp_path / "ref.fa", genome)
    assert len(lessons(reference, write_alignments(tmp_path / "a.cram", genome, reads, reference=reference))) == 2
    assert len(visits) < 25  # of 1,221 windows, which the index cannot tell apart


def test_sparse_reads_are_read_in_runs_and_no_window_twice(wide, tmp_path, visits):
    with analyse(wide.reference, write_alignments(tmp_path / "a.bam", wide.genome, wide.reads[::10])) as analysis:
        windows = [(window.contig, window.start) for window in sample_windows(analysis.reader)]
    assert sorted(windows) == [
        (contig, start) for contig, bases in wide.genome.items() for start in range(0, len(bases), 16_384)
    ]
    assert len(visits) <= len(windows) / 2
