"""What the header of a genomic VCF has besides: definitions, and the priors that were learnt, for joint genotyping."""

import re
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phv.base.errors import PhvError
from phv.base.priors import Priors
from phv.base.repeats import CONTEXTS
from phv.base.settings import GQ_BANDS

GVCF_DEFINITIONS = """\
##ALT=<ID=NON_REF,Description="Any allele that is not listed">
##INFO=<ID=END,Number=1,Type=Integer,Description="The last base of a reference block">
##FORMAT=<ID=MIN_DP,Number=1,Type=Integer,Description="The lowest depth in a reference block">
""" + "".join(
    f"##GVCFBlock{low}-{high}=minGQ={low}(inclusive),maxGQ={high}(exclusive)\n"
    for low, high in pairwise((0, *GQ_BANDS, 100))
)

# The version, then the heterozygosity of SNPs, the homozygotes for each heterozygote, and that of indels by context.
PRIORS_VERSION = "1"
PRIORS_LINE = re.compile(r"^##phvPriors=(.*?)\r?$", re.MULTILINE)


def gvcf_definitions(priors: Priors) -> str:
    figures = ",".join(f"{figure:.3g}" for figure in (priors.snp, priors.hom_per_het, *priors.indel))
    return f"{GVCF_DEFINITIONS}##phvPriors={PRIORS_VERSION},{figures}\n"


class GvcfHeader(NamedTuple):
    """What joint genotyping takes from a header."""

    priors: Priors
    has_usable_qd: bool


def parse_header(header: str, name: str, default_priors: Priors) -> GvcfHeader:
    """Every gVCF that phv ever wrote must stay readable, and this is all that tells its formats apart.

    The first format has no priors. Nor has it SOR, which came when QD changed its scale.
    """
    line = PRIORS_LINE.search(header)
    return GvcfHeader(parse_priors(line[1], name) if line else default_priors, "##INFO=<ID=SOR," in header)


def parse_priors(text: str, name: str) -> Priors:
    version, *fields = text.split(",")
    if version != PRIORS_VERSION:
        raise PhvError(f"{name} has ##phvPriors of version {version[:20]}, which a later phv wrote; upgrade this one")
    with suppress(ValueError):
        snp, hom_per_het, *indel = figures = [float(field) for field in fields]
        if len(indel) == CONTEXTS and all(0 < figure < np.inf for figure in figures):
            return Priors(snp, np.array(indel), hom_per_het)
    raise PhvError(f"{name} has a damaged ##phvPriors line; remove it, or copy the file again")
