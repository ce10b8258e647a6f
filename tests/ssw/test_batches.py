"""Many pairs at once: the kernels in lanes, and the library's options."""

import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from phv_ssw import Aligner, Database, InputError, Scoring, align_pairs
from phv_ssw.exact import batch, dispatch
from ssw import plain


def reads_of(rng, target, count, longest):
    starts = [0, len(target) - longest, *(rng.randrange(len(target)) for _ in range(count - 2))]
    pieces = [target[start : start + rng.randint(longest // 2, longest)] for start in starts]
    return [plain.mutate(rng, piece, rng.choice([0.001, 0.1, 0.9]))[:longest] for piece in pieces]


@pytest.fixture
def calls(monkeypatch):
    """The size of the cells in each call of a kernel in lanes."""
    sizes = []
    for name in "block_peaks", "score_targets":
        kernel = getattr(dispatch, name)
        monkeypatch.setattr(
            dispatch, name, lambda *given, kernel=kernel: sizes.append(given[-1].itemsize) or kernel(*given)
        )
    return sizes


@pytest.mark.parametrize(
    ("weights", "longest", "cell_bytes"),
    [
        ((2, 2, 3, 1), 54, 1),
        ((1, 3, 5, 2), 255, 1),
        ((9, 9, 9, 9), 80, 2),
        # In these, a gap that turned a corner would cost less than a mismatch.
        ((2, 3, 3, 1), 55, 1),
        ((1, 4, 7, 1), 101, 1),
        ((9, 20, 9, 2), 82, 2),
    ],
)
def test_queries_in_lanes_agree_with_the_plain_recurrence(weights, longest, cell_bytes, calls):
    rng, scheme = random.Random(longest), plain.dna(*weights)
    repeat = plain.random_sequence(rng, 700, "ACGT" * 9 + "N")
    target = plain.random_sequence(rng, 1500 + longest % 4) + repeat + plain.random_sequence(rng, 1500) + repeat
    reads = reads_of(rng, target, 24, longest)
    for read, found in zip(reads, Aligner(target, scheme.scoring).align_many(reads), strict=True):
        assert plain.summary(found) == plain.align(target, read, scheme)
        assert found.second_score == plain.second_score(target, read, scheme)
    assert set(calls) == {cell_bytes}


@pytest.mark.parametrize("weights", [(2, 2, 3, 1), (2, 6, 7, 1)])
def test_only_queries_that_overflow_bytes_far_apart_are_tried_in_words(weights, calls):
    rng, scheme = random.Random(5), plain.dna(*weights)
    repeat, unique = plain.random_sequence(rng, 400), plain.random_sequence(rng, 8000)
    target = repeat + unique + plain.mutate(rng, repeat, 0.05)
    aligner = Aligner(target, scheme.scoring)
    for source, cell_bytes in (unique, {1}), (repeat, {1, 2}):
        calls.clear()
        reads = [plain.mutate(rng, source[start : start + 250], 0.02) for start in range(0, 150, 15)]
        for read, found in zip(reads, aligner.align_many(reads), strict=True):
            assert plain.summary(found) == plain.align(target, read, scheme)
            assert found.second_score == plain.second_score(target, read, scheme)
        assert set(calls) == cell_bytes


@pytest.mark.parametrize("seed", range(30))
def test_no_weights_make_cells_in_lanes_wrap_unnoticed(seed):
    rng = random.Random(seed)
    match, mismatch, opening = (rng.randint(1, rng.choice([4, 30, 127])) for _ in range(3))
    scoring = Scoring.dna(match, mismatch, opening, rng.randint(1, opening))
    target = plain.random_sequence(rng, 3000) * 2
    reads = reads_of(rng, target, 40, min(500, max(8, rng.randint(150, 600) // match)))
    aligner = Aligner(target, scoring)
    assert aligner.align_many(reads) == [aligner.align(read) for read in reads]
    scores = [found.score if (found := Aligner(read, scoring).align(reads[0])) else 0 for read in reads]
    assert Database(reads, scoring).scores(reads[0]).tolist() == scores


@pytest.mark.parametrize("mode", ["local", "semi-global", "global"])
def test_a_batch_gives_what_single_queries_give(mode, monkeypatch):
    monkeypatch.setattr(batch, "QUERIES_IN_A_BATCH", 100)
    rng = random.Random(mode)
    target = plain.random_sequence(rng, 9000)
    count = 300 if mode == "local" else 10
    reads = [*reads_of(rng, target, count, 150), "", "NNN", "A", target[100:1100], target[256 - 127 : 256]]
    reads = [plain.reverse_complement(read) if rng.random() < 0.5 else read for read in reads]
    aligner = Aligner(target, mode=mode, both_strands=True)
    assert aligner.align_many(iter(reads)) == [aligner.align(read) for read in reads]


def test_targets_in_lanes_agree_with_the_plain_recurrence(calls):
    rng, scheme, letters = random.Random(1), plain.protein("BLOSUM62", 11, 1), "ARNDCQEGHILKMFPSTWYVBZX*"
    query = plain.random_sequence(rng, 120, letters)
    targets = [plain.random_sequence(rng, rng.randint(1, 150), letters) for _ in range(70)]
    targets += [query[:length] for length in range(30, 70)] + [query * 40]
    expected = [plain.fill(target, query, scheme, "local").max() for target in targets]
    assert Database([*targets, ""], scheme.scoring).scores(query).tolist() == [*expected, 0]
    assert calls == [1, 2]


def test_targets_in_lanes_cross_the_16_bit_limit():
    query = plain.random_sequence(random.Random(2), 530)
    database = Database([query[:length] for length in range(500, 530)], Scoring.dna(127, 9, 9, 1), both_strands=True)
    assert database.scores(plain.reverse_complement(query)).tolist() == [127 * length for length in range(500, 530)]


def test_a_matrix_has_the_target_in_its_rows(tmp_path):
    (tmp_path / "lopsided").write_text("  A C\nA 1 5\nC -9 1\n")
    scoring = Scoring.matrix(tmp_path / "lopsided")
    assert Aligner("AAA", scoring).align("CCC").score == 15
    assert Aligner("CCC", scoring).align("AAA") is None
    assert Database(["AAA"] * 9, scoring).scores("CCC").tolist() == [15] * 9
    assert [found.score for found in Aligner("A" * 5000, scoring).align_many(["CCC"] * 9)] == [15] * 9


@pytest.mark.parametrize("options", [{}, {"min_score": 40, "both_strands": True}, {"mode": "global", "min_score": 2}])
def test_pairs_and_databases_give_what_aligners_give(options, monkeypatch):
    monkeypatch.setattr(batch, "QUERIES_IN_A_BATCH", 7)
    rng = random.Random(3)
    targets, queries = zip(*[plain.related_pair(rng, 90) for _ in range(20)], ("", "A"), ("A", ""), strict=True)
    singles = [[Aligner(target, **options).align(query) for target in targets] for query in queries]
    for row in singles:
        for index, found in enumerate(row):
            if found:
                found.target_index = index
    assert align_pairs(targets, queries, **options) == [row[index] for index, row in enumerate(singles)]
    assert Database(targets, Scoring.dna(), **options).search(queries) == [list(filter(None, row)) for row in singles]


def test_letters():
    aligner = Aligner(b"ttACGUacgtNNacgt")
    assert aligner.align("ACGTACGURYACGT").cigar == "14="
    assert aligner.align(b"acgtacgtCCacgt").score == 24
    assert aligner.align("NNNN") is None


def test_the_reverse_strand_wins_only_if_strictly_better():
    assert Aligner("AAAACTTTTC", both_strands=True).align("TTTT").strand == "+"
    found = Aligner("AAAAGCTTTC", both_strands=True).align("gctttt")
    assert (found.strand, found.query, found.cigar) == ("-", "AAAAGC", "6=")


def test_filters():
    assert [bool(Aligner("ACGTTGCA", min_score=least).align("CGTTGG")) for least in (10, 11)] == [True, False]
    assert [bool(Aligner("ACGTTGCA", min_length=least).align("CGTTGG")) for least in (5, 6)] == [True, False]


def test_without_the_path():
    assert plain.summary(Aligner("ACGTTGCA", path=False).align("CGTTGG")) == (10, -1, 6, -1, 5)


def test_threads_share_an_aligner():
    rng = random.Random(4)
    target = plain.random_sequence(rng, 5000)
    aligner, reads = Aligner(target), reads_of(rng, target, 100, 100)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(aligner.align, reads)) == aligner.align_many(reads)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Scoring.dna(2, 2, 1, 3), "opening a gap"),
        (lambda: Scoring.dna(2, -2), "mismatch must be from 1 to 127"),
        (lambda: Scoring.dna(128), "match must be from 1 to 127"),
        (lambda: Scoring.matrix("BLOSUM63"), "no matrix of that name"),
        (lambda: Aligner("AC GT"), "' ', which is not a letter"),
        (lambda: Aligner("ACGT").align("ACé"), "'é', which is not a letter"),
        (lambda: Aligner("ACGT", mode="glocal"), "not 'glocal'"),
        (lambda: Aligner("ACGT", Scoring.matrix(), both_strands=True), "no reverse complement"),
        (lambda: Aligner("ACGT", min_length=3, path=False), "needs the path"),
        (lambda: align_pairs(["A"], ["A", "C"]), "cannot be paired"),
        (lambda: Database(["A"], Scoring.dna()).best(["AC"], ["I"]), "qualities must match"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


def test_one_sequence_is_not_taken_for_many():
    with pytest.raises(TypeError, match="put it in a list"):
        Aligner("ACGT").align_many("ACGT")


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's count of memory")
def test_a_pair_of_100_kb_gets_its_path_in_under_a_gigabyte():
    """The two long gaps make the band wide enough to need checkpoints."""
    program = """if True:
        import random
        from phv_ssw import Aligner, Scoring
        target = "".join(random.Random(5).choices("ACGT", k=100_000))
        query = target[:30_000] + target[31_000:60_000] + "N" * 600 + target[60_000:]
        found = Aligner(target, Scoring.dna(1, 4, 7, 1), mode="global").align(query)
        print(found.score, found.edits, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
    """
    score, edits, kilobytes = map(int, subprocess.check_output([sys.executable, "-c", program]).split())
    assert (score, edits) == (99_000 - 1006 - 606, 1600)
    assert kilobytes < 1_000_000
