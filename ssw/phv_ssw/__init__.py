"""SIMD Smith-Waterman alignment. What `__all__` names is public; the modules are internal."""

from phv_ssw.errors import InputError
from phv_ssw.exact.aligner import Aligner, align_pairs
from phv_ssw.exact.alignment import Alignment
from phv_ssw.exact.scoring import Scoring
from phv_ssw.search.database import Database

__all__ = ["Aligner", "Alignment", "Database", "InputError", "Scoring", "align_pairs"]
