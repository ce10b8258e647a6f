"""A second fit of the mixture, for noisy reads.

A mapper hides many of their variants and scatters their errors. So wherever the caller would find a variant, its own
likelihoods take the place of the mapper's counts. They also tell which heterozygotes follow the phase.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Flags, Floats, Table
from phv.base.reads import Reads
from phv.base.repeats import PLAIN
from phv.error_model.counts import Counts, joined
from phv.error_model.fit import MIXTURE_ROUNDS, ROUNDS, Fit, loosened
from phv.error_model.mixture import fit_mixture, foretold_mixture, snp_priors
from phv.error_model.model import ErrorModel
from phv.error_model.place_likelihoods import place_likelihoods
from phv.error_model.shapes import CLEAN, HET, HOM, heterozygotes_of
from phv.error_model.shrinkage import tilted
from phv.reads.pileup import MISMATCH

ENOUGH_CALLS = 400
HIDING_BASES = 2.5
SCATTER = 3  # bases to each side of a variant, over which a mapper may spell it in other ways


class Window(NamedTuple):
    counts: Counts
    depth: float  # at the average aligned base
    mapqs: Bytes
    data: tuple[Bytes, Reads] | None  # its reference and reads, if they may be needed again


class CalledPlace(NamedTuple):
    start: int
    end: int
    place: Table  # of one row
    rarity: float  # the variant's prior, over that of the commonest change of its class
    copies: int
    phase_gain: float  # what a heterozygote's log likelihood gains by phasing
    fragments: Table  # as errors
    ratios: Floats  # how much likelier each is with the variant than without


PlaceCaller = Callable[[Bytes, Reads, int, ErrorModel], list[CalledPlace]]  # of a window and its ploidy


def apart_from(called: Sequence[CalledPlace], places: Table) -> Flags:
    """Which of a window's places stay. Those that stand for many do, to count the places that could be variant."""
    is_apart = np.ones(places["position"].max(initial=0) + 1, np.bool_)
    for each in called:
        is_apart[max(each.start - SCATTER, 0) : each.end + SCATTER] = False
    return is_apart[places["position"]] | (places["weight"] > 1)


def called_likelihoods(called: Sequence[CalledPlace], places: Table, ploidy: int) -> Floats:
    fragments, ratios = joined([each.fragments for each in called]), np.concatenate([each.ratios for each in called])
    fragments["place"] = np.repeat(np.arange(len(called)), [len(each.fragments) for each in called])
    likelihoods = place_likelihoods(
        places, fragments, ratios, np.ones((len(places), 2)), heterozygotes_of(ploidy, True)
    )
    likelihoods[:, CLEAN] /= [each.rarity for each in called]
    likelihoods[:, HET:HOM] *= np.exp([[each.phase_gain] for each in called])
    return likelihoods


def with_hidden_stutters(model: ErrorModel) -> ErrorModel:
    """A mapper spells a slip in another way if there is an error within a base or so, and the count misses it."""
    gap = tilted(model.gap, np.array(1 / max(1 - HIDING_BASES * model.noise, 0.5)))
    gap[:, PLAIN] = model.gap[:, PLAIN]
    return model._replace(gap=gap)


def refit(first: Fit, windows: Sequence[Window], ploidy: int, call_places: PlaceCaller) -> ErrorModel:
    first = first._replace(model=with_hidden_stutters(first.model))
    foretold = foretold_mixture(first.model)
    trusting = first.model._replace(spread=foretold.spread(), priors=foretold.priors)
    called: list[CalledPlace] = []
    stay, last = [], max((index for index, window in enumerate(windows) if window.data), default=-1)
    for window in windows[: last + 1]:
        if len(called) >= ENOUGH_CALLS:
            break
        found = call_places(*window.data, ploidy, trusting) if window.data else []
        called += found
        stay.append(apart_from(found, window.counts.places))
    if not called:
        return first.model
    kept, own = np.concatenate(stay), joined([each.place for each in called])
    places = joined([joined([window.counts.places for window in windows[: len(stay)]])[kept], own])
    likelihoods = np.concatenate([first.likelihoods[: len(kept)][kept], called_likelihoods(called, own, ploidy)])
    # Left free, artefacts could take all the heterozygotes of noisy reads for their own.
    copies = np.array([each.copies for each in called])[own["kind"] == MISMATCH]
    bases = places["weight"][places["kind"] == MISMATCH].sum() / 3
    start = loosened(first.mixture)._replace(
        priors=snp_priors(
            np.sum(copies < ploidy), np.sum(copies == ploidy), bases, ploidy, heterozygotes_of(ploidy, True).per_het
        )
    )
    mixture, _ = fit_mixture(places, likelihoods, start, first.model, ploidy, ROUNDS * MIXTURE_ROUNDS, True)
    return first.model._replace(spread=mixture.spread(), priors=mixture.priors)
