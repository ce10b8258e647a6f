"""The flat pool of haplotypes, and the kernels that stand in for plain Python on it."""

import random
from itertools import combinations_with_replacement, permutations

import numpy as np
import pytest

from kit.callees import for_python
from phv.base.edits import Edit, spell
from phv.base.parts import byte_parts
from phv.calling.recombine import crossed_set
from phv.candidates.haplotypes import crossed
from phv.candidates.pool import candidates_of, empty_pool, haplotypes_from, offered
from phv.candidates.spelling import EDIT_FIELDS, spelt
from phv.error_model.allele_fit import USUAL_PRIORS
from phv.genotyping.genotypes import all_genotypes

SPELT, CROSSED_SET = for_python(spelt), for_python(crossed_set)
REFERENCES = [bytes(random.Random(seed).choices(range(4), k=40)) for seed in range(2)]


def random_edits(chance, count):
    starts = chance.choices(range(10, 18), k=count)
    edits = {
        Edit(at, at + chance.randrange(3), bytes(chance.choices(range(4), k=chance.randrange(3)))) for at in starts
    }
    return chance.sample(sorted(edits), len(edits))


def table_of(edits):
    parts = byte_parts([(0, edit.bases) for edit in edits])
    rows = [(edit.start, edit.end, *row[1:]) for edit, row in zip(edits, parts.rows.tolist(), strict=True)]
    return np.array(rows, EDIT_FIELDS), parts.values


@pytest.mark.parametrize("seed", range(30))
def test_rows_spell_and_cross_as_edits_do(seed):
    chance = random.Random(seed)
    edits = random_edits(chance, 8)
    table, bases = table_of(edits)
    host, donor = (np.array([chance.random() < 0.5 for _ in edits]) for _ in range(2))

    def chosen(flags):
        return [edits[index] for index in np.flatnonzero(flags)]

    sequence = SPELT(np.array(list(REFERENCES[0]), np.uint8), table, bases, np.flatnonzero(host))
    assert sequence.tobytes() == spell(REFERENCES[0], chosen(host))
    assert set(chosen(CROSSED_SET(host, donor, table))) == set(crossed(chosen(host), chosen(donor)))


def with_snps(region, *positions):
    return region, bytes(base ^ (at in positions) for at, base in enumerate(REFERENCES[region]))


def pool_with(budgets, *rounds):
    pool = empty_pool(np.array([[15, 25]] * 2), np.array(budgets))
    for offers in (list(enumerate(REFERENCES)), *rounds):
        pool = offered(pool, byte_parts(offers), USUAL_PRIORS, 10)
    return pool


def test_each_region_keeps_what_is_new_to_it_and_pays_from_its_own_budget():
    first = [with_snps(0, 20), with_snps(1, 18), with_snps(0, 20), with_snps(0, 2)]
    pool = pool_with([5, 1], first, [with_snps(1, 19), with_snps(0, 2), with_snps(0, 16, 20), with_snps(1)])
    rows = zip(pool.haplotypes[["region", "is_admitted"]].tolist(), haplotypes_from(pool, 0), strict=True)
    assert [(*row, [each.start for each in haplotype.variants]) for row, haplotype in rows] == [
        (0, True, []),
        (1, True, []),
        (0, True, [20]),
        (1, True, [18]),
        (0, False, [2]),  # outside the interval
        (0, True, [16, 20]),
    ]
    assert pool.regions[["count", "budget", "is_bounded"]].tolist() == [(3, 2, False), (2, 0, True)]
    assert haplotypes_from(pool, 3) == haplotypes_from(pool, 0)[3:]


def test_candidates_list_a_shared_variant_once():
    pool = pool_with([5, 5], [with_snps(0, 20), with_snps(1, 18), with_snps(0, 16, 20)])
    candidates, rows = candidates_of(pool, np.array([0, 2, 4]), USUAL_PRIORS)
    assert pool.variants["start"][rows].tolist() == [20, 16]
    assert candidates.carries.tolist() == [[False, False], [True, False], [True, True]]
    assert candidates.bases.tobytes() == REFERENCES[0] + with_snps(0, 20)[1] + with_snps(0, 16, 20)[1]


@pytest.mark.parametrize(("haplotypes", "ploidy"), [(1, 1), (1, 3), (5, 1), (6, 2), (4, 5)])
def test_all_genotypes_are_listed_with_their_orderings(haplotypes, ploidy):
    genotypes, expected = all_genotypes(haplotypes, ploidy), [*combinations_with_replacement(range(haplotypes), ploidy)]
    assert list(map(tuple, genotypes.members.tolist())) == expected
    assert np.exp(genotypes.log_orderings) == pytest.approx([len(set(permutations(each))) for each in expected])
