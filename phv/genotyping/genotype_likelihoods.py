"""The likelihood of a sample's fragments under each genotype, summed over balances, site errors and minor alleles."""

from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Floats, Ints, Singles, Table
from phv.base.logspace import log_add, log_product
from phv.candidates.haplotypes import Candidates, growth_of
from phv.error_model.allele_fit import USUAL_BALANCES
from phv.error_model.rate_curves import MINOR
from phv.error_model.site_model import BALANCES, SiteModel
from phv.genotyping.conversions import (
    CONVERSION,
    Workspace,
    clear_conversions,
    log_conversions,
    new_workspace,
    sum_parts,
)
from phv.genotyping.genotypes import Genotypes, candidate_genotypes
from phv.genotyping.priors import log_priors
from phv.likelihoods.read_likelihoods import Evidence, deepest_read_set
from phv_ssw.simd.jit import hot_kernel, inline, subroutine

EVEN = np.where(BALANCES == 0.5, 1.0, 1e-300)
FINALISTS = 8  # less likely haplotypes change no figure that is reported
MAX_EXAMINED = 12  # genotypes whose conversions are summed
DISCOUNT = 0.25  # of a lead in log likelihood, what may be left once conversions explain the reads
MAX_EXPOSURE = 12.0  # amplicons do not start at random, so depth must not make this term decisive


class GenotypeLikelihoods(NamedTuple):
    """All that a genotype model needs of one sample at one locus. One from a gVCF has the first three alone."""

    candidates: Candidates
    genotypes: Genotypes
    logs: Floats  # by genotype
    rows: Ints | None = None  # by genotype, its row in the next two
    conversions: Table | None = None  # by row and target
    shapes: Singles | None = None  # by row and target: the prior of each shape of error, and its relative likelihood
    platform: int = 0
    fits: Floats | None = None  # by haplotype and fragment, the likelihood; with the next, for relatives to compare
    balances: Floats = USUAL_BALANCES  # the prior of each


@inline
def first_part(origins: Floats, row: int, balance: float) -> float:
    """A fragment's chance of being from a diploid's first copy. `origins` give it for copies with equal reads."""
    if not len(origins):
        return 1 - balance
    first = origins[row] * (1 - balance)
    return first / (first + (1 - origins[row]) * balance)


@inline
def log_heterozygote(fits: Floats, members: Ints, origins: Floats, balance: float, mixed: Floats) -> float:
    first, second = fits[members[0]], fits[members[1]]
    for row in range(len(mixed)):
        mixed[row] = second[row] + first_part(origins, row, balance) * (first[row] - second[row])
    return log_product(mixed)


@inline
def log_even(fits: Floats, members: Ints, mixed: Floats) -> float:
    for row in range(len(mixed)):
        mixed[row] = 0.0
    for member in members:
        for row in range(len(mixed)):
            mixed[row] += fits[member, row] * (1 / len(members))
    return log_product(mixed)


@inline
def log_unconverted(evidence: Evidence, members: Ints, origins: Floats, work: Workspace) -> float:
    """Summed over a heterozygote's balances and the ways to turn it. `work` is left at the likeliest."""
    fits = evidence.likelihoods
    for haplotype in range(len(fits)):
        work.is_present[haplotype] = False
        for row in range(fits.shape[1]):
            work.parts[haplotype, row] = 0.0
    for member in members:
        work.is_present[member] = True
    if len(members) != 2 or members[0] == members[1]:
        for member in members:
            for row in range(fits.shape[1]):
                work.parts[member, row] += 1 / len(members)
        return log_even(fits, members, work.mixed)
    total, best, likeliest = -np.inf, -np.inf, (0, 0.5)
    for index, chance in enumerate(evidence.sites.balances[deepest_read_set(evidence.borders)]):
        for way in range(len(origins)):
            joint = log_heterozygote(fits, members, origins[way], BALANCES[index], work.mixed) + np.log(chance)
            total = log_add(total, joint)
            if joint > best:
                best, likeliest = joint, (way, BALANCES[index])
    way, balance = likeliest
    log_heterozygote(fits, members, origins[way], balance, work.mixed)
    for row in range(fits.shape[1]):
        work.parts[members[0], row] = first_part(origins[way], row, balance)
        work.parts[members[1], row] = 1 - work.parts[members[0], row]
    return total - np.log(len(origins))


@inline
def log_exposure(growth: float, fragments: Table) -> float:
    """A longer sequence offers reads more positions to start at, so each is less likely."""
    if not growth:
        return 0.0
    density = 0.0
    for fragment in fragments:
        density += 1 / fragment.starts
    exposure = -len(fragments) * np.log1p(max(growth * density / len(fragments), -0.99))
    return MAX_EXPOSURE * np.tanh(exposure / MAX_EXPOSURE)


