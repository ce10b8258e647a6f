"""Small variants, and how they are written as records."""

from itertools import product

import pytest

from kit.drawing import call_drawn, records_drawn


def test_no_variant():
    assert not call_drawn("""
        ref  GCGTAGCTGATCCAGGC
        12x  .................
    """)


def test_a_lone_error_is_no_variant():
    assert not call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        1x   ............A.............
        19x  ..........................
    """)


def test_heterozygous_snp():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        6x   ............A.............
        6x   ..........................
    """)
    assert calls == ["13 C>A 0/1"]


def test_homozygous_snp():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        12x  ............A.............
    """)
    assert calls == ["13 C>A 1/1"]


def test_adjacent_changes_on_one_haplotype_are_an_mnp():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        6x   ............TGT...........
        6x   ..........................
    """)
    assert calls == ["13 CAG>TGT 0/1"]


def test_homozygous_mnp():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        12x  ............TC............
    """)
    assert calls == ["13 CA>TC 1/1"]


def test_adjacent_changes_on_different_haplotypes_are_two_snps():
    picture = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        8x   ............T.............
        8x   .............C............
    """
    assert call_drawn(picture, phasing=False) == ["13 C>T 0/1", "14 A>C 0/1"]


def test_heterozygous_insertion():
    calls = call_drawn("""
        ref  GCGTAGCTGATCC***AGGCATCGTCAGT
        6x   .............TTG.............
        6x   .............***.............
    """)
    assert calls == ["13 C>CTTG 0/1"]


def test_homozygous_insertion():
    calls = call_drawn("""
        ref  GCGTAGCTGATCC*AGGCATCGTCAGT
        12x  .............T.............
    """)
    assert calls == ["13 C>CT 1/1"]


def test_heterozygous_deletion():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        6x   .............---..........
        6x   ..........................
    """)
    assert calls == ["13 CAGG>C 0/1"]


def test_homozygous_deletion():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        12x  .............-............
    """)
    assert calls == ["13 CA>C 1/1"]


def test_two_snps_at_a_site_are_one_record():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        6x   ............T.............
        6x   ............G.............
    """)
    assert calls == ["13 C>G,T 1/2"]


def test_a_longer_and_a_shorter_repeat_are_one_record():
    calls = call_drawn("""
        ref  GCGTAGCTGATCACACACA**GGCATCGTCAGT
        8x   ...................CA............
        8x   .................--**............
    """)
    assert calls == ["11 TCA>T,TCACA 1/2"]


def test_a_site_under_the_other_haplotypes_deletion_has_a_star():
    picture = """
        ref  GCGTAGCTGATCCAGGTATCGTCAGTCCGA
        8x   .............-----............
        8x   ...............C..............
    """
    assert call_drawn(picture, phasing=False) == ["13 CAGGTA>C 0/1", "16 G>C,* 1/2"]


def test_a_deleted_ttca_in_a_ttca_repeat_gives_one_record():
    calls = call_drawn("""
        ref  CATCGCGTAGTTCATTCATTCATTCAGGCATCGTC
        2x   ..........----.....................
        2x   ...............----................
        2x   ......................----.........
        6x   ...................................
    """)
    assert calls == ["10 GTTCA>G 0/1"]


def test_a_deletion_from_a_repeat_of_two_units():
    calls = call_drawn("""
        ref  GCGTAGTTCATTCAGGC
        6x   ......----.......
        6x   .................
    """)
    assert calls == ["6 GTTCA>G 0/1"]


def test_an_insertion_in_a_homopolymer_is_called_once_at_its_left_end():
    calls = call_drawn("""
        ref  GCGTAGCTGATCAAA*AAA*GGCATCGTCAGT
        6x   ...............A...*............
        6x   ...............*...A............
    """)
    assert calls == ["12 C>CA 1/1"]


def test_an_inserted_base_that_read_ends_show_as_two_snps_is_called_alone():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCATGCA*CGATCGTCAGTCCGATTAGC
        3x   ..................T....................
        4x   ..................*TC
        4x                   AT*....................
        3x     ................*TC
    """)
    assert calls == ["18 A>AT 1/1"]


def test_a_snp_on_the_first_base():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        12x  T.........................
    """)
    assert calls == ["1 G>T 1/1"]


def test_a_snp_on_the_last_base():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        12x  .........................C
    """)
    assert calls == ["26 T>C 1/1"]


def test_no_call_on_an_unknown_base_and_right_calls_beside_it():
    calls = call_drawn("""
        ref  GCGTAGCTGATCNNNGCATCGTCAGTCCGATTAGC
        12x  ...........ACAG......--............
    """)
    assert calls == ["12 C>A 1/1", "21 GTC>G 1/1"]


def test_an_unknown_base_in_reads_is_no_allele():
    assert not call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGT
        12x  ............N.............
    """)


def test_an_insertion_that_training_splits_is_called_whole():
    calls = call_drawn("""
        ref  GCGTAGCTGATCATACCACG**GGGGCAAGGCATCGTCAGT
        30x  ....................TG...................
    """)
    assert calls == ["19 C>CGT 1/1"]


@pytest.mark.parametrize("inserted", ["".join(bases) for size in (2, 3) for bases in product("CGT", repeat=size)])
@pytest.mark.parametrize("context", ["CCCACCTC", "CACGGGGG", "GTGTGCTC"])
def test_every_short_insertion_among_like_bases_is_spelt_rightly(context, inserted):
    left, right = "GCGTAGCTGATA" + context[:4], context[4:] + "AAGCATCGTCAGT"
    (record,) = records_drawn(f"""
        ref  {left}{"*" * len(inserted)}{right}
        30x  {"." * len(left)}{inserted}{"." * len(right)}
    """)
    sequence, at = left + right, record.position - 1
    assert sequence[:at] + record.alts[0] + sequence[at + len(record.ref) :] == left + inserted + right
