"""The FM-index against plain string search, its file, and `phv index`."""

import errno
import gzip
import os
import random
from pathlib import Path

import numpy as np
import pytest

from phv_ssw import Scoring
from phv_ssw.exact.scoring import encode
from phv_ssw.files import index_file, indexer
from phv_ssw.search import clusters, fm_build, grown_hits
from phv_ssw.search.fm_index import locate
from ssw import plain
from ssw.commands import output, phv, records, refusal, write_fasta, write_fastq


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fm_build, "SLICE", 1024)


@pytest.fixture
def genome():
    """In ref.fa and ref.phvi: two chromosomes, with a run of N and a family of 60 repeats."""
    rng = random.Random(1)
    element = plain.random_sequence(rng, 300)
    copies = [plain.random_sequence(rng, 200) + plain.mutate(rng, element, 0.06) for _ in range(60)]
    genome = {"one": "N" * 300 + "".join(copies[:40]), "two": "".join(copies[40:])}
    write_fasta("ref.fa", genome)
    reads = []
    for name in rng.choices(list(genome), k=200):
        start = rng.randrange(300, len(genome[name]) - 100)
        read = plain.mutate(rng, genome[name][start : start + 100], 0.02)
        reads.append((f"{name}:{start}", rng.choice([read, plain.reverse_complement(read)])))
    write_fastq("reads.fq", [*reads, ("short", "ACGT"), ("unknown", "N" * 50), ("empty", "")])
    output("index ref.fa -o ref.phvi")
    return genome


def index_of(text):
    write_fasta("text.fa", {"text": text})
    output("index text.fa -o text.phvi")
    [part] = index_file.open_index("text.phvi", colour=False).parts
    return part


def occurrences(text, word):
    return [at for at in range(len(text)) if text.startswith(word, at)]


def plain_seed(text, query, end, shortest, rare):
    start = end
    while start and occurrences(text, query[start - 1 : end]):
        start -= 1
        if end - start >= shortest and len(occurrences(text, query[start:end])) <= rare:
            break
    return query[start:end]


@pytest.mark.parametrize("length", [1, 9, 126, 127, 128, 1023, 1024, 2500])
@pytest.mark.parametrize("letters", ["ACGT", "AT", "A", "T"])
def test_rows_are_the_sorted_suffixes(length, letters):
    text = plain.random_sequence(random.Random(length), length, letters)
    rows = np.arange(length + 1)
    locate(index_of(text), rows)
    assert rows.tolist() == sorted(range(length + 1), key=lambda start: text[start:])


