"""Noisy loci: some reads may show a haplotype that the sample does not have."""

import numpy as np

from phv.base.arrays import Floats, Ints, Table
from phv.base.logspace import log_add
from phv.candidates.haplotypes import Candidates
from phv.likelihoods.read_likelihoods import Evidence
from phv_ssw.simd.jit import inline, subroutine

# The ways in which a locus can be noisy: the share of reads that show the artefact, and how often
# noise is of that kind on both strands, and on either strand alone.
ARTEFACTS = np.array([(0.17, 0.15, 0.04), (0.4, 0.0, 0.04), (0.75, 0.0, 0.02)])
FAINT_SHARE, FAINT_ARTEFACTS = 0.06, 0.5  # most noise is faint, and on both strands
LEAKY = 0.2  # of the artefacts of one strand, those that show faintly on the other
MIXED = 0.2  # and those that come with others
END_SHARE, END_ARTEFACTS = 0.6, 0.05  # and some is near the ends of reads alone
READ_END, ANYWHERE = 10, 1 << 30
ARTEFACTS_PER_VARIANT = 0.03  # of those that the reads could be mistaken for
MAX_ARTEFACT_ODDS = 0.05  # in place of a prior, for one that adds no variant


@subroutine
def find_suspects(likelihoods: Floats, most: int) -> Ints:
    """The few haplotypes that the reads need most, each given the ones before."""
    suspects, explained = np.empty(min(most, len(likelihoods)), np.int64), np.zeros(likelihoods.shape[1])
    for rank in range(len(suspects)):
        best_gain = -1.0
        for haplotype, fits in enumerate(likelihoods):
            gain = 0.0
            for row, fit in enumerate(fits):
                gain += max(fit - explained[row], 0.0)
            if gain > best_gain:
                suspects[rank], best_gain = haplotype, gain
        if best_gain < 1:
            return suspects[:rank]
        for row, fit in enumerate(likelihoods[suspects[rank]]):
            explained[row] = max(explained[row], fit)
    return suspects


@inline
def artefact_odds(candidates: Candidates, members: Ints, artefact: int) -> float:
    """An artefact is likelier, the likelier the variants that it adds to the genotype."""
    odds = 1.0
    for variant, prior in enumerate(candidates.priors):
        is_new = candidates.carries[artefact, variant]
        for member in members:
            is_new &= not candidates.carries[member, variant]
        odds *= prior if is_new else 1.0
    for member in members:
        odds *= member != artefact
    return ARTEFACTS_PER_VARIANT * min(odds, MAX_ARTEFACT_ODDS)


@inline
def log_gains(fragments: Table, ratios: Floats, share: float, reach: int) -> tuple[float, float]:
    """For each strand, what the likelihood gains if this share of the reads that end within `reach` are wrong."""
    logged = (0.0, 0.0)
    forward = reverse = 1.0
    for row, fragment in enumerate(fragments):
        gain = 1 + share * (ratios[row] - 1) * (fragment.to_end < reach)
        forward, reverse = forward * (1.0 if fragment.reverse else gain), reverse * (gain if fragment.reverse else 1.0)
        if max(forward, reverse) > 1e200 or min(forward, reverse) < 1e-200:
            logged, forward, reverse = (logged[0] + np.log(forward), logged[1] + np.log(reverse)), 1.0, 1.0
    return logged[0] + np.log(forward), logged[1] + np.log(reverse)


@inline
def blend_in(ratios: Floats, fits: Floats, mixed: Floats, share: float) -> None:
    for row, fit in enumerate(fits):
        ratios[row] = (1 - share) * ratios[row] + share * fit / mixed[row]


@inline
def log_noise(
    evidence: Evidence, candidates: Candidates, members: Ints, suspects: Ints, mixed: Floats, ratios: Floats
) -> float:
    """What the log likelihood gains by allowing an artefact on both strands, or its own on each."""
    both, forward, reverse = -np.inf, 0.0, 0.0
    for suspect in suspects:
        odds = artefact_odds(candidates, members, suspect)
        if odds > 0:
            for row, fit in enumerate(evidence.likelihoods[suspect]):
                ratios[row] = fit / mixed[row]
            faint = log_gains(evidence.fragments, ratios, FAINT_SHARE, ANYWHERE)
            both = log_add(both, np.log(odds * FAINT_ARTEFACTS) + faint[0] + faint[1])
            for share, on_both, on_one in ARTEFACTS:
                gains = log_gains(evidence.fragments, ratios, share, ANYWHERE)
                if on_both:
                    both = log_add(both, np.log(odds * on_both) + gains[0] + gains[1])
                alone = np.log(odds * on_one)
                forward, reverse = log_add(forward, alone + gains[0]), log_add(reverse, alone + gains[1])
                both = log_add(both, alone + np.log(LEAKY) + log_add(gains[0] + faint[1], faint[0] + gains[1]))
            gains = log_gains(evidence.fragments, ratios, END_SHARE, READ_END)
            both = log_add(both, np.log(odds * END_ARTEFACTS) + gains[0] + gains[1])

            # A strand that has turned to junk shows several artefacts, for the price of the least likely.
            blended = 1
            for other in suspects:
                if other != suspect and artefact_odds(candidates, members, other) >= odds:
                    blended += 1
                    blend_in(ratios, evidence.likelihoods[other], mixed, 1 / blended)
            if blended > 1:
                for share, _, on_one in ARTEFACTS:
                    gains, alone = log_gains(evidence.fragments, ratios, share, ANYWHERE), np.log(odds * on_one * MIXED)
                    forward, reverse = log_add(forward, alone + gains[0]), log_add(reverse, alone + gains[1])
    return log_add(both, forward + reverse)
