"""Learn a read set's error model together with its genotypes, by expectation-maximisation.

Each place is homozygous for the reference, so that its events are errors, or else heterozygous or
homozygous for a variant. Every estimate is shrunk towards a prior, which rules where data is short.
"""

import numpy as np

from phv.base.arrays import Bytes, Floats, Ints
from phv.base.error_model import GRADES, LONGER, QUALITIES, QUALITY_BINS, RUN_LENGTHS, SHORTER, ErrorModel, Priors
from phv.base.reads import Reads
from phv.base.repeats import CONTEXTS, COPIES, MAX_UNIT, MIN_OVERLAP, PLAIN
from phv.learn.counts import EMPTY, SUBSTITUTIONS, Counts, count_errors, merge, unpack
from phv.scan.pileup import MISMATCH

ENOUGH_BASES = 10_000_000
WRONG_REFERENCE = 0.5  # the share of bases that mismatch; unrelated sequences give 0.75
ROUNDS = 6

# Priors, from human genomes and short reads.
HETEROZYGOSITY = 1e-3
INDELS_PER_SNP = 0.05  # outside tracts
GAP_RATE = 1e-4
GAP_EXTENSION = 0.2
RAGGED_RATE = 2e-4
LOWEST_MISMATCH = 1e-4  # library preparation errs this often, whatever the sequencer states
MIN_TRUSTED_QUALITY = (
    3  # qualities below this mark bases that err alike from read to read: they are not trusted above their word
)

# What a prior is worth, counted in events.
PRIOR_ERRORS = 10.0
PRIOR_VARIANTS = 3.0

SUSPICIOUS_SHARE = 0.35  # such a place starts as variant, or in a rare context it would explain itself as error
HOM_PER_HET = 0.5  # as in a population at equilibrium
VARIANT_SHOWN = 0.9  # the share of a variant's reads in which the mapper shows it
MAX_GAP_RATE = 0.4  # in one direction, so that a tract can still be read rightly
MAX_EXTENSION = 0.7
LOWEST_GAP_ODDS = 0.03