@pytest.mark.parametrize("seed", range(6))
def test_seeds_grow_as_a_plain_search_grows_them(seed):
    rng = random.Random(seed)
    unit = plain.random_sequence(rng, 40, rng.choice(["ACGT", "AC"]))
    text = "".join(plain.mutate(rng, unit, 0.05) for _ in range(15))
    queries = [plain.mutate(rng, text[start : start + 45], 0.05, "ACGTN") for start in (0, 250, len(text) - 45)]
    part, coded = index_of(text), encode(queries, Scoring.dna())
    seeds = grown_hits.sow(coded, np.array([len(query) // grown_hits.STRIDE for query in queries]), part.rows)
    grown_hits.grow(part, coded.codes, seeds, 5, 3)
    for query, _, start, end, low, high in seeds.tolist():
        word = plain_seed(text, queries[query], end - coded.offsets[query], 5, 3)
        rows = np.arange(low, high)
        locate(part, rows)
        assert end - start == len(word)
        assert not word or sorted(rows) == occurrences(text, word)


@pytest.mark.parametrize("longest_part", [fm_build.LONGEST_PART, 7001])
def test_reads_get_the_loci_that_the_exact_search_gives(genome, longest_part, monkeypatch):
    monkeypatch.setattr(indexer, "LONGEST_PART", longest_part)
    output("index ref.fa -o ref.phvi")
    assert len(index_file.open_index("ref.phvi", colour=False).parts) == (5 if longest_part == 7001 else 1)
    exact, indexed = (records(f"--best -r {flags} ref.fa reads.fq") for flags in ("", "--index ref.phvi -t2"))
    assert [each.to_string().split("\t")[:4] for each in indexed] == [
        each.to_string().split("\t")[:4] for each in exact
    ]
    assert sum(not each.is_unmapped for each in indexed) == 200


def test_an_index_implies_fast_and_no_more(genome):
    write_fasta("gene.fa", {"gene": genome["two"][1000:3000]})
    found = records("--index ref.phvi ref.fa gene.fa")
    assert [each.reference_name for each in found] == ["one", "two"]
    assert (found[1].reference_start, found[1].get_tag("AS"), found[1].has_tag("ZC")) == (1000, 2000, True)


def test_a_read_from_more_copies_than_a_seed_gives_is_placed_with_a_low_mapq():
    rng = random.Random(2)
    element = plain.random_sequence(rng, 100)
    write_fasta("ref.fa", {"copies": "".join(plain.random_sequence(rng, 200) + element for _ in range(100))})
    write_fasta("read.fa", {"read": element})
    output("index ref.fa -o ref.phvi")
    [found] = records("--index ref.phvi --best ref.fa read.fa")
    assert (found.reference_start % 300, found.cigarstring, found.mapping_quality) == (200, "100=", 0)


def test_it_takes_under_a_byte_a_base_and_depends_on_the_bases_alone(genome):
    assert Path("ref.phvi").stat().st_size < sum(map(len, genome.values()))
    disguised = Path("ref.fa").read_text().lower().replace("nn", "nr").replace(">", ">chr").replace("\n", "\r\n")
    Path("other.fa.gz").write_bytes(gzip.compress(disguised.encode()))
    output("index other.fa.gz -o other.phvi")
    assert Path("other.phvi").read_bytes() == Path("ref.phvi").read_bytes()
    assert output("ssw --index ref.phvi other.fa.gz reads.fq")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"", "not an index"),
        (lambda data: b">one\nACGT\n", "not an index"),
        (lambda data: data[:10], "truncated or corrupt"),
        (lambda data: data[:-1], "truncated or corrupt"),
        (lambda data: data[: len(data) // 2], "truncated or corrupt"),
        (lambda data: data[:999] + bytes([data[999] ^ 1]) + data[1000:], "truncated or corrupt"),
        (lambda data: data[:8] + b"\2" + data[9:], "version 2, and this phv reads 1"),
    ],
)
def test_a_bad_index_is_refused(genome, damage, message):
    Path("bad.phvi").write_bytes(damage(Path("ref.phvi").read_bytes()))
    line = refusal("ssw --index bad.phvi ref.fa reads.fq")
    assert "bad.phvi: " in line
    assert message in line


def test_another_reference_is_refused_before_any_output(genome):
    write_fasta("swapped.fa", dict(reversed(genome.items())))
    write_fasta("masked.fa", genome | {"two": "N" + genome["two"][1:]})
    for name in "swapped.fa", "masked.fa":
        result = phv(f"ssw -sh --index ref.phvi {name} reads.fq")
        assert (result.exit_code, result.stdout) == (1, "")
        assert "ref.phvi: this is the index of another reference" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.fa -o ref.phvi", "missing.fa: No such file"),
        ("empty -o ref.phvi", "empty: there is no sequence"),
        ("protein.fa -o ref.phvi", "looks like a protein"),
        ("ref.fa -o ref.fa", "this is the reference"),
        ("ref.fa -o reads.fq", "exists and is not an index"),
        ("ref.fa -o .", "must be a file"),
        ("ref.fa -o nowhere/ref.phvi", "nowhere/ref.phvi: No such file"),
        ("ref.fa", "Missing option"),
    ],
)
def test_a_refusal_leaves_all_files_as_they_were(genome, arguments, message):
    Path("empty").touch()
    write_fasta("protein.fa", {"p": "MKLVEEF"})
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in refusal(f"index {arguments}")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)), KeyboardInterrupt()])
def test_an_index_appears_only_when_whole(genome, error, monkeypatch):
    def failing(text):
        yield b"some"
        raise error

    monkeypatch.setattr(index_file, "part_pieces", failing)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = phv("index ref.fa -o ref.phvi")
    assert result.exit_code != 0
    assert ("ref.phvi: No space left" in result.stderr) == isinstance(error, OSError)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_reference_past_the_limit_is_refused(genome, monkeypatch):
    monkeypatch.setattr(clusters, "MOST_BASES", 25_000)
    assert "at most 25,000 bases" in refusal("index ref.fa -o ref.phvi")
