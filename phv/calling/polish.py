"""Mending a long insertion that has the errors of one read. They are too many to be tried one by one."""

from phv.base.arrays import Singles
from phv.base.settings import Settings
from phv.calling.trainings import own_weights
from phv.candidates.haplotypes import Haplotype
from phv.candidates.pool import haplotypes_from, pool_of
from phv.candidates.propose import consensus_of
from phv.likelihoods.layout import lay_out
from phv.likelihoods.sample_reads import SampleReads

MAX_POLISHES = 6


def polish(
    haplotype: Haplotype, reads: SampleReads, weights: Singles, settings: Settings, polished: set[bytes]
) -> bytes:
    """By the read set that tells most of it. Each version that is trained on joins the `polished`."""
    region, parts = reads.region, reads.by_read_set(own_weights(weights, reads.segments))
    read_set, own = max(parts, key=lambda part: part[1].sum() / part[0].model.noise)
    batches = lay_out(read_set.segments[own > 0], read_set.reads, read_set.model, region.origin)
    start, end = (edge - region.origin for edge in region.region.interval)
    for _ in range(MAX_POLISHES):
        polished.add(haplotype.sequence)
        backbone = haplotype.codes, haplotype.shifts, (start, end + haplotype.shifts[2])
        sequence = consensus_of(*backbone, batches, own[own > 0], read_set.model, settings.training_rounds).tobytes()
        if sequence in polished:
            break
        pool = pool_of([reads.reference, sequence], (start, end), region.priors, settings.max_gap)
        if not pool.haplotypes["is_admitted"][-1]:
            break
        haplotype = haplotypes_from(pool, 0)[-1]
    return haplotype.sequence
