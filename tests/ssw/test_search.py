"""The fast search, the best locus, its mapping quality and its chance."""

import itertools
import logging
import math
import random

import numpy as np
import pytest

from phv_ssw import Aligner, Database, InputError, Scoring
from phv_ssw.exact.scoring import encode
from phv_ssw.search import chance, clusters, seeds
from ssw import plain

SCHEME = plain.dna(1, 4, 7, 1)
either_search = pytest.mark.parametrize("fast", [False, True], ids=["exact", "fast"])


def database(targets, fast=True, **options):
    return Database(targets, SCHEME.scoring, both_strands=True, fast=fast, **options)


def changed(sequence, *positions):
    return "".join(plain.reverse_complement(base) if at in positions else base for at, base in enumerate(sequence))


def embedded(rng, *pieces):
    return "".join(plain.random_sequence(rng, 3000) + piece for piece in (*pieces, ""))


@pytest.fixture(scope="module")
def genome():
    """Three chromosomes, with a family of repeats and a run of N."""
    rng = random.Random(1)
    element = plain.random_sequence(rng, 300)
    return [embedded(rng, "N" * 500, *(plain.mutate(rng, element, 0.1) for _ in range(count))) for count in (20, 1, 9)]


def plain_keys(sequence, key_bits):
    for start in range(len(sequence) - seeds.SPAN + 1):
        window = sequence[start : start + seeds.SPAN]
        if "N" not in window:
            digits = "".join(str("ACGT".index(base)) for base in itertools.compress(window, map(int, seeds.PATTERN)))
            yield int(digits, 4) >> 2 * seeds.WEIGHT - key_bits, start


@pytest.mark.parametrize("length", [0, 17, 18, 500, 2 * seeds.CHUNK, 2 * seeds.CHUNK + 30])
def test_the_index_lists_every_seed_in_order_in_six_bytes_a_base(length):
    sequence = plain.random_sequence(random.Random(length), length, "ACGT" * 50 + "N")
    index = seeds.build_index(encode([sequence], SCHEME.scoring).codes)
    keys = np.repeat(np.arange(len(index.starts) - 1), np.diff(index.starts))
    assert list(zip(keys, index.positions, strict=False)) == sorted(plain_keys(sequence, index.key_bits))
    assert index.starts.nbytes + index.positions.nbytes <= 6 * length + 12


@pytest.mark.parametrize(("divergence", "least_fraction"), [(0.02, 0.995), (0.1, 0.97)])
def test_the_fast_search_finds_the_exact_score(genome, divergence, least_fraction):
    rng, reads = random.Random(2), []
    for target in rng.choices(genome, map(len, genome), k=400):
        start = rng.randrange(3600, len(target) - 100)
        read = plain.mutate(rng, target[start : start + 100], divergence)
        reads.append(rng.choice([read, plain.reverse_complement(read)]))
    exact, fast = (database(genome, fast, max_chance=1).best(reads) for fast in (False, True))
    everywhere = database(genome, fast=False).search(reads)
    assert [plain.summary(found) for found in exact] == [
        plain.summary(max(found, key=lambda each: each.score)) for found in everywhere
    ]
    assert sum(plain.summary(a) == plain.summary(b) for a, b in zip(exact, fast, strict=True)) >= least_fraction * 400
    for found in filter(None, fast):
        plain.check_path(found, SCHEME)


def test_a_gene_with_introns(genome):
    rng, target = random.Random(3), genome[0]
    gene = plain.mutate(rng, target[10_000:12_000] + target[12_400:14_000] + target[14_150:15_550], 0.05)
    [[found]] = database([target]).search([gene])
    assert plain.summary(found) == plain.summary(Aligner(target, SCHEME.scoring).align(gene))
    assert found.target_end - found.target_start > 5400


def test_each_target_gets_its_own_record_and_none_is_crossed():
    rng = random.Random(4)
    read = plain.random_sequence(rng, 100)
    targets = [read[:55], "", read[55:], plain.random_sequence(rng, 200), changed(read, 20, 50, 80), read]
    [found] = database(targets).search([read])
    assert [(each.target_index, each.score) for each in found] == [(0, 55), (2, 45), (4, 85), (5, 100)]


@either_search
def test_queries_with_nothing_to_find(genome, fast):
    rng = random.Random(5)
    queries = ["", "A", "N" * 100, *(plain.random_sequence(rng, 100) for _ in range(200))]
    assert database(genome, fast).best(queries) == [None] * len(queries)
    assert database(genome, fast).best([""]) == [None]
    assert database([], fast).best(["ACGT"]) == [None]
    assert database(genome, fast).best([]) == []


