"""What a read is worth, and the figures that a record gives for it."""

from math import log10

import numpy as np
import pytest

from kit.drawing import call_drawn, records_drawn
from phv.error_model.learner import Learner

QUALITY_20 = 0.01


def model_with(mismatch, heterozygosity=1e-3):
    """A model in which substitutions are the only errors that matter."""
    model = Learner().fit().model
    return model._replace(
        mismatch=np.full_like(model.mismatch, mismatch),
        gap=np.full_like(model.gap, 1e-8),
        priors=model.priors._replace(snp=heterozygosity),
    )


def phred(chance):
    return -10 * log10(chance)


def test_a_snp_worked_by_hand():
    picture = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        2x   ............T.............  strand=+
        1x   ............T.............  strand=-
        1x   ..........................  strand=-
    """
    (record,) = records_drawn(picture, models=[model_with(QUALITY_20)], artefacts=False)
    right, wrong, transition = 1 - QUALITY_20, QUALITY_20 / 3, 1e-3 * 2 / 3
    likelihoods = np.array([right * wrong**3, ((right + wrong) / 2) ** 4, right**3 * wrong])
    joint = likelihoods * [1, transition, transition / 2]
    posteriors = joint / joint.sum()

    (call,) = record.calls
    assert (call.genotype, call.depth, call.forward_depths, call.reverse_depths) == ((0, 1), 4, (0, 2), (1, 1))
    assert call.likelihoods == pytest.approx([phred(value / likelihoods[1]) for value in likelihoods], abs=1)
    assert call.quality == int(phred(1 - posteriors[1]))
    assert record.quality == pytest.approx(phred(posteriors[0]), abs=0.3)
    assert record.mapping_quality == 60


def test_depths_and_likelihoods_of_two_alleles_come_in_vcfs_order():
    picture = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        5x   ............G.............
        8x   ............T.............
        1x   ..........................
    """
    (record,) = records_drawn(picture, artefacts=False)
    (call,) = record.calls
    assert (record.alts, call.allele_depths, call.depth) == (("G", "T"), (1, 5, 8), 14)
    by_genotype = dict(zip(["CC", "CG", "GG", "CT", "GT", "TT"], call.likelihoods, strict=True))
    assert sorted(by_genotype, key=by_genotype.get) == ["GT", "CT", "TT", "CG", "GG", "CC"]


def test_a_read_that_ends_within_a_tandem_repeat_counts_for_neither_allele():
    (record,) = records_drawn("""
        ref  GCGTAGCTGATCACACACACAGGCATCGTCAGT
        6x   ...........--....................
        5x   .................................
        4x   ...............
    """)
    assert (record.calls[0].allele_depths, record.calls[0].depth) == ((5, 6), 15)


def test_mapping_quality_is_the_root_mean_square():
    (record,) = records_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        4x   ............T.............  mapq=10
        4x   ............T.............  mapq=70
    """)
    assert record.mapping_quality == pytest.approx(50)


def test_overlapping_mates_count_once():
    models = [model_with(QUALITY_20)]
    singles = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        3x   ............T.............  strand=+
        2x   ..........................  strand=+
    """
    (single,) = records_drawn(singles, models=models, artefacts=False)  # mates do rule out an error of one strand
    pairs = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        3x   ............T.............  strand=+ pair=a
        3x    ...........T............   strand=- pair=a
        2x   ..........................  strand=+ pair=b
        2x    ........................   strand=- pair=b
    """
    (paired,) = records_drawn(pairs, models=models, artefacts=False)
    assert paired.calls == (single.calls[0]._replace(forward_depths=(1, 2), reverse_depths=(1, 1)),)
    assert paired.calls[0].allele_depths == single.calls[0].allele_depths
    assert paired.quality == pytest.approx(single.quality, abs=0.01)


def test_mates_that_disagree_support_no_allele():
    (record,) = records_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        8x   ............T.............
        3x   ............T.............  pair=a
        3x   ..........................  pair=a
    """)
    assert (record.calls[0].genotype, record.calls[0].allele_depths) == ((1, 1), (0, 8))


def test_reads_count_by_their_mapping_quality():
    picture = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        4x   ............T.............  mapq={}
        6x   ..........................
    """
    models = [model_with(1e-3)]
    (fair,), (good,) = (records_drawn(picture.format(mapq), models=models, artefacts=False) for mapq in (15, 60))
    assert fair.quality < good.quality
    assert not call_drawn(picture.format(1), models=models)


def test_reads_count_by_their_base_quality():
    picture = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        3x   ............T.............  quality={}
        5x   ..........................
    """
    models = [Learner().fit().model]
    assert call_drawn(picture.format(30), models=models) == ["13 C>T 0/1"]
    assert not call_drawn(picture.format(5), models=models)


def test_an_allele_on_one_strand_is_an_artefact():
    one_strand = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        8x   ............A.............  strand=+
        24x  ..........................  strand=-
    """
    both_strands = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        8x   ............A.............
        24x  ..........................
    """
    unlearnt = [Learner().fit().model]
    assert call_drawn(both_strands) == ["13 C>A 0/1"]
    assert call_drawn(one_strand, artefacts=False, models=unlearnt) == ["13 C>A 0/1"]
    assert not call_drawn(one_strand, models=unlearnt)
    assert not call_drawn(one_strand)


def test_several_alleles_on_one_strand_are_artefacts_together():
    picture = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGTCCA
        12x  .............................  strand=+
        6x   .........C...................  strand=-
        6x   .............G...............  strand=-
        6x   .................C...........  strand=-
    """
    assert call_drawn(picture, artefacts=False)
    assert not call_drawn(picture)


def test_an_allele_only_at_the_ends_of_reads_is_an_artefact():
    at_ends = """
        ref  TTGACGCGTAGCTGATCCAGGCATCGTCAGTCCGAT
        4x   .................A....
        4x                ....A..................
        4x   ......................
        20x  ....................................
    """
    within = """
        ref  TTGACGCGTAGCTGATCCAGGCATCGTCAGTCCGAT
        8x   .................A..................
        4x   ......................
        20x  ....................................
    """
    assert call_drawn(within) == ["18 C>A 0/1"]
    assert call_drawn(at_ends, artefacts=False) == ["18 C>A 0/1"]
    assert not call_drawn(at_ends)
