"""Writing references and alignments for tests."""

import pysam


def write_fasta(path, genome, index=True):
    with path.open("w") as file:
        for contig, sequence in genome.items():
            file.write(f">{contig}\n")
            file.writelines(f"{sequence[at : at + 60]}\n" for at in range(0, len(sequence), 60))
    if index:
        pysam.faidx(str(path))
    return path


def write_alignments(path, genome, reads, groups=("ID:1\tSM:sample",), index=True, sort=True, reference=None):
    """BAM, CRAM or SAM, by the path's ending. `groups` are the @RG lines, and `index` may be "csi"."""
    lines = ["@HD\tVN:1.6\tSO:coordinate", *(f"@SQ\tSN:{contig}\tLN:{len(bases)}" for contig, bases in genome.items())]
    header = pysam.AlignmentHeader.from_text("\n".join([*lines, *(f"@RG\t{group}" for group in groups)]) + "\n")
    order = {contig: number for number, contig in enumerate([*genome, "*"])}
    mode = {".bam": "wb", ".cram": "wc", ".sam": "w"}[path.suffix]
    with pysam.AlignmentFile(str(path), mode, header=header, reference_filename=reference and str(reference)) as file:
        for read in sorted(reads, key=lambda read: (order[read.contig], read.start)) if sort else reads:
            file.write(pysam.AlignedSegment.fromstring(read.line(), header))
    if index and path.suffix != ".sam":
        pysam.index(*["-c"] * (index == "csi"), str(path))
    return path
