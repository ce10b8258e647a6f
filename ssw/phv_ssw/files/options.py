"""The options of `phv ssw`, and what they imply."""

import logging
from dataclasses import dataclass, replace

from phv_ssw.errors import InputError
from phv_ssw.exact.batch import Mode, Settings, settle
from phv_ssw.exact.matrices import find_matrix
from phv_ssw.exact.scoring import Scoring
from phv_ssw.search.mapper import MAX_CHANCE, check_search

# Match, mismatch, gap opening and gap extension. At the last two, random alignments stay short.
SSW_WEIGHTS, MAPPING_WEIGHTS, PROTEIN_SEARCH_WEIGHTS = (2, 2, 3, 1), (1, 4, 7, 1), (1, 1, 12, 2)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    """None leaves a choice to the defaults."""

    match: int | None = None
    mismatch: int | None = None
    gap_open: int | None = None
    gap_extend: int | None = None
    protein: bool = False
    matrix: str | None = None
    mode: Mode = "local"
    both_strands: bool = False
    min_score: int | None = None
    path: bool = False
    sam: bool = False
    header: bool = False
    md: bool = False
    read_group: str | None = None
    fast: bool = False
    index: str | None = None
    best: bool = False
    max_chance: float | None = None
    interleaved: bool = False
    colour: bool = False
    crossover: int | None = None
    quals: tuple[str, ...] = ()
    threads: int = 1

    @property
    def greatest_chance(self) -> float:
        return MAX_CHANCE if self.max_chance is None else self.max_chance


def with_implied(options: Options, paired: bool) -> Options:
    if paired or options.colour:
        options = replace(options, best=True, both_strands=True)
    if options.index is not None or options.colour:
        options = replace(options, fast=True)
    return replace(options, path=options.path or options.sam or options.fast or options.best)


def choose_settings(options: Options, paired: bool) -> Settings:
    scoring = choose_scoring(options)
    if paired and (not scoring.is_dna or options.mode != "local"):
        raise InputError("pairs are placed by local alignments of DNA")
    settings = settle(scoring, options.mode, options.both_strands, options.min_score, 0, options.path)
    check_search(settings, options.fast, options.greatest_chance)
    return settings


def choose_crossover(options: Options, scoring: Scoring) -> int:
    """By default, the least cost at which two wrong colours lose more than the SNP that would explain them."""
    return options.crossover or (scoring._weights.best + scoring._weights.worst) // 2 + 1


def choose_scoring(options: Options) -> Scoring:
    given = options.match, options.mismatch, options.gap_open, options.gap_extend
    source = options.matrix or ("BLOSUM50" if options.protein else None)
    matrix = find_matrix(source) if source else None
    defaults = SSW_WEIGHTS
    if options.fast or options.best:
        defaults = PROTEIN_SEARCH_WEIGHTS if matrix and not matrix.is_dna else MAPPING_WEIGHTS
    weights = [default if weight is None else weight for weight, default in zip(given, defaults, strict=True)]
    if matrix is None:
        return Scoring.dna(*weights)
    if given[:2] != (None, None):
        log.warning("-m and -x do nothing where a matrix gives the scores")
    return Scoring(matrix, *weights[2:])
