import pytest

from kit.running import call_reads, phv_call, read_back, spell_out
from kit.simulation import FIRST_OF_PAIR, SECOND_OF_PAIR, Read, link, other_base, random_bases, snp
from phv.reads.trim import counted_parts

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
    return spell_out(tile._replace(reads=[counted_parts(tile.reads[0])]))


@pytest.mark.parametrize("columns", ["{}\t{}\t{}\t1\t{}", "{}\t{}\t{}", "{}\t{}\tRSV_F_{}_alt", "{}\t{}"])
def test_a_read_loses_its_own_primers_and_keeps_its_neighbours(tmp_path, columns):
    found = trimmed(tmp_path, [read_of(100, 400), read_of(297, 601, flag=16)], columns=columns)
    assert [(read.start, read.end, read.bases) for read in found] == [
        (120, 380, GENOME["chr1"][120:380]),
        (320, 580, GENOME["chr1"][320:580]),
    ]


@pytest.mark.parametrize(("name", "start"), [("x_F", 120), ("x_R_1_LEFT", 120), ("x_F_1_RIGHT", 100), ("x_F_R", 100)])
def test_a_genes_letter_does_not_name_the_side(tmp_path, name, start):
    assert trimmed(tmp_path, [read_of(100, 200)], columns="{}\t{}\t" + name)[0].start == start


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


@pytest.mark.parametrize("is_clipped", [False, True], ids=["named", "clipped by a tool"])
@pytest.mark.parametrize(("gap", "growth"), [(1, -2), (2, 3), (3, -6), (1, 1)])
def test_an_indel_just_behind_a_primer_is_called_as_it_is_without_primers(tmp_path, gap, growth, is_clipped):
    at, bases = 120 + gap, GENOME["chr1"]
    sample = bases[100:at] + other_base(bases[at]) * growth + bases[at + max(-growth, 0) : 300]
    rest = f"{abs(growth)}{'ID'[growth < 0]}{300 - at + min(growth, 0)}M"

    def called(head, start, *options):
        reads = [Read(str(n), "chr1", start, head + rest, sample, flag=16 * (n % 2)) for n in range(30)]
        return call_reads(tmp_path, GENOME, reads, "--ploidy", 1, *options).calls

    (expected,) = called(f"{at - 100}M", 100)
    if is_clipped:
        assert called(f"20S{gap}M", 120) == [expected]
    else:
        assert called(f"{at - 100}M", 100, "--primers", write_scheme(tmp_path)) == [expected]


def test_primers_are_no_evidence_even_beside_a_variant_that_their_reads_show(tmp_path):
    under, behind = snp(GENOME, "chr1", 318, (1, 1)), snp(GENOME, "chr1", 323, (1, 1))
    primed = GENOME["chr1"][:322] + behind.alt + GENOME["chr1"][323:]
    reads = [read_of(100, 400, 16 * (n % 2), f"a{n}", primed[:317] + under.alt + primed[318:]) for n in range(14)]
    reads += [read_of(300, 600, 16 * (n % 2), f"b{n}", primed) for n in range(230)]
    assert call_reads(tmp_path, GENOME, reads, "--primers", write_scheme(tmp_path)).calls == [str(under), str(behind)]


@pytest.mark.parametrize(
    ("text", "cause"), [("chr1\t100\t400\n", "not the amplicons"), ("# none\n", "lists no primers")]
)
def test_what_is_not_a_list_of_primers(small, tmp_path, text, cause):
    (tmp_path / "a.bed").write_text(text)
    assert cause in phv_call(*small.files, "--primers", tmp_path / "a.bed").refusal
