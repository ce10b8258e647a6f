"""Colour space: the layers against a plain recurrence, decoding, and SOLiD's files."""

import gzip
import random
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pysam
import pytest

from phv_ssw.exact import colours
from phv_ssw.exact.batch import Targets, settle
from phv_ssw.exact.boxes import new_boxes
from phv_ssw.exact.colour_batch import ColourBatch
from ssw import plain
from ssw.commands import output, phv, records, refusal, write_fasta

GENOME = plain.random_sequence(random.Random(1), 6000)
COLOUR = {
    pair: colour
    for colour, pairs in zip("0123", ["AA CC GG TT", "AC CA GT TG", "AG GA CT TC", "AT TA CG GC"], strict=True)
    for pair in pairs.split()
}
NEXT = {(pair[0], colour): pair[1] for pair, colour in COLOUR.items()}


def in_colours(bases, wrong=(), unread=()):
    read = [COLOUR[a + b] for a, b in pairwise("T" + bases)]
    return "T" + "".join(
        "." if at in unread else "1230"[int(colour)] if at in wrong else colour for at, colour in enumerate(read)
    )


def plain_score(target, joints, scheme, crossover):
    """A state is the decoded base. `joints` has the colour before each base; the first only starts the read."""
    cells = np.zeros((len(joints) + 1, len(target) + 1, 4), np.int64)
    insertions, deletions = np.full_like(cells, plain.IMPOSSIBLE), np.full_like(cells, plain.IMPOSSIBLE)
    for (row, colour), (column, letter), base in product(enumerate(joints, 1), enumerate(target, 1), range(4)):
        before = "ACGT".index(NEXT["ACGT"[base], colour.replace(".", "0")])
        above, left, diagonal = (row - 1, column, before), (row, column - 1, base), cells[row - 1, column - 1]
        insertion = max(cells[above] - scheme.gap_open, insertions[above] - scheme.gap_extend)
        deletion = max(cells[left] - scheme.gap_open, deletions[left] - scheme.gap_extend)
        paired = max(diagonal[before], max(diagonal) - crossover * (colour != ".")) + scheme.score(letter, "ACGT"[base])
        insertions[row, column, base], deletions[row, column, base] = insertion, deletion
        cells[row, column, base] = max(0, paired, insertion, deletion)
    return cells.max()


