"""Ordinary inputs that are not clean, and what each must give."""

import re

import cyvcf2
import pytest

from kit.running import call_reads, phv_call
from kit.simulation import Read, Variant, other_base, random_bases, sequence_reads, snp
from kit.writers import write_alignments, write_fasta

GENOME = {"chr1": random_bases(2000, seed=5)}


def truth(case):
    return list(map(str, case.variants))


def test_no_qualities(small, tmp_path):
    assert call_reads(tmp_path, small.genome, [read._replace(qualities="*") for read in small.reads]).calls == truth(
        small
    )


def test_unknown_mapping_quality(small, tmp_path):
    assert (
        call_reads(tmp_path, small.genome, [read._replace(mapq=255) for read in small.reads]).records == small.records
    )


def test_spliced_reads_give_no_deletions(tmp_path):
    sequence, variant = GENOME["chr1"], snp(GENOME, "chr1", 575, (1, 1))
    exon = sequence[560:574] + variant.alt + sequence[575:660]
    reads = [
        Read(
            f"r{left}",
            "chr1",
            500 - left,
            f"{left}M60N{100 - left}M",
            sequence[500 - left : 500] + exon[: 100 - left],
            flag=16 * (left % 2),
        )
        for left in range(20, 60)
    ]
    assert call_reads(tmp_path, GENOME, reads).calls == [str(variant)]


@pytest.mark.parametrize(
    "respell",
    [
        lambda read: read._replace(start=read.start + 2, cigar="2I98M"),
        lambda read: read._replace(cigar="97M3I"),
        lambda read: read._replace(start=read.start - 3, cigar="3D100M"),
        lambda read: read._replace(cigar="100M4D"),
    ],
)
def test_gaps_at_the_edges_of_reads(small, tmp_path, respell):
    reads = [respell(read) if read.cigar == "100M" and read.start > 3 else read for read in small.reads]
    assert call_reads(tmp_path, small.genome, reads).calls == truth(small)


def test_clips_that_hang_off_a_contig(tmp_path):
    sequence, variant = GENOME["chr1"], snp(GENOME, "chr1", 30, (1, 1))
    head, around = sequence[:29] + variant.alt + sequence[30:], range(10, 40)
    reads = [
        Read(f"a{n}", "chr1", 0, f"{n}S{100 - n}M", sequence[-n:] + head[: 100 - n], flag=16 * (n % 2)) for n in around
    ]
    reads += [Read(f"b{n}", "chr1", 1900 + n, f"{100 - n}M{n}S", sequence[1900 + n :] + head[:n]) for n in around]
    reads += [Read("past", "chr1", 1950, "100M", sequence[1950:] + head[:50])]
    assert call_reads(tmp_path, GENOME, reads).calls == [str(variant)]


def test_supplementary_records_are_used_and_a_fragment_counts_once(tmp_path):
    variant = snp(GENOME, "chr1", 1000, (1, 1))
    reads = sequence_reads(GENOME, [variant], paired=False, error=0)
    supplementary = [read._replace(flag=read.flag | 0x800) for read in reads]
    plain = call_reads(tmp_path, GENOME, reads)
    assert plain.calls == [str(variant)]
    assert call_reads(tmp_path, GENOME, supplementary).records == plain.records
    (doubled,) = call_reads(tmp_path, GENOME, reads + supplementary).records
    assert re.findall(r"DP=\d+", doubled) == re.findall(r"DP=\d+", plain.records[0])


@pytest.mark.parametrize("position", [1, 2000])
def test_a_variant_on_the_first_or_last_base(tmp_path, position):
    variant = snp(GENOME, "chr1", position, (1, 1))
    assert call_reads(tmp_path, GENOME, sequence_reads(GENOME, [variant], depth=40)).calls == [str(variant)]


def test_an_indel_at_position_1_pads_with_the_base_after_it(tmp_path):
    genome = {"chr1": "AAAACGTC" + GENOME["chr1"]}
    bases = "AAAAAACGTC" + GENOME["chr1"]
    reads = [Read(f"r{n}", "chr1", 0, f"2M2I{n - 4}M", bases[:n], "I" * n, flag=16 * (n % 2)) for n in range(70, 100)]
    assert call_reads(tmp_path, genome, reads).calls == ["chr1:1 A>AAA 1/1"]


