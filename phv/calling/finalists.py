"""The end of refinement: all samples are genotyped together, over the best haplotypes of each region."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from phv.base.settings import Settings
from phv.calling.refined_sample import RefinedSample
from phv.calling.rounds import Outcome
from phv.candidates.haplotypes import Candidates, Haplotype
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


def evidence_under(
    chosen: Mapping[int, list[int]], pool: Pool, haplotypes: list[Haplotype], samples: Mapping[int, RefinedSample]
) -> dict[int, dict[int, Evidence]]:
    """By region and sample, under each region's chosen haplotypes."""
    is_wanted, evidence = np.zeros(len(haplotypes), np.bool_), {region: dict[int, Evidence]() for region in chosen}
    is_wanted[list(chain(*chosen.values()))] = True
    for number, sample in samples.items() if chosen else ():
        if len(regions := sample.with_reads(np.array(list(chosen)))):
            sample.score(pool, regions, is_wanted, lambda: haplotypes)
            for region, own in zip(regions.tolist(), sample.evidence(pool, regions, is_wanted), strict=True):
                evidence[region][number] = own
    return evidence


def genotyped_together(
    evidence: Mapping[int, Evidence],
    candidates: Candidates,
    ploidies: Sequence[int],
    settings: Settings,
    model: GenotypeModel,
) -> dict[int, Genotyped]:
    is_shared = len(evidence) > 1 and settings.normal is None
    posteriors = model(
        {
            sample: genotype_likelihoods(own, candidates, ploidies[sample], settings.artefacts, is_shared)
            for sample, own in evidence.items()
        }
    )
    return {sample: Genotyped(own, posteriors[sample]) for sample, own in evidence.items()}


def concluded(
    gathered: GatheredReads,
    pool: Pool,
    haplotypes: list[Haplotype],
    samples: Mapping[int, RefinedSample],
    settings: Settings,
    model: GenotypeModel,
) -> list[Locus]:
    """The loci of the regions that were genotyped. That of a lone sample with few haplotypes is its last round's."""
    present = np.sum([each.has_reads for each in samples.values()], axis=0).tolist()
    by_region = dict[int, dict[int, Outcome]]()
    for number, sample in samples.items():
        for region, outcome in sample.outcomes.items():
            by_region.setdefault(region, {})[number] = outcome

    kept, chosen, genotyped = dict[int, list[int]](), dict[int, list[int]](), dict[int, dict[int, Genotyped]]()
    for region, outcomes in by_region.items():
        alone = {number: outcome.genotyped(samples[number].ploidy) for number, outcome in outcomes.items()}
        if present[region] == 1 and len(last := next(iter(outcomes.values())).members) <= FINALISTS:
            kept[region], genotyped[region] = last.tolist(), alone
        elif len(alone) == present[region] or not all(is_reference(each.posterior) for each in alone.values()):
            chosen[region] = finalists(list(outcomes.values()), [each.posterior for each in alone.values()])
    for region, evidence in evidence_under(chosen, pool, haplotypes, samples).items():
        candidates, _ = candidates_of(pool, np.array(chosen[region]), gathered.priors)
        genotyped[region] = genotyped_together(evidence, candidates, gathered.ploidies, settings, model)

    origins, is_bounded = gathered.origins.tolist(), pool.regions["is_bounded"].tolist()
    return [
        Locus(region, origins[region], [haplotypes[each] for each in members], genotyped[region], is_bounded[region])
        for region, members in (kept | chosen).items()
    ]
