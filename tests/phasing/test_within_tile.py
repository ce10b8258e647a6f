"""Read-backed phasing. Which haplotype of a set is written first means nothing, so either order is right."""

import re

from kit.drawing import call_drawn


def either_way(*lines):
    return list(lines), [re.sub(r"(\d)\|(\d)", r"\2|\1", line) for line in lines]


def test_cis():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGTCCGATTAGCATGGACTTCGAGCTAACGTGA
        6x   ............T..............................A............
        6x   ........................................................
    """)
    assert calls in either_way("13 C>T 0|1:13", "44 C>A 0|1:13")


def test_trans():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGTCCGATTAGCATGGACTTCGAGCTAACGTGA
        6x   ............T...........................................
        6x   ...........................................A............
    """)
    assert calls in either_way("13 C>T 0|1:13", "44 C>A 1|0:13")


def test_variants_of_one_span():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGTCCGATTAGC
        8x   ............T........--............
        8x   ................G..................
    """)
    assert calls in either_way("13 C>T 0|1:13", "17 C>G 1|0:13", "21 GTC>G 0|1:13")


def test_a_homozygous_site_within_a_set_is_not_phased():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGTCCGATTAGCATGGACTTCGAGCTAACGTGA
        6x   ............T...............T..............A............
        6x   ............................T...........................
    """)
    assert calls in either_way("13 C>T 0|1:13", "29 G>T 1/1", "44 C>A 0|1:13")


def test_mates_link_what_no_read_does():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGTCCGATTAGCATGGACTTCGAGCTAACGTGA
        6x   ............T............                                 pair=a
        6x                                  .........................  pair=a
        6x   .........................                                 pair=b
        6x                                  ............A............  pair=b
    """)
    assert calls in either_way("13 C>T 0|1:13", "44 C>A 1|0:13")


def test_sites_that_nothing_links_are_not_phased():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGTCCGATTAGCATGGACTTCGAGCTAACGTGA
        6x   ............T............
        6x   .........................
        6x                                  ............A............
        6x                                  .........................
    """)
    assert calls == ["13 C>T 0/1", "44 C>A 0/1"]


def test_each_set_is_named_by_its_first_record():
    calls = call_drawn("""
        ref  GCGTAGCTGATCCAGGCATCGTCAGTCCGATTAGCATGGACTTCGAGCTAACGTGATCCTGAGTCAATGC
        6x   ............T.......A............
        6x   .................................
        6x                                       ............C.......C.............
        6x                                       ..................................
    """)
    assert calls[:2] in either_way("13 C>T 0|1:13", "21 G>A 0|1:13")
    assert calls[2:] in either_way("49 T>C 0|1:49", "57 T>C 0|1:49")


def test_an_allele_in_some_reads_of_both_haplotypes_is_an_error():
    picture = """
        ref  GCGTAGCTGATCCAGGCATCGTCAGTCCGATTAGCATGGACTTCGAGCTAACGTGATCCTGAGTCAATGC
        3x   ............T.....................A......................G............
        7x   ............T............................................G............
        3x   ..................................A...................................
        7x   ......................................................................
    """
    assert call_drawn(picture, phasing=False) == ["13 C>T 0/1", "35 C>A 0/1", "58 C>G 0/1"]
    assert call_drawn(picture) in either_way("13 C>T 0|1:13", "58 C>G 0|1:13")
