"""One pair at a time: the striped kernel and the path, against the plain recurrence and parasail."""

import random

import parasail
import pytest

from phv_ssw import Aligner, InputError, Scoring
from phv_ssw.exact import corners, paths, waypoints
from phv_ssw.simd.vectors import REGISTER_BYTES
from ssw import plain

MODES = ["local", "semi-global", "global"]
AMINO_ACIDS = "ARNDCQEGHILKMFPSTWYV"
WEIGHTS = [
    (2, 2, 3, 1),
    (1, 3, 5, 2),
    (10, 15, 30, 1),
    (1, 9, 1, 1),
    (3, 1, 2, 2),
    (127, 127, 127, 127),
    (1, 1, 90, 40),
]


def check(target, query, scheme, mode):
    found = Aligner(target, scheme.scoring, mode=mode).align(query)
    assert plain.summary(found) == plain.align(target, query, scheme, mode)
    if found:
        plain.check_path(found, scheme)
    if found and mode == "local":
        assert found.second_score == plain.second_score(target, query, scheme)
    return found


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("weights", WEIGHTS)
def test_dna_agrees_with_the_plain_recurrence(weights, mode):
    rng, scheme = random.Random(f"{weights}{mode}"), plain.dna(*weights)
    for _ in range(40):
        pair = plain.related_pair(rng, rng.choice([5, 60, 300]), rng.choice(["ACGT", "AC", "ACGTN"]))
        check(*rng.sample(pair, 2), scheme, mode)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("name", "gaps"), [("BLOSUM50", (3, 1)), ("BLOSUM62", (11, 1)), ("PAM250", (4, 4))])
def test_proteins_agree_with_the_plain_recurrence_and_parasail(name, gaps, mode):
    rng, scheme = random.Random(name + mode), plain.protein(name, *gaps)
    oracle = {"local": parasail.sw, "semi-global": parasail.sg_dx, "global": parasail.nw}[mode]
    for _ in range(20):
        target, query = plain.related_pair(rng, 200, AMINO_ACIDS)
        found = check(target, query, scheme, mode)
        assert (found.score if found else 0) == oracle(query, target, *gaps, getattr(parasail, name.lower())).score


@pytest.mark.parametrize(("match", "lengths"), [(2, range(120, 132)), (127, range(512, 520))])
def test_scores_cross_the_8_and_16_bit_limits(match, lengths):
    rng, scheme = random.Random(match), plain.dna(match, 2, 3, 1)
    target = plain.random_sequence(rng, 4200 if match == 2 else 700)
    for length in lengths:
        assert check(target, target[100 : 100 + length], scheme, "local").score == match * length


@pytest.mark.parametrize("mode", MODES)
def test_long_pairs_agree_with_parasail(mode):
    rng, scheme = random.Random(mode), plain.dna(40, 50, 70, 9)
    target = plain.random_sequence(rng, 4000)
    query = plain.mutate(rng, target[200:1500] + target[1800:], 0.1)
    oracle = {"local": parasail.sw, "semi-global": parasail.sg_dx, "global": parasail.nw}[mode]
    found = Aligner(target, scheme.scoring, mode=mode).align(query)
    assert found.score == oracle(query, target, 70, 9, parasail.matrix_create("ACGT", 40, -50)).score > 1 << 16
    plain.check_path(found, scheme)


@pytest.mark.parametrize("mode", MODES)
def test_checkpoints_do_not_change_the_path(mode, monkeypatch):
    rng = random.Random(mode)
    pairs = [rng.sample(plain.related_pair(rng, 900), 2) for _ in range(30)]
    whole = [Aligner(target, mode=mode).align(query) for target, query in pairs]
    monkeypatch.setattr(paths, "MOVES_IN_MEMORY", 1)
    assert [Aligner(target, mode=mode).align(query) for target, query in pairs] == whole


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("weights", WEIGHTS)
def test_strips_agree_with_the_plain_recurrence(weights, mode, monkeypatch):
    rng, scheme = random.Random(f"strips{weights}{mode}"), plain.dna(*weights)
    for _ in range(15):
        monkeypatch.setattr(corners, "STRIP_BYTES", REGISTER_BYTES * rng.choice([1, 2, 3]))
        target, query = plain.related_pair(rng, 400, rng.choice(["ACGT", "AC"]))
        cut = rng.randrange(len(query))
        check(*rng.sample([target, query[:cut] + query[cut + rng.choice([0, 70]) :] or "A"], 2), scheme, mode)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("weights", WEIGHTS)
def test_waypoints_lie_on_a_best_path(weights, mode, monkeypatch):
    rng, scheme = random.Random(f"waypoints{weights}{mode}"), plain.dna(*weights)
    monkeypatch.setattr(waypoints, "STRIP_BYTES", 2 * REGISTER_BYTES)
    monkeypatch.setattr(paths, "LONGEST_WITH_ANY_BAND", 8)
    monkeypatch.setattr(waypoints, "MOST_ROWS", 7)
    for _ in range(12):
        target = plain.random_sequence(rng, rng.choice([30, 400]), rng.choice(["ACGT", "AC"]))
        query = plain.mutate(rng, target[:150] + target[150 + rng.choice([0, 60]) :], 0.1)
        check(*rng.sample([target, query], 2), scheme, mode)


@pytest.mark.parametrize("swapped", [False, True], ids=["deletion", "insertion"])
def test_a_long_gap_is_crossed_in_short_legs_and_goes_left(swapped, monkeypatch):
    rng, legs, banded_cigars = random.Random(5), [], waypoints.banded_cigars
    left, gap, right = (plain.random_sequence(rng, length) for length in (6000, 2500, 6000))
    pair = left + "A" + "CG" + gap + "T" + "CG" + right, left + "A" + "CG" + right

    def spy(problem, boxes, patient):
        legs.extend(boxes["query_end"] - boxes["query_start"] if patient else [])
        return banded_cigars(problem, boxes, patient)

    monkeypatch.setattr(waypoints, "banded_cigars", spy)
    target, query = pair[::-1] if swapped else pair
    found = Aligner(target, Scoring.dna(1, 4, 7, 1)).align("NN" + query + "N")
    assert (found.cigar, found.edits) == (f"2S6001=2503{'DI'[swapped]}6002=1S", 2503)
    assert len(legs) >= 4


def test_gaps_go_left():
    left, right = "GCGTAGCTAGG", "GGCTAGCATCG"
    longer, shorter = left + "TTCA" * 3 + right, left + "TTCA" * 2 + right
    assert Aligner(longer).align(shorter).cigar == "11=4D19="
    assert Aligner(shorter).align(longer).cigar == "11=4I19="


def test_scores_past_32_bits_are_refused():
    with pytest.raises(InputError, match="32 bits"):
        Aligner("A" * 34_000_000, Scoring.dna(1, 1, 127, 127), mode="global").align("ACGT")
