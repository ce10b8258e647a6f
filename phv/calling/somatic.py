"""Tumours against their normal. The tile is called as any other, and each locus is then asked what a tumour adds."""

from collections.abc import Iterator, Mapping
from itertools import compress
from typing import NamedTuple

from phv.base.edits import Edit
from phv.base.records import Record
from phv.calling.caller import Calling
from phv.calling.writers import with_unresolved
from phv.genotyping.locus import Locus
from phv.genotyping.somatic_changes import Change, somatic_changes
from phv.genotyping.somatic_prior import SomaticPrior
from phv.phasing.within_tile import origins_without
from phv.records.somatic import Finding, finding_of, somatic_records


class Patient(NamedTuple):
    normal: int
    tumours: Mapping[int, SomaticPrior]


def changes_at(locus: Locus, calling: Calling, tumour: int, normal: int) -> Iterator[Change]:
    if own := locus.samples.get(tumour):
        origins = origins_without(calling.phases, own.evidence, own.phase_log_odds)
        yield from somatic_changes(own, locus.samples.get(normal), origins)


def variants_of(change: Change, locus: Locus) -> Iterator[Edit]:
    """`Candidates` number the variants as they come."""
    return compress(
        dict.fromkeys(each for haplotype in locus.haplotypes for each in haplotype.variants), change.variants
    )


def spelt_records(patient: Patient, floor: float, calling: Calling) -> Iterator[Record]:
    """`floor` is the lowest allele fraction that is written."""
    for locus in calling.loci:
        findings: dict[Edit, dict[int, Finding]] = {}
        for tumour, prior in patient.tumours.items():
            for change in changes_at(locus, calling, tumour, patient.normal):
                for variant in variants_of(change, locus):
                    findings.setdefault(variant, {})[tumour] = finding_of(change, prior)
        for variant, own in sorted(findings.items()):
            for record in somatic_records(locus, variant, own, calling.tile, calling.settings.max_indel):
                if any(sum(record.calls[tumour].allele_fractions) >= floor for tumour in own):
                    yield record


def write_somatic(patient: Patient, floor: float, calling: Calling) -> Iterator[Record]:
    """An unresolved allele that the normal has too gets no record."""
    inherited = [each for each in calling.unresolved if each.sample == patient.normal]
    for record in with_unresolved(spelt_records(patient, floor, calling), calling, counts_copies=False):
        start, end = record.position - 1, record.position - 1 + len(record.ref)
        if not (record.is_symbolic and any(each.start < end and start < each.end for each in inherited)):
            yield record
