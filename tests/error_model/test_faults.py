"""The learner, against sequencers whose errors depend on the strand, the neighbours, the site and the read."""

import random
from collections import Counter

import numpy as np
import pytest

from kit.running import call_reads
from kit.sequencers import DAMAGE_DECAY, Damage, Misreading, Sequencer, Stuttering, UnevenReads
from kit.simulation import other_base, random_bases, sequence_reads
from kit.tiles import CONTIG, flatten, learn, make_tile
from kit.truth import snps_at
from phv.base.arrays import encode
from phv.base.motifs import END_DISTANCES, RUN_CLASSES, SHORTER
from phv.base.priors import HOM_PER_HET
from phv.error_model.allele_fit import PRIOR_GENOTYPES
from phv.error_model.learner import Learner

pytestmark = pytest.mark.parametrize("seed", [1, 2])

A, C, G, T = range(4)
QUALITY, BACKGROUND = 30, 0.0015
SHALLOW = "too little depth to tell errors from variants"


def learnt(sequence, *faults, variants=(), **reading):
    reads = Sequencer({QUALITY: BACKGROUND}, faults=faults).sequence(sequence, variants, **reading)
    return learn(make_tile(sequence, [reads]))[0]


def misreadings(model):
    """By the left neighbour, the base that was read, the right neighbour and the true base."""
    return model.mismatch[QUALITY] * model.substitution.reshape(4, 4, 4, 4)


def test_a_misreading_is_learnt_for_the_base_as_it_was_sequenced(seed):
    """Against the reference, G>T on one strand is C>A on the other."""
    rates = misreadings(learnt(random_bases(10_000, seed), Misreading("G", "T", 0.02), seed=seed)).mean(axis=(0, 2))
    assert rates[T, G] == pytest.approx(0.02 + BACKGROUND / 3, rel=0.15)
    others = [rates[read, true] for read in range(4) for true in range(4) if read != true and (read, true) != (T, G)]
    assert others == pytest.approx([BACKGROUND / 3] * 11, abs=BACKGROUND / 3)


@pytest.mark.parametrize(("pattern", "axis"), [("(?<=G)T", 0), ("T(?=G)", 1)], ids=["after G", "before G"])
def test_a_misreading_is_learnt_for_its_neighbour(pattern, axis, seed):
    model = learnt(random_bases(10_000, seed), Misreading(pattern, "C", 0.04), seed=seed)
    by_neighbour = misreadings(model)[:, C, :, T].mean(axis=1 - axis)
    assert by_neighbour[G] == pytest.approx(0.04, rel=0.2)
    assert by_neighbour[[A, C, T]].max() < 0.003


def test_stutter_is_learnt_for_the_base_as_it_was_sequenced(seed):
    run, chance = 7, random.Random(seed)
    parts = [(chance.choice("ACGT"), random_bases(25, chance.random())) for _ in range(300)]
    sequence = "".join(other_base(base) + base * run + other_base(base, 2) + rest for base, rest in parts)
    model = learnt(sequence, Stuttering("A", 0.2), seed=seed)
    odds = model.motif_odds[SHORTER, :-1].reshape(RUN_CLASSES, 4, 4, 4)[run - 1]
    odds = odds * model.gap[SHORTER, run] / (1 - model.gap[SHORTER, run])
    rates = odds / (1 + odds)
    assert [rates[C, A, G], rates[T, A, G]] == pytest.approx([0.2, 0.2], rel=0.2)  # the runs of A, and of T in reverse
    assert rates[:, [C, G, T]].max() < 0.02


def test_damage_is_learnt_for_its_end_and_distance(seed):
    model = learnt(random_bases(10_000, seed), Damage(0.3), depth=40, length=40, seed=seed)
    first, last = model.damage[1 : END_DISTANCES[-1] + 1], model.damage[END_DISTANCES[-1] + 1 :]
    expected = 0.3 * DAMAGE_DECAY ** np.arange(3)
    assert first[:3, T, C] == pytest.approx(expected, abs=0.06)
    assert last[:3, A, G] == pytest.approx(expected, abs=0.06)
    assert max(first[:, A, G].max(), last[:, T, C].max()) < 0.005
    assert not model.damage[0].any()
    assert model.mismatch[QUALITY] == pytest.approx(BACKGROUND, rel=0.4)