@pytest.mark.parametrize("letters", ["N", "R", "NNNNNNNNNNNN", "nYk"])
def test_no_call_on_unknown_bases_and_right_calls_beside_them(tmp_path, letters):
    variants = [snp(GENOME, "chr1", 1000), snp(GENOME, "chr1", 1001 + len(letters), (1, 1))]
    masked = {"chr1": GENOME["chr1"][:1000] + letters + GENOME["chr1"][1000 + len(letters) :]}
    outcome = call_reads(tmp_path, masked, sequence_reads(GENOME, variants, depth=40))
    assert outcome.calls == list(map(str, variants))
    assert all(re.fullmatch("[ACGT,*\t]+", "\t".join(record.split("\t")[3:5])) for record in outcome.records)


def test_unknown_bases_in_reads_never_reach_alt(tmp_path):
    base = GENOME["chr1"][999]
    variants = [
        Variant("chr1", 500, GENOME["chr1"][499], "N", (1, 1)),
        Variant("chr1", 1000, base, base + "RN" + other_base(base), (1, 1)),
    ]
    outcome = call_reads(tmp_path, GENOME, sequence_reads(GENOME, [*variants, snp(GENOME, "chr1", 1500)], depth=40))
    assert str(snp(GENOME, "chr1", 1500)) in outcome.calls
    assert all(re.fullmatch("[ACGT,*]+", record.split("\t")[4]) for record in outcome.records)


@pytest.mark.parametrize("name", ["a.bam", "a.cram", "a.sam"])
def test_no_reads_give_a_valid_header(small, tmp_path, name):
    path = write_alignments(tmp_path / name, small.genome, [], reference=small.reference)
    assert phv_call(small.reference, path, "-o", tmp_path / "a.vcf").status == 0
    vcf = cyvcf2.VCF(str(tmp_path / "a.vcf"))
    assert (vcf.samples, vcf.seqnames, list(vcf)) == (["sample"], ["chr1", "chr2"], [])


def test_no_reads_in_the_region(small, tmp_path):
    outcome = call_reads(tmp_path, small.genome, [read for read in small.reads if read.contig == "chr1"], "chr2")
    assert (outcome.samples, outcome.records) == (["sample"], [])


def test_depth_of_100000_keeps_indels_and_their_balance(tmp_path):
    sequence = GENOME["chr1"]
    at = next(at for at in range(1040, 1060) if sequence[at - 1] != sequence[at + 4])
    plain = Read("", "chr1", 1000, "100M", sequence[1000:1100])
    gapped = plain._replace(cigar=f"{at - 1000}M5D{1100 - at}M", bases=sequence[1000:at] + sequence[at + 5 : 1105])
    reads = [(plain, gapped)[n % 2]._replace(name=f"r{n}", flag=16 * (n % 4 // 2)) for n in range(100_000)]
    outcome = call_reads(tmp_path, GENOME, reads)
    assert outcome.calls == [f"chr1:{at} {sequence[at - 1 : at + 5]}>{sequence[at - 1]} 0/1"]
    depths = outcome.records[0].split("\t")[9].split(":")[1].split(",")
    assert all(90 < int(depth) < 160 for depth in depths)


@pytest.mark.parametrize("name", ["a.bam", "a.cram"])
def test_100000_contigs(tmp_path, name):
    genome = dict.fromkeys((f"c{number}" for number in range(100_000)), "ACGT")
    occupied = {f"c{number}": random_bases(200, seed=number) for number in range(0, 100_000, 1000)}
    variants = [snp(occupied, contig, 100, (1, 1)) for contig in occupied]
    reference = write_fasta(tmp_path / "ref.fa", genome | occupied)
    path = write_alignments(
        tmp_path / name, genome | occupied, sequence_reads(occupied, variants, paired=False), reference=reference
    )
    assert phv_call(reference, path).calls == list(map(str, variants))


def test_min_mapq_and_min_base_quality(small, tmp_path):
    reads = [read._replace(mapq=20 if read.contig == "chr1" else 60) for read in small.reads]
    assert call_reads(tmp_path, small.genome, reads, "--min-mapq", 20).calls == truth(small)
    assert call_reads(tmp_path, small.genome, reads, "--min-mapq", 21).calls == [
        call for call in truth(small) if "chr2" in call
    ]
    snps = {str(variant) for variant in small.variants if len(variant.ref) == len(variant.alt)}
    assert snps and not snps & set(phv_call(*small.files, "--min-base-quality", 41).calls)
