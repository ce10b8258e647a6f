"""Contigs and reads that are valid, and as odd as they can be."""

from kit.simulation import Read
from kit.tiles import CONTIG, REVERSE

QUALITY_SETS = ["!", "~", "!~", "?", "#+5?I"]  # from 0 to 93


def odd_sequence(chance, length):
    """Random stretches, tandem repeats and runs of N."""
    sequence = ""
    while len(sequence) < length:
        unit = "".join(chance.choices("ACGT", k=chance.randint(1, 7)))
        plain = "".join(chance.choices("ACGT", k=chance.randint(1, 60)))
        sequence += chance.choices([plain, unit * chance.randint(2, 12), "N" * chance.randint(1, 30)], [6, 3, 1])[0]
    return sequence[:length]


def odd_cigar(chance, room):
    """Any operations in any order between the clips, covering at least one base and at most `room`."""
    while True:
        operations = []
        for operation in chance.choices("MIDN", [6, 2, 2, 1], k=chance.randint(1, 7)):
            longest = chance.choice([20, 80] if operation == "M" else [1, 4, 30, 150])
            operations.append((operation, chance.randint(1, longest if operation == "I" else min(longest, room))))
        head, tail = ([("S", chance.randint(1, 60))] * (chance.random() < 0.3) for _ in range(2))
        operations = head + operations + tail
        covered = sum(size for operation, size in operations if operation in "MDN")
        if 0 < covered <= room and any(operation in "MIS" for operation, _ in operations):
            return operations


def odd_read(chance, sequence):
    start = chance.randrange(len(sequence))
    operations, bases, position = odd_cigar(chance, len(sequence) - start), "", start
    for operation, size in operations:
        if operation == "M":
            error = chance.choice([0, 0.03, 0.5])
            under = sequence[position : position + size]
            bases += "".join(chance.choice("ACGTN") if chance.random() < error else base for base in under)
        elif operation in "IS":
            bases += odd_sequence(chance, size)
        position += size * (operation in "MDN")
    return Read("", CONTIG, start, "".join(f"{size}{operation}" for operation, size in operations), bases)


def odd_reads(chance, sequence):
    """Some copies of each read, since what one read shows alone is passed over."""
    return [
        read._replace(
            name=str(chance.randrange(200)),
            qualities="".join(chance.choices(chance.choice(QUALITY_SETS), k=len(read.bases))),
            flag=chance.choice([0, REVERSE]),
            mapq=chance.choice([0, 1, 20, 60, 60, 255]),
        )
        for read in (odd_read(chance, sequence) for _ in range(chance.choice([0, 1, 2, 4, 8])))
        for _ in range(chance.choice([1, 3, 6]))
    ]