def test_sound_reads_have_no_damage(seed):
    assert learnt(random_bases(6000, seed), depth=25, length=50, seed=seed).damage.max() < 0.005


@pytest.mark.parametrize("shape", [1.0, 4.0])
def test_the_variance_of_the_reads_own_rates_is_recovered(shape, seed):
    model = learnt(random_bases(12_000, seed), UnevenReads(0.02, shape), seed=seed)
    variance = (0.02 / (0.02 + BACKGROUND)) ** 2 / shape  # the background is alike in all reads
    assert model.read_rate_shape == pytest.approx(1 / variance, rel=0.3)


def test_reads_that_err_alike_are_not_told_apart(seed):
    assert learnt(random_bases(12_000, seed), UnevenReads(0.02, 1e6), seed=seed).read_rate_shape > 50


@pytest.mark.parametrize(("hets", "homs"), [(5, 1), (1, 1), (1, 4)])
def test_the_homozygotes_for_each_heterozygote_are_recovered(hets, homs, seed):
    sequence = random_bases(12_000, seed)
    variants = snps_at(sequence, range(300, 11_700, 25), [(0, 1)] * hets + [(1, 1)] * homs, seed)
    planted = Counter(variant.genotype for variant in variants)
    with_prior = (planted[1, 1] + PRIOR_GENOTYPES * HOM_PER_HET) / (planted[0, 1] + PRIOR_GENOTYPES)
    assert learnt(sequence, variants=variants, seed=seed).priors.hom_per_het == pytest.approx(with_prior, rel=0.05)


@pytest.mark.parametrize(("depth", "mapq"), [(100, 60), (10, 20)], ids=["deep", "low MAPQ"])
def test_a_collapsed_repeat_does_not_move_the_model(depth, mapq, seed):
    learner, sequences = Learner(), [random_bases(2000, 10 * seed + number) for number in range(5)]
    for sequence in sequences[1:]:
        learner.observe(
            encode(sequence.encode()), flatten(Sequencer({30: 0.002}).sequence(sequence, depth=10, seed=seed))
        )
    before, repeat = learner.fit().model, sequences[0]
    pile = Sequencer({30: 0.02}).sequence(repeat, snps_at(repeat, range(20, 1980, 20)), depth=depth, seed=seed)
    learner.observe(encode(repeat.encode()), flatten([read._replace(mapq=mapq) for read in pile]))
    after = learner.fit().model
    assert after.mismatch[30] == before.mismatch[30] == pytest.approx(0.002, rel=0.25)
    assert (after.priors.snp, after.read_rate_shape) == (before.priors.snp, before.read_rate_shape)
    assert np.array_equal(after.sites.errors, before.sites.errors)


@pytest.mark.parametrize(("depth", "warnings"), [(1, 1), (2, 1), (6, 0), (30, 0)])
def test_only_too_little_depth_is_warned_of(tmp_path, depth, warnings, seed):
    genome = {CONTIG: random_bases(6000, seed)}
    reads = Sequencer({30: 0.002}).sequence(genome[CONTIG], depth=depth, length=300, seed=seed)
    outcome = call_reads(tmp_path, genome, reads)
    assert (outcome.status, outcome.stderr.count(SHALLOW)) == (0, warnings)


def test_one_shallow_contig_is_not_warned_of(tmp_path, seed):
    deep, shallow = {"deep": random_bases(3000, seed)}, {"shallow": random_bases(9000, seed + 10)}
    reads = sequence_reads(deep, depth=20, seed=seed) + sequence_reads(shallow, depth=1, seed=seed)
    outcome = call_reads(tmp_path, deep | shallow, reads)
    assert (outcome.status, outcome.stderr.count(SHALLOW)) == (0, 0)
