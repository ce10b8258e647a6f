"""The end of refinement: all samples are genotyped together, over the best haplotypes of each region."""

from collections.abc import Mapping

import numpy as np

from phv.base.settings import Settings
from phv.calling.refined_sample import RefinedSample
from phv.calling.rounds import Outcome
from phv.candidates.haplotypes import Haplotype
from phv.candidates.pool import Pool, candidates_of
from phv.genotyping.genotype_likelihoods import FINALISTS, genotype_likelihoods
from phv.genotyping.locus import Genotyped, Locus
from phv.genotyping.posterior import GenotypeModel, Posterior
from phv.likelihoods.read_likelihoods import Evidence
from phv.likelihoods.region_reads import GatheredReads

MIN_SHARED_LOG_ODDS = -4.0  # log odds of a variant in the samples with signal, which the others will not make up for


def finalists(outcomes: list[Outcome], posteriors: list[Posterior]) -> list[int]:
    """The reference, every haplotype that is called, and those whose best genotypes fall least behind."""
    members = np.unique(np.concatenate([each.members for each in outcomes]))
    leads = np.full(len(members), -np.inf)
    for outcome, posterior in zip(outcomes, posteriors, strict=True) if len(members) > FINALISTS else ():
        own = np.searchsorted(members, outcome.members)
        behind = posterior.log_joint - posterior.log_joint[posterior.called]
        np.maximum.at(leads, own[posterior.members], behind[:, None])
        leads[own[posterior.minors() + posterior.converted]] = 0
    leads[0] = 1
    return sorted(members[np.argsort(-leads, kind="stable")[: max(FINALISTS, np.count_nonzero(leads >= 0))]].tolist())


def is_reference(posterior: Posterior) -> bool:
    return posterior.variant_log_odds < MIN_SHARED_LOG_ODDS and not posterior.minors()


def concluded(
    gathered: GatheredReads,
    pool: Pool,
    haplotypes: list[Haplotype],
    samples: Mapping[int, RefinedSample],
    settings: Settings,
    model: GenotypeModel,
) -> list[Locus]:
    """The loci of the regions that were genotyped. That of a lone sample with few haplotypes is its last round's."""
    origins, is_bounded = gathered.origins.tolist(), pool.regions["is_bounded"].tolist()
    present = np.sum([each.has_reads for each in samples.values()], axis=0).tolist()
    by_region, chosen, loci = dict[int, dict[int, Outcome]](), dict[int, list[int]](), list[Locus]()

    def add_locus(region: int, members: list[int], genotyped: dict[int, Genotyped]) -> None:
        loci.append(
            Locus(region, origins[region], [haplotypes[each] for each in members], genotyped, is_bounded[region])
        )

    for number, sample in samples.items():
        for region, outcome in sample.outcomes.items():
            by_region.setdefault(region, {})[number] = outcome
    for region, outcomes in by_region.items():
        alone = {number: outcome.genotyped(samples[number].ploidy) for number, outcome in outcomes.items()}
        if present[region] == 1 and len(last := next(iter(outcomes.values())).members) <= FINALISTS:
            add_locus(region, last.tolist(), alone)
        elif len(alone) == present[region] or not all(is_reference(each.posterior) for each in alone.values()):
            chosen[region] = finalists(list(outcomes.values()), [each.posterior for each in alone.values()])

    is_wanted, evidence = np.zeros(len(haplotypes), np.bool_), {region: dict[int, Evidence]() for region in chosen}
    is_wanted[[member for members in chosen.values() for member in members]] = True
    for number, sample in samples.items() if chosen else ():
        if len(regions := sample.with_reads(np.array(list(chosen)))):
            sample.score(pool, regions, is_wanted, lambda: haplotypes)
            for region, own in zip(regions.tolist(), sample.evidence(pool, regions, is_wanted), strict=True):
                evidence[region][number] = own
    for region, members in chosen.items():
        candidates, _ = candidates_of(pool, np.array(members), gathered.priors)
        is_shared = present[region] > 1 and settings.normal is None
        posteriors = model(
            {
                number: genotype_likelihoods(own, candidates, samples[number].ploidy, settings.artefacts, is_shared)
                for number, own in evidence[region].items()
            }
        )
        add_locus(
            region, members, {number: Genotyped(own, posteriors[number]) for number, own in evidence[region].items()}
        )
    return loci
