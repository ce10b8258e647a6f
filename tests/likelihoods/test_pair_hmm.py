import random

import numpy as np
import pytest

import phv
from kit.simulation import random_bases


def plain_likelihood(read, haplotype, error, gap_open, gap_extend):
    match, insertion, deletion = np.zeros((3, len(haplotype) + 1))
    for index, base in enumerate(read):
        entry = 1 / len(haplotype) if index == 0 else 0
        before = (1 - 2 * gap_open) * match + (1 - gap_extend) * (insertion + deletion) + entry
        insertion = (gap_open * (match + entry) + gap_extend * insertion) / 4
        match = np.array([0, *before[:-1] * [1 - error if base == own else error / 3 for own in haplotype]])
        deletion = np.zeros_like(match)
        for column in range(1, len(match)):
            deletion[column] = gap_open * match[column - 1] + gap_extend * deletion[column - 1]
    return np.log(match.sum() + insertion.sum())


@pytest.mark.parametrize("seed", range(5))
def test_likelihoods_are_those_of_the_plain_recurrence_with_a_band_or_without(seed):
    chance, reference = random.Random(seed), random_bases(120, seed)
    haplotypes = [reference, reference[:60] + reference[63:], reference[:55] + "TT" + reference[55:]]
    starts = [chance.randrange(5, 50) for _ in range(11)]
    reads = [chance.choice(haplotypes)[start : start + chance.randint(30, 60)] for start in starts]
    expected = [[plain_likelihood(read, each, 0.01, 1e-3, 0.3) for each in haplotypes] for read in reads]
    for band in ({}, {"starts": starts, "band": 8}):
        found = phv.log_likelihoods(reads, haplotypes, 20, gap_open=1e-3, gap_extend=0.3, **band)
        assert found == pytest.approx(np.array(expected), abs=1e-3)


def test_a_mismatch_costs_what_its_quality_says():
    haplotype = random_bases(60)
    read = haplotype[10:30] + ("A" if haplotype[30] != "A" else "C") + haplotype[31:50]
    confident, uncertain = phv.log_likelihoods([read, read], [haplotype], [[20] * 40, [20] * 20 + [10] + [20] * 19])[
        :, 0
    ]
    assert uncertain - confident == pytest.approx(np.log(10), abs=0.01)


@pytest.mark.parametrize(
    ("reads", "options"),
    [("ACGT", {}), ([""], {}), (["AC-T"], {}), (["ACGT"], {"qualities": ["IIII"]}), (["ACGT"], {"qualities": [[30]]}),
     (["ACGT"], {"gap_open": 0.7}), (["ACGT"], {"starts": [1, 2]})],
)  # fmt: skip
def test_bad_arguments_are_refused(reads, options):
    with pytest.raises(phv.PhvError):
        phv.log_likelihoods(reads, ["ACGTACGT"], **options)
