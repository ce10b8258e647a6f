"""The whole way from options to each sample's sequence."""

import logging
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing
from itertools import chain

from phv.base.arrays import decode
from phv.base.options import ConsensusOptions
from phv.base.records import Consensus, Record
from phv.io.kinds import SEQUENCES
from phv.io.output import Output, in_blocks
from phv.io.reference import ReferenceReader
from phv.io.vcf.lines import printable
from phv.records.consensus import Draft
from phv.workflows.call import Analysis
from phv.workflows.open_run import Progress

LINE = 60

log = logging.getLogger(__name__)


def sequences(
    analysis: Analysis, records: Iterator[Record], options: ConsensusOptions
) -> Generator[Consensus, None, None]:
    """Region by region. At the end, a line for each sample says how much of it is known."""
    samples, counts, record = analysis.people.samples, Counter[tuple[str, str]](), next(records, None)
    with closing(ReferenceReader(analysis.reference)) as reader:
        for contig, start, end in analysis.regions:
            reference = decode(reader.codes(contig, start, end)).encode()
            drafts = [Draft(start, reference, options.min_depth) for _ in samples]
            while record and record.contig == contig and record.position <= end:
                for draft, call in zip(drafts, record.calls, strict=True):
                    draft.add(record, call)
                record = next(records, None)
            for sample, draft in zip(samples, drafts, strict=True):
                yield Consensus(sample, contig, start + 1, end, draft.finish(options.aligned), len(draft.variants))
                counts.update({(sample, "unknown"): draft.bases.count(b"N"), (sample, "variants"): len(draft.variants)})
    total = sum(end - start for _, start, end in analysis.regions)
    for sample in samples:
        known = total - counts[sample, "unknown"]
        fraction, variants = known / max(total, 1), counts[sample, "variants"]
        log.info("%s", f"{sample}: {known:,} of {total:,} bases are known ({fraction:.1%}), with {variants:,} variants")


def consensus_of(options: ConsensusOptions) -> list[Consensus]:
    with Analysis(options) as analysis:
        return list(sequences(analysis, chain.from_iterable(analysis.results(list)), options))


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
        found = sequences(analysis, chain.from_iterable(analysis.results(list, progress)), options)
        text = fasta_text(found, analysis.reference.lengths, len(analysis.regions))
        output.write(in_blocks(text) if str(name).lower().endswith((".gz", ".bgz")) else text)
