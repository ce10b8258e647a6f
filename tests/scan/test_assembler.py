"""The assembler spells an allele from ends that each hold a part of it."""

import pytest

from kit.simulation import random_bases
from phv.base.arrays import encode
from phv.base.edits import spell
from phv.scan.assemble import assemble

pytestmark = pytest.mark.parametrize("seed", range(5))


def assembled(ends, reference):
    codes = encode(reference.encode()).tobytes()
    return {spell(codes, [edit]) for edit in assemble([encode(end.encode()).tobytes() for end in ends], codes, 20, 380)}


def ends_of(sequence):
    return [sequence[start : start + 70] for start in range(120, len(sequence) - 190, 15)]


@pytest.mark.parametrize("kind", ["insertion", "deletion", "duplication"])
def test_an_allele_is_spelt_whole(kind, seed):
    reference = random_bases(400, seed)
    middle = {
        "insertion": random_bases(90, seed + 50) + reference[200:230],
        "deletion": "",
        "duplication": reference[160:230],
    }
    sample = reference[:200] + middle[kind] + reference[230:]
    assert assembled(ends_of(sample), reference) == {encode(sample.encode()).tobytes()}


def test_the_path_that_most_ends_take_wins(seed):
    reference = random_bases(400, seed)
    sample = reference[:200] + random_bases(90, seed + 50) + reference[200:]
    misread = sample[210:245] + "ACGT"["CGTA".index(sample[245])] + sample[246:280]
    assert assembled([misread, *ends_of(sample) * 2], reference) == {encode(sample.encode()).tobytes()}


def test_no_path_leads_through_an_n(seed):
    reference = random_bases(400, seed)
    sample = reference[:200] + random_bases(40, seed + 50) + "N" + random_bases(40, seed + 60) + reference[200:]
    assert assembled(ends_of(sample), reference) == set()
