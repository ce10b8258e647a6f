"""What is cut off reads, and how splices are mended."""

import re
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kit.running import spell_out
from kit.sequencers import ADAPTER, read_through
from kit.simulation import Read, haplotype, other_base, random_bases
from kit.tiles import CONTIG, REVERSE, call_reads, describe, end_of, flatten, operations_of
from phv.base.arrays import encode
from phv.reads.splices import mend_splices
from phv.reads.trim import counted_parts, trim_ends

# The intron is [100, 200).
BASES = random_bases(94, 1) + "ACCTCC" + "GTAAGA" + random_bases(88, 2) + "TTGTAG" + "CACTTC" + random_bases(194, 3)


def unlike(start, end):
    return "".join(map(other_base, BASES[start:end]))


def read(start, cigar, bases, name=None, flag=0):
    qualities = "".join(chr(40 + at % 50) for at in range(len(bases)))
    return Read(name or f"{start}.{cigar}", CONTIG, start, cigar, bases, qualities, flag)


def seen(reads):
    return spell_out(SimpleNamespace(origin=0, reads=[reads]))


def after(change, *reads):
    return [(each.start, each.cigar, each.bases) for each in seen(change(flatten(reads), encode(BASES.encode())))]


SPLICED = 70, "30M100N30M", BASES[70:100] + BASES[200:230]


@pytest.mark.parametrize(
    ("cigar", "bases", "kept"),
    [
        ("20S40M", BASES[10:70], ("40M", BASES[30:70])),
        ("40M20S", BASES[30:90], ("40M", BASES[30:70])),
        ("20S40M3S", BASES[10:73], ("40M", BASES[30:70])),
        ("20S40M", BASES[10:28] + unlike(28, 29) + BASES[29:70], ("40M", BASES[30:70])),
        ("20S40M20S", BASES[10:70] + unlike(70, 90), ("40M20S", BASES[30:70] + unlike(70, 90))),
        ("20S40M", unlike(10, 30) + BASES[30:70], ("20S40M", unlike(10, 30) + BASES[30:70])),
        ("20S9M2D9M2I20M", BASES[10:39] + "A" * 31, ("9M2D9M2I20M", BASES[30:39] + "A" * 31)),
    ],
    ids=["head", "tail", "both", "with an error", "one of two", "unlike", "gapped"],
)
def test_a_clip_does_not_count_if_it_follows_the_reference(cigar, bases, kept):
    assert after(lambda *given: counted_parts(trim_ends(*given)), read(30, cigar, bases)) == [(30, *kept)]


def test_some_of_such_a_clip_stays_as_an_anchor():
    assert after(trim_ends, read(30, "20S40M3S", BASES[10:73])) == [(18, "55M", BASES[18:73])]


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ((2, "30S38M", BASES[-28:] + BASES[0] + unlike(1, 2) + BASES[2:40]), (0, "40M")),
        ((360, "36M30S", BASES[360:396] + unlike(396, 397) + BASES[397:] + BASES[:26]), (360, "40M")),
        ((360, "34M30S", BASES[360:394] + unlike(394, 400) + BASES[:24]), (360, "34M30S")),
        ((360, "36M2S", BASES[360:396] + unlike(396, 398)), (360, "36M2S")),
    ],
    ids=["first bases", "last bases", "other sequence", "within the contig"],
)
def test_a_clip_that_overhangs_the_contig_is_aligned_to_its_end(given, kept):
    assert [each[:2] for each in after(trim_ends, read(*given))] == [kept]


@pytest.mark.parametrize("distance", [1, 2, 4])
def test_snps_beside_the_origin_of_a_circle_are_called(distance):
    last = len(BASES) - distance
    sample = "".join(other_base(base) if at in (distance - 1, last) else base for at, base in enumerate(BASES))
    reads = [read(start, "100M", BASES[start : start + 100], flag=REVERSE * (start % 2)) for start in range(10, 290)]
    for number, size in enumerate(range(30, 70, 2)):
        bases, flag = sample[-size:] + sample[: 100 - size], REVERSE * (number % 2)
        reads.append(read(400 - size, f"{size - distance}M{100 - size + distance}S", bases, f"{number}", flag))
        reads.append(read(distance, f"{size + distance}S{100 - size - distance}M", bases, f"{number}", flag))
    assert describe(call_reads(BASES, reads, ploidy=1)) == [
        f"{at + 1} {BASES[at]}>{sample[at]} 1" for at in (distance - 1, last)
    ]


def test_mates_are_cut_to_their_fragment():
    mates = read_through("pair", haplotype(BASES, [])[240:300], 90, BASES)
    assert after(trim_ends, *mates) == [(240, "60M", BASES[240:300])] * 2


def test_adapter_that_was_aligned_by_chance_is_cut_too():
    forward = read(240, "64M10S", BASES[240:304] + unlike(304, 314), "pair")
    reverse = read(240, "60M", BASES[240:300], "pair", REVERSE)
    assert after(trim_ends, forward, reverse) == [(240, "60M", BASES[240:300])] * 2


