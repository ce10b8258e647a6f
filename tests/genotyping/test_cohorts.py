"""Ploidies other than two, several samples, and several read sets of one sample."""

import numpy as np
import pytest

from kit.drawing import call_drawn, records_drawn
from phv.error_model.learner import Learner


@pytest.mark.parametrize(("ploidy", "copies"), [(1, 1), (3, 1), (3, 2), (3, 3), (8, 1), (8, 4), (8, 7), (8, 8)])
def test_the_allele_fraction_gives_the_number_of_copies(ploidy, copies):
    picture = f"""
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        {20 * copies:3}x ............T.............
        {20 * (ploidy - copies):3}x ..........................
    """
    assert call_drawn(picture, ploidy=ploidy) == [f"13 C>T {'/'.join('0' * (ploidy - copies) + '1' * copies)}"]


def test_a_haploid_sample_has_no_minor_allele():
    picture = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        5x   ............T.............
        12x  ..........................
    """
    assert call_drawn(picture, ploidy=1) == ["13 C>T 0 Mixed"]
    assert not call_drawn(picture.replace("12x", "25x"), ploidy=1)


def test_three_haplotypes_of_a_triploid():
    picture = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGTCCGATTAGC
        12x  ............T........--............
        12x  ............G......................
        12x  .....................--............
    """
    assert call_drawn(picture, ploidy=3) == ["13 C>G,T 0/1/2", "21 GTC>G 0/1/1"]


def test_samples_share_one_record():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        12x  ............T.............  sample=1
        6x   ............G.............  sample=2
        6x   ..........................  sample=2
        12x  ..........................  sample=3
    """)
    assert calls == ["13 C>G,T 2/2 0/1 0/0"]


def test_each_sample_has_its_own_ploidy():
    picture = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        12x  ............T.............  sample=1
        12x  ............T.............  sample=2
        12x  ............T.............  sample=3
    """
    (record,) = records_drawn(picture, ploidy=(2, 1, 0))
    assert [call.genotype for call in record.calls] == [(1, 1), (1,), ()]


def test_a_sample_with_no_reads_at_a_site_has_no_genotype():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGTCCGATTAGCATGGACTTCGAGC
        12x  ............T.............                        sample=1
        12x                              ....................  sample=2
    """)
    assert calls == ["13 C>T 1/1 ./."]


def test_an_allele_that_other_samples_have_needs_less_evidence():
    alone = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        1x   ............T.............  sample=1
        3x   ..........................  sample=1
    """
    among_others = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        1x   ............T.............  sample=1
        3x   ..........................  sample=1
        12x  ............T.............  sample=2
        6x   ............T.............  sample=3
        6x   ..........................  sample=3
    """
    assert not call_drawn(alone)
    assert call_drawn(among_others) == ["13 C>T 0/1 1/1 0/1"]


def test_an_indel_that_one_sample_shows_explains_the_read_ends_of_another():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGTATCGTCAGTCCGATTAGC
        12x  .............-----.................  sample=1
        8x   .............TCG                     sample=2
    """)
    assert calls == ["13 CAGGTA>C 1/1 1/1"]


def test_the_read_sets_of_a_sample_are_pooled():
    (record,) = records_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        7x   ............T.............  read_set=short
        5x   ..........................  read_set=long
    """)
    (call,) = record.calls
    assert (call.genotype, call.allele_depths) == ((0, 1), (5, 7))


def test_each_read_set_is_read_by_its_own_model():
    picture = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        3x   ............T.............  read_set=1
        5x   ..........................  read_set=2
    """
    clean = Learner().fit().model
    noisy = clean._replace(mismatch=np.full_like(clean.mismatch, 0.3))
    assert call_drawn(picture, models=[clean, noisy]) == ["13 C>T 0/1"]
    assert not call_drawn(picture, models=[noisy, clean])
