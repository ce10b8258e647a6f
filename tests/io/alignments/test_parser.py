"""The BAM parser against pysam."""

import re
from collections import Counter
from itertools import groupby

import pysam
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kit.fuzzing import check_promises
from kit.outside_data import REAL_SETS, needs_outside_data
from kit.running import Seen, analyse, read_back, spell_out, tiles_of
from kit.simulation import Read, random_bases
from kit.writers import write_alignments, write_fasta
from phv.io import bgzf
from phv.io.alignments import cram_decoder, raw_reads
from phv.reads import downsample
from phv.tiles import tile_reader

GENOME = {"chr1": random_bases(1000)}


def as_promised(read):
    """What a read of pysam's should become, worked out a base at a time."""
    steps = "".join("MIDNSHPMM"[operation] * length for operation, length in read.cigartuples)
    before, aligned, after = re.fullmatch("([^M]*)(M(?:.*M)?)([^M]*)", re.sub("[HP]", "", steps)).groups()
    start = read.reference_start + len(re.findall("[DN]", before))
    steps = "S" * len(re.findall("[IS]", before)) + aligned + "S" * len(re.findall("[IS]", after))
    return Seen(
        start=start,
        end=start + len(aligned) - aligned.count("I"),
        cigar="".join(f"{len(list(run))}{step}" for step, run in groupby(steps)),
        bases=re.sub("[^ACGT]", "N", read.query_sequence),
        qualities=bytes(min(quality, 93) for quality in read.query_qualities or [20] * read.query_length),
        reverse=read.is_reverse,
        mapq=60 if read.mapping_quality == 255 else read.mapping_quality,
    )


def is_scrap(read):
    return read.is_supplementary and as_promised(read).end - as_promised(read).start < 50


def check_against_pysam(reference, path, oracle=None):
    with pysam.AlignmentFile(str(oracle or path)) as file:
        samples = {group["ID"]: group.get("SM") for group in file.header.to_dict().get("RG", [])}
        usable = [read for read in file if not read.flag & 0x704 and read.mapping_quality and read.query_sequence]
    usable = [read for read in usable if not is_scrap(read)]
    only = next(iter(samples.values()), path.stem)
    expected = [
        (read.reference_name, samples[read.get_tag("RG")] if read.has_tag("RG") else only, as_promised(read))
        for read in usable
    ]
    compared = 0
    with analyse(reference, path) as analysis:
        for tile in tiles_of(analysis):
            low, high, found = tile.origin, tile.origin + len(tile.reference), Counter()
            for number, read_set in enumerate(tile.read_sets):
                check_promises(tile.reads[number])
                found.update((analysis.dataset.samples[read_set.sample], read) for read in spell_out(tile, number))
            near = [
                (name, read)
                for contig, name, read in expected
                if contig == tile.contig and read.start < high and read.end > low
            ]
            assert found == Counter((name, read) for name, read in near if has_piece_in(read, low, high))
            compared += found.total()
    assert compared >= len(expected) > 0


def has_piece_in(read, low, high):
    """A window that lies in a read's intron does not get the read."""
    position = read.start
    for length, operation in re.findall(r"(\d+)([MDN])", read.cigar):
        if operation != "N" and position < high and position + int(length) > low:
            return True
        position += int(length)
    return False


@pytest.fixture
def unthinned(monkeypatch):
    monkeypatch.setattr(tile_reader, "Gatherer", lambda start, end, _: downsample.Gatherer(start, end, 1 << 30))


