"""Substitution matrices, by name or from a file in NCBI's text form."""

import os
from pathlib import Path
from string import ascii_uppercase
from typing import NamedTuple

from phv_ssw.errors import InputError
from phv_ssw.text import open_text

LARGEST_WEIGHT = 127  # a signed byte
LARGEST_FILE = 1 << 20  # far more than 27 rows and their comments
NUCLEOTIDES = frozenset("ACGTURYSWKMBDHVNX*")
LETTERS = frozenset(ascii_uppercase + "*")


class Matrix(NamedTuple):
    letters: str
    scores: list[list[int]]  # by target letter and query letter

    @property
    def is_dna(self) -> bool:
        return NUCLEOTIDES.issuperset(self.letters)


def find_matrix(source: str | os.PathLike[str]) -> Matrix:
    matrix = read_matrix(Path(source)) if Path(source).exists() else named_matrix(str(source))
    scores = [score for row in matrix.scores for score in row]
    if max(scores) <= 0 or max(map(abs, scores)) > LARGEST_WEIGHT:
        raise InputError(f"{source}: a matrix needs a positive score, and none beyond ±{LARGEST_WEIGHT}")
    return matrix


def read_matrix(path: Path) -> Matrix:
    with open_text(path, str(path)) as file:
        text = file.read(LARGEST_FILE + 1)
    try:
        if len(text) > LARGEST_FILE:
            raise InputError("it is far too large")
        return parse_matrix(text)
    except InputError as error:
        raise InputError(f"{path}: not a matrix in NCBI's text form: {error}") from None


def named_matrix(name: str) -> Matrix:
    from scoring_matrices import ScoringMatrix

    try:
        named = ScoringMatrix.from_name(name.upper())
    except ValueError:
        raise InputError(f"{name}: no such file, and no matrix of that name (such as BLOSUM62 or PAM250)") from None
    rows = [[named[row, column] for column in named.alphabet] for row in named.alphabet]
    if not all(score.is_integer() for row in rows for score in row):
        raise InputError(f"{name}: its scores are not whole numbers")
    return Matrix(named.alphabet, [[int(score) for score in row] for row in rows])


def parse_matrix(text: str) -> Matrix:
    """A line of letters, then a row for each: its letter and its scores. Comments start with #."""
    numbered = [(number, line.partition("#")[0].upper().split()) for number, line in enumerate(text.splitlines(), 1)]
    lines = [(number, fields) for number, fields in numbered if fields]
    if not lines:
        raise InputError("it is empty")
    number, letters = lines[0]
    if not LETTERS.issuperset(letters) or len(set(letters)) < len(letters):
        raise InputError(f"line {number} should list each letter once, with spaces between")
    rows: dict[str, list[int]] = {}
    for number, (letter, *scores) in lines[1:]:
        if letter not in letters or letter in rows:
            raise InputError(f"line {number} should start with a letter that has a column and no row yet")
        if len(scores) != len(letters):
            raise InputError(f"line {number} has {len(scores)} scores for {len(letters)} letters")
        try:
            rows[letter] = [int(score) for score in scores]
        except ValueError:
            raise InputError(f"line {number} has a score that is not a whole number") from None
    if missing := [letter for letter in letters if letter not in rows]:
        raise InputError(f"there is no row for {', '.join(missing)}")
    return Matrix("".join(letters), [rows[letter] for letter in letters])
