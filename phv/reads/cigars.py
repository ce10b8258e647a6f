"""Walking a read's CIGAR in a kernel."""

from typing import Any

import numpy as np

from phv.base.arrays import Cigar
from phv.base.reads import Reads
from phv_ssw.simd.jit import inline, macro


@macro
def cigar_of(reads: Reads, number: int) -> Cigar:
    return reads.cigar[reads.cigar_offsets[number] : reads.cigar_offsets[number + 1]]


@inline
def unpack_operation(packed: np.uint32) -> tuple[Any, Any]:
    return np.int64(packed) & 15, np.int64(packed) >> 4
