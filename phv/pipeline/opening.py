"""From options to a data set and its regions. Most refusals are made here, before any work."""

import logging
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from phv.base.errors import PhvError
from phv.base.options import Options
from phv.base.records import GivenSite
from phv.io.alignments import AlignmentFile, prepare_source
from phv.io.files import STANDARD_INPUT, Scratch, check_exists
from phv.io.ploidy import Listing, read_samples_file, settle_ploidies
from phv.io.primers import read_primers
from phv.io.reference import Reference, open_reference
from phv.io.regions import ContigNames, Region, merge_regions, parse_region, read_bed, suggest
from phv.io.vcf import FIT_CONTIG_NAME
from phv.pipeline.dataset import Dataset, Input
from phv.pipeline.grid import SHORT_READ_GRID
from phv.pipeline.read_sets import assign_read_sets, parts_by_group

log = logging.getLogger(__name__)


def open_dataset(options: Options, scratch: Scratch) -> tuple[Dataset, list[Region], dict[str, list[GivenSite]] | None]:
    check_files(options)
    reference = open_reference(options.reference, scratch)
    names = ContigNames(reference)
    regions = choose_regions(options, names)
    primers = read_primers(options.primers, names) if options.primers else {}
    sites = None
    if options.alleles is not None:
        from phv.io.given_sites import read_given_sites  # cyvcf2 is slow to import

        sites = read_given_sites(options.alleles, names, regions, scratch)
    called = {region.contig for region in regions}

    inputs, parts = [], []
    for number, name in enumerate(options.alignments):
        source = prepare_source(name, reference, scratch)
        with closing(source.open(reference)) as file:
            inputs.append(Input(source, usable_contigs(file, reference, called), {}, None))
            parts.append(parts_by_group(number, file.header, source.stem))

    found = list(dict.fromkeys(part.sample for by_group in parts for part in by_group.values()))
    listings = read_samples_file(options.samples_file, found) if options.samples_file else {}
    samples = choose_samples(options.samples, listings, found)
    needed = [file for file, by_group in enumerate(parts) if any(part.sample in samples for part in by_group.values())]
    dataset = Dataset(
        reference=reference,
        inputs=tuple(inputs[file] for file in needed),
        samples=samples,
        read_sets=(),
        grid=SHORT_READ_GRID,
        ploidies=settle_ploidies([listings.get(name) for name in samples], options.ploidy, options.ploidy_file, names),
        primers=primers,
        min_mapq=int(options.min_mapq),
        min_base_quality=options.min_base_quality,
    )
    return assign_read_sets(dataset, [parts[file] for file in needed]), regions, sites


def check_files(options: Options) -> None:
    """Before any is indexed or copied, which can take long."""
    for name in options.files:
        if name != STANDARD_INPUT:
            check_exists(name)
    seen = set()
    for name in options.alignments:
        if Path(name).resolve() in seen:
            raise PhvError(f"{name} is given twice, which would count its reads twice; give it once")
        seen.add(Path(name).resolve())


def choose_regions(options: Options, names: ContigNames) -> list[Region]:
    if options.regions is None and options.regions_file is None:
        return [Region(contig, 0, length) for contig, length in names.reference.lengths.items() if length]
    regions = [parse_region(text, names) for text in options.regions or ()]
    if options.regions_file is not None:
        regions += [region for region, _ in read_bed(options.regions_file, names)]
    if not (regions := merge_regions(regions, names.reference)):
        log.warning("%s holds no bases, so nothing is called", options.regions_file or "the list of regions")
    return regions


def usable_contigs(file: AlignmentFile, reference: Reference, called: set[str]) -> frozenset[str]:
    """The contigs that have reads and are as long as in the reference. Those to be called must be as long."""
    if not file.header.lengths:
        raise PhvError(f"{file.name} lists no contigs, so its reads are not mapped; map and sort them first")
    cure = "give the reference that the reads were mapped to"
    for contig, length in file.header.lengths.items():
        if contig in called and length != reference.lengths[contig]:
            raise PhvError(
                f"{contig} has {length:,} bases in {file.name} "
                f"but {reference.lengths[contig]:,} in {reference.name}; {cure}"
            )
    occupied = file.contigs_with_reads()
    foreign = [contig for contig in occupied if contig not in reference.lengths]
    if foreign and len(foreign) == len(occupied):
        raise PhvError(
            f"{file.name} has its reads on contigs that {reference.name} lacks, such as {foreign[0]}; {cure}"
        )
    if foreign:
        log.warning(
            "%s has reads on %d contigs that %s lacks, such as %s", file.name, len(foreign), reference.name, foreign[0]
        )
    for contig in called.intersection(occupied):
        if not FIT_CONTIG_NAME.fullmatch(contig):
            raise PhvError(f"{reference.name}: VCF cannot hold the contig name {contig!r}; rename it, or leave it out")
    return frozenset(contig for contig in occupied if reference.lengths.get(contig) == file.header.lengths[contig])


def choose_samples(asked: Sequence[str] | None, listings: dict[str, Listing], found: list[str]) -> tuple[str, ...]:
    if asked is None:
        return tuple(listings or found)
    if not asked:
        raise PhvError("the list of samples is empty; name one, or leave --samples out")
    for name in asked:
        if name not in found:
            raise PhvError(f"the alignments have no sample {name!r}; {suggest(name, found)}")
    return tuple(dict.fromkeys(asked))