UNITS = np.arange(1, MAX_UNIT + 1)
FEWEST_COPIES = np.where(UNITS == 1, 2, 1 + np.maximum(UNITS, MIN_OVERLAP) // UNITS)

# Long tracts are few and differ from each other, so the rates of nearby lengths are averaged.
LENGTHS = np.arange(COPIES)
SMOOTHING = np.exp(-0.5 * ((LENGTHS[:, None] - LENGTHS) / np.maximum((LENGTHS - 7) / 5, 0.1)) ** 2)
SMOOTHING /= SMOOTHING.sum(axis=0)


class Learner:
    """Gathers tiles of one read set, and gives its error model."""

    def __init__(self) -> None:
        self.tile_counts: list[Counts] = []

    def observe(self, reference: Bytes, reads: Reads) -> None:
        self.tile_counts.append(count_errors(reads, reference))

    @property
    def bases(self) -> float:
        return sum(counts.bases.sum() for counts in self.tile_counts)

    @property
    def satisfied(self) -> bool:
        return self.bases >= ENOUGH_BASES

    @property
    def disagrees(self) -> bool:
        mismatches = sum(np.count_nonzero(counts.event_kinds == MISMATCH) for counts in self.tile_counts)
        return bool(mismatches > WRONG_REFERENCE * self.bases + PRIOR_ERRORS)

    def model(self) -> ErrorModel:
        return fit(merge(self.tile_counts or [EMPTY]))


def shrunk(events: Floats, trials: Floats, prior: Floats | float, worth: float = PRIOR_ERRORS) -> Floats:
    """A rate, with the prior worth some events at that rate or, if it is higher, at the rate seen."""
    prior_trials = worth / np.maximum(prior, events / np.maximum(trials, 1))
    return (events + prior * prior_trials) / (trials + prior_trials)


def along_tracts(events: Floats, trials: Floats, plain: float, growth: float, highest: float) -> Floats:
    """Rates by direction and context. Long tracts are rare, so each takes its prior from one a copy shorter."""
    events, trials = (table[:, :CONTEXTS].reshape(2, MAX_UNIT, COPIES) for table in (events, trials))
    rates = np.empty_like(events)
    rates[...] = shrunk(events[:, :1, :1], trials[:, :1, :1], plain)
    for copies in range(2, COPIES):
        prior = rates[..., copies - 1]
        prior = prior * np.where(copies > FEWEST_COPIES, 1 + growth * (1 - prior / highest) / copies, 1)
        rates[..., copies] = np.minimum(shrunk(events[..., copies], trials[..., copies], prior), highest)
    return np.minimum(np.exp(np.log(rates) @ SMOOTHING).reshape(2, CONTEXTS), highest)


def usual_indel_priors(heterozygosity: float) -> Floats:
    """Tracts vary no more than other bases up to about five bases, and most of those over fifteen do vary."""
    unit, copies = np.divmod(np.arange(CONTEXTS), COPIES)
    length = np.maximum(copies, 1) * (unit + 1)
    slipping = 0.4 / (1 + (12 / np.maximum(length - unit, 1)) ** 8)
    return np.minimum(INDELS_PER_SNP * heterozygosity * length + slipping, 0.5)


def variant_posteriors(depths: Ints, events: Ints, rates: Floats, priors: Floats) -> Floats:
    """For each direction and place, the chance that its events are a variant's."""

    def odds(share: Floats | float) -> Floats:
        log_odds = events * np.log(share / rates) + (depths - events) * np.log((1 - share) / (1 - rates))
        return np.exp(np.minimum(log_odds, 100))

    variant = priors * (odds((VARIANT_SHOWN + rates) / 2) + HOM_PER_HET * odds(VARIANT_SHOWN))
    return variant / (1 + variant)


def fit_places(counts: Counts) -> tuple[Floats, Priors, Floats]:
    """Gap rates, priors, and for each place the chance that it is not variant."""
    contexts, depths, events = unpack(counts.places)

    def by_context(values: Floats) -> Floats:
        return np.bincount(contexts, values * counts.place_counts, CONTEXTS + 1).astype(float)

    sound = (events.max(axis=0) < np.maximum(SUSPICIOUS_SHARE * depths, 2)).astype(float)
    priors = Priors(HETEROZYGOSITY, usual_indel_priors(HETEROZYGOSITY))
    places = by_context(np.ones(len(contexts)))
    for _ in range(ROUNDS):
        errors = np.array([by_context(sound * direction) for direction in events])
        trials = np.array([by_context(sound * depths)] * 2)
        gap = along_tracts(errors, trials, GAP_RATE, growth=2, highest=MAX_GAP_RATE)
        mismatch = np.minimum(shrunk(errors[:, SUBSTITUTIONS:], trials[:, SUBSTITUTIONS:], 1e-3), MAX_GAP_RATE)
        place_priors = np.array([np.append(priors.indel / 2, snp) for snp in (priors.snp, 0)])
        variant = variant_posteriors(depths, events, np.hstack([gap, mismatch])[:, contexts], place_priors[:, contexts])
        sound = np.prod(1 - variant, axis=0)
        heterozygous = by_context(1 - sound) / (1 + HOM_PER_HET)
        snp = float(shrunk(heterozygous[SUBSTITUTIONS], places[SUBSTITUTIONS], HETEROZYGOSITY, PRIOR_VARIANTS))
        priors = Priors(
            snp, shrunk(heterozygous[:CONTEXTS], places[:CONTEXTS], usual_indel_priors(snp), PRIOR_VARIANTS)
        )
    return gap, priors, sound


def fit_mismatches(errors: Floats, bases: Floats) -> Floats:
    """True rates by stated quality. A rare quality follows its neighbours, and failing those its own word."""
    stated = np.maximum(10 ** (-np.arange(QUALITIES) / 10), LOWEST_MISMATCH)
    nearby = np.exp(-0.5 * (np.arange(-8, 9) / 3) ** 2)
    seen, expected = (np.convolve(tally, nearby, "same") + PRIOR_ERRORS for tally in (errors, stated * bases))
    rates = shrunk(errors, bases, stated * seen / expected)
    rates[:MIN_TRUSTED_QUALITY] = np.maximum(rates, stated)[:MIN_TRUSTED_QUALITY]
    return np.clip(rates, LOWEST_MISMATCH, 0.75)


def fit_gap_odds(errors: Floats, runs: Floats) -> Floats:
    errors, runs = (table.reshape(2, RUN_LENGTHS, QUALITY_BINS) for table in (errors, runs))
    sound = np.maximum(runs - errors.sum(axis=0), runs / 10)
    expected = errors.sum(axis=2, keepdims=True) * sound / np.maximum(sound.sum(axis=2, keepdims=True), 1)
    odds, prior = np.empty_like(errors), np.ones((2, QUALITY_BINS))
    for length in range(RUN_LENGTHS):  # long runs are rare, so each takes its prior from those a base shorter
        odds[:, length] = (errors[:, length] + PRIOR_ERRORS * np.sqrt(prior)) / (
            expected[:, length] + PRIOR_ERRORS / np.sqrt(prior)
        )
        prior = np.maximum(odds[:, length], LOWEST_GAP_ODDS)
    odds = np.where(
        odds > 1, odds, np.minimum.accumulate(odds, axis=2)
    )  # a rare high quality is no worse than a common one
    return np.maximum(odds, LOWEST_GAP_ODDS).reshape(2, GRADES)


def fit(counts: Counts) -> ErrorModel:
    gap, priors, sound = fit_places(counts)
    place_of_event = np.searchsorted(counts.places, counts.event_places)
    is_error, contexts = sound[place_of_event], unpack(counts.places)[0][place_of_event]

    def errors(kinds: tuple[int, ...], bins: Ints, size: int, weights: Floats = is_error) -> Floats:
        chosen = (counts.event_kinds == kind for kind in kinds)
        return np.array([np.bincount(bins[mask], weights[mask], size) for mask in chosen], float)

    gaps = (LONGER, SHORTER)
    (mismatches,) = errors((MISMATCH,), counts.event_grades, QUALITIES)
    opened, extended = (
        errors(gaps, contexts, CONTEXTS),
        errors(gaps, contexts, CONTEXTS, is_error * (counts.event_steps > 1)),
    )
    plain_insertions = np.count_nonzero((counts.event_kinds == LONGER) & (contexts == PLAIN))
    # An inserted base looks like a copy if it is one, or if it happens to equal the base after it.
    looks_copied = (counts.copies + PRIOR_ERRORS / 2) / (plain_insertions + PRIOR_ERRORS)
    bases = counts.bases.sum()
    return ErrorModel(
        mismatch=fit_mismatches(mismatches, counts.bases),
        gap=gap,
        extend=along_tracts(extended, opened, GAP_EXTENSION, growth=0, highest=MAX_EXTENSION),
        gap_odds=fit_gap_odds(errors(gaps, counts.event_grades, GRADES), counts.runs),
        copy_share=float(np.clip((3 * looks_copied - 1) / 2, 0.05, 0.9)),
        ragged=float(shrunk(np.array(counts.ragged_ends), bases, RAGGED_RATE)),
        mean_mismatch=float(mismatches.sum() / max(bases, 1)),
        priors=priors,
    )
