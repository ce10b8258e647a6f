"""What counts as one molecule, and on which strand."""

import pytest

import phv
from kit.running import analyse, call_reads
from kit.simulation import FIRST_OF_PAIR, SECOND_OF_PAIR, Read, link, random_bases, snp
from kit.writers import write_alignments, write_fasta

GENOME = {"chr1": random_bases(600)}


def test_a_name_is_a_molecule_only_within_its_read_group(tmp_path):
    reads = [
        Read("r", "chr1", start, "50M", GENOME["chr1"][start : start + 50], group=group)
        for start, group in ((10, "a"), (20, "b"), (30, "a"))
    ]
    bam = write_alignments(tmp_path / "a.bam", GENOME, reads, groups=("ID:a\tSM:s", "ID:b\tSM:s"))
    with analyse(write_fasta(tmp_path / "ref.fa", GENOME), bam) as analysis:
        assert analysis.reader.tile_at("chr1", 0).reads[0].fragment.tolist() == [0, 1, 0]


@pytest.mark.parametrize(("position", "strands"), [(230, "10,10:10,10"), (205, "20,20:0,0"), (315, "0,0:20,20")])
def test_overlapping_mates_count_once_and_for_both_strands_alike(tmp_path, position, strands):
    bases, reads = GENOME["chr1"], []
    for number in range(40):
        own = bases[: position - 1] + snp(GENOME, "chr1", position).alt + bases[position:] if number % 2 else bases
        first, second = (
            Read(str(number), "chr1", start, "100M", own[start : start + 100], flag=flag)
            for start, flag in ((200, FIRST_OF_PAIR), (220, SECOND_OF_PAIR))
        )
        reads += link(first, second, 120)
    (record,) = call_reads(tmp_path, GENOME, reads).records
    assert ":20,20:40:" in record and f":{strands}:" in record
    assert "SOR=0.693" in record


@pytest.mark.parametrize(("repeat", "unknown"), [("AAAAAA", 0), ("CA" * 20, 1)])
def test_mates_that_meet_in_a_repeat_leave_a_consensus_in_doubt_only_if_it_often_varies(tmp_path, repeat, unknown):
    bases = GENOME["chr1"][: 299 - len(repeat) // 2] + f"G{repeat}G" + GENOME["chr1"][301 + len(repeat) // 2 :]
    reads = [
        Read(str(number), "chr1", start, "100M", bases[start : start + 100], flag=16 * (start == 300))
        for number in range(30)
        for start in (200, 300)
    ]
    files = write_fasta(tmp_path / "ref.fa", {"chr1": bases}), write_alignments(tmp_path / "a.bam", GENOME, reads)
    (consensus,) = phv.consensus(*files, ploidy=1)
    assert consensus.sequence[200:390].count("N") == unknown
