"""Pairs: their inserts, rescue, mapping quality and SAM."""

import random
from collections import Counter
from pathlib import Path

import numpy as np
import pysam
import pytest

from phv_ssw.files import runner
from phv_ssw.files.mates import unmarked
from phv_ssw.search.inserts import FEWEST_PAIRS, Layout, learn_inserts
from ssw import plain
from ssw.commands import output, phv, records, refusal, write_fasta, write_fastq

RNG = random.Random(1)
ELEMENT, DUPLICATION = plain.random_sequence(RNG, 100), plain.random_sequence(RNG, 600)
ELEMENTS, DUPLICATIONS = (2000, 4100, 6200), (8300, 10_900)
PIECES = [ELEMENT] * 3 + [DUPLICATION] * 2 + [""]
GENOME = {"one": "".join(plain.random_sequence(RNG, 2000) + piece for piece in PIECES)}
GENOME["two"] = plain.random_sequence(RNG, 5000)
ORIENTATIONS = {"face each other": "+-", "face away from each other": "-+", "lie on one strand": "++"}


def mates(start, size=400, target="one", strands="+-"):
    ends = GENOME[target][start : start + 100], GENOME[target][start + size - 100 : start + size]
    return [end if strand == "+" else plain.reverse_complement(end) for end, strand in zip(ends, strands, strict=True)]


def write_pairs(pairs, strands="+-"):
    """After 60 ordinary pairs to learn from, half of which come from the other strand."""
    rng, ordinary = random.Random(2), {}
    for number in range(60):
        pair = mates(rng.randrange(4400), round(rng.gauss(400, 30)), "two", strands)
        flipped = [plain.reverse_complement(read) for read in pair[::-1]] if strands == "++" else pair[::-1]
        ordinary[f"ordinary{number}"] = flipped if number % 2 else pair
    for mate in 0, 1:
        write_fastq(f"{mate + 1}.fq", [(f"{name}/{mate + 1}", pair[mate]) for name, pair in (ordinary | pairs).items()])


def placed(pairs, flags="--fast"):
    write_pairs(pairs)
    return records(f"{flags} ref.fa 1.fq 2.fq")[120:]


