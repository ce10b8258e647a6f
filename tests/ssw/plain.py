"""Plain twins of the kernels, and sequences to try them on."""

import re
from dataclasses import dataclass

import numpy as np

from phv_ssw import Scoring

IMPOSSIBLE = -(10**15)
COMPLEMENT = str.maketrans("ACGT", "TGCA")


@dataclass
class Scheme:
    """A scoring, as the library takes it and as a plain table."""

    scoring: Scoring
    scores: dict
    gap_open: int
    gap_extend: int

    def score(self, target_letter, query_letter):
        return self.scores.get((target_letter, query_letter), 0)

    def gap(self, length):
        return self.gap_open + (length - 1) * self.gap_extend if length else 0


def dna(match=2, mismatch=2, gap_open=3, gap_extend=1):
    scores = {(a, b): match if a == b else -mismatch for a in "ACGT" for b in "ACGT"}
    return Scheme(Scoring.dna(match, mismatch, gap_open, gap_extend), scores, gap_open, gap_extend)


def protein(name, gap_open, gap_extend):
    from scoring_matrices import ScoringMatrix

    matrix = ScoringMatrix.from_name(name)
    scores = {(a, b): int(matrix[a, b]) for a in matrix.alphabet for b in matrix.alphabet}
    return Scheme(Scoring.matrix(name, gap_open, gap_extend), scores, gap_open, gap_extend)


def fill(target, query, scheme, mode):
    """Gotoh's whole matrix, a row at a time. `cells[i, j]` ends after i query letters and j target letters."""
    columns = np.arange(len(target) + 1)
    scores = {letter: np.array([scheme.score(other, letter) for other in target]) for letter in set(query)}
    cells = np.zeros((len(query) + 1, len(target) + 1), np.int64)
    if mode == "global":
        cells[0] = [-scheme.gap(column) for column in columns]
    insertion = np.full(len(target) + 1, IMPOSSIBLE)
    for row, letter in enumerate(query, 1):
        insertion = np.maximum(insertion - scheme.gap_extend, cells[row - 1] - scheme.gap_open)
        best = np.maximum(insertion, np.r_[IMPOSSIBLE, cells[row - 1, :-1] + scores[letter]])
        if mode == "local":
            best = np.maximum(best, 0)
        ramp = columns * scheme.gap_extend
        deletion = np.maximum.accumulate(best + ramp)[:-1] - ramp[:-1] - scheme.gap_open
        cells[row] = np.maximum(best, np.r_[IMPOSSIBLE, deletion])
    return cells


def first_best(cells):
    column, row = np.unravel_index(cells.T.argmax(), cells.T.shape)
    return int(row), int(column)


def align(target, query, scheme, mode="local"):
    """(score, target_start, target_end, query_start, query_end), by the documented rules for ties."""
    cells = fill(target, query, scheme, mode)
    if mode == "global":
        return cells[-1, -1], 0, len(target), 0, len(query)
    if mode == "semi-global":
        end = int(cells[-1, 1:].argmax()) + 1
        backward = fill(target[:end][::-1], query[::-1], scheme, "global")
        return cells[-1, end], end - int(backward[-1].argmax()), end, 0, len(query)
    if cells.max() == 0:
        return None
    row, column = first_best(cells)
    rows, columns = first_best(fill(target[:column][::-1], query[:row][::-1], scheme, "local"))
    return cells.max(), column - columns, column, row - rows, row


def second_score(target, query, scheme):
    """ZS as SSW gets it: by really padding the query."""
    if len(query) < 30:
        return 0
    cells = fill(target, query, scheme, "local")
    in_words = cells.max() - min(scheme.scores.values()) >= 255
    peaks = fill(target, query + "?" * (-len(query) % (8 if in_words else 16)), scheme, "local").max(axis=0)[1:]
    end, mask = first_best(cells)[1] - 1, len(query) // 2
    return max([0, *peaks[: max(0, end - mask)], *peaks[end + mask + (not in_words) :]])


def summary(found):
    return found and (found.score, found.target_start, found.target_end, found.query_start, found.query_end)


def check_path(found, scheme):
    """The CIGAR covers the spans, tells the truth about each letter, and adds up to the score."""
    in_target, in_query, score, edits = found.target_start, 0, 0, 0
    runs = [(int(length), operation) for length, operation in re.findall(r"(\d+)(\D)", found.cigar)]
    for length, operation in runs:
        if operation in "=X":
            for a, b in zip(found.target[in_target:][:length], found.query[in_query:][:length], strict=True):
                assert (a == b) == (operation == "=")
                score += scheme.score(a, b)
        score -= scheme.gap(length) if operation in "ID" else 0
        edits += length if operation in "XID" else 0
        in_target += length if operation in "=XD" else 0
        in_query += length if operation in "=XIS" else 0
    clips = [length if operation == "S" else 0 for length, operation in (runs[0], runs[-1])]
    assert clips == [found.query_start, len(found.query) - found.query_end]
    assert (in_target, in_query, score, edits) == (found.target_end, len(found.query), found.score, found.edits)


def random_sequence(rng, length, letters="ACGT"):
    return "".join(rng.choices(letters, k=length))


def mutate(rng, sequence, rate, letters="ACGT"):
    """Change about `rate` of the letters. A fifth of the changes are gaps."""
    changed, position = [], 0
    while position < len(sequence):
        draw, letter = rng.random() / rate, sequence[position]
        if draw < 0.1:
            changed.append(random_sequence(rng, rng.choice([1, 1, 2, 7]), letters))
        elif draw < 0.2:
            position += rng.choice([1, 1, 2, 7])
        else:
            changed.append(rng.choice(letters.replace(letter, "")) if draw < 1 else letter)
            position += 1
    return "".join(changed) or sequence


def related_pair(rng, longest, letters="ACGT"):
    target = random_sequence(rng, rng.randint(1, longest), letters)
    start, end = sorted(rng.sample(range(len(target) + 1), 2))
    flanks = [random_sequence(rng, rng.choice([0, 0, 9]), letters) for _ in range(2)]
    return target, mutate(rng, target[start:end], rng.choice([0.01, 0.1, 0.5]), letters).join(flanks)


def reverse_complement(sequence):
    return sequence.translate(COMPLEMENT)[::-1]
