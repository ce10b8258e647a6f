"""Which tiles the error model is learnt from."""

import pytest

from kit.running import analyse
from kit.simulation import Read, random_bases, sequence_reads
from kit.writers import write_alignments, write_fasta
from phv.error_model.counts import EMPTY
from phv.error_model.learner import Window, ordinary
from phv.tiles import targets
from phv.tiles.grid import Grid
from phv.tiles.sampling import WINDOW, even_windows, sample_windows
from phv.tiles.tile_reader import TileReader
from phv.workflows import learning


@pytest.fixture
def lessons(monkeypatch):
    """What learners are shown. They are satisfied by three tiles."""
    shown = []

    class EasyLearner(learning.Learner):
        seen = 0

        def observe(self, reference, reads, ploidy):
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


HOST_WINDOWS = 120
GRID = Grid(WINDOW, halo=0)


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    genome = {"host": random_bases(WINDOW) * HOST_WINDOWS, "virus": random_bases(2000, seed=1)}
    return genome, write_fasta(tmp_path_factory.mktemp("host") / "ref.fa", genome)


def pile(genome, contig, start, count, length=100, step=0, **fields):
    return [
        Read(f"{contig}.{start}.{number}", contig, at, f"{length}M", genome[contig][at : at + length], **fields)
        for number in range(count)
        for at in [start + number * step]
    ]


def scatter(genome, count=2, **fields):
    starts = range(0, len(genome["host"]), WINDOW)
    return [read for start in starts for read in pile(genome, "host", start, count, step=300, **fields)]


def places(windows):
    return [(window.contig, window.start // WINDOW) for window in windows]


def sampled(host, path, reads, **options):
    """The windows that are learnt from, and those that would be without regard to depth."""
    genome, reference = host
    with analyse(reference, write_alignments(path, genome, reads, reference=reference, **options)) as analysis:
        return places(sample_windows(analysis.reader)), places(even_windows(analysis.reader, GRID))


@pytest.mark.parametrize(("name", "index"), [("a.bam", True), ("a.bam", "csi"), ("a.cram", True), ("a.sam", False)])
def test_a_panel_is_learnt_from_its_targets_alone(host, tmp_path, name, index):
    genome, numbers = host[0], (3, 50, 51, 119)
    on_target = [read for number in numbers for read in pile(genome, "host", number * WINDOW + 900, 80, step=2)]
    windows, even = sampled(host, tmp_path / name, scatter(genome) + on_target, index=index)
    assert len(even) == HOST_WINDOWS
    assert sorted(windows) == [("host", number) for number in numbers]


def test_small_piles_do_not_stand_beside_a_virus(host, tmp_path):
    genome = host[0]
    misprimed = [read for number in range(0, 100, 20) for read in pile(genome, "host", number * WINDOW + 900, 25)]
    windows, _ = sampled(host, tmp_path / "a.bam", scatter(genome) + misprimed + pile(genome, "virus", 500, 2000))
    assert windows == [("virus", 0)]


def test_the_search_for_targets_is_bounded_and_reaches_short_contigs(host, tmp_path, monkeypatch):
    monkeypatch.setattr(targets, "RUNS", 3)
    monkeypatch.setattr(targets, "RUN_BASES", 1000)
    genome, reference = host
    reads = scatter(genome) + pile(genome, "virus", 500, 200)
    for name in ("a.bam", "a.cram"):
        with analyse(reference, write_alignments(tmp_path / name, genome, reads, reference=reference)) as analysis:
            counted = targets.count_reads(analysis.reader, GRID)
            assert {contig: len(sums) for contig, sums in counted.items()} == {"host": 10, "virus": 1}
            assert places(sample_windows(analysis.reader)) == [("virus", 0)]


@pytest.mark.parametrize(
    "extra",
    [
        lambda genome: [],
        lambda genome: pile(genome, "virus", 500, 2000, mapq=20),
        lambda genome: pile(genome, "virus", 500, 150),
        lambda genome: [*pile(genome, "host", 900, 4, 15_000, step=5 * WINDOW)],
    ],
    ids=["nothing", "a repeat of low MAPQ", "a repeat with few of the reads", "lone long reads"],
)
@pytest.mark.parametrize("name", ["a.bam", "a.cram"])
def test_a_low_depth_genome_has_no_targets(host, tmp_path, name, extra):
    windows, even = sampled(host, tmp_path / name, scatter(host[0], 10) + extra(host[0]))
    assert windows == even


def test_deep_reads_need_no_search_for_targets(wide, monkeypatch):
    monkeypatch.delattr(targets, "count_reads")
    with analyse(wide.reference, wide.bam) as analysis:
        assert places(sample_windows(analysis.reader)) == places(even_windows(analysis.reader, GRID))


def test_a_sample_without_targets_keeps_its_reads_beside_one_with_them(host, tmp_path):
    genome, reference = host
    reads = [*scatter(genome, group="a"), *pile(genome, "virus", 500, 200, group="a"), *scatter(genome, group="b")]
    path = write_alignments(tmp_path / "a.bam", genome, reads, groups=["ID:a\tSM:a", "ID:b\tSM:b"])
    with analyse(reference, path) as analysis:
        counts = [[len(own.start) for own in window.reads] for window in sample_windows(analysis.reader)]
    assert [sum(own) for own in zip(*counts, strict=True)] == [200, 2 * HOST_WINDOWS]


def test_a_strong_amplicon_does_not_shut_out_the_others(host, tmp_path):
    genome, reference = host
    reads = [*scatter(genome, 1)[::3], *pile(genome, "virus", 500, 3000)]
    reads += [read for at in range(HOST_WINDOWS) if at % 3 for read in pile(genome, "host", at * WINDOW + 900, 20)]
    with analyse(reference, write_alignments(tmp_path / "a.bam", genome, reads)) as analysis:
        assert not targets.find_targets(analysis.reader, GRID)


@pytest.mark.parametrize(("deep", "kept"), [(1, 0), (30, 30)], ids=["a repeat", "an exome"])
def test_deep_windows_among_thin_ones_are_ordinary_unless_rare(deep, kept):
    windows = [Window(EMPTY, depth, 60, None) for depth in [1.5] * 300 + [200] * deep]
    assert [window.depth for window in ordinary(windows)] == [1.5] * 300 + [200] * kept
