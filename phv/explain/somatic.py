"""What a locus's tumours add to their normal, and the posterior of each cause."""

from collections.abc import Iterator, Mapping

import numpy as np

from phv.base.records import Record
from phv.calling.caller import Calling
from phv.calling.somatic import Patient, changes_at
from phv.explain.terms import name_of
from phv.genotyping.locus import Locus
from phv.records.sites import anchor
from phv.records.somatic import SHALLOW_NORMAL


def causes(calling: Calling, locus: Locus, patient: Patient, names: Mapping[int, str]) -> Iterator[str]:
    for tumour, prior in patient.tumours.items():
        for change in changes_at(locus, calling, tumour, patient.normal) if tumour in names else ():
            somatic, germline, artefact = np.exp(prior.log_causes(change))
            yield (
                f"{name_of(change.haplotype)} in {names[tumour]}: somatic {somatic:.3g}, germline {germline:.3g}, "
                f"artefact {artefact:.3g}."
            )


def somatic_verdict(
    usual: str,
    calling: Calling,
    locus: Locus,
    patient: Patient,
    position: int,
    records: list[Record],
    names: Mapping[int, str],
) -> str:
    """`usual` is the verdict as for any other run, and `position` is in the tile."""
    normal, found = locus.samples.get(patient.normal), list(causes(calling, locus, patient, names))
    inherited = (variant for each in (normal.called if normal else ()) for variant in locus.haplotypes[each].variants)
    here = [each for each in records if 0 <= calling.tile.origin + position + 1 - each.position < len(each.ref)]
    if here and here[-1].filter == SHALLOW_NORMAL:
        usual = f"Written as {SHALLOW_NORMAL}: the normal has too few reads to rule out a germline variant."
    elif not here and any(position - locus.origin in range(*anchor(variant)) for variant in inherited):
        usual = "Not called. It is a germline variant: the normal has it."
    elif not records and found:
        usual = "Not called. It dropped out at genotyping: a somatic mutation is too unlikely, or under --min-fraction."
    return " ".join([usual, *found])