@pytest.mark.parametrize(("weights", "crossover"), [((1, 4, 7, 1), 3), ((10, 9, 25, 10), 30), ((2, 2, 2, 1), 2)])
def test_layers_agree_with_the_plain_recurrence(weights, crossover):
    rng, scheme = random.Random(crossover), plain.dna(*weights)
    targets = [plain.random_sequence(rng, rng.randint(8, 40)) for _ in range(25)]
    sources = [plain.mutate(rng, target[rng.randrange(6) :], 0.15) for target in targets]
    sources = [rng.choice([source, plain.reverse_complement(source)]) for source in sources]
    reads = [in_colours(source, rng.sample(range(40), 2), rng.sample(range(90), 1)) for source in sources]
    settings = settle(scheme.scoring, "local", True, None, 0, True)
    batch = ColourBatch(reads, [""] * 25, Targets(targets, scheme.scoring), settings, crossover)
    boxes = new_boxes(batch.problem, np.arange(50), np.arange(50) // 2)
    batch.find_ends(boxes)
    for number, found in batch.finish(boxes):
        read, forward = reads[number], found.strand == "+"
        assert found.score == plain_score(
            targets[number], read[1:] if forward else "." + read[:1:-1], scheme, crossover
        )
        spelt = in_colours(found.query if forward else plain.reverse_complement(found.query))
        errors = [a not in (b, ".") for a, b in zip(read[1:], spelt[1:], strict=True)]
        assert found.colour_errors == sum(errors)
        found.score += crossover * sum(errors[1:])
        plain.check_path(found, scheme)


def test_a_genome_is_put_into_colours_in_pieces_and_in_place(monkeypatch):
    monkeypatch.setattr(colours, "SLICE", 7)
    text = plain.random_sequence(random.Random(2), 100, "ACGT" * 5 + "N")
    codes = np.array(["ACGTN".index(base) for base in text], np.uint8)
    colours.to_colours(codes, out=codes)
    assert codes.tolist() == [int(COLOUR.get(a + b, 4)) for a, b in pairwise(text + "N")]


@pytest.fixture(autouse=True)
def reference(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_fasta("ref.fa", {"ref": GENOME})


def write_reads(path, reads):
    Path(path).write_text("".join(f"@{name}\n{read}\n+\n{'5' * (len(read) - 1)}\n" for name, read in reads.items()))


@pytest.mark.parametrize("flags", ["", "--index ref.phvi"])
@pytest.mark.parametrize("strand", "+-")
def test_one_wrong_colour_is_an_error_and_two_that_agree_are_a_snp(strand, flags):
    output("index --colour ref.fa -o ref.phvi")
    true = GENOME[1000:1050]
    snp, deleted = true[:25] + plain.reverse_complement(true[25]) + true[26:], true[:24] + GENOME[1027:1053]
    turn = (lambda bases: bases) if strand == "+" else plain.reverse_complement
    reads = {
        "clean": in_colours(turn(true)),
        "error": in_colours(turn(true), wrong=[20]),
        "first": in_colours(turn(true), wrong=[0]),
        "unread": in_colours(turn(true), unread=[20]),
        "snp": in_colours(turn(snp)),
        "deletion": in_colours(turn(deleted), wrong=[44]),
    }
    write_reads("reads.fq", reads)
    found = records(f"--colour --md {flags} ref.fa reads.fq")
    assert [each.query_sequence for each in found] == [true] * 4 + [snp, deleted]
    assert [tuple(map(each.get_tag, ["CM", "NM", "AS"])) for each in found] == [
        (0, 0, 50), (1, 0, 47), (1, 0, 50), (0, 0, 50), (0, 1, 45), (1, 3, 38)
    ]  # fmt: skip
    assert {(each.reference_start, each.is_reverse, each.mapping_quality) for each in found} == {
        (1000, strand == "-", 60)
    }
    assert [(each.get_tag("CS"), each.get_tag("CQ")) for each in found] == [(read, "5" * 50) for read in reads.values()]
    assert list(found[1].get_forward_qualities()) == [40] * 19 + [0, 0] + [40] * 28 + [20]
    assert list(found[3].get_forward_qualities())[18:22] == [40, 20, 20, 40]
    assert "different" not in pysam.calmd("out.sam", "ref.fa") + "".join(pysam.calmd.get_messages())


def test_the_crossover_cost_decides_and_clipped_bases_have_no_quality():
    write_reads("reads.fq", {"late": in_colours(GENOME[:50], wrong=[44])})
    [cheap], [dear] = (records(f"--colour {flags} ref.fa reads.fq") for flags in ("", "--crossover 9"))
    assert (cheap.cigarstring, dear.cigarstring) == ("50=", "44=6S")
    assert list(dear.query_qualities[43:]) == [40] + [0] * 6


def test_reads_that_cannot_be_placed_keep_their_colours():
    reads = {"junk": in_colours(plain.random_sequence(random.Random(3), 50)), "dots": "T" + "." * 50, "none": "T"}
    for some in reads, {"none": "T"}:
        write_reads("reads.fq", some)
        found = records("--colour ref.fa reads.fq")
        assert [(each.flag, each.query_sequence, each.get_tag("CS")) for each in found] == [
            (4, None, read) for read in some.values()
        ]


def test_mate_pairs_in_colours():
    for tag, shift in ("R3", 0), ("F3", 1500):
        reads = {f"{at}_{tag}": in_colours(GENOME[at + shift : at + shift + 50]) for at in range(0, 3000, 100)}
        reads[f"3333_{tag}"] = in_colours(GENOME[3333 + shift :][:50], wrong=[7, 15, 23, 31, 39, 45] if shift else [])
        write_reads(f"{tag}.fq", reads)
    output("index --colour ref.fa -o ref.phvi")
    assert records("--colour --index ref.phvi ref.fa F3.fq")[-1].is_unmapped
    found = records("--colour --index ref.phvi ref.fa F3.fq R3.fq")
    assert all(each.is_proper_pair for each in found)
    assert (found[-2].query_name, found[-2].query_sequence) == ("3333", GENOME[4833:4883])


READ = in_colours(GENOME[100:150], unread=[3])
QUAL = "# Title: run\n>r_F3\n20 20 20 -1 " + "30 " * 20 + "\n" + "2 " * 26 + "\n"
SPELT = "555!" + "?" * 20 + "#" * 26


@pytest.mark.parametrize(
    ("files", "flags"),
    [
        ({"r.csfasta": f"# Title: run\n>r_F3\n{READ}\n", "r.qual": QUAL}, ""),
        ({"r.csfasta": f">r_F3\n{READ[:9]}\n{READ[9:]}\n# joined\n", "r_QV.qual": QUAL.replace(" \n", "\r\n")}, ""),
        ({"r.csfasta.gz": f">r_F3\n{READ.lower()}\n", "r.QV.qual.gz": QUAL}, ""),
        ({"r.csfasta": f">r_F3\n{READ}\n", "elsewhere": QUAL}, "--qual elsewhere"),
        ({"r.fq": f"@r_F3\n{READ.replace('.', 'N')}\n+\n!{SPELT}\n"}, ""),
    ],
)
def test_the_same_record_from_any_form(files, flags):
    for name, text in files.items():
        Path(name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    Path("plain.fq").write_text(f"@r_F3\n{READ}\n+\n{SPELT}\n")
    assert output(f"ssw --colour -s {flags} ref.fa {next(iter(files))}") == output("ssw --colour -s ref.fa plain.fq")


def test_csfasta_without_qualities_gets_a_warning():
    write_fasta("r.csfasta", {"r": READ})
    assert "no .qual lies beside it" in phv("ssw --colour ref.fa r.csfasta").stderr
    [found] = records("--colour ref.fa r.csfasta")
    assert (found.query_sequence, found.query_qualities, found.has_tag("CQ")) == (GENOME[100:150], None, False)


@pytest.mark.parametrize(
    ("reads", "qual", "flags", "message"),
    [
        (">r\nT012\n", ">s\n1 2 3\n", "", "r.qual has 's' where r.csfasta has 'r'"),
        (">r\nT012\n>s\nT0\n", ">r\n1 2 3\n", "", "r.qual has nothing where r.csfasta has 's'"),
        (">r\nT012\n", ">r\n1 2\n", "", "'r' has 2 qualities for 3 colours"),
        (">r\nT012\n", ">r\n1 2 x\n", "", "r.qual: 'r' at line 1 has 'x' where a quality should be"),
        (">r\nACGT\n", "", "", "holds letters"),
        (">r\n0123\n", "", "", "should be a primer base and colours"),
        (">r\nT015\n", "", "", "should be a primer base and colours"),
        (f">r\nT{'0' * 256}\n", "", "", "the most is 255"),
        ("@r\nT012\n+\nII\n", "", "", "has 3 colours, but its qualities do not end there"),
        ("@r\nT012\n+\nIII\n", "", "--qual r.qual", "has its own qualities"),
        ("", "", "--qual r.qual --qual r.qual", "once for each file"),
        ("", "", "--index ref.phvi", "an index of letters; for these reads, run phv index with --colour"),
    ],
)
def test_refusals(reads, qual, flags, message):
    Path("r.csfasta").write_text(reads)
    Path("r.qual").write_text(qual)
    output("index ref.fa -o ref.phvi")
    assert message in refusal(f"ssw --colour {flags} ref.fa r.csfasta")
