"""What must hold of the calls, however the reads are dealt into samples and wherever the model was learnt."""

import random

import pytest

from kit.sequencers import Sequencer, WeakPlaces
from kit.simulation import random_bases
from kit.tiles import call_reads, learn, make_tile
from kit.truth import lone_bases, snps_at

pytestmark = pytest.mark.parametrize("seed", [1, 2])

LENGTH = 12_000


def error_prone_run(seed, depth, length=LENGTH):
    """A genome with true SNPs, and sites where a fifth to a half of one strand's reads err."""
    sequence, chance = random_bases(length, seed), random.Random(seed)
    variants = snps_at(sequence, range(200, length - 200, 200), [(0, 1), (1, 0), (1, 1)], seed)
    weak = lone_bases(sequence, range(300, length - 300, 400))
    rates = {(at, chance.random() < 0.5): chance.uniform(0.2, 0.5) for at in weak}
    sequencer = Sequencer({30: 0.001}, faults=(WeakPlaces(rates, False),))
    return sequence, variants, sequencer, sequencer.sequence(sequence, variants, depth, length=150, seed=seed)


def passing(records):
    return {record.position for record in records if record.filter == "PASS"}


def test_dealing_a_sample_into_several_creates_no_call(seed):
    sequence, variants, _, reads = error_prone_run(seed, depth=96)
    random.Random(seed).shuffle(reads)
    whole = passing(call_reads(sequence, reads))
    assert whole == {variant.position for variant in variants}
    assert passing(call_reads(sequence, *(reads[part::4] for part in range(4)))) == whole


def test_learning_from_another_part_of_the_run_changes_hardly_a_call(seed):
    sequence, _, _, reads = error_prone_run(seed, depth=30, length=45_000)
    elsewhere, _, _, others = error_prone_run(seed + 10, depth=30, length=45_000)
    own = passing(call_reads(sequence, reads))
    assert len(own) > 200
    assert len(own ^ passing(call_reads(sequence, reads, models=learn(make_tile(elsewhere, [others]))))) <= 1


def test_adding_samples_loses_no_confident_call(seed):
    sequence, variants, sequencer, reads = error_prone_run(seed, depth=30)
    others = [sequencer.sequence(sequence, depth=30, length=150, seed=seed + 10 * more) for more in range(1, 6)]
    together = {each.position: each.calls[0].genotype for each in call_reads(sequence, reads, *others)}
    confident = {each.position: each.calls[0].genotype for each in call_reads(sequence, reads) if each.quality >= 20}
    assert len(confident) > 0.9 * len(variants)
    assert {at: sum(together.get(at, ())) for at in confident} == {at: sum(own) for at, own in confident.items()}


def test_no_genotype_contradicts_its_reads(seed):
    """The first sample is homozygous where the many others are heterozygous, and they all have errors."""
    sequence, variants, sequencer, _ = error_prone_run(seed, depth=1)
    homs, hets = ([variant._replace(genotype=own) for variant in variants] for own in ((1, 1), (0, 1)))
    samples = [sequencer.sequence(sequence, own, 20, length=150, seed=n) for n, own in enumerate([homs, *[hets] * 5])]
    calls = {record.position: record.calls[0] for record in call_reads(sequence, *samples) if record.filter == "PASS"}
    clear = [calls[variant.position] for variant in variants]
    assert {call.genotype for call in clear if call.allele_depths[0] == 0 and call.depth >= 12} == {(1, 1)}
