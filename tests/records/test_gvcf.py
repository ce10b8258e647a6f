import random
from collections import Counter
from math import log10

import pysam.bcftools
import pytest

import phv
from kit.running import analyse, call_reads, phv_call
from kit.simulation import Variant, other_base, random_bases, sequence_reads, snp
from kit.writers import write_alignments, write_fasta
from phv.base.arrays import encode
from phv.base.repeats import find_repeats
from phv.error_model.site_model import BALANCES
from phv.io.htslib import run_tool
from phv.io.vcf.lines import format_records


def covered(records):
    return Counter(
        (record.contig, position)
        for record in records
        for position in range(record.position, (record.end or record.position + len(record.ref) - 1) + 1)
    )


def test_each_base_is_covered_once_and_the_calls_are_those_of_a_plain_run(small):
    records = list(phv.call(*small.files, gvcf=True))
    every_base = [(contig, at + 1) for contig, bases in small.genome.items() for at in range(len(bases))]
    assert covered(records) == Counter(every_base)
    assert all(record.alts[-1] == "<NON_REF>" for record in records)
    sites = [(r.position, r.ref, r.alts[:-1], r.calls[0].genotype) for r in records if r.end is None]
    assert sites == [(r.position, r.ref, r.alts, r.calls[0].genotype) for r in phv.call(*small.files)]


def test_the_unseen_allele_has_its_depths_and_likelihoods(small):
    call = next(r for r in phv.call(*small.files, gvcf=True) if r.end is None).calls[0]
    assert len(call.allele_depths) == 3
    assert call.allele_depths[2] == 0
    assert len(call.likelihoods) == 6
    assert min(call.likelihoods[3:]) > 10


def test_blocks_are_clipped_to_the_regions_and_end_at_tile_borders(wide):
    records = list(phv.call(*wide.files, regions=["chr1:32,700-32,800", "chr2:10-12"], gvcf=True))
    asked = [("chr1", at) for at in range(32_700, 32_801)] + [("chr2", at) for at in (10, 11, 12)]
    assert covered(records) == Counter(asked)
    assert 32_768 in [record.end for record in records]


@pytest.mark.parametrize("ploidy", [1, 2, 3])
def test_blocks_that_are_written_in_bulk_are_those_of_the_records(wide, ploidy):
    written = phv_call(*wide.files, "chr1:30,000-36,000", "--gvcf", f"--ploidy={ploidy}").records
    records = phv.call(*wide.files, regions=["chr1:30,000-36,000"], gvcf=True, ploidy=ploidy)
    assert written == format_records(records).decode().splitlines()
    assert sum("END=" in line for line in written) > 10


def test_threads_change_nothing(wide):
    assert phv_call(*wide.files, "--gvcf", "-t2").records == phv_call(*wide.files, "--gvcf").records


def test_a_contig_without_reads_is_one_block_of_no_calls(tmp_path):
    genome = {"chr1": random_bases(600), "empty": random_bases(500, seed=1)}
    records = call_reads(tmp_path, genome, sequence_reads({"chr1": genome["chr1"]}), "--gvcf").records
    first = genome["empty"][0]
    assert records[-1] == f"empty\t1\t.\t{first}\t<NON_REF>\t.\t.\tEND=500\tGT:DP:GQ:MIN_DP:PL\t./.:0:0:0:0,0,0"


def without_repeats(length):
    """So that every read over a base counts."""
    chance, bases = random.Random(0), list(random_bases(length))
    while starts := [start for start, end, *_ in find_repeats(encode("".join(bases).encode())) if end - start > 4]:
        for start in starts:
            bases[start + 2] = chance.choice("ACGT")
    return "".join(bases)


def heterozygote_pl(files, reads, mismapping=0.0):
    """If so many reads all show the reference."""
    with analyse(*files) as analysis:
        balances = analysis.models[0].sites.balances[0]
    return [-10 * log10(balances @ (1 - BALANCES * (1 - mismapping)) ** count) for count in reads]