@pytest.fixture(autouse=True)
def reference(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_fasta("ref.fa", GENOME)


@pytest.fixture(params=["", "--fast", "--index ref.phvi"], ids=["exact", "fast", "index"])
def search(request, reference):
    output("index ref.fa -o ref.phvi")
    return request.param


def test_a_mate_tells_the_copies_of_a_repeat_apart(search):
    found = placed({f"p{start}": mates(start - 300) for start in ELEMENTS}, search)
    # The size has a density of 0.014. Each of two improper pairs has 1 in 62, spread over 37,000 positions.
    assert [(each.reference_start, each.mapping_quality) for each in found[1::2]] == [(at, 42) for at in ELEMENTS]
    assert all(each.is_proper_pair for each in found)


@pytest.mark.parametrize("weak", [0, 1])
@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_a_mate_without_seeds_is_rescued_in_each_orientation(orientation, weak):
    pair = mates(500, strands=ORIENTATIONS[orientation])
    pair[weak] = "".join(plain.reverse_complement(base) if at % 8 == 4 else base for at, base in enumerate(pair[weak]))
    write_pairs({"p": pair}, ORIENTATIONS[orientation])
    output("index ref.fa -o ref.phvi")
    assert records(f"--index ref.phvi --best -r ref.fa {weak + 1}.fq")[-1].is_unmapped
    assert f"mates {orientation}" in phv("ssw --index ref.phvi ref.fa 1.fq 2.fq").stderr
    found = records("--index ref.phvi ref.fa 1.fq 2.fq")
    assert [each.reference_start - each.query_alignment_start for each in found[-2:]] == [500, 800]
    assert all(each.is_proper_pair and each.mapping_quality == 60 for each in found)


def test_a_mate_too_short_to_beat_chance_alone_does_so_beside_the_other():
    first, second = mates(500)
    found = placed({"p": [first, second[:16] + "N" * 20]}, "--fast --max-chance 1e-5")
    assert (found[1].reference_start, found[1].is_proper_pair) == (884, True)
    assert records("--best -r --max-chance 1e-5 ref.fa 2.fq")[-1].is_unmapped


def test_equal_loci_are_drawn_by_name_and_mates_go_together(search):
    found = placed({f"p{number}": mates(DUPLICATIONS[0] + 100) for number in range(100)}, search)
    copies = Counter(each.reference_start - 100 for each in found[::2])
    assert set(copies) == set(DUPLICATIONS)
    assert min(copies.values()) > 30
    assert {(each.is_proper_pair, each.mapping_quality, abs(each.template_length)) for each in found} == {
        (True, 3, 400)
    }


def test_a_difference_in_one_mate_counts_for_both():
    at = DUPLICATIONS[1] + 150
    write_fasta(
        "ref.fa",
        GENOME | {"one": GENOME["one"][:at] + "ACGTA"["ACGT".index(GENOME["one"][at]) + 1] + GENOME["one"][at + 1 :]},
    )
    found = placed({"p": mates(DUPLICATIONS[0] + 100)})
    assert [(each.reference_start - DUPLICATIONS[0], each.mapping_quality) for each in found] == [(100, 25), (400, 25)]


def odd_pairs():
    junk = plain.random_sequence(random.Random(3), 100)
    return {
        "far": mates(100, 1500),
        "split": [mates(100)[0], mates(100, target="two")[1]],
        "inverted": mates(100, strands="++"),
        "half": [junk, mates(100)[1]],
        "neither": [junk, ""],
        "edge": [mates(4900, 100, "two")[0], junk],
        "same": mates(100, 100),
    }


def test_flags_and_mate_fields_of_odd_pairs(search):
    fields = [each.to_string().split("\t") for each in placed(odd_pairs(), search)]
    assert [" ".join(each[:4] + each[6:9]) for each in fields[:12]] == [
        "far 97 one 101 = 1501 1500",
        "far 145 one 1501 = 101 -1500",
        "split 97 one 101 two 401 0",
        "split 145 two 401 one 101 0",
        "inverted 65 one 101 = 401 400",
        "inverted 129 one 401 = 101 -400",
        "half 101 one 401 = 401 0",
        "half 153 one 401 = 401 0",
        "neither 77 * 0 * 0 0",
        "neither 141 * 0 * 0 0",
        "edge 73 two 4901 = 4901 0",
        "edge 133 two 4901 = 4901 0",
    ]


def test_fixmate_finds_nothing_to_fix_and_markdup_finds_the_duplicate():
    pairs = odd_pairs() | {"original": mates(700), "copy": mates(700)}
    write_pairs({name: pair for name, pair in pairs.items() if name != "inverted"})  # fixmate's TLEN is 5' to 5'
    ours = records("--fast --read-group sample ref.fa 1.fq 2.fq")
    pysam.fixmate("-m", "out.sam", "fixed.bam")
    with pysam.AlignmentFile("fixed.bam") as file:
        for before, after in zip(ours, file, strict=True):
            assert before.to_string().split("\t")[:11] == after.to_string().split("\t")[:11]
            assert set(before.tags) <= set(after.tags)
    pysam.sort("-o", "sorted.bam", "fixed.bam")
    pysam.markdup("sorted.bam", "marked.bam")
    with pysam.AlignmentFile("marked.bam") as file:
        assert sum(each.is_duplicate for each in file if each.query_name in ("original", "copy")) == 2


def test_interleaving_threads_and_chunks_change_nothing(monkeypatch):
    write_pairs(odd_pairs() | {f"p{number}": mates(DUPLICATIONS[0]) for number in range(9)})
    lines = [Path(name).read_text().splitlines(keepends=True) for name in ("1.fq", "2.fq")]
    Path("both.fq").write_text(
        "".join("".join(file[at : at + 4]) for at in range(0, len(lines[0]), 4) for file in lines)
    )
    expected = output("ssw --fast --best -rs ref.fa 1.fq 2.fq")
    monkeypatch.setattr(runner, "QUERIES_IN_A_BATCH", 7)
    assert output("ssw --fast -s -t3 --interleaved ref.fa both.fq") == expected
    assert output("ssw --fast ref.fa 1.fq 2.fq").count("query_name: ") == expected.count("\n")


def test_too_few_pairs_get_usual_inserts_and_a_warning():
    for name, read in zip(("1.fq", "2.fq"), mates(100), strict=True):
        write_fastq(name, [("p", read)])
    assert "too few pairs" in phv("ssw ref.fa 1.fq 2.fq").stderr
    assert [each.flag for each in records("ref.fa 1.fq 2.fq")] == [99, 147]
    assert all(each.is_unmapped for each in records("-f 101 ref.fa 1.fq 2.fq"))


def test_inserts_are_learnt_despite_outliers():
    rng = random.Random(4)
    layouts = [Layout(True, round(rng.gauss(-3000, 200))) for _ in range(900)]
    inserts = learn_inserts([*layouts, *[Layout(True, 300)] * 80, *[Layout(False, 10**6)] * 20])
    assert (inserts.median, inserts.iqr) == pytest.approx((-3000, 270), abs=25)
    assert inserts.improper_fraction == pytest.approx(0.1, abs=0.002)
    assert inserts.density(np.arange(inserts.low, inserts.high)).sum() == pytest.approx(0.9, abs=0.005)
    assert learn_inserts(layouts[: FEWEST_PAIRS - 1]) is None
    assert learn_inserts([Layout(True, 150)] * 50)[3:5] == (120, 180)


def test_the_sizes_of_lesser_amplicons_are_proper_even_if_one_mate_lies_in_a_repeat():
    strays = [Layout(True, size) for size in (90, 700, 900)] + [Layout(True, 5000, False)] * 40
    inserts = learn_inserts([Layout(True, 200)] * 900 + [Layout(True, 480, False)] * 40 + strays)
    assert (inserts.median, inserts.low, inserts.high) == (200, 170, 510)
    assert inserts.improper_fraction == pytest.approx(4 / 905)
    assert inserts.density(np.arange(170, 511)).sum() == pytest.approx(1, abs=0.01)
    assert inserts.density(np.array(480)) == pytest.approx(40 / 983 / 341, rel=0.01)


@pytest.mark.parametrize(
    ("name", "bare"),
    [("a/1", "a"), ("1_2_F3", "1_2"), ("1_2_F5-P2", "1_2"), ("SRR1.7.2", "SRR1.7"), ("SRR1.2", "SRR1.2"), ("/1", "/1")],
)
def test_the_marks_of_mates(name, bare):
    assert unmarked(name) == bare


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("ref.fa ab.fq a.fq", "a.fq ends after 1 reads, but ab.fq has more"),
        ("ref.fa empty ab.fq", "empty ends after 0 reads, but ab.fq has more"),
        ("ref.fa ab.fq ac.fq", "ab.fq and ac.fq: pair 2 is 'b' and 'c'; mates are out of step"),
        ("--interleaved ref.fa ab.fq", "ab.fq: pair 1 is 'a' and 'b'"),
        ("--interleaved ref.fa a.fq", "the last read, 'a', has no mate"),
        ("--interleaved ref.fa a.fq ab.fq", "takes one file"),
        ("ref.fa a.fq ./a.fq", "given for both mates"),
        ("ref.fa - -", "only one of the files"),
        ("--mode global ref.fa a.fq ab.fq", "local alignments of DNA"),
        ("-p ref.fa a.fq ab.fq", "local alignments of DNA"),
    ],
)
def test_refusals(arguments, message):
    Path("empty").touch()
    for names in "a", "ab", "ac":
        write_fastq(f"{names}.fq", [(name, ELEMENT) for name in names])
    assert message in refusal(f"ssw {arguments}")
