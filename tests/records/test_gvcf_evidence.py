"""What blocks take for evidence, and what joint genotyping makes of it."""

import random

import phv
from kit.cohorts import Cohort
from kit.running import phv_genotype
from kit.simulation import Read, other_base, random_bases, sequence_reads, snp
from kit.writers import write_alignments, write_fasta
from phv.error_model.allele_fit import USUAL_PRIORS
from phv.io.vcf.gvcf_header import parse_header

GENOME = {"chr1": random_bases(3000)}
SEQUENCE = GENOME["chr1"]


def cohort_of(folder, genome, *samples):
    bams = [
        write_alignments(
            folder / f"s{number}.bam",
            genome,
            [read._replace(group="1") for read in reads],
            groups=[f"ID:1\tSM:s{number}"],
        )
        for number, reads in enumerate(samples)
    ]
    return Cohort(write_fasta(folder / "ref.fa", genome), bams)


def calls_at(folder, genome, reads, *positions):
    reference, (bam,) = cohort_of(folder, genome, reads)
    records = list(phv.call(reference, bam, gvcf=True))
    return [next(each for each in reversed(records) if each.position <= at).calls[0] for at in positions]


def changed(read, position, field, letter):
    at, text = position - 1 - read.start, getattr(read, field)
    return read._replace(**{field: text[:at] + letter + text[at + 1 :]}) if 0 <= at < len(text) else read


def test_reads_that_end_in_a_tandem_repeat_say_nothing_of_its_length(tmp_path):
    genome = {"chr1": f"{SEQUENCE[:999]}G{'CA' * 55}G{SEQUENCE[1000:2000]}"}
    before, anchor = calls_at(tmp_path, genome, sequence_reads(genome, depth=30, error=0), 990, 1000)
    assert before.quality > 40
    assert (anchor.genotype, anchor.quality) == ((None, None), 0)


def test_bases_of_quality_2_are_no_evidence(tmp_path):
    reads = [changed(read, 1000, "qualities", "#") for read in sequence_reads(GENOME, depth=30, error=0)]
    before, unread = calls_at(tmp_path, GENOME, reads, 999, 1000)
    assert before.quality > 40
    assert (unread.genotype, unread.quality) == ((None, None), 0)


def test_an_empty_tile_is_not_graded(tmp_path, monkeypatch):
    genome = {"chr1": SEQUENCE, "empty": random_bases(70_000, 1)}
    reference, (bam,) = cohort_of(tmp_path, genome, sequence_reads(GENOME))
    monkeypatch.delattr("phv.records.blocks.coverage_of")
    records = phv.call(reference, bam, regions=["empty:10-69,000"], gvcf=True)
    assert [(each.position, each.end) for each in records] == [(10, 32_768), (32_769, 65_536), (65_537, 69_000)]


def test_a_read_too_few_for_a_record_counts_for_its_allele_alone(tmp_path):
    variant = snp(GENOME, "chr1", 1000)
    three = [
        Read(f"r{start}", "chr1", start, "100M", SEQUENCE[start : start + 100], "5" * 100) for start in (930, 950, 970)
    ]
    low = ([changed(three[0], 1000, "bases", base), *three[1:]] for base in (variant.alt, other_base(variant.alt)))
    cohort = cohort_of(tmp_path, GENOME, sequence_reads(GENOME, [variant], depth=30), *low)
    gvcfs = cohort.gvcfs()
    (block,) = [each for each in phv.call(cohort.reference, cohort.bams[1], gvcf=True) if each.position == 1000]
    assert (block.end, block.calls[0].details.other_allele, block.calls[0].allele_depths) == (1000, variant.alt, (2, 1))
    (record,) = phv.genotype(cohort.reference, gvcfs)
    assert [(call.genotype, call.allele_depths) for call in record.calls[1:]] == [((0, 1), (2, 1)), ((0, 0), (3, 0))]


def test_an_error_of_one_strand_is_shared_by_way_of_gvcfs(tmp_path):
    chance, true, alt = random.Random(0), snp(GENOME, "chr1", 500), other_base(SEQUENCE[1499])
    samples = (
        [
            changed(read, 1500, "bases", alt) if not read.flag and chance.random() < 0.4 else read
            for read in sequence_reads(GENOME, [true], depth=30, paired=False, seed=seed)
        ]
        for seed in range(8)
    )
    cohort = cohort_of(tmp_path, GENOME, *samples)
    gvcfs = cohort.gvcfs(ending=".g.vcf")
    assert parse_header(gvcfs[0].read_text(), "s0", USUAL_PRIORS).site_errors
    assert phv_genotype(cohort.reference, *gvcfs).calls == [f"{true}{' 0/1' * 7}"]
