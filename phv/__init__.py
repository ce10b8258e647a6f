"""A profile-HMM variant caller. What `__all__` names is public; every module below this one is internal."""

from typing import TYPE_CHECKING, Any

from phv.api import Records, call, consensus, genotype
from phv.base.errors import PhvError
from phv.base.records import Call, Consensus, Record
from phv.base.version import __version__ as __version__

if TYPE_CHECKING:
    from phv.likelihoods.pair_hmm import log_likelihoods

__all__ = ["Call", "Consensus", "PhvError", "Record", "Records", "call", "consensus", "genotype", "log_likelihoods"]


def __getattr__(name: str) -> Any:
    if name == "log_likelihoods":
        from phv.likelihoods.pair_hmm import log_likelihoods  # numba is slow to import

        return log_likelihoods
    raise AttributeError(f"module 'phv' has no attribute {name!r}")
