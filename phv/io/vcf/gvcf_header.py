"""What the header of a genomic VCF has besides: definitions, its regions, and what was learnt, for joint genotyping."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple
from urllib.parse import quote

import numpy as np

from phv.base.errors import PhvError
from phv.base.genomic import SiteErrors
from phv.base.logspace import PHRED
from phv.base.priors import Priors
from phv.base.repeats import CONTEXTS
from phv.base.settings import GQ_BANDS
from phv.io.regions import Region
from phv.io.vcf.lines import FIT_CONTIG_NAME

GVCF_DEFINITIONS = """\
##ALT=<ID=NON_REF,Description="Any allele that is not listed">
##FORMAT=<ID=MIN_DP,Number=1,Type=Integer,Description="The lowest depth in a reference block">
##FORMAT=<ID=AQ,Number=A,Type=Integer,Description="Mean phred-scaled odds against REF of a read of each ALT allele">
##FORMAT=<ID=F1R2,Number=R,Type=Integer,Description="Reads of pairs in F1R2 orientation that support each allele">
##FORMAT=<ID=ADE,Number=R,Type=Integer,Description="Reads that support each allele near one of their ends">
##FORMAT=<ID=OA,Number=1,Type=String,Description="What a block's other reads show: a base, or a change of length">
""" + "".join(
    f"##GVCFBlock{low}-{high}=minGQ={low}(inclusive),maxGQ={high}(exclusive)\n"
    for low, high in pairwise((0, *GQ_BANDS, 100))
)

VERSIONS = ("1", "2")  # of the format, which ##phvPriors begins with
SITE_ERRORS_SHAPE = (26, 56)  # classes and shapes; a change in either makes a new version
RAREST_ERROR = 1e-30


def gvcf_definitions(priors: Priors, errors: SiteErrors, regions: Iterable[Region]) -> str:
    figures = ",".join(f"{figure:.3g}" for figure in (priors.snp, priors.hom_per_het, *priors.indel))
    phreds = -PHRED * np.log(np.maximum(errors.priors, RAREST_ERROR)).reshape(SITE_ERRORS_SHAPE)
    covered = (f"{contig}:{start + 1}-{end}" for contig, start, end in regions if FIT_CONTIG_NAME.fullmatch(contig))
    return (
        f"{GVCF_DEFINITIONS}##phvPriors={VERSIONS[-1]},{figures}\n"
        f"##phvSiteErrors={quote(errors.platform, errors='replace')},{','.join(f'{x:z.0f}' for x in phreds.flat)}\n"
        f"##phvRegions={','.join(covered) or '.'}\n"
    )


class GvcfHeader(NamedTuple):
    """What joint genotyping takes from a header."""

    priors: Priors
    has_usable_qd: bool
    site_errors: SiteErrors | None


def value_of(key: str, header: str) -> str | None:
    line = re.search(f"\n##{key}=([^\r\n]*)", header)
    return line and line[1]


def damaged(key: str, name: str) -> PhvError:
    return PhvError(f"{name} has a damaged ##{key} line; remove it, or copy the file again")


def parse_header(header: str, name: str, default_priors: Priors) -> GvcfHeader:
    """Every gVCF that phv ever wrote must stay readable, and this is all that tells its formats apart.

    The first format has no priors. Nor has it SOR, which came when QD changed its scale. Neither it nor version 1 has
    site errors or regions. Their blocks and records lack the fields that go with site errors, which then are not used.
    """
    priors, errors = value_of("phvPriors", header), value_of("phvSiteErrors", header)
    return GvcfHeader(
        default_priors if priors is None else parse_priors(priors, name),
        "##INFO=<ID=SOR," in header,
        None if errors is None else parse_site_errors(errors, name),
    )


def parse_priors(text: str, name: str) -> Priors:
    version, *fields = text.split(",")
    if version not in VERSIONS:
        raise PhvError(f"{name} has ##phvPriors of version {version[:20]}, which a later phv wrote; upgrade this one")
    with suppress(ValueError):
        snp, hom_per_het, *indel = figures = [float(field) for field in fields]
        if len(indel) == CONTEXTS and all(0 < figure < np.inf for figure in figures):
            return Priors(snp, np.array(indel), hom_per_het)
    raise damaged("phvPriors", name)


def parse_site_errors(text: str, name: str) -> SiteErrors:
    platform, *fields = text.split(",")
    with suppress(ValueError):
        phreds = np.array(fields, float).reshape(SITE_ERRORS_SHAPE)
        if (phreds >= 0).all():
            return SiteErrors(platform, np.exp(phreds / -PHRED))
    raise damaged("phvSiteErrors", name)


def regions_backwards(header: str, name: str) -> Iterator[Region]:
    """Those that the file was called on, the last first; none if its header does not say."""
    text = value_of("phvRegions", header) or "."
    for region in reversed(text.split(",") if text != "." else ()):
        if not (parts := re.fullmatch(r"(.+):([0-9]{1,10})-([0-9]{1,10})", region)):
            raise damaged("phvRegions", name)
        yield Region(parts[1], int(parts[2]) - 1, int(parts[3]))
