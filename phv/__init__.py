"""A profile-HMM variant caller. What `__all__` names is public; every module below this one is internal."""

from typing import TYPE_CHECKING, Any

from phv.api import Records, call, genotype
from phv.base.errors import PhvError
from phv.base.records import Call, Record
from phv.base.version import __version__ as __version__

if TYPE_CHECKING:
    from phv.likelihoods.pair_hmm import log_likelihoods

__all__ = ["Call", "PhvError", "Record", "Records", "call", "genotype", "log_likelihoods"]


def __getattr__(name: str) -> Any:
    if name == "log_likelihoods":
        from phv.likelihoods.pair_hmm import log_likelihoods  # numba is slow to import

        return log_likelihoods
    raise AttributeError(f"module 'phv' has no attribute {name!r}")
