"""Aligned reads as flat arrays."""

from typing import NamedTuple

from phv.base.arrays import Bytes, Cigar, Flags, Ints

# BAM's codes for CIGAR operations. Reads hold no others: = and X become MATCH; H and P are dropped.
MATCH, INSERTION, DELETION, SKIP, CLIP = range(5)

EVERYWHERE = -(1 << 30), 1 << 30  # where most reads count


class Reads(NamedTuple):
    """The usable reads of one read set near one tile, in order of their starts.

    Positions count from the tile's origin, so they can be negative or lie past its reference.
    """

    start: Ints
    end: Ints
    reverse: Flags
    is_f2r1: Flags  # the orientation of its pair: whether the first read is, or would be, on the reverse strand
    is_discordant: Flags  # paired, but not properly
    is_supplementary: Flags
    mapq: Bytes
    molecule: Ints  # a hash that mates and supplementary records share, in all tiles
    fragment: Ints  # the index of the first read of its molecule
    counted: Ints  # [start, end), where it is evidence. Primers, and what downsampling leaves out, only anchor it.
    base_offsets: Ints  # read i has bases[base_offsets[i] : base_offsets[i + 1]], soft clips included
    bases: Bytes
    qualities: Bytes  # phred, at most 93
    cigar_offsets: Ints
    cigar: Cigar
