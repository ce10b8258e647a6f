"""The simulator's faulty libraries have the faults that the docs give them."""

import random

import pytest
from faults import ADAPTERS, FAULTS, Library, find_site_errors, reverse_complement, write_pairs

from kit.simulation import random_bases


def pairs(folder, molecule, library, count, size):
    write_pairs(folder, [molecule], library, count * min(library.fragment, 2 * size), size, random.Random(1))
    return list(zip(*((folder / name).read_text().splitlines()[1::4] for name in ("r1.fq", "r2.fq")), strict=True))


def test_short_fragments_are_damaged_and_end_in_adapters(tmp_path):
    molecule = "".join(random.Random(0).choices("CG", k=5000))
    reads = pairs(tmp_path, molecule, FAULTS["damage"], 3000, 100)
    for mate, adapter in enumerate(ADAPTERS):
        fractions = [sum(pair[mate][at] == "T" for pair in reads) / (len(reads) / 2) for at in (0, 1, 20)]
        assert fractions == pytest.approx([0.3, 0.18, 0], abs=0.04)
        assert sum(adapter[:10] in pair[mate] for pair in reads) > 0.8 * len(reads)


def test_a_site_is_error_prone_on_both_haplotypes():
    bases = random_bases(20_000)
    own, shifted = find_site_errors(bases, 0.01, 1), find_site_errors("CAT" + bases, 0.01, 1)
    assert sum(rate > 0.1 for _, rate in own.values()) == pytest.approx(120, rel=0.3)
    assert {at + 3: own[at] for at in own if at > 20} == {at: shifted[at] for at in shifted if at > 23}


def test_a_homopolymer_stutters_more_on_the_strand_that_reads_it_as_a(tmp_path):
    left, right = random_bases(200, 1) + "C", "C" + random_bases(200, 2)
    reads = pairs(tmp_path, left + "A" * 8 + right, Library(150, error_prone_sites=1e-9), 3000, 100)
    fractions = []
    for turn in (str, reverse_complement):
        short, whole = (
            sum(turn(left[-6:] + "A" * run + right[:6]) in read for pair in reads for read in pair) for run in (7, 8)
        )
        fractions.append(short / (short + whole))
    assert fractions == pytest.approx([0.1, 0.01], abs=0.025)
