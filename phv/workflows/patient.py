"""Learning each tumour's somatic prior, by calling the windows that its errors were learnt from."""

import logging
from collections import Counter
from collections.abc import Sequence
from itertools import compress, islice

import numpy as np

from phv.base.arrays import Flags, Floats
from phv.base.settings import Settings
from phv.calling.caller import Calling, call_tile
from phv.calling.somatic import Patient, changes_at
from phv.error_model.learner import ENOUGH_BASES
from phv.error_model.model import ErrorModel
from phv.error_model.pooling import shared_priors
from phv.error_model.sites import spanning
from phv.genotyping.locus import Genotyped
from phv.genotyping.somatic_changes import Change
from phv.genotyping.somatic_prior import KINDS, SomaticPrior, expected_heterozygotes, fit_somatic_prior
from phv.reads.trim import counted_parts
from phv.tiles.dataset import Dataset
from phv.tiles.sampling import sample_windows
from phv.tiles.tile_reader import TileReader
from phv.workflows.learning import MAX_WINDOWS

CALLABLE_DEPTH = 8
# A tumour has all its normal's homozygous SNPs in all its reads. A stranger lacks a copy of about four in ten.
MIN_LACKING, MAX_LACKING_FRACTION = 4, 0.1
CONFIDENT_LOG_ODDS = 7.0

log = logging.getLogger(__name__)


def fixed_snps(genotyped: Genotyped) -> Flags | None:
    """By variant, whether it is a substitution on every copy; None if the genotype is uncertain."""
    posterior, candidates = genotyped.posterior, genotyped.posterior.likelihoods.candidates
    if np.ptp(np.sort(posterior.log_joint)[-2:]) < CONFIDENT_LOG_ODDS:
        return None
    return candidates.carries[genotyped.called].all(axis=0) & (candidates.indel_starts < 0)


class TumourLearner:
    def __init__(self, tumour: int, normal: int, models: Sequence[ErrorModel]) -> None:
        self.tumour, self.normal, self.priors = tumour, normal, shared_priors(models)
        self.changes: list[Change] = []
        self.heterozygotes: Floats = np.zeros(KINDS)
        self.bases = 0
        self.has_normals_snp = Counter[bool]()  # of the loci where the normal has a homozygous one

    def observe(self, calling: Calling) -> None:
        tile = calling.tile
        own = compress(tile.reads, (read_set.sample == self.tumour for read_set in tile.read_sets))
        depths = np.sum([spanning(counted_parts(each), slice(None), len(tile.reference))[:-1] for each in own], axis=0)
        self.bases += int(depths.sum())
        self.heterozygotes += expected_heterozygotes(tile.reference, depths >= CALLABLE_DEPTH, self.priors)
        for locus in calling.loci:
            self.changes += changes_at(locus, calling, self.tumour, self.normal)
            if {self.tumour, self.normal} <= locus.samples.keys():
                inherited, shown = (fixed_snps(locus.samples[each]) for each in (self.normal, self.tumour))
                if inherited is not None and shown is not None and inherited.any():
                    self.has_normals_snp[bool(shown[inherited].all())] += 1

    def fit(self, names: Sequence[str]) -> SomaticPrior:
        prior, tumour = fit_somatic_prior(self.changes, self.heterozygotes, self.priors), names[self.tumour]
        log.info("%s", f"{tumour}: about {prior.substitution_rate * 1e6:,.1f} somatic SNVs in a megabase")
        lacking, compared = self.has_normals_snp[False], self.has_normals_snp.total()
        if lacking >= max(MIN_LACKING, MAX_LACKING_FRACTION * compared):
            log.warning(
                "the tumour %s and the normal %s seem to be from different people: the tumour has other alleles at "
                "%d of %d homozygous SNPs of the normal; check for swapped or contaminated samples",
                tumour, names[self.normal], lacking, compared
            )  # fmt: skip
        return prior


def learn_patient(dataset: Dataset, models: Sequence[ErrorModel], settings: Settings, normal: int) -> Patient:
    learners = [TumourLearner(each, normal, models) for each in range(len(dataset.samples)) if each != normal]
    with TileReader(dataset) as reader:
        for window in islice(sample_windows(reader), MAX_WINDOWS):
            calling = call_tile(window, models, settings)
            for learner in learners:
                learner.observe(calling)
            if max(learner.bases for learner in learners) >= ENOUGH_BASES:
                break
    return Patient(normal, {learner.tumour: learner.fit(dataset.samples) for learner in learners})
