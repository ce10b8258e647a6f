"""The learner, against sequencers and samples whose rates are known."""

import random

import numpy as np
import pytest

from kit.sequencers import Sequencer
from kit.simulation import Variant, other_base, random_bases, scatter_variants
from kit.tiles import CONTIG, flatten, learn, make_tile
from phv.base.arrays import encode
from phv.base.motifs import LONGER, SHORTER
from phv.base.repeats import PLAIN, find_repeats
from phv.error_model.learner import Learner

LENGTH = 20_000
RUN = 8
OVERCONFIDENT = Sequencer({10: 0.05, 20: 0.02, 35: 0.004}, insertion=0.002, deletion=0.006)


def learnt(sequencer, sequence, variants=(), depth=20):
    (model,) = learn(make_tile(sequence, [sequencer.sequence(sequence, variants, depth)]))
    return model


def with_runs(spacing=50):
    """A contig with a homopolymer after each multiple of `spacing`."""
    chance = random.Random(0)
    parts = [(chance.choice("ACGT"), random_bases(spacing - RUN - 2, seed)) for seed in range(LENGTH // spacing)]
    return "".join(other_base(base) + base * RUN + other_base(base) + rest for base, rest in parts)


def run_context():
    ((*_, context),) = find_repeats(encode(b"A" * RUN))
    return context


@pytest.mark.parametrize("spacing", [LENGTH, 40], ids=["no variants", "divergent"])
def test_error_rates_are_recovered_and_variants_are_not_counted_among_them(spacing):
    sequence = random_bases(LENGTH)
    model = learnt(OVERCONFIDENT, sequence, scatter_variants({CONTIG: sequence}, spacing, longest_indel=3))
    assert {quality: model.mismatch[quality] for quality in (10, 20, 35)} == pytest.approx(
        OVERCONFIDENT.mismatch, rel=0.15
    )
    assert model.mean_mismatch == pytest.approx(np.mean([*OVERCONFIDENT.mismatch.values()]), rel=0.1)
    assert model.gap[SHORTER, PLAIN] == pytest.approx(OVERCONFIDENT.deletion, rel=0.15)
    # An inserted base that equals a neighbour in a run counts as that run's stutter.
    assert 0.6 * OVERCONFIDENT.insertion < model.gap[LONGER, PLAIN] < 1.15 * OVERCONFIDENT.insertion


@pytest.mark.parametrize("variant_runs", [0, 100])
@pytest.mark.parametrize(("longer", "shorter"), [(0.03, 0.12), (0.08, 0.02)])
def test_stutter_rates_are_recovered(longer, shorter, variant_runs):
    sequence = with_runs()
    variants = [
        Variant(CONTIG, at + 1, sequence[at : at + 2], sequence[at], (0, 1)) for at in range(0, 200 * variant_runs, 200)
    ]
    model = learnt(Sequencer({30: 0.001}, longer=longer, shorter=shorter), sequence, variants, depth=50)
    assert model.gap[[LONGER, SHORTER], run_context()] == pytest.approx([longer, shorter], rel=0.2)
    assert model.gap[:, PLAIN].max() < 1e-4


@pytest.mark.parametrize("heterozygosity", [0.002, 0.01, 0.04])
def test_heterozygosity_is_recovered(heterozygosity):
    """As in a population at equilibrium, a third of the SNPs are homozygous."""
    sequence, genotypes = random_bases(LENGTH), [(0, 1), (1, 0), (1, 1)]
    positions = random.Random(0).sample(range(LENGTH), int(1.5 * heterozygosity * LENGTH))
    variants = [
        Variant(CONTIG, at + 1, sequence[at], other_base(sequence[at]), genotypes[number % 3])
        for number, at in enumerate(positions)
    ]
    assert learnt(OVERCONFIDENT, sequence, variants).priors.snp == pytest.approx(heterozygosity, rel=0.15)


def test_with_no_reads_qualities_are_taken_at_their_word():
    qualities = np.arange(5, 41)
    assert Learner().fit().model.mismatch[qualities] == pytest.approx(10 ** (-qualities / 10))


def test_the_order_of_tiles_does_not_matter():
    sequences = [random_bases(2000, seed) for seed in range(3)]
    tiles = [(encode(sequence.encode()), flatten(OVERCONFIDENT.sequence(sequence))) for sequence in sequences]
    forwards, backwards = Learner(), Learner()
    for first, last in zip(tiles, reversed(tiles), strict=True):
        forwards.observe(*first)
        backwards.observe(*last)
    for field in ("mismatch", "gap", "extend", "gap_odds"):
        assert getattr(forwards.fit().model, field) == pytest.approx(getattr(backwards.fit().model, field))


@pytest.mark.parametrize(("seed", "disagrees"), [(0, False), (1, True)])
def test_only_the_wrong_reference_disagrees_with_noisy_reads(seed, disagrees):
    learner = Learner()
    learner.observe(
        encode(random_bases(2000, seed).encode()), flatten(Sequencer({8: 0.2}).sequence(random_bases(2000)))
    )
    assert learner.disagrees == disagrees


def test_windows_beyond_enough_keep_no_reads_and_do_not_change_the_model(monkeypatch):
    for limit in ("ENOUGH_BASES", "CALLED_BASES", "MIN_WINDOWS"):
        monkeypatch.setattr(f"phv.error_model.learner.{limit}", 1)
    sequence, learner = random_bases(2000), Learner()
    reference = encode(sequence.encode())
    learner.observe(reference, flatten(OVERCONFIDENT.sequence(sequence)))
    of_the_first = learner.fit().model.mean_mismatch
    learner.observe(reference, flatten(Sequencer({10: 0.1}).sequence(sequence)))
    assert [window.data is None for window in learner.windows] == [False, True]
    assert learner.fit().model.mean_mismatch == of_the_first
