"""`--haplotag` on deep and split reads, and on inputs that differ from each other and from the reference."""

from collections import Counter

import pysam
import pytest

import phv
from kit.running import phv_call
from kit.simulation import Read, other_base, random_bases
from kit.tiles import SUPPLEMENTARY
from kit.writers import write_alignments, write_fasta
from phv.tiles import tile_reader

GENOME = {"a": random_bases(1000, 1), "b": random_bases(1000, 2)}
SITES = (480, 530)


def copies_of(bases):
    return bases, "".join(other_base(base) if at in SITES else base for at, base in enumerate(bases))


def reads_on(contig, starts=range(385, 475, 3), group="1", swapped=False):
    """Each has its haplotype in the tag XH."""
    copies = copies_of(GENOME[contig])
    return [
        Read(f"{contig}{number}", contig, start, "150M", copies[side][start : start + 150])._replace(
            flag=16 * (number // 2 % 2), group=group, tags=(f"XH:i:{side}",)
        )
        for number, start in enumerate(starts)
        for side in [number % 2 ^ swapped]
    ]


@pytest.fixture
def reference(tmp_path):
    return write_fasta(tmp_path / "ref.fa", GENOME)


def tagged(reference, *alignments, name="tagged.bam"):
    """The header and the records, by the index."""
    assert phv_call(reference, *alignments, "--haplotag", reference.with_name(name)).records
    with pysam.AlignmentFile(str(reference.with_name(name)), reference_filename=str(reference)) as file:
        return file.header.to_dict(), list(file.fetch())


def are_all_tagged_rightly(reads):
    """Within a phase set, HP is the same for all reads of one haplotype, and differs between the two."""
    found = {(read.reference_name, read.get_tag("PS"), read.get_tag("HP") - 1 ^ read.get_tag("XH")) for read in reads}
    return len(found) == len({each[:2] for each in found})


def test_reads_that_downsampling_left_out_are_tagged_and_change_no_record(reference, tmp_path, monkeypatch):
    monkeypatch.setattr(tile_reader, "BATCH_BYTES", 100_000)
    bam = write_alignments(tmp_path / "a.bam", GENOME, reads_on("a", [430] * 4000))
    _, reads = tagged(reference, bam)
    assert len(reads) == 4000 and are_all_tagged_rightly(reads)
    assert list(phv.call(reference, bam, haplotag=tmp_path / "b.bam")) == list(
        phv.call(reference, bam, long_phase=True)
    )


def test_runs_that_name_their_reads_alike_are_told_apart(reference, tmp_path):
    first, second = reads_on("a", group="1"), reads_on("a", group="2", swapped=True)
    groups = "ID:1\tSM:s", "ID:2\tSM:s"
    assert are_all_tagged_rightly(
        tagged(reference, write_alignments(tmp_path / "a.bam", GENOME, first + second, groups))[1]
    )
    files = [
        write_alignments(tmp_path / f"{number}.bam", GENOME, [read._replace(group="1") for read in own])
        for number, own in enumerate((first, second))
    ]
    header, reads = tagged(reference, *files)
    assert are_all_tagged_rightly(reads)
    assert [group["ID"] for group in header["RG"]] == ["1", "1-2"]
    assert Counter(read.get_tag("RG") for read in reads) == {"1": len(first), "1-2": len(second)}


@pytest.mark.parametrize(("clip", "flag"), [("80S", 0), ("80H", SUPPLEMENTARY)])
def test_a_read_has_no_say_where_it_is_split(reference, tmp_path, clip, flag):
    """Reads of the second haplotype come from elsewhere, and by chance begin with the first one's allele."""
    elsewhere = random_bases(80, 5) * (not flag)
    split = [
        Read(f"split{size}", "a", 527, f"{clip}{size}M", elsewhere + GENOME["a"][527 : 527 + size], flag=flag)
        for size in range(80, 92)
    ]
    _, reads = tagged(reference, write_alignments(tmp_path / "a.bam", GENOME, reads_on("a") + split))
    assert [read.has_tag("HP") for read in reads] == [not read.query_name.startswith("split") for read in reads]


def test_inputs_may_order_their_contigs_as_they_like_and_lack_read_groups(reference, tmp_path):
    reads = reads_on("a", group="") + reads_on("b", group="")
    one = write_alignments(tmp_path / "one.bam", dict(reversed(GENOME.items())), reads, groups=())
    two = write_alignments(tmp_path / "two.bam", {"c": "ACGT"} | GENOME, reads, groups=())
    header, found = tagged(reference, one, two)
    assert [contig["SN"] for contig in header["SQ"]] == ["b", "a", "c"]
    assert Counter((read.get_tag("RG"), read.query_name, read.reference_name) for read in found) == Counter(
        (sample, read.name, read.contig) for sample in ("one", "two") for read in reads
    )
    assert all(are_all_tagged_rightly(read for read in found if read.get_tag("RG") == own) for own in ("one", "two"))
    assert phv_call(reference, tmp_path / "tagged.bam").samples == ["one", "two"]


def test_inputs_that_disagree_on_a_contig_are_refused_at_once(reference, tmp_path):
    files = [write_alignments(tmp_path / f"{size}.bam", GENOME | {"c": "A" * size}, reads_on("a")) for size in (5, 6)]
    outcome = phv_call(reference, *files, "--haplotag", tmp_path / "tagged.bam")
    assert "c has another length in" in outcome.refusal and not outcome.stdout


def test_cram_is_of_version_3_0_whatever_checksums_the_input_has(reference, tmp_path):
    bam = write_alignments(tmp_path / "a.bam", GENOME, reads_on("a"))
    with pysam.AlignmentFile(str(bam)) as given:
        header = pysam.AlignmentHeader.from_text(str(given.header).replace("LN:1000", f"LN:1000\tM5:{'0' * 32}"))
        with pysam.AlignmentFile(str(tmp_path / "masked.bam"), "wb", header=header) as masked:
            bases = [masked.write(read) and read.query_sequence for read in given]
    assert [read.query_sequence for read in tagged(reference, tmp_path / "masked.bam", name="t.cram")[1]] == bases
    assert (tmp_path / "t.cram").read_bytes().startswith(b"CRAM\3\0")


def test_reads_on_a_contig_that_the_reference_lacks(reference, tmp_path):
    reads, primary = reads_on("a") + reads_on("b"), write_fasta(tmp_path / "primary.fa", {"a": GENOME["a"]})
    found = tagged(primary, write_alignments(tmp_path / "a.bam", GENOME, reads), name="tagged.cram")[1]
    assert sorted(read.query_sequence for read in found) == sorted(read.bases for read in reads)
    cram = write_alignments(tmp_path / "a.cram", GENOME, reads * 400, reference=reference)
    reference.unlink()
    outcome = phv_call(primary, cram, "--haplotag", tmp_path / "tagged.bam")
    assert "has reads on b, which" in outcome.refusal and not outcome.stdout
