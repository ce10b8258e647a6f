"""The learner's likelihoods of a site, against the model written out plainly."""

import numpy as np
import pytest

from kit.site_model import explanations, random_groups
from phv.error_model.rate_curves import CLEAN
from phv.error_model.site_likelihoods import ABSENT, FIXED, HET, dosages_of, site_likelihoods
from phv.error_model.site_model import GROUPS
from phv.error_model.sites import CHANGED_READ, SITE


def computed(groups, shows, ratios, hidden, ploidy):
    """The reads that do not show the change are only counted."""
    site, changes = np.zeros(1, SITE), np.zeros(np.count_nonzero(shows), CHANGED_READ)
    site["depths"], changes["groups"] = [np.sum(groups >> group & 1) for group in range(GROUPS)], groups[shows]
    return site_likelihoods(site, changes, ratios[shows], np.full((1, GROUPS), hidden), dosages_of(ploidy))[0]


@pytest.mark.parametrize("ploidy", [1, 2, 4])
@pytest.mark.parametrize("seed", range(4))
def test_every_explanation_is_the_product_over_its_reads(ploidy, seed):
    chance, hidden, reads = np.random.default_rng(seed), 0.2, 7
    groups, shows = random_groups(chance, reads), chance.permutation(reads) < 4 + seed
    ratios, ones = np.where(shows, 10 ** chance.uniform(0, 2, reads), hidden), np.ones(reads)
    hets = [np.prod(1 - dosage + dosage * ratios) for dosage in dosages_of(ploidy)]
    expected = np.hstack([*explanations(ones, ratios, groups), *explanations(ratios, ones, groups), hets])
    found = computed(groups, shows, ratios, hidden, ploidy)
    assert found[: len(expected)] / found[CLEAN] == pytest.approx(expected, rel=1e-5, abs=1e-20)


@pytest.mark.parametrize(("showing", "best"), [(0, range(ABSENT, FIXED)), (1000, [HET + 3]), (2000, [FIXED + CLEAN])])
def test_a_deep_site_neither_overflows_nor_vanishes(showing, best):
    groups = random_groups(np.random.default_rng(0), 2000)
    likelihoods = computed(groups, np.arange(2000) < showing, np.full(2000, 1e3), 0.005, 2)
    assert np.isfinite(likelihoods).all()
    assert likelihoods[best].max() == pytest.approx(likelihoods.max(), rel=0.5) == pytest.approx(1, rel=0.5)