def test_gq_is_that_of_the_agreeing_reads_over_the_learnt_balances(tmp_path):
    genome = {"chr1": without_repeats(2000)}
    reads = sequence_reads(genome, depth=8, error=0, paired=False)
    files = write_fasta(tmp_path / "ref.fa", genome), write_alignments(tmp_path / "reads.bam", genome, reads)
    calls = [record.calls[0] for record in phv.call(*files, gvcf=True)]
    assert len(calls) > 5
    expected = heterozygote_pl(files, [call.min_depth for call in calls])
    assert [call.quality for call in calls] == pytest.approx(expected, abs=0.6)
    assert all(call.quality <= 3 * call.min_depth <= 3 * call.depth for call in calls)


def test_an_mnp_is_split_into_phased_snps(tmp_path):
    genome = {"chr1": random_bases(1000)}
    old = genome["chr1"][499:501]
    reads = sequence_reads(genome, [Variant("chr1", 500, old, "".join(map(other_base, old)))], depth=30)
    rows = [row.split("\t") for row in call_reads(tmp_path, genome, reads, "--gvcf").records if "END=" not in row]
    assert [(row[1], row[3], row[9][:3]) for row in rows] == [("500", old[0], "0|1"), ("501", old[1], "0|1")]


def test_bcftools_merges_samples_that_were_called_apart(tmp_path):
    genome = {"chr1": random_bases(1000)}
    reference = write_fasta(tmp_path / "ref.fa", genome)
    for name, position in ("a", 300), ("b", 600):
        reads = sequence_reads(genome, [snp(genome, "chr1", position)], depth=30, seed=position, group="1")
        bam = write_alignments(tmp_path / f"{name}.bam", genome, reads, groups=[f"ID:1\tSM:{name}"])
        assert phv_call(reference, bam, "--gvcf", "-o", tmp_path / f"{name}.vcf.gz").status == 0
    run_tool("bcftools", "merge", "--gvcf", reference, "-o", tmp_path / "ab.vcf", *sorted(tmp_path.glob("*.vcf.gz")))
    merged = pysam.bcftools.query("-f", r"%POS[ %TGT]\n", str(tmp_path / "ab.vcf"))
    a, b = snp(genome, "chr1", 300), snp(genome, "chr1", 600)
    assert [line for line in merged.splitlines() if len(set(line) & set("ACGT")) > 1] == [
        f"300 {a.ref}/{a.alt} {a.ref}/{a.ref}",
        f"600 {b.ref}/{b.ref} {b.ref}/{b.alt}",
    ]


def test_gvcf_with_given_alleles_is_refused(small):
    with pytest.raises(phv.PhvError, match="exclude each other"):
        phv.call(*small.files, gvcf=True, alleles=small.reference)


def test_reads_that_may_be_mismapped_make_no_confident_block(tmp_path):
    genome = {"chr1": without_repeats(1000)}
    reads = [read._replace(mapq=1) for read in sequence_reads(genome, depth=30, error=0, paired=False)]
    files = write_fasta(tmp_path / "ref.fa", genome), write_alignments(tmp_path / "reads.bam", genome, reads)
    calls = [record.calls[0] for record in phv.call(*files, gvcf=True)]
    expected = heterozygote_pl(files, [call.min_depth for call in calls], 10**-0.1)
    assert [call.quality for call in calls] == pytest.approx(expected, abs=0.6)


def test_in_a_homozygote_the_unseen_allele_is_as_unlikely_as_the_reference(small):
    calls = [record.calls[0] for record in phv.call(*small.files, gvcf=True) if record.calls[0].genotype == (1, 1)]
    pure = [call.likelihoods for call in calls if not call.allele_depths[0]]
    assert pure
    for ref_ref, ref_alt, _, *unseen in pure:
        assert unseen == pytest.approx([ref_ref, ref_alt, ref_ref], abs=2)


def test_the_base_after_an_insertion_is_a_confident_reference_call(tmp_path):
    genome = {"chr1": random_bases(1000)}
    base = genome["chr1"][499]
    reads = sequence_reads(genome, [Variant("chr1", 500, base, f"{base}GAT{other_base(base)}", (1, 1))], depth=30)
    files = write_fasta(tmp_path / "ref.fa", genome), write_alignments(tmp_path / "reads.bam", genome, reads)
    (after,) = [record.calls[0] for record in phv.call(*files, gvcf=True) if record.position == 501]
    assert (after.genotype, after.quality > 40) == ((0, 0), True)
