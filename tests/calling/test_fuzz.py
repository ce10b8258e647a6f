"""Whatever valid reads it is given, the caller writes valid records. `conftest` turns bounds checks on."""

import random
from math import comb, isfinite

import pytest

from kit.odd_reads import odd_reads, odd_sequence
from kit.tiles import learn, make_tile
from phv.base.settings import Settings
from phv.calling.caller import call_tile
from phv.calling.writers import write
from phv.error_model.learner import Learner

TILES_PER_SEED = 20


def odd_tile(chance):
    sequence = odd_sequence(chance, chance.choice([1, 2, 5, 20, 60, 200, 400]))
    ploidies = tuple(chance.choices([0, 1, 2, 3, 8], [1, 2, 8, 2, 1], k=chance.choice([1, 1, 2, 3])))
    samples = [sample for sample in range(len(ploidies)) for _ in range(chance.choice([1, 1, 2]))]
    extent = chance.choice([None, tuple(sorted(chance.sample(range(len(sequence) + 1), 2)))])
    read_sets = [odd_reads(chance, sequence) for _ in samples]
    return sequence, make_tile(sequence, read_sets, samples, ploidies, extent, halo=chance.choice([0, 10, 50]))


def check_call(call, ploidy, alleles, may_be_unresolved):
    assert len(call.genotype) == ploidy
    assert len(call.forward_depths) == len(call.reverse_depths) == alleles
    assert sum(call.allele_depths) <= call.depth
    assert 0 <= call.quality <= 99
    if call.depth and not (may_be_unresolved and None in call.genotype):
        assert set(call.genotype) <= set(range(alleles))
        assert len(call.likelihoods) == comb(alleles + ploidy - 1, ploidy)
        assert min(call.likelihoods) == 0
    else:
        assert (set(call.genotype) - {None}, call.likelihoods) == (set(), ())


def check_record(record, sequence, tile, unresolved):
    alleles = (record.ref, *record.alts)
    assert tile.start < record.position <= tile.end
    assert record.ref == sequence[record.position - 1 :][: len(record.ref)]
    assert set(record.alts) - {"*"}
    assert len(set(alleles)) == len(alleles)
    if record.is_symbolic:
        assert len(record.alts) == 1
    else:
        assert all(allele == "*" or (allele and set(allele) <= set("ACGT")) for allele in alleles)
    assert isfinite(record.quality) and record.quality > 0
    assert 0 <= record.mapping_quality <= 255
    start = record.position - 1
    overlapped = {each.sample for each in unresolved if each.start < start + len(record.ref) and start < each.end}
    for sample, (call, ploidy) in enumerate(zip(record.calls, tile.ploidies, strict=True)):
        check_call(call, ploidy, len(alleles), sample in overlapped)


@pytest.mark.parametrize("seed", range(15))
def test_odd_reads_give_valid_records(seed):
    chance, checked = random.Random(seed), 0
    for _ in range(TILES_PER_SEED):
        sequence, tile = odd_tile(chance)
        # A model learnt from such reads explains most of them away, and one that has seen none trusts them.
        models = chance.choice([learn(tile), [Learner().fit().model] * len(tile.read_sets)])
        calling = call_tile(tile, models, Settings(max_indel=chance.choice([1, 10, 100, 1000])))
        records = write(calling).records
        positions = [record.position for record in records]
        assert positions == sorted(positions)
        for record in records:
            check_record(record, sequence, tile, calling.unresolved)
        checked += len(records)
    assert checked