@pytest.mark.parametrize(
    "other",
    [
        read(240, "60M", BASES[240:300], "another", REVERSE),
        read(240, "60M", BASES[240:300], "pair"),
        read(250, "50M20S", BASES[250:300] + ADAPTER[:20], "pair", REVERSE),
        read(320, "60M", BASES[320:380], "pair", REVERSE),
    ],
    ids=["no mate", "same strand", "both clipped at a breakpoint", "far apart"],
)
def test_a_clip_stays_unless_the_fragment_ends_there(other):
    reads = read(240, "60M15S", BASES[240:300] + ADAPTER[:15], "pair"), other
    assert after(trim_ends, *reads) == [(each.start, each.cigar, each.bases) for each in reads]


@pytest.mark.parametrize(
    ("overhanging", "kept"),
    [
        ((75, "29M", BASES[75:100] + BASES[200:204]), (75, "25M", BASES[75:100])),
        ((75, "25M9S", BASES[75:100] + BASES[200:209]), (75, "25M", BASES[75:100])),
        ((196, "34M", BASES[96:100] + BASES[200:230]), (200, "30M", BASES[200:230])),
        ((198, "5S32M", BASES[93:100] + BASES[200:230]), (200, "30M", BASES[200:230])),
        ((75, "37M", BASES[75:112]), (75, "25M", BASES[75:100])),
        ((75, "38M", BASES[75:113]), (75, "38M", BASES[75:113])),
    ],
    ids=["tail", "clipped tail", "head", "clipped head", "the longest", "an intron that is retained"],
)
def test_an_overhang_is_cut_where_another_read_is_spliced(overhanging, kept):
    assert after(trim_ends, read(*SPLICED), read(*overhanging)) == [SPLICED, kept]
    assert after(trim_ends, read(*overhanging)) == [overhanging]


@pytest.mark.parametrize(
    "cigar",
    ["30M3D97N30M", "30M97N3D30M", "30M1D97N2D30M", "30M97N2M3D28M", "28M3D2M97N30M", "33M100N27M", "26M100N34M"],
)
def test_a_splice_is_moved_to_its_position(cigar):
    start, _, bases = SPLICED
    assert after(mend_splices, read(start, cigar, bases), read(*SPLICED)) == [SPLICED] * 2


@pytest.mark.parametrize(
    "sound",
    [
        (70, "20M3D7M100N30M", BASES[70:90] + BASES[93:100] + BASES[200:230]),
        (70, "30M100N30M", BASES[70:99] + unlike(99, 100) + BASES[200:230]),
        (230, "33M50N27M", BASES[230:260] + BASES[310:340]),
    ],
    ids=["a deletion further off", "a SNP at the exon's end", "no intron's ends"],
)
def test_other_splices_stay(sound):
    assert after(mend_splices, read(*sound)) == [sound]


@st.composite
def any_read(draw):
    """Its clips follow the reference or not. It has a mate if another draws its name."""
    gap = st.tuples(st.sampled_from("IDN"), st.integers(1, 30))
    operations = [("S", draw(st.integers(0, 15))), ("M", draw(st.integers(1, 30)))]
    for gaps in draw(st.lists(st.lists(gap, min_size=1, max_size=2, unique_by=lambda each: each[0]), max_size=2)):
        operations += [*gaps, ("M", draw(st.integers(1, 20)))]
    operations.append(("S", draw(st.integers(0, 15))))
    start = draw(st.integers(60, 110))
    at, bases = start - operations[0][1], ""
    for operation, size in operations:
        if operation not in "DN":
            bases += BASES[at : at + size] if draw(st.booleans()) else unlike(at, at + size)
        at += size * (operation != "I")
    cigar = "".join(f"{size}{operation}" for operation, size in operations if size)
    return read(start, cigar, bases, draw(st.sampled_from("abc")), draw(st.sampled_from([0, REVERSE])))


def columns(each):
    """Each base with its quality, its position, and whether it is inserted there."""
    steps = "".join(operation * size for operation, size in operations_of(each))
    at, positions = each.start - len(re.match("S*", steps)[0]), []
    for step in steps:
        positions += [(step == "I", at)] * (step not in "DN")
        at += step != "I"
    return list(zip(each.bases, each.qualities, positions, strict=True))


@settings(max_examples=150)
@given(st.lists(any_read(), min_size=2, max_size=5))
def test_a_trimmed_read_is_a_sound_part_of_the_mended_one(reads):
    flat, reference = flatten(reads), encode(BASES.encode())
    before, mended, trimmed = seen(flat), seen(mend_splices(flat, reference)), seen(trim_ends(flat, reference))
    assert seen(flat) == before
    for given_read, whole, part in zip(before, mended, trimmed, strict=True):
        assert whole._replace(cigar="") == given_read._replace(cigar="")
        assert (whole.end, part.end) == (end_of(whole), end_of(part))
        assert re.fullmatch(r"(\d+S)?\d+M(.*M)?(\d+S)?", part.cigar)
        assert all(size for _, size in operations_of(part))
        assert (part.reverse, part.mapq) == (whole.reverse, whole.mapq)
        kept, all_columns = columns(part), columns(whole)
        assert all_columns[all_columns.index(kept[0]) :][: len(kept)] == kept
