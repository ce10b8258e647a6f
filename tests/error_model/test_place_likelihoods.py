"""The likelihoods of a place, against a sum over every way that its reads could have the change or not."""

from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
import pytest

from phv.base.spread import END_SHARE, SHARES
from phv.error_model.counts import ERROR, PLACE
from phv.error_model.place_likelihoods import place_likelihoods
from phv.error_model.shapes import ARTEFACT_SHAPES, CLEAN, HET, HOM, HOM_CHANCES, HOM_SHARES, heterozygotes_of


class Seen(NamedTuple):
    reverse: int
    is_near_end: bool
    shows: bool
    ratio: float


def enumerated(reads, chances):
    """`chances` are each read's of having the change."""
    return sum(
        prod(chance * read.ratio if has else 1 - chance for read, chance, has in zip(reads, chances, way, strict=True))
        for way in product((False, True), repeat=len(reads))
    )


def plain_likelihoods(reads, hets):
    def at(*shares):
        return enumerated(reads, [shares[read.reverse] for read in reads])

    by_shares = np.array([[at(one, other) for other in SHARES] for one in SHARES])
    return np.array(
        [
            *(ARTEFACT_SHAPES * by_shares).sum(axis=(1, 2)),
            enumerated(reads, [END_SHARE * read.is_near_end for read in reads]),
            at(0, 0),
            *hets.shapes @ np.array([at(share, share) for share in hets.shares]),
            HOM_CHANCES @ np.array([[at(one, other) for other in HOM_SHARES] for one in HOM_SHARES]) @ HOM_CHANCES,
        ]
    )


def computed(piles, hidden, hets):
    places = np.zeros(len(piles), PLACE)
    places["depths"] = [[sum(read.reverse == strand for read in reads) for strand in (0, 1)] for reads in piles]
    places["near_ends"] = [sum(read.is_near_end for read in reads) for reads in piles]
    shown = [(row, *read) for row, reads in enumerate(piles) for read in reads if read.shows]
    errors = np.zeros(len(shown), ERROR)
    errors["place"], errors["reverse"], errors["is_near_end"], _, ratios = zip(*shown, strict=True)
    return place_likelihoods(places, errors, np.array(ratios), hidden, hets)


@pytest.mark.parametrize("ploidy", [1, 2, 4])
@pytest.mark.parametrize("seed", [1, 2])
def test_every_explanation_is_the_sum_over_its_reads(ploidy, seed):
    chance, hets = np.random.default_rng(seed), heterozygotes_of(ploidy, False)
    hidden, piles = chance.uniform(0.005, 0.5, (14, 2)), []
    for row, own in enumerate(hidden):
        piles.append([])
        for reverse, is_near_end, shows in chance.integers(2, size=(row % 7, 3)).tolist():
            # Near the ends, the reads that show nothing all take the forward strand's ratio.
            is_near_end = is_near_end and (shows or not reverse)
            ratio = 10 ** chance.uniform(0, 4) if shows else own[reverse]
            piles[-1].append(Seen(reverse, bool(is_near_end), bool(shows), ratio))
    for reads, likelihoods in zip(piles, computed(piles, hidden, hets), strict=True):
        assert likelihoods / likelihoods[CLEAN] == pytest.approx(plain_likelihoods(reads, hets), rel=1e-9)


@pytest.mark.parametrize(("showing", "best"), [(1, {CLEAN}), (1000, {*range(HET, HOM)}), (2000, {HOM})])
def test_a_deep_place_neither_overflows_nor_vanishes(showing, best):
    reads = [Seen(number % 2, number % 7 == 0, number < showing, 1e3) for number in range(2000)]
    (likelihoods,) = computed([reads], np.full((1, 2), 0.005), heterozygotes_of(2, False))
    assert np.isfinite(likelihoods).all()
    assert likelihoods.argmax() in best