@either_search
def test_mapping_quality_follows_the_competitors(fast):
    rng = random.Random(6)
    unique, double, near, far, unit = (plain.random_sequence(rng, length) for length in (100, 100, 100, 100, 15))
    first = embedded(rng, unique, double, changed(near, 50), changed(far, 30, 60), unit * 9)
    second = embedded(rng, plain.reverse_complement(double), near, far)
    found = database([first, second], fast).best([unique, double, near, far, (unit * 7)[:100]])
    assert [each.target_index for each in found] == [0, 0, 1, 1, 0]
    # At a divergence of 1%, a mismatch makes a locus 297 times less likely.
    assert [each.mapq for each in found[:4]] == [60, 3, 25, 49]
    assert found[4].mapq <= 3  # three loci overlap
    assert [each.second_score for each in found[1:4]] == [100, 95, 90]


@either_search
def test_a_clipped_end_neither_makes_a_competitor_nor_hides_one(fast):
    rng = random.Random(9)
    piece, unit = plain.random_sequence(rng, 100), plain.random_sequence(rng, 15)
    past_a_gap, in_a_repeat = piece[:70] + piece[82:98], unit * 5 + plain.reverse_complement(unit)
    found = database([embedded(rng, piece, unit * 6)], fast).best([past_a_gap, in_a_repeat])
    assert [each.cigar[-1] for each in found] == ["S", "S"]
    assert found[0].mapq == 60
    assert found[1].mapq < 10


@either_search
def test_the_halves_of_a_split_query_are_not_competitors(fast):
    rng = random.Random(10)
    first, second = (plain.random_sequence(rng, 50) for _ in range(2))
    split = [first + second, first + plain.reverse_complement(second)]
    assert [found.mapq for found in database([embedded(rng, first, second)], fast).best(split)] == [60, 60]


@either_search
@pytest.mark.parametrize("strand", "+-")
def test_a_low_quality_base_cannot_tell_loci_apart(fast, strand):
    rng = random.Random(7)
    read = plain.random_sequence(rng, 100)
    target = embedded(rng, changed(read, 30), read)
    target = target if strand == "+" else plain.reverse_complement(target)
    qualities = ["I" * at + "#" + "I" * (99 - at) for at in (30, 69)]
    assert [found.mapq for found in database([target], fast).best([read] * 2, qualities)] == [4, 25]


def test_seeds_do_not_depend_on_the_order_of_a_matrix(genome, tmp_path):
    letters = "NRYTAGC"
    rows = [" ".join([a, *("1" if a == b else "-4" for b in letters)]) for a in letters]
    (tmp_path / "matrix").write_text("\n".join([" ".join(letters), *rows]))
    [found] = Database(genome, Scoring.matrix(tmp_path / "matrix", 7, 1), fast=True).best([genome[2][50:150]])
    assert (found.target_index, found.target_start, found.score) == (2, 50, 100)


@pytest.mark.parametrize(("mode", "start"), [("semi-global", 20), ("global", 0)])
def test_the_best_locus_in_other_modes(mode, start):
    rng = random.Random(11)
    targets = [plain.random_sequence(rng, 120) for _ in range(40)]
    read = changed(targets[7][20:], 0, 99)
    [found] = database(targets, fast=False, mode=mode).best([read])
    assert (found.target_index, found.target_start, found.query_end, found.mapq) == (7, start, 100, 60)


def test_the_best_protein():
    rng, letters = random.Random(8), "ARNDCQEGHILKMFPSTWYV"
    proteins = [plain.random_sequence(rng, 80, letters) for _ in range(50)]
    found = Database([*proteins, proteins[3]], Scoring.matrix("BLOSUM62", 11, 1)).best([proteins[7], proteins[3]])
    assert [(each.target_index, each.mapq, each.chance) for each in found] == [(7, 60, None), (3, 3, None)]


def test_the_fraction_of_sequences_is_what_counting_gives():
    for mismatches in range(4):
        count = sum(6 - letters.count("A") == mismatches for letters in itertools.product("ACGT", repeat=6))
        assert math.exp(chance.log_fraction(6, mismatches, 0, 0)) == pytest.approx(count / 4**6)


def test_chance_and_its_cut_off(genome):
    read, positions = genome[0][100:116] + "NNNN", 2 * sum(map(len, genome))
    [found] = database(genome, fast=False, max_chance=0.001).best([read])
    assert found.chance == pytest.approx(1 - (1 - 5 / 4**16) ** positions)
    assert database(genome, fast=False).best([read]) == [None]


@pytest.mark.parametrize(
    ("weights", "drifts"), [((2, 2, 3, 1), True), ((1, 1, 1, 1), True), ((1, 4, 7, 1), False), ((2, 3, 7, 2), False)]
)
def test_scores_that_drift_get_one_warning(weights, drifts, caplog):
    with caplog.at_level(logging.WARNING):
        Database(["ACGTTGCA"], Scoring.dna(*weights)).best(["ACGT", "TGCA"])
    assert caplog.text.count("random alignments grow") == drifts


def test_a_query_past_the_limit_is_refused(genome):
    with pytest.raises(InputError, match="at most 524,288 bases"):
        database(genome).best(["A" * (clusters.LONGEST_QUERY + 1)])
