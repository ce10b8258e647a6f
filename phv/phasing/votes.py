"""What a heterozygous locus says of each molecule's haplotype, and the links that carry that beyond its tile."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Flags, Floats, Ints, Table
from phv.base.records import Record
from phv.base.settings import Settings
from phv.base.tile import Tile
from phv.error_model.model import ErrorModel
from phv.genotyping.locus import Locus
from phv.io.alignments.bam_records import MIN_SUPPLEMENTARY
from phv.likelihoods.region_reads import ReadSetSegments, RegionReads, gather_reads
from phv.likelihoods.sample_reads import SampleReads, joined
from phv.phasing.phase_sets import number_of, positions_of
from phv.reads.trim import trim_tile
from phv.scan.scanning import scan_tile

MIN_INFORMATIVE_LOG_ODDS = 0.3  # a fragment that says less of a locus is not passed on

VOTE = np.dtype(
    [
        ("molecule", np.int64),
        ("start", np.int64),  # of its read, on the contig
        ("end", np.int64),
        ("log_odds", np.float64),  # of being from the first haplotype
    ]
)


class Link(NamedTuple):
    """One sample's heterozygous locus, and the molecules that can link it to others."""

    contig: str
    sample: int
    number: int  # what its records have for a phase set
    positions: list[int]  # of those records
    votes: Table
    all_votes: Table  # for haplotags: with those of the reads that downsampling left out


def molecules_in(tile: Tile) -> Ints:
    """By the number of a fragment."""
    return np.concatenate([reads.molecule for reads in tile.reads])


def is_split(read_set: ReadSetSegments) -> Flags:
    """Whether each segment has the end of a supplementary record, or a clip that is long enough to give one."""
    segments = read_set.segments
    clipped = np.array([segments["head"], segments["tail"]])
    beyond = np.array([segments["start"] - segments["read_start"], segments["read_end"] - segments["end"]])
    ends_piece = (beyond == 0) & read_set.reads.is_supplementary[segments["read"]]
    return np.any(ends_piece | (clipped > 0) & (clipped + beyond >= MIN_SUPPLEMENTARY), axis=0)


def votes_of(region: RegionReads, sample: int, log_odds: Floats, molecules: Ints, origin: int) -> Table:
    """A read has no vote where it is split. Its pieces share some bases there, so one may be laid on a false allele."""
    segments, fragments = joined(region.samples[sample])
    is_informative = np.abs(log_odds) > MIN_INFORMATIVE_LOG_ODDS
    is_informative[segments["fragment"][np.concatenate([*map(is_split, region.samples[sample])])]] = False
    fragments, votes = fragments[is_informative], np.empty(np.count_nonzero(is_informative), VOTE)
    votes["molecule"], votes["log_odds"] = molecules[fragments["number"]], log_odds[is_informative]
    votes["start"], votes["end"] = (origin + fragments[edge].astype(np.int64) for edge in ("read_start", "read_end"))
    return votes


def links_of(
    loci: Sequence[Locus], regions: Sequence[RegionReads], tile: Tile, records: Sequence[Record]
) -> list[Link]:
    positions, molecules, links = positions_of(records), molecules_in(tile), []
    for locus in loci:
        for sample, each in locus.samples.items():
            if own := positions.get((sample, number_of(locus, tile))):
                votes = votes_of(regions[locus.region], sample, each.phase_log_odds, molecules, tile.origin)
                links.append(Link(tile.contig, sample, number_of(locus, tile), own, votes, votes))
    return links


def log_odds_at(locus: Locus, region: RegionReads, sample: int) -> Floats:
    """As `orient` has them, for reads that took no part in the genotype."""
    genotyped = locus.samples[sample]
    first, second = SampleReads(region, sample).evidence([locus.haplotypes[n] for n in genotyped.called]).likelihoods
    log_joint = genotyped.posterior.log_joint
    blur = (1 - np.exp(log_joint[genotyped.posterior.called] - np.logaddexp.reduce(log_joint))) * (second - first) / 2
    return np.log((first + blur) / (second - blur))


def with_all_votes(
    links: Sequence[Link],
    loci: Sequence[Locus],
    regions: Sequence[RegionReads],
    batches: Iterable[Tile],
    models: Sequence[ErrorModel],
    settings: Settings,
) -> list[Link]:
    """`batches` are the tile of the loci again and again, each time with some more of all its reads."""
    found: dict[tuple[int, int], list[Table]] = {(link.sample, link.number): [link.votes[:0]] for link in links}
    for batch in map(trim_tile, batches):
        scan = scan_tile(batch, models, settings)._replace(regions=[regions[each.region].region for each in loci])
        molecules = molecules_in(batch)
        for locus, region in zip(loci, gather_reads(batch, models, scan, settings.max_gap), strict=True):
            for sample in region.samples:
                if own := found.get((sample, number_of(locus, batch))):
                    own.append(votes_of(region, sample, log_odds_at(locus, region, sample), molecules, batch.origin))
    return [link._replace(all_votes=np.concatenate(found[link.sample, link.number])) for link in links]
