import tracemalloc

import numpy as np
import pytest

import phv
from kit.running import analyse, call_reads, read_back, spell_out, tiles_of
from kit.simulation import Read, link, random_bases, snp
from kit.writers import write_alignments, write_fasta
from phv.reads import downsample
from phv.reads.trim import counted_parts

GENOME = {"chr1": random_bases(40_000)}


def stack(label, count, start, cigar="100M"):
    return [Read(f"{label}{number}", "chr1", start, cigar, "A" * 100) for number in range(count)]


def kept(folder, reads):
    """The parts that count."""
    tile = read_back(folder, GENOME, reads)[0]
    return spell_out(tile._replace(reads=[counted_parts(tile.reads[0])]))


def over(position, reads):
    return [read for read in reads if read.start <= position < read.end]


def test_250x_is_left_alone(tmp_path):
    assert len(kept(tmp_path, stack("a", 250, 1000))) == 250


@pytest.mark.parametrize("start", [1010, 1070, 930])
def test_every_position_keeps_its_reads_up_to_the_cap(tmp_path, start):
    found = kept(tmp_path, stack("deep", 20_000, 1000) + stack("shallow", 40, start))
    assert all(200 < len(over(position, found)) < 300 for position in range(1000, 1100))
    assert {len(over(at, found)) for at in range(start, start + 100) if at not in range(1000, 1100)} == {40}


def test_the_clips_of_a_pile_cost_its_neighbours_nothing(tmp_path):
    found = kept(tmp_path, stack("pile", 20_000, 1000, "60M40S") + stack("shallow", 40, 1050))
    assert len(over(1060, found)) == 40


def test_reads_that_a_deletion_carries_past_the_others_gain_nothing(tmp_path):
    found = kept(tmp_path, stack("plain", 19_000, 1000) + stack("gapped", 1000, 1000, "50M20D50M"))
    assert 0.02 < np.mean(["D" in read.cigar for read in over(1060, found)]) < 0.09


def test_reads_that_go_on_where_the_others_are_clipped_gain_nothing(tmp_path):
    found = kept(tmp_path, stack("clipped", 19_000, 1000, "70M30S") + stack("plain", 1000, 1000))
    assert 0.02 < len(over(1080, found)) / len(over(1060, found)) < 0.09


def test_a_weak_amplicon_has_all_its_reads_in_its_calls_and_its_consensus(tmp_path):
    genome, variant = {"chr1": GENOME["chr1"][:1500]}, snp(GENOME, "chr1", 1106, (1,))
    sample = genome["chr1"][:1105] + variant.alt + genome["chr1"][1106:]
    reads = [
        Read(f"{start}.{number}", "chr1", start, "100M", sample[start : start + 100], flag=16 * (number % 2))
        for start, count in ((1000, 5000), (1030, 40))
        for number in range(count)
    ]
    (record,) = call_reads(tmp_path, genome, reads, "--ploidy", 1).records
    assert "\t1:0,40:40:" in record
    (consensus,) = phv.consensus(tmp_path / "ref.fa", tmp_path / "reads.bam", ploidy=1)
    assert consensus.sequence.strip("N") == sample[1000:1130]


def test_introns_add_no_depth(tmp_path):
    found = kept(tmp_path, stack("spliced", 10_000, 1000, "60M2000N40M") + stack("intronic", 30, 2000))
    assert sum(read.start == 2000 for read in found) == 30
    assert 200 < sum(read.start == 1000 for read in found) < 300


def test_mates_stay_together(tmp_path):
    pairs = zip(stack("a", 5000, 1000), stack("a", 5000, 1300), strict=True)
    (tile,) = read_back(tmp_path, GENOME, [read for pair in pairs for read in link(*pair, 400)])
    assert set(np.unique(tile.reads[0].fragment, return_counts=True)[1]) == {2}


def test_each_sample_is_downsampled_by_its_own_depth(tmp_path):
    reads = [read._replace(group=name) for name, count in (("a", 5000), ("b", 60)) for read in stack(name, count, 1000)]
    bam = write_alignments(tmp_path / "a.bam", GENOME, reads, groups=("ID:a\tSM:a", "ID:b\tSM:b"))
    with analyse(write_fasta(tmp_path / "ref.fa", GENOME), bam) as analysis:
        deep, shallow = analysis.reader.tile_at("chr1", 1000).reads
    assert 200 < len(deep.start) < 300 and len(shallow.start) == 60


@pytest.fixture(scope="module")
def deep_border(tmp_path_factory):
    """20 MB of records across the edge of a tile."""
    folder = tmp_path_factory.mktemp("deep")
    reads = [read for start in range(32_600, 32_900, 3) for read in stack(f"{start}.", 1000, start)]
    return write_fasta(folder / "ref.fa", GENOME), write_alignments(folder / "a.bam", GENOME, reads)


def test_downsampling_along_the_way_bounds_memory_and_changes_nothing(deep_border, monkeypatch):
    with analyse(*deep_border) as analysis:
        at_the_end = list(tiles_of(analysis))
        monkeypatch.setattr(downsample, "HELD_BYTES", 100_000)
        np.testing.assert_equal([analysis.reader.tile_at("chr1", at) for at in (0, 39_000)], at_the_end)
        tracemalloc.start()
        along_the_way = list(tiles_of(analysis))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    np.testing.assert_equal(along_the_way, at_the_end)
    assert peak < 10_000_000
