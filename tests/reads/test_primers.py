import pytest

from kit.running import call_reads, phv_call, read_back, spell_out
from kit.simulation import FIRST_OF_PAIR, SECOND_OF_PAIR, Read, link, random_bases, snp

GENOME = {"chr1": random_bases(1000)}

# Two amplicons that overlap: 100 to 400, and 300 to 600.
SCHEME = [(100, 120, "1_LEFT", "+"), (380, 400, "1_RIGHT", "-"), (300, 320, "2_LEFT", "+"), (580, 600, "2_RIGHT", "-")]


def write_scheme(folder, columns="{}\t{}\t{}\t1\t{}"):
    (folder / "primers.bed").write_text("".join(f"chr1\t{columns.format(*primer)}\n" for primer in SCHEME))
    return str(folder / "primers.bed")


def read_of(start, end, flag=0, name="r", source=GENOME["chr1"]):
    return Read(name, "chr1", start, f"{end - start}M", source[start:end], flag=flag)


def pair_of(start, end, length, **details):
    mates = (
        read_of(start, start + length, FIRST_OF_PAIR, **details),
        read_of(end - length, end, SECOND_OF_PAIR, **details),
    )
    return link(*mates, end - start)


def trimmed(folder, reads, **scheme):
    (tile,) = read_back(folder, GENOME, reads, primers=write_scheme(folder, **scheme))
    return spell_out(tile)


@pytest.mark.parametrize("columns", ["{}\t{}\t{}\t1\t{}", "{}\t{}\t{}", "{}\t{}"])
def test_a_read_loses_its_own_primers_and_keeps_its_neighbours(tmp_path, columns):
    found = trimmed(tmp_path, [read_of(100, 400), read_of(297, 601, flag=16)], columns=columns)
    assert [(read.start, read.end, read.bases) for read in found] == [
        (120, 380, GENOME["chr1"][120:380]),
        (320, 580, GENOME["chr1"][320:580]),
    ]


def test_a_read_that_only_stops_in_a_neighbours_primer_keeps_it(tmp_path):
    assert [read[:2] for read in trimmed(tmp_path, pair_of(100, 400, 90))] == [(120, 190), (310, 380)]


def test_a_read_that_runs_into_its_mates_primer_loses_it(tmp_path):
    assert [read[:2] for read in trimmed(tmp_path, pair_of(100, 400, 290))] == [(120, 380)] * 2


@pytest.mark.parametrize(
    ("start", "cigar", "expected", "kept"),
    [
        (100, "9S41M", (120, 141, "21M"), slice(29, 50)),  # adapter goes with the primer
        (125, "25S25M", (125, 150, "5S25M"), slice(20, 50)),  # of a clip, only the primer's part goes
        (100, "18M5D32M", (123, 155, "32M"), slice(18, 50)),
        (100, "20M3I27M", (120, 147, "27M"), slice(23, 50)),
        (100, "21M3I26M", (120, 147, "1M3I26M"), slice(20, 50)),
        (350, "25M25S", (350, 375, "25M5S"), slice(0, 30)),
        (200, "10S30M10S", (200, 230, "10S30M10S"), slice(0, 50)),
    ],
)
def test_clips_and_gaps_at_a_primer(tmp_path, start, cigar, expected, kept):
    bases, qualities = random_bases(50, seed=1), bytes(range(50))
    (read,) = trimmed(tmp_path, [Read("r", "chr1", start, cigar, bases, "".join(chr(33 + q) for q in qualities))])
    assert read[:5] == (*expected, bases[kept], qualities[kept])


def test_a_read_of_primer_alone_is_dropped(tmp_path):
    assert len(trimmed(tmp_path, [read_of(100, 118), read_of(100, 200)])) == 1


def test_a_variant_under_a_primer_is_called_from_the_other_amplicon(tmp_path):
    variant = snp(GENOME, "chr1", 310, (1, 1))
    sample = GENOME["chr1"][:309] + variant.alt + GENOME["chr1"][310:]
    reads = [read_of(100, 400, 16 * (n % 2), f"a{n}", sample) for n in range(30)]
    reads += [read_of(300, 600, 16 * (n % 2), f"b{n}") for n in range(30)]
    assert ":30,30:60:" in call_reads(tmp_path, GENOME, reads).records[0]
    outcome = call_reads(tmp_path, GENOME, reads, "--primers", write_scheme(tmp_path))
    assert outcome.calls == [str(variant)]
    assert ":0,30:30:" in outcome.records[0]


@pytest.mark.parametrize(
    ("text", "cause"), [("chr1\t100\t400\n", "not the amplicons"), ("# none\n", "lists no primers")]
)
def test_what_is_not_a_list_of_primers(small, tmp_path, text, cause):
    (tmp_path / "a.bed").write_text(text)
    assert cause in phv_call(*small.files, "--primers", tmp_path / "a.bed").refusal
