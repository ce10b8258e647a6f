"""SIMD Smith-Waterman alignment. What `__all__` names is public; the modules are internal."""

from phv_ssw.aligner import Aligner, align_pairs
from phv_ssw.alignment import Alignment
from phv_ssw.database import Database
from phv_ssw.errors import InputError
from phv_ssw.scoring import Scoring

__all__ = ["Aligner", "Alignment", "Database", "InputError", "Scoring", "align_pairs"]
