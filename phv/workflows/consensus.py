"""The whole way from options to each sample's sequence."""

import logging
from collections import Counter, deque
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing
from itertools import chain

from phv.base.arrays import decode
from phv.base.options import ConsensusOptions
from phv.base.records import Consensus
from phv.io.kinds import SEQUENCES
from phv.io.output import Output, in_blocks
from phv.io.reference import ReferenceReader
from phv.io.regions import merge_regions
from phv.io.vcf.lines import printable
from phv.records.consensus import Draft
from phv.workflows.call import Analysis
from phv.workflows.open_run import Progress

LINE = 60

log = logging.getLogger(__name__)


def sequences(
    analysis: Analysis, options: ConsensusOptions, progress: Progress | None = None
) -> Generator[Consensus, None, None]:
    """Region by region. At the end, a line for each sample says how much of it is known."""
    samples, counts, regions = analysis.people.samples, Counter[tuple[str, str]](), deque(analysis.regions)
    # A variant that begins before a region may reach into it.
    widened = (each._replace(start=max(each.start - analysis.dataset.grid.halo, 0)) for each in regions)
    stretches = merge_regions(widened, analysis.reference)
    records = chain.from_iterable(analysis.results(list, progress, stretches))
    record = next(records, None)
    with closing(ReferenceReader(analysis.reference)) as reader:
        for contig, first, stop in stretches:
            reference = decode(reader.codes(contig, first, stop)).encode()
            drafts = [Draft(first, reference, options.min_depth) for _ in samples]
            while record and record.contig == contig and record.position <= stop:
                for draft, call in zip(drafts, record.calls, strict=True):
                    draft.add(record, call)
                record = next(records, None)
            for draft in drafts:
                draft.apply()
            while regions and regions[0].contig == contig and regions[0].end <= stop:
                _, start, end = regions.popleft()
                for sample, draft in zip(samples, drafts, strict=True):
                    variants, unknown = draft.count_variants(start, end), draft.piece(start, end).count(b"N")
                    counts.update({(sample, "unknown"): unknown, (sample, "variants"): variants})
                    yield Consensus(
                        sample, contig, start + 1, end, draft.sequence(start, end, options.aligned), variants
                    )
    total = sum(end - start for _, start, end in analysis.regions)
    for sample in samples:
        known = total - counts[sample, "unknown"]
        fraction, variants = known / max(total, 1), counts[sample, "variants"]
        log.info("%s", f"{sample}: {known:,} of {total:,} bases are known ({fraction:.1%}), with {variants:,} variants")


def consensus_of(options: ConsensusOptions) -> list[Consensus]:
    with Analysis(options) as analysis:
        return list(sequences(analysis, options))


def fasta_text(found: Iterable[Consensus], lengths: Mapping[str, int], regions: int) -> Iterator[bytes]:
    """A name is one word: the sample and, if there are several regions, which one it is."""
    for sample, contig, start, end, sequence, _ in found:
        region = contig if (start, end) == (1, lengths[contig]) else f"{contig}:{start}-{end}"
        name = "_".join(printable(sample).split())
        lines = [
            f">{name}{'|' if regions > 1 else ' '}{region}",
            *(sequence[at : at + LINE] for at in range(0, len(sequence), LINE)),
        ]
        yield ("\n".join(lines) + "\n").encode("utf-8", "surrogateescape")


def write_consensus(options: ConsensusOptions, name: str | None, progress: Progress | None = None) -> None:
    output = Output(name, "v", SEQUENCES)
    output.check_spares(options.files)
    with Analysis(options) as analysis:
        output.check_spares(analysis.inputs)
        found = sequences(analysis, options, progress)
        text = fasta_text(found, analysis.reference.lengths, len(analysis.regions))
        output.write(in_blocks(text) if str(name).lower().endswith((".gz", ".bgz")) else text)
