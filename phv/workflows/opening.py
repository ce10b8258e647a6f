"""From options to a data set and its regions. Most refusals are made here, before any work."""

import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from phv.base.errors import PhvError
from phv.base.options import Options, RunOptions
from phv.base.records import GivenSite
from phv.io.alignments.sources import AlignmentFile, prepare_source
from phv.io.files import STANDARD_INPUT, Scratch, check_exists
from phv.io.reference import Reference, open_reference
from phv.io.regions import ContigNames, Region, merge_regions, parse_region, read_bed, suggest
from phv.io.text import read_lines
from phv.io.vcf.given_sites import read_given_sites
from phv.io.vcf.lines import FIT_CONTIG_NAME
from phv.reads.primers import read_primers
from phv.samples.people import choose_samples, settle_people
from phv.samples.read_sets import FilePart, parts_by_group
from phv.tiles.dataset import Dataset, Input
from phv.tiles.grid import SHORT_READ_GRID, grid_for_depth
from phv.tiles.survey import assign_read_sets

Parts = dict[str | None, FilePart]  # of one file, by read group

log = logging.getLogger(__name__)


def open_dataset(options: Options, scratch: Scratch) -> tuple[Dataset, list[Region], dict[str, list[GivenSite]] | None]:
    check_files(options)
    alignments = with_listed(options.alignments, options.alignments_file)
    reference = open_reference(options.reference, scratch)
    names = ContigNames(reference)
    regions = choose_regions(options, names)
    primers = read_primers(options.primers, names) if options.primers else {}
    sites = None if options.alleles is None else read_given_sites(options.alleles, names, regions, scratch)
    called = {region.contig for region in regions}

    inputs, parts = [], []
    for number, name in enumerate(alignments):
        source = prepare_source(name, reference, scratch)
        with closing(source.open(reference)) as file:
            inputs.append(Input(source, usable_contigs(file, reference, called), {}, None))
            parts.append(parts_by_group(number, file.header, source.stem))

    if options.sample_name is not None:
        parts, options = (
            renamed(parts, options.samples, options.sample_name),
            replace(options, samples=(options.sample_name,)),
        )
    people = settle_people(options, samples_of(parts), options.usual_ploidy, names)
    check_normal(options.normal, people.samples)
    samples = set(people.samples)
    needed = [file for file, by_group in enumerate(parts) if any(part.sample in samples for part in by_group.values())]
    dataset = Dataset(
        reference=reference,
        inputs=tuple(inputs[file] for file in needed),
        people=people,
        read_sets=(),
        grid=SHORT_READ_GRID,
        primers=primers,
        min_mapq=int(options.min_mapq),
        min_base_quality=options.min_base_quality,
    )
    dataset = assign_read_sets(dataset, [parts[file] for file in needed])
    dataset = replace(dataset, max_depth=options.settings.max_depth)
    return replace(dataset, grid=grid_for_depth(dataset.max_depth)) if options.min_fraction else dataset, regions, sites


def check_normal(normal: str | None, samples: Sequence[str]) -> None:
    if normal is not None and normal not in samples:
        raise PhvError(f"--normal names no sample: {normal!r}; {suggest(normal, list(samples))}")
    if normal is not None and len(samples) < 2:
        raise PhvError(f"there is no tumour beside the normal {normal}; give its reads, under another sample name")


def samples_of(parts: Sequence[Parts]) -> list[str]:
    return list(dict.fromkeys(part.sample for by_group in parts for part in by_group.values()))


def renamed(parts: Sequence[Parts], asked: Sequence[str] | None, name: str) -> list[Parts]:
    """The one sample that there is, or that is asked for, gets a name. The others lose theirs, lest one be the same."""
    old, *others = choose_samples(asked, {}, samples_of(parts))
    if others:
        raise PhvError(f"--sample-name is for one sample, but there are {len(others) + 1}; choose one with --samples")
    return [
        {group: part._replace(sample=name if part.sample == old else "") for group, part in by_group.items()}
        for by_group in parts
    ]


def with_listed(named: Sequence[str], list_file: str | None) -> list[str]:
    """The files that are named, and those of a list. They are checked before any is indexed, which can take long."""
    files = list(named)
    for line in read_lines(list_file) if list_file is not None else ():
        files.append(line.text if Path(line.text).exists() else line.text.strip('"'))
        if not Path(files[-1]).exists():
            raise line.error(f"{files[-1][:200]}: no such file; give one path on each line")
    if not files:
        raise PhvError(f"{list_file} lists no files; give one path on each line")
    seen = set()
    for name in files:
        if name != STANDARD_INPUT:
            check_exists(name)
        if Path(name).resolve() in seen:
            raise PhvError(f"{name} is given twice, which would count its reads twice; give it once")
        seen.add(Path(name).resolve())
    return files


def check_files(options: RunOptions) -> None:
    for name in options.files:
        if name != STANDARD_INPUT:
            check_exists(name)


def choose_regions(options: RunOptions, names: ContigNames) -> list[Region]:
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
