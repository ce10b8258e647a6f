"""The records of somatic mutations."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from phv.base.edits import Edit
from phv.base.logspace import PHRED
from phv.base.records import Call, Details, Record
from phv.base.settings import MIN_QUALITY
from phv.base.tile import Tile
from phv.genotyping.locus import Genotyped, Locus
from phv.genotyping.somatic_changes import Change, log_sum
from phv.genotyping.somatic_prior import SomaticPrior
from phv.records.calls import SampleCall
from phv.records.gvcf import read_details
from phv.records.records import site_records
from phv.records.sites import Site, alleles_of
from phv.records.support import support_of

SHALLOW_NORMAL = "ShallowNormal"
MIN_AGAINST_GERMLINE = np.log(100)  # as seven clean reads of a diploid give


class Finding(NamedTuple):
    """Of one variant in one tumour."""

    quality: float
    is_present: bool  # if it is known to be a mutation of this person
    may_be_germline: bool  # and is more likely real than not
    haplotype: int


def finding_of(change: Change, prior: SomaticPrior) -> Finding:
    is_present = log_sum(change.somatic + np.log(prior.fractions)) > change.artefact
    somatic, germline, artefact = prior.log_causes(change)
    is_open = germline > somatic or change.against_germline < MIN_AGAINST_GERMLINE
    may_be_germline = is_open and artefact < np.log(0.5)
    return Finding(-PHRED * np.logaddexp(germline, artefact) + 0.0, is_present, may_be_germline, change.haplotype)


def somatic_call(site: Site, genotyped: Genotyped, origin: int, finding: Finding | None) -> SampleCall:
    alleles, start = alleles_of(site), origin + site.start
    end, members = start + len(site.alleles[0]), np.zeros(1, np.int64)
    support = support_of(genotyped.evidence, alleles, members, start, end)
    details = Details(f1r2_depths=tuple(read_details(genotyped.evidence, alleles, start, end)[1, :-1].tolist()))
    genotype = (0, int(finding is not None and finding.is_present))
    call = Call(genotype, None, 0, support.depth, support.forward, support.reverse, (), details=details)
    return SampleCall(call, finding.quality if finding else 0.0, support._replace(plain_quality=None))


def somatic_records(
    locus: Locus, variant: Edit, findings: Mapping[int, Finding], tile: Tile, max_indel: int
) -> Iterator[Record]:
    """The record of one variant, if it is likely enough. `findings` are by tumour."""
    best, haplotypes = max(findings.values()), list(locus.haplotypes)
    haplotypes[best.haplotype] = haplotypes[best.haplotype]._replace(variants=(variant,))
    own = {id(locus.samples[tumour]): finding for tumour, finding in findings.items()}

    def call(site: Site, genotyped: Genotyped, origin: int) -> SampleCall:
        return somatic_call(site, genotyped, origin, own.get(id(genotyped)))

    if best.quality >= MIN_QUALITY or best.may_be_germline:
        alone = locus._replace(haplotypes=haplotypes)
        for record in site_records(alone, tile, max_indel, call, min_quality=0.0, listed=[best.haplotype]):
            yield record._replace(is_somatic=True, filter=SHALLOW_NORMAL if best.may_be_germline else record.filter)
