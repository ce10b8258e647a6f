"""Loci drawn as text. The first line is a whole contig; each further line is some copies of a read.

    ref  GCGTAG**TTCATTCAGGC
    3x   ......AC...........          an insertion, in columns that the reference leaves empty
    2x      ..G**...--....  mapq=20   a mismatch and a deletion
    1x   ttg...**.....      strand=-  clipped bases, in lower case

Other options are `quality`, `sample`, `read_set`, and `pair`: lines with the same `pair` are mates.
Copies alternate between the strands unless `strand` is given.
"""

import re
from collections import defaultdict
from itertools import groupby
from textwrap import dedent

from kit.simulation import Read
from kit.tiles import CONTIG, REVERSE, call_reads, describe

OPTION = re.compile(r"(\w+)=(\S+)")
EMPTY = "*"


def operation_of(mark, base):
    return "S" if mark.islower() else "D" if mark == "-" else "I" if base == EMPTY else "M"


def read_drawn(reference, marks):
    """The start, the CIGAR and the bases."""
    columns = [(at, mark) for at, mark in enumerate(marks) if mark not in (" ", EMPTY)]
    operations = [operation_of(mark, reference[at]) for at, mark in columns]
    first_match = columns[operations.index("M")][0]
    return (
        len(reference[:first_match].replace(EMPTY, "")),
        "".join(f"{len(list(run))}{operation}" for operation, run in groupby(operations)),
        "".join(reference[at] if mark == "." else mark.upper() for at, mark in columns if mark != "-"),
    )


def parse(picture):
    """The contig, and the reads of each sample and read set."""
    top, *lines = dedent(picture).strip("\n").rstrip().splitlines()
    reference = top.split()[1]
    margin, read_sets = top.index(reference), defaultdict(list)
    for number, line in enumerate(lines):
        options = dict(OPTION.findall(line))
        start, cigar, bases = read_drawn(reference, OPTION.sub("", line)[margin:])
        qualities = chr(33 + int(options.get("quality", 30))) * len(bases)
        for copy in range(int(line[: line.index("x")])):
            name, strand = f"{options.get('pair', number)}.{copy}", options.get("strand", "+-"[copy % 2])
            read = Read(name, CONTIG, start, cigar, bases, qualities, REVERSE * (strand == "-"))
            key = int(options.get("sample", 1)) - 1, options.get("read_set", "")
            read_sets[key].append(read._replace(mapq=int(options.get("mapq", 60))))
    return reference.replace(EMPTY, ""), dict(sorted(read_sets.items()))


def records_drawn(picture, **options):
    sequence, read_sets = parse(picture)
    return call_reads(sequence, *read_sets.values(), samples=[sample for sample, _ in read_sets], **options)


def call_drawn(picture, **options):
    return describe(records_drawn(picture, **options))
