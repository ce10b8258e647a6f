"""Errors that recur at sites are not called, and variants that look a little like them are."""

import random

import pytest

from kit.sequencers import Damage, Misreading, Sequencer, WeakPlaces
from kit.simulation import Variant, random_bases
from kit.tiles import CONTIG
from kit.truth import called, listed, lone_bases, snps_at

pytestmark = pytest.mark.parametrize("seed", [1, 2])

ACCURATE = Sequencer({30: 0.001})


@pytest.mark.parametrize(
    ("quality", "rate", "depth"), [(30, 0.02, 50), (30, 0.03, 50), (15, 0.03, 50), (30, 0.02, 150)]
)
def test_heterozygotes_are_called_from_poor_reads_of_one_quality(quality, rate, depth, seed):
    sequence = random_bases(200_000 // depth, seed)
    variants = snps_at(sequence, range(200, len(sequence) - 200, 150), seed=seed)
    reads = Sequencer({quality: rate}).sequence(sequence, variants, depth, length=150, seed=seed)
    assert called(sequence, reads) == listed(variants)


@pytest.mark.parametrize("sequencer", [Sequencer({0: 0.005}), Sequencer({0: 0.015}, 0.03, 0.02)], ids=["fine", "noisy"])
def test_variants_are_called_if_every_quality_is_zero(sequencer, seed):
    sequence = random_bases(4000, seed)
    variants = snps_at(sequence, range(400, 3600, 250), [(0, 1), (1, 1), (1, 0)], seed)
    reads = sequencer.sequence(sequence, variants, depth=40, seed=seed)
    assert {*"".join(read.qualities for read in reads)} == {"!"}
    assert called(sequence, reads) == listed(variants)


@pytest.mark.parametrize("fault", [Damage(0.4), Misreading("(?<=GG)T", "G", 0.4)], ids=["damage", "after GG"])
def test_errors_that_follow_a_rule_are_not_called(fault, seed):
    sequence = random_bases(6000, seed)
    variants = snps_at(sequence, range(200, 5800, 400), seed=seed)
    reads = ACCURATE._replace(faults=(fault,)).sequence(sequence, variants, depth=25, length=50, seed=seed)
    assert called(sequence, reads) == listed(variants)


def test_a_quarter_of_deep_reads_make_a_heterozygote(seed):
    sequence = random_bases(1800, seed)
    even, uneven = snps_at(sequence, [300, 1500]), snps_at(sequence, [600, 900], [(0, 1)])
    (at,) = lone_bases(sequence, [1200])
    uneven.append(Variant(CONTIG, at, sequence[at - 1 : at + 1], sequence[at - 1]))
    reads = ACCURATE.sequence(sequence, even + uneven, depth=75, length=150, seed=seed)
    without = ACCURATE.sequence(sequence, even, depth=75, length=150, seed=seed + 10)
    reads += [read._replace(name=f"other{read.name}") for read in without]
    assert called(sequence, reads) == listed(even + uneven)


@pytest.mark.parametrize("is_gap", [True, False], ids=["gaps", "mismatches"])
def test_what_most_reads_of_one_strand_show_at_many_sites_is_not_called(is_gap, seed):
    sequence, chance = random_bases(6000, seed), random.Random(seed)
    positions = lone_bases(sequence, range(300, 5700, 75))
    variants = [
        Variant(CONTIG, at, sequence[at - 1 : at + 1], sequence[at - 1], [(0, 1), (1, 1), (1, 0)][number % 3])
        for number, at in enumerate(positions[::6])
    ]
    rates = {(at, chance.random() < 0.5): chance.uniform(0.6, 0.9) for at in positions if at not in positions[::6]}
    sequencer = ACCURATE._replace(faults=(WeakPlaces(rates, is_gap),))
    reads = sequencer.sequence(sequence, variants, depth=40, length=200, seed=seed)
    assert called(sequence, reads) == listed(variants)
    assert len(called(sequence, reads, artefacts=False)) > len(variants) + len(rates) / 2


@pytest.mark.parametrize("mapq", [20, 40])
def test_a_clear_heterozygote_is_called_though_it_lowers_the_mapq_of_its_reads(mapq, seed):
    sequence = random_bases(3000, seed)
    variants, at = snps_at(sequence, range(300, 2800, 300), seed=seed), 1500
    reads = [
        read._replace(mapq=mapq) if read.start <= at and read.bases[at - read.start :][:1] == variants[4].alt else read
        for read in ACCURATE.sequence(sequence, variants, depth=30, length=150, seed=seed)
    ]
    assert sum(read.mapq == mapq for read in reads) == 15
    assert called(sequence, reads) == listed(variants)