@subroutine
def choose_genotypes(
    evidence: Evidence, genotypes: Genotypes, candidates: Candidates, logs: Floats, mixed: Floats
) -> Ints:
    """A row for the best, with and without a discount on their reads. The others get -1, and their `logs`."""
    rows = np.arange(len(logs))
    if len(logs) <= MAX_EXAMINED:
        return rows
    priors, scores = log_priors(genotypes, candidates), np.empty(len(logs))
    rows[1:].fill(-1)
    for genotype, members in enumerate(genotypes.members):
        growth = 0
        for member in members:
            growth += growth_of(candidates, member)
        logs[genotype] = log_even(evidence.likelihoods, members, mixed) + log_exposure(
            growth / len(members), evidence.fragments
        )
    for row in range(1, MAX_EXAMINED):
        for genotype, prior in enumerate(priors):
            scores[genotype] = (
                prior + logs[genotype] * (1.0 if row % 2 else DISCOUNT) if rows[genotype] < 0 else -np.inf
            )
        rows[np.argmax(scores)] = row
    return rows


@subroutine
def log_examined(
    evidence: Evidence,
    members: Ints,
    origins: Floats,
    candidates: Candidates,
    converts: bool,
    work: Workspace,
    results: Table,
    shapes: Singles,
) -> float:
    """Of one genotype, with all its terms. Its conversions go to `results` and `shapes`."""
    clear_conversions(results)
    log, growth = log_unconverted(evidence, members, origins, work), 0.0
    if converts:
        log += log_conversions(evidence, candidates, work, results, shapes)
    else:
        sum_parts(work)
    for haplotype, result in enumerate(results):
        result.fraction = work.fractions[haplotype]
        growth += result.fraction * growth_of(candidates, haplotype)
    return log + log_exposure(growth, evidence.fragments)


@hot_kernel
def genotype_logs(
    evidence: Evidence, genotypes: Genotypes, candidates: Candidates, converts: bool, is_shared: bool
) -> tuple[Floats, Ints, Table, Singles]:
    work, logs, unphased = new_workspace(evidence, candidates), np.empty(len(genotypes.members)), np.empty((1, 0))
    rows = choose_genotypes(evidence, genotypes, candidates, logs, work.mixed)
    results: Table = np.empty((min(len(logs), MAX_EXAMINED) + 1, len(work.parts)), CONVERSION)
    shapes = np.empty((len(results), len(work.parts), 2, MINOR * is_shared), np.float32)
    clear_conversions(results[-1])  # for the genotypes that are not examined
    for genotype, row in enumerate(rows):
        if row >= 0:
            members = genotypes.members[genotype]
            logs[genotype] = log_examined(
                evidence, members, unphased, candidates, converts, work, results[row], shapes[row]
            )
    return logs, rows, results, shapes


@hot_kernel
def phased_logs(
    evidence: Evidence,
    candidates: Candidates,
    genotypes: Genotypes,
    unphased: tuple[Floats, Ints, Table],
    origins: Floats,
    converts: bool,
) -> tuple[Floats, Table]:
    """A diploid's `logs` and `conversions` anew. Those of homozygotes do not depend on the phase."""
    logs, rows, results = unphased[0].copy(), unphased[1], unphased[2].copy()
    work, shapes = new_workspace(evidence, candidates), np.empty((results.shape[1], 2, 0), np.float32)
    for genotype, members in enumerate(genotypes.members):
        if rows[genotype] >= 0 and members[0] != members[1]:
            own = results[rows[genotype]]
            logs[genotype] = log_examined(evidence, members, origins, candidates, converts, work, own, shapes)
    return logs, results


def with_even_balance(sites: SiteModel) -> SiteModel:
    return sites._replace(balances=np.tile(EVEN, (len(sites.balances), 1)))


def genotype_likelihoods(
    evidence: Evidence, candidates: Candidates, ploidy: int, converts: bool, is_shared: bool = False
) -> GenotypeLikelihoods:
    if not converts:
        evidence = evidence._replace(sites=with_even_balance(evidence.sites))
    genotypes = candidate_genotypes(evidence.likelihoods, ploidy)
    logs, rows, conversions, shapes = genotype_logs(evidence, genotypes, candidates, converts, is_shared)
    own = GenotypeLikelihoods(candidates, genotypes, logs, rows, conversions, None, evidence.platform)
    if not is_shared:
        return own
    balances = evidence.sites.balances[np.diff(evidence.borders).argmax()]
    return own._replace(shapes=shapes, fits=evidence.likelihoods, balances=balances)


def given_origins(own: GenotypeLikelihoods, evidence: Evidence, origins: Floats, converts: bool) -> GenotypeLikelihoods:
    """`origins` are the fragments' haplotype probabilities, with a row for each way that the locus can be turned."""
    if not converts:
        evidence = evidence._replace(sites=with_even_balance(evidence.sites))
    unphased: Any = own[2:5]
    logs, conversions = phased_logs(evidence, own.candidates, own.genotypes, unphased, origins, converts)
    return GenotypeLikelihoods(own.candidates, own.genotypes, logs, own.rows, conversions, None, own.platform)
