"""`--long-phase` and `--haplotag`."""

import random

import numpy as np
import pysam
import pytest

import phv
from kit.running import phv_call
from kit.simulation import Read, random_bases, sequence_reads, snp
from kit.writers import write_alignments, write_fasta
from phv.base.records import Call, Record
from phv.parallel import chunks
from phv.phasing.across_tiles import ContigPhaser
from phv.phasing.haplotags import tags_of
from phv.phasing.votes import VOTE, Link

GENOME = {"chr1": random_bases(80_000), "chr2": random_bases(3000, 1), "bare": random_bases(500, 2)}
GAP = range(50_000, 53_000)  # no read crosses so much without a heterozygote
CHANCE = random.Random(0)
VARIANTS = [
    snp(GENOME, contig, position, CHANCE.choice([(0, 1), (1, 0)]))
    for contig in ("chr1", "chr2")
    for position in range(300, len(GENOME[contig]) - 300, 250)
    if position not in GAP
]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phase")
    reads = sequence_reads(
        {contig: GENOME[contig] for contig in ("chr1", "chr2")}, VARIANTS, 24, length=900, paired=False, group="1"
    )
    reads[0] = reads[0]._replace(flag=reads[0].flag | 1024, tags=("HP:i:2", "PS:i:7", "XZ:Z:kept"))
    reads.append(Read("lone", "bare", 10, "50M", GENOME["bare"][10:60], mapq=0, tags=("HP:i:1",)))
    return write_fasta(folder / "ref.fa", GENOME), write_alignments(folder / "reads.bam", GENOME, reads)


def sets_of(records):
    """For each set, whether each of its records is turned against the truth."""
    truth, sets = {each[:2]: each.genotype for each in VARIANTS}, {}
    for record in records:
        call = record.calls[0]
        sets.setdefault((record.contig, call.phase_set), []).append(call.genotype != truth[record[:2]])
    return sets


def test_sets_cross_tiles_and_end_only_where_reads_do(files):
    assert len(sets_of(phv.call(*files))) == 5
    sets = sets_of(phv.call(*files, long_phase=True))
    assert list(sets) == [("chr1", 300), ("chr1", 53_050), ("chr2", 300)]
    assert sum(map(len, sets.values())) == len(VARIANTS)
    assert all(len(set(turned)) == 1 for turned in sets.values())


@pytest.mark.parametrize("gvcf", [False, True])
def test_only_the_phase_differs_and_threads_change_nothing(files, monkeypatch, gvcf):
    def unphased(records):
        return [
            each._replace(calls=[call._replace(genotype=set(call.genotype), phase_set=None) for call in each.calls])
            for each in records
        ]

    long = list(phv.call(*files, long_phase=True, gvcf=gvcf))
    assert unphased(long) == unphased(phv.call(*files, gvcf=gvcf))
    monkeypatch.setattr(chunks, "MIN_COST", 1)
    assert list(phv.call(*files, long_phase=True, gvcf=gvcf, threads=2)) == long


def test_a_later_locus_joins_two_sets_and_turns_the_second():
    def locus(position, **log_odds):
        call = Call((0, 1), position, 50, 9, (), (), ())
        votes = np.array([(ord(name), 0, 9000, odds) for name, odds in log_odds.items()], VOTE)
        link = Link("chr1", 0, position, [position], votes, votes)
        return [Record("chr1", position, "A", ("C",), 50, "PASS", 60, (call,))], [link]

    phaser = ContigPhaser()
    loci = locus(10, a=5), locus(20, a=5), locus(30, b=5), locus(40, b=5), locus(50, c=5), locus(60, a=5, b=-5)
    records = [*(record for each in loci for record in phaser.feed(*each)), *phaser.finish()]
    assert [record.calls[0][:2] for record in records] == [
        *[((0, 1), 10)] * 2,
        *[((1, 0), 10)] * 2,
        ((0, 1), None),
        ((0, 1), 10),
    ]


def test_each_piece_of_a_molecule_goes_by_the_set_that_says_most_of_it():
    def votes(*rows):
        return np.array([(molecule, start, start + 500, odds) for molecule, start, odds in rows], VOTE)

    loci = [
        (10, 1, votes((1, 0, 3), (2, 0, 3), (3, 0, 1), (4, 0, 5))),
        (10, -1, votes((1, 100, -3), (2, 100, 2), (4, 9000, 5))),
        (70, 1, votes((1, 200, -5), (3, 200, -4))),
    ]
    assert tags_of(loci).tolist() == [
        (1, 0, 700, 10, 1),
        (3, 0, 700, 70, 2),
        (4, 0, 500, 10, 1),
        (4, 9000, 9500, 10, 2),
    ]


def without_phase(read):
    read.set_tag("HP", None)
    read.set_tag("PS", None)
    return read.to_string()


@pytest.mark.parametrize("name", ["tagged.bam", "tagged.cram"])
def test_every_record_is_written_with_the_tags_of_its_haplotype(files, tmp_path, name):
    records = list(phv.call(*files, haplotag=tmp_path / name))
    turned = {key: own[0] for key, own in sets_of(records).items()}
    with pysam.AlignmentFile(
        str(tmp_path / name), reference_filename=str(files[0]), format_options=[b"decode_md=0"]
    ) as file:
        reads = list(file.fetch())
    tagged = [read for read in reads if read.has_tag("HP")]
    assert len(tagged) > 0.9 * len(reads)
    for read in tagged:
        source = int(read.query_name.rpartition(".")[2]) % 2
        assert read.get_tag("HP") - 1 == source ^ turned[read.reference_name, read.get_tag("PS")]
    assert not any(read.is_duplicate or read.query_name == "lone" for read in tagged)
    with pysam.AlignmentFile(str(files[1])) as given:
        assert [sorted(without_phase(read).split()) for read in reads] == [
            sorted(without_phase(read).split()) for read in given
        ]


def test_regions_keep_each_of_their_reads_once_from_every_file(files, tmp_path):
    other = write_alignments(
        tmp_path / "other.bam", GENOME, sequence_reads({"chr2": GENOME["chr2"]}, group="2"), ["ID:2\tSM:other"]
    )
    regions = [("chr1", 1000, 1100), ("chr1", 1200, 1300), ("chr2", 0, 500)]
    texts = [f"{contig}:{start + 1}-{end}" for contig, start, end in regions]
    assert phv_call(*files, other, *texts, "--haplotag", tmp_path / "tagged.bam").status == 0
    expected = set()
    for path in files[1], other:
        with pysam.AlignmentFile(str(path)) as given:
            expected |= {without_phase(read) for region in regions for read in given.fetch(*region)}
    with pysam.AlignmentFile(str(tmp_path / "tagged.bam")) as file:
        assert sorted(map(without_phase, file.fetch())) == sorted(expected)


def test_realigned_reads_have_the_phase_sets_of_the_records(files, tmp_path):
    (name,) = {each.calls[0].phase_set for each in phv.call(*files, regions="chr2", bam_out=tmp_path / "a.bam")}
    with pysam.AlignmentFile(str(tmp_path / "a.bam")) as file:
        assert {read.get_tag("PS") for read in file if read.has_tag("HP")} == {name}


def test_bad_names_are_refused(files, tmp_path):
    assert "ends in .bam or .cram" in phv_call(*files, "--haplotag", tmp_path / "a.sam").refusal
    assert "would overwrite the input" in phv_call(*files, "--haplotag", files[1]).refusal
    assert "both name" in phv_call(*files, "--haplotag", tmp_path / "a.bam", "--bam-out", tmp_path / "a.bam").refusal
