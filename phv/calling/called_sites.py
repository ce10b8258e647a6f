"""What the caller makes of a window that is learnt from, so that the learner need not trust the mapper's alignments."""

import numpy as np

from phv.base.arrays import Bytes, Table
from phv.base.edits import Edit, spell
from phv.base.motifs import LONGER, SHORTER
from phv.base.priors import Priors
from phv.base.reads import Reads
from phv.base.repeats import context_of, unit_of
from phv.base.settings import Settings
from phv.base.tile import ReadSet, Tile
from phv.calling.caller import call_tile
from phv.candidates.haplotypes import made_of
from phv.candidates.variant_priors import variant_prior
from phv.error_model.model import ErrorModel
from phv.error_model.refit import CalledSite
from phv.error_model.sites import SITE
from phv.genotyping.genotype_likelihoods import genotype_likelihoods
from phv.genotyping.locus import Locus
from phv.likelihoods.region_reads import RegionReads
from phv.likelihoods.sample_reads import SampleReads
from phv.reads.pileup import MISMATCH
from phv_ssw.simd.jit import kernel


@kernel
def describe_site(site: Table, priors: Priors, reference: Bytes, start: int, end: int, new: Bytes) -> tuple[float, int]:
    """Fill in what a variant changes. Gives its prior over that of the commonest of its class, and where it ends."""
    prior, commonest, site[0].change_class, reach = variant_prior(priors, reference, start, end, new)
    growth, gap = len(new) - (end - start), new if len(new) else reference[start:end]
    site[0].weight, site[0].kind = 1, LONGER if growth > 0 else SHORTER if growth else MISMATCH
    if not growth:
        site[0].context = reference[start] ^ new[0]
    elif len(gap) == abs(growth):
        site[0].context = context_of(unit_of(gap), reach - start)
    return prior / commonest, reach


def called_site(variant: Edit, locus: Locus, carrier: int, region: RegionReads, gain: float) -> CalledSite:
    others = tuple(each for each in locus.haplotypes[carrier].variants if each != variant)
    evidence, known = locus.samples[0].evidence, [each.variants for each in locus.haplotypes]
    if others in known:
        without, having = evidence.likelihoods[[known.index(others), carrier]]
    else:
        lacking = made_of(spell(region.reference.tobytes(), others), others)
        without, having = SampleReads(region, 0).evidence([lacking, locus.haplotypes[carrier]]).likelihoods
    site, new = np.zeros(1, SITE), np.frombuffer(bytearray(variant.bases), np.uint8)
    rarity, end = describe_site(site, region.priors, region.reference, variant.start, variant.end, new)
    site["position"] = region.origin + variant.start
    return CalledSite(site, region.origin + end, rarity, gain, evidence.fragments["groups"], having / without)


def called_sites(reference: Bytes, reads: Reads, ploidy: int, model: ErrorModel) -> list[CalledSite]:
    """Each variant that would be called, with what each fragment says of it."""
    tile = Tile("", 0, 0, 0, reference, (ReadSet(0, ""),), (reads,), (ploidy,))
    calling, sites = call_tile(tile, [model], Settings()), []
    for locus in calling.loci:
        region = calling.regions[locus.region]
        evidence, posterior, *_ = locus.samples[0]
        best = posterior.likeliest_variant
        if posterior.suspected:
            unphased = genotype_likelihoods(evidence, posterior.likelihoods.candidates, ploidy, True)
            gains = posterior.likelihoods.logs - unphased.logs
            # Two gaps of one direction in a repeat are one site.
            variants = {
                (each.start, np.sign(each.growth)): (each, carrier)
                for carrier in posterior.members[best].tolist()
                for each in locus.haplotypes[carrier].variants
            }
            for variant, carrier in variants.values():
                is_phased = any(variant not in locus.haplotypes[each].variants for each in posterior.members[best])
                sites.append(called_site(variant, locus, carrier, region, is_phased * (gains[best] - gains[0])))
    return sites
