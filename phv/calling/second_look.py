"""What the caller makes of a window that is learnt from, so that the learner need not trust the mapper's alignments."""

import numpy as np

from phv.base.arrays import Bytes, Table
from phv.base.edits import Edit, spell
from phv.base.motifs import LONGER, SHORTER
from phv.base.priors import Priors
from phv.base.reads import Reads
from phv.base.repeats import context_of, unit_of
from phv.base.settings import Settings
from phv.base.spread import NEAR_END
from phv.base.tile import ReadSet, Tile
from phv.calling.caller import call_tile
from phv.candidates.haplotypes import Haplotype, made_of
from phv.candidates.variant_priors import variant_prior
from phv.error_model.counts import ERROR, PLACE
from phv.error_model.model import ErrorModel
from phv.error_model.refit import CalledPlace
from phv.genotyping.genotype_likelihoods import genotype_likelihoods
from phv.likelihoods.region_reads import RegionReads
from phv.likelihoods.sample_reads import SampleReads
from phv.reads.pileup import MISMATCH
from phv_ssw.simd.jit import kernel


@kernel
def describe_place(
    place: Table, priors: Priors, reference: Bytes, start: int, end: int, new: Bytes
) -> tuple[float, int]:
    """Fill in what a variant changes. Gives its prior over that of the commonest of its class, and where it ends."""
    prior, commonest, place[0].artefact_class, reach = variant_prior(priors, reference, start, end, new)
    growth, gap = len(new) - (end - start), new if len(new) else reference[start:end]
    place[0].weight, place[0].kind = 1, LONGER if growth > 0 else SHORTER if growth else MISMATCH
    if not growth:
        place[0].context = reference[start] ^ new[0]
    elif len(gap) == abs(growth):
        place[0].context = context_of(unit_of(gap), reach - start)
    return prior / commonest, reach


def weigh_variant(
    variant: Edit, carrier: Haplotype, region: RegionReads, reads: SampleReads, copies: int, gain: float
) -> CalledPlace:
    reference, others = region.reference.tobytes(), [each for each in carrier.variants if each != variant]
    evidence = reads.evidence([made_of(spell(reference, others), others), carrier])
    place, start, new = np.zeros(1, PLACE), variant.start, np.frombuffer(bytearray(variant.bases), np.uint8)
    rarity, end = describe_place(place, region.priors, region.reference, start, variant.end, new)
    fragments = np.zeros(len(evidence.fragments), ERROR)
    fragments["reverse"] = evidence.fragments["reverse"]
    fragments["is_near_end"] = evidence.fragments["to_end"] < NEAR_END
    ratios = evidence.likelihoods[1] / evidence.likelihoods[0]
    return CalledPlace(region.origin + start, region.origin + end, place, rarity, copies, gain, fragments, ratios)


def call_places(reference: Bytes, reads: Reads, ploidy: int, model: ErrorModel) -> list[CalledPlace]:
    """Each variant that would be called, with what each fragment says of it."""
    tile = Tile("", 0, 0, 0, reference, (ReadSet(0, ""),), (reads,), (ploidy,))
    calling, places = call_tile(tile, [model], Settings()), []
    for locus in calling.loci:
        region = calling.regions[locus.region]
        evidence, posterior, *_ = locus.samples[0]
        carriers = [locus.haplotypes[member] for member in posterior.suspected]
        unphased = genotype_likelihoods(evidence, posterior.likelihoods.candidates, ploidy, True)
        gains = posterior.likelihoods.logs - unphased.logs
        gain = gains[1 + posterior.log_joint[1:].argmax()] - gains[0]
        # Two gaps of one direction in a tract are one place.
        variants = {(each.start, np.sign(each.growth)): (each, own) for own in carriers for each in own.variants}
        sample = SampleReads(region, 0)
        places += [
            weigh_variant(variant, carrier, region, sample, sum(variant in each.variants for each in carriers), gain)
            for variant, carrier in variants.values()
        ]
    return places