@needs_outside_data
@pytest.mark.parametrize(
    "path", sorted(REAL_SETS.glob("*/*.bam")) if REAL_SETS else [], ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_real_sets(path, unthinned, tmp_path):
    """Only the lengths of the reference matter here, so a blank one spares unpacking the real one."""
    with pysam.AlignmentFile(str(path)) as bam:
        lengths = {
            count.contig: bam.get_reference_length(count.contig) for count in bam.get_index_statistics() if count.mapped
        }
    (reference := tmp_path / "ref.fa").write_text(
        "".join(f">{name}\n{'N' * length}\n" for name, length in lengths.items())
    )
    pysam.faidx(str(reference))
    check_against_pysam(reference, path)
    reference.unlink()


@pytest.mark.parametrize("name", ["a.bam", "a.cram"])
def test_records_that_straddle_blocks_raw_reads_and_tiles(wide, tmp_path, monkeypatch, name):
    for module in (raw_reads, cram_decoder):
        monkeypatch.setattr(module, "BUFFER_BYTES", 20_000)
    path = write_alignments(tmp_path / name, wide.genome, wide.reads, reference=wide.reference)
    check_against_pysam(wide.reference, path, oracle=wide.bam)


@st.composite
def odd_reads(draw):
    gaps = st.lists(st.tuples(st.integers(0, 6), st.sampled_from("MIDNP=X")), max_size=5)
    clip = st.lists(st.tuples(st.integers(0, 6), st.just("S")), max_size=1)
    cigar = [*draw(clip), *draw(gaps), (draw(st.integers(1, 9)), "M"), *draw(gaps), *draw(clip)]
    count = sum(length for length, operation in cigar if operation in "MIS=X")
    return Read(
        name=draw(st.text("abc", min_size=1, max_size=3)),
        contig="chr1",
        start=draw(st.integers(0, 900)),
        cigar="".join(f"{length}{operation}" for length, operation in cigar),
        bases=draw(st.text("ACGTNRY", min_size=count, max_size=count)),
        qualities=draw(st.just("*") | st.text("!5I~", min_size=count, max_size=count)),
        flag=draw(st.sampled_from([0, 16, 99, 147, 2048])),
        mapq=draw(st.sampled_from([1, 60, 254, 255])),
        group="1",
    )


@settings(max_examples=60)
@given(st.lists(odd_reads(), min_size=1, max_size=8))
def test_odd_reads(tmp_path_factory, reads):
    folder = tmp_path_factory.mktemp("odd")
    reads = [*reads, Read("plain", "chr1", 0, "4M", "ACGT", group="1")]  # the others may all be scraps
    check_against_pysam(write_fasta(folder / "ref.fa", GENOME), write_alignments(folder / "a.bam", GENOME, reads))


def test_a_fragment_is_the_first_read_of_its_name(tmp_path):
    reads = [Read(name, "chr1", start, "4M", "ACGT") for start, name in enumerate(["a", "b", "a", "*", "*", "b", "a"])]
    reads[4] = reads[4]._replace(bases="TTTT")
    (tile,) = read_back(tmp_path, GENOME, reads)
    assert tile.reads[0].fragment.tolist() == [0, 1, 0, 3, 4, 1, 0]


def test_equals_is_resolved_beyond_the_tile_too(tmp_path):
    genome = {"chr1": random_bases(40_000)}
    read = Read("r", "chr1", 100, "1S3M1I2M39000N4M", "=" * 11)
    expected = f"N{genome['chr1'][100:103]}N{genome['chr1'][103:105]}{genome['chr1'][39105:39109]}"
    assert [spell_out(tile)[0].bases for tile in read_back(tmp_path, genome, [read])] == [expected] * 2


def test_bases_under_the_least_quality_become_n(tmp_path):
    (tile,) = read_back(tmp_path, GENOME, [Read("r", "chr1", 0, "4M", "ACGT", "4565")], min_base_quality=20)
    assert spell_out(tile)[0].bases == "NCGT"


def test_a_run_of_tiles_inflates_each_block_once(wide, monkeypatch):
    inflated, inflate = [], bgzf.inflate
    with analyse(*wide.files) as analysis:
        reader = analysis.reader
        monkeypatch.setattr(bgzf, "inflate", lambda block: inflated.append(bytes(block)) or inflate(block))
        assert len(list(reader.tiles("chr1", range(5)))) == 5
    assert len(inflated) == len(set(inflated)) > 20
