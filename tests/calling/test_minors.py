"""`--min-fraction`, and haploid sites whose reads are mixed."""

import json
import math
import random

import pytest

import phv
from kit.cohorts import make_cohort
from kit.running import analyse, phv_call, phv_genotype, run_phv
from kit.sequencers import Misreading, Sequencer, WeakPlaces, without_gaps
from kit.simulation import Read, Variant, other_base, random_bases, sequence_reads, snp
from kit.truth import lone_bases
from kit.writers import write_alignments, write_fasta
from phv.base.options import Options
from phv.workflows.explain import explain

GENOME = {"chr1": random_bases(2000)}
SEQUENCE = GENOME["chr1"]


def everywhere(position):
    return snp(GENOME, "chr1", position, (1,))


def deletion(near):
    (at,) = lone_bases(SEQUENCE, [near])
    return Variant("chr1", at, SEQUENCE[at - 1 : at + 1], SEQUENCE[at - 1], (1,))


def mixture(folder, *strains):
    """Each strain is its variants and its depth."""
    reads = [
        read
        for seed, (variants, depth) in enumerate(strains)
        for read in sequence_reads(GENOME, variants, depth, paired=False, seed=seed, ploidy=1)
    ]
    return files_of(folder, SEQUENCE, reads)


def files_of(folder, sequence, reads):
    genome = {"chr1": sequence}
    return write_fasta(folder / "ref.fa", genome), write_alignments(folder / "reads.bam", genome, reads)


def renamed(reads, prefix="m"):
    return [read._replace(name=prefix + read.name) for read in reads]


def passing(files, **options):
    return {each.position: each for each in phv.call(*files, ploidy=1, **options) if each.filter == "PASS"}


INSERTION = Variant("chr1", 1300, SEQUENCE[1299], SEQUENCE[1299] + "GATTAC" + other_base(SEQUENCE[1299]), (1,))
RARE, COMMON = [everywhere(300), everywhere(303), deletion(700)], [everywhere(310), INSERTION]
FIXED = everywhere(1600)


@pytest.fixture(scope="module")
def strains(tmp_path_factory):
    return mixture(tmp_path_factory.mktemp("strains"), ([FIXED], 760), ([*RARE, FIXED], 40), ([*COMMON, FIXED], 200))


def test_each_strain_gives_its_alleles_their_fraction(strains):
    records = passing(strains, min_fraction=0.01)
    fractions = {
        each.position: fraction for own, fraction in ((RARE, 0.04), (COMMON, 0.2), ([FIXED], 1)) for each in own
    }
    assert {position: each.calls[0].allele_fractions for position, each in records.items()} == {
        position: (pytest.approx(fraction, rel=0.3),) for position, fraction in fractions.items()
    }
    assert [(records[each.position].ref, *records[each.position].alts) for each in (RARE[2], INSERTION)] == [
        (each.ref, each.alt) for each in (RARE[2], INSERTION)
    ]
    assert {position for position, each in records.items() if each.calls[0].genotype != (0, 1)} == {FIXED.position}
    assert records[FIXED.position].calls[0].genotype == (1,)
    assert records[300].calls[0].allele_fractions == pytest.approx(records[303].calls[0].allele_fractions)  # linked


def test_alleles_under_the_fraction_are_left_out(strains):
    assert set(passing(strains, min_fraction=0.1)) == {each.position for each in (*COMMON, FIXED)}
    assert set(passing(strains)) == {FIXED.position}


def test_reads_are_downsampled_only_as_far_as_the_fraction_allows(strains):
    depths = [passing(strains, min_fraction=each)[FIXED.position].calls[0].depth for each in (0.01, 0.2, 0.5)]
    assert depths == pytest.approx([1000, 500, 250], rel=0.15)


def test_error_rates_are_not_learnt_from_the_minor_alleles(tmp_path):
    many = [everywhere(position) for position in range(100, 1900, 30)]
    rates = []
    for minor in many, []:
        with analyse(*mixture(tmp_path, ([], 220), (minor, 25)), ploidy=1, min_fraction=0.02) as analysis:
            rates.append(analysis.models[0].mean_mismatch)
    assert rates[0] == pytest.approx(rates[1], rel=0.15)


def test_threads_and_regions_change_nothing(strains):
    arguments = *strains, "--min-fraction", 0.002
    whole = phv_call(*arguments).records
    assert len(whole) >= 6
    assert (
        phv_call(*arguments, "-r", "chr1:1-305").records + phv_call(*arguments, "-r", "chr1:306", "-t2").records
        == whole
    )


def test_errors_of_one_strand_are_no_minor_alleles(tmp_path):
    chance, positions = random.Random(1), lone_bases(SEQUENCE, range(200, 1800, 50))
    rates = {(at, chance.random() < 0.5): chance.uniform(0.05, 0.3) for at in positions}
    sequencer = Sequencer({30: 0.001}, faults=(WeakPlaces(rates, False),))
    reads = sequencer.sequence(SEQUENCE, depth=400, length=400)
    true = snp(GENOME, "chr1", 1025, (1, 1))
    reads += renamed(sequencer.sequence(SEQUENCE, [true], 40, 400, seed=1))
    assert set(passing(files_of(tmp_path, SEQUENCE, reads), min_fraction=0.01)) == {true.position}


def test_three_alleles_at_one_site_and_a_second_sample(tmp_path):
    first = everywhere(900)
    second = first._replace(alt=other_base(first.alt, 2))
    reference, mixed = mixture(tmp_path, ([], 300), ([first], 60), ([second], 40))
    pure = make_cohort(tmp_path, GENOME, {"pure": []}, depth=100, ploidy=1).bams[0]
    (record,) = passing((reference, [mixed, pure]), min_fraction=0.03).values()
    assert [call.genotype for call in record.calls] == [(0, 1, 2), (0,)]
    fractions = dict(zip(record.alts, record.calls[0].allele_fractions, strict=True))
    assert fractions == pytest.approx({first.alt: 0.15, second.alt: 0.1}, rel=0.3)
    assert record.calls[1].allele_fractions == (0, 0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["0.0009"], "from 0.001 to 0.5"),
        (["0.51"], "from 0.001 to 0.5"),
        (["nan"], "from 0.001 to 0.5"),
        (["0.1", "--gvcf"], "and --gvcf exclude"),
        (["0.1", "--long-phase"], "exclude --alleles and --min-fraction"),
    ],
)
def test_a_bad_fraction_is_refused(small, options, cause):
    assert cause in phv_call(*small.files, "--min-fraction", *options).refusal


def test_vaf_is_each_alts_fraction_of_the_allele_depths(small):
    for fields in (dict(zip(*(each.split(":") for each in row.split("\t")[8:]), strict=True)) for row in small.records):
        ref, alt = map(int, fields["AD"].split(","))
        assert float(fields["VAF"]) == pytest.approx(alt / (ref + alt), abs=1e-3)


@pytest.mark.parametrize("variant", [everywhere(900), deletion(900)], ids=["snp", "deletion"])
@pytest.mark.parametrize(("percent", "status"), [(40, "Mixed"), (50, "Mixed"), (60, "Mixed"), (88, "PASS")])
def test_a_haploid_site_is_mixed_unless_it_has_a_clear_majority(tmp_path, variant, percent, status):
    files = mixture(tmp_path, ([], 2 * (100 - percent)), ([variant], 2 * percent))
    for gvcf in False, True:
        (record,) = [each for each in phv.call(*files, ploidy=1, gvcf=gvcf) if each.end is None]
        assert (record.position, record.filter, record.calls[0].is_mixed) == (
            variant.position,
            status,
            status == "Mixed",
        )
        assert (record.calls[0].quality < 10) == (status == "Mixed")
    assert phv_call(*files, "--ploidy", 1, "--gvcf", "-o", tmp_path / "a.bcf").status == 0
    assert [row.split("\t")[6] for row in phv_genotype(files[0], tmp_path / "a.bcf").records] == [status]


def test_a_minor_allele_of_the_only_repeat_of_its_kind_is_not_learnt_as_its_error_rate(tmp_path):
    genome = {"chr1": SEQUENCE[:1000] + "G" + "CA" * 5 + "T" + SEQUENCE[1000:]}
    stutter = Variant("chr1", 1001, "GCA", "G", (1,))
    reads = sequence_reads(genome, [], 230, ploidy=1) + sequence_reads(genome, [stutter], 20, seed=1, ploidy=1)
    files = files_of(tmp_path, genome["chr1"], reads)
    assert [(each.ref, *each.alts) for each in passing(files, min_fraction=0.03).values()] == [("GCA", "G")]


RUNS = SEQUENCE[:1000] + "A" + "C" * 7 + "T" + "C" * 5 + "G" + SEQUENCE[1000:]
BOTH_LONGER = Variant("chr1", 1009, "T", "CTC", (1, 1))


def test_garbled_reads_of_one_strand_do_not_make_a_slight_mixture_even(tmp_path):
    """The forward strand misreads the T after a run of C, and a seventh of the sample has a longer run."""
    sequencer = Sequencer({30: 0.001}, faults=(Misreading("(?<=C{8})T", "C", 0.8),))
    minor = sequencer.sequence(RUNS, [BOTH_LONGER._replace(alt="CCTC")], depth=33, length=200, seed=1)
    reads = sequencer.sequence(RUNS, [BOTH_LONGER], depth=200, length=200) + renamed(minor)
    records = phv.call(*files_of(tmp_path, RUNS, reads), ploidy=1)
    assert [(each.ref, *each.alts, each.filter) for each in records] == [("T", "CTC", "PASS")]


@pytest.mark.parametrize("copies", [1, 6])
def test_garbled_reads_do_not_lower_the_fraction_of_a_fixed_allele(tmp_path, copies):
    sequencer = Sequencer({30: 0.001}, faults=(Misreading("(?<=C{8})T", "C", 0.6),))
    runs = (sequencer.sequence(RUNS, [BOTH_LONGER], depth=200, length=200, seed=seed) for seed in range(copies))
    reads = [read for number, run in enumerate(runs) for read in renamed(run, f"{number}.")]
    (record,) = passing(files_of(tmp_path, RUNS, reads), min_fraction=0.02).values()
    assert (record.ref, *record.alts, record.calls[0].genotype) == ("T", "CTC", (1,))
    assert record.calls[0].allele_fractions == pytest.approx((1,))


def test_stutter_is_expected_of_the_homopolymer_that_the_sample_has(tmp_path):
    """A SNP joins two short runs into one as long as others, in each of which a fraction of the reads stutters."""
    chance, runs = random.Random(0), ["C" * 11] * 10 + ["CCCTCCCCCCC"] + ["C" * 11] * 9
    sequence = "".join(f"{SEQUENCE[90 * number : 90 * number + 90]}A{run}T" for number, run in enumerate(runs))
    starts = [103 * number + 91 for number in range(len(runs))]
    joining = Variant("chr1", starts[10] + 4, "T", "C", (1, 1))
    rates = {(at, strand): chance.choice((0.02, 0.02, 0.3)) for at in starts for strand in (False, True)}
    rates |= {(starts[10], strand): 0.3 for strand in (False, True)}
    reads = Sequencer({30: 0.001}, faults=(WeakPlaces(rates),)).sequence(sequence, [joining], depth=400, length=400)
    records = passing(files_of(tmp_path, sequence, reads), min_fraction=0.03)
    assert [(position, each.alts) for position, each in records.items()] == [(joining.position, ("C",))]


@pytest.mark.parametrize("two_sided", [500, 0])
def test_sites_that_one_strand_covers_do_not_teach_that_alleles_are_errors(tmp_path, two_sided):
    """Most of the genome is read from one side, as the ends of amplicons are. Transversions are rare beforehand."""
    minor = [
        Variant("chr1", at, SEQUENCE[at - 1], SEQUENCE[at - 1].translate(str.maketrans("ACGT", "CATG")), (1, 1))
        for at in range(100, 1900, 60)
    ]
    sequencer = Sequencer({30: 0.001})
    reads = sequencer.sequence(SEQUENCE, depth=200, length=200)
    reads += renamed(sequencer.sequence(SEQUENCE, minor, depth=50, length=200, seed=1))
    reads = [read._replace(flag=0) if read.start >= two_sided else read for read in reads]
    assert set(passing(files_of(tmp_path, SEQUENCE, reads), min_fraction=0.1)) == {each.position for each in minor}


@pytest.mark.parametrize("is_clipped", [False, True])
def test_long_indels_get_their_fraction_of_the_molecules(tmp_path, is_clipped):
    """More reads touch an insertion than a deletion. A mapper that clips them leaves only a few clipped ends."""
    lost, gained = lone_bases(SEQUENCE, [600, 1400])
    minor = [
        Variant("chr1", lost, SEQUENCE[lost - 1 : lost + 70], SEQUENCE[lost - 1], (1,)),
        Variant("chr1", gained, SEQUENCE[gained - 1], SEQUENCE[gained - 1] + random_bases(70, seed=5), (1,)),
    ]
    rare = sequence_reads(GENOME, minor, 100, paired=False, seed=1, ploidy=1)
    reads = sequence_reads(GENOME, [], 1900, paired=False, ploidy=1)
    reads += renamed(without_gaps(read, SEQUENCE) if is_clipped else read for read in rare)
    records = passing(files_of(tmp_path, SEQUENCE, reads), min_fraction=0.01).values()
    fractions = {len(each.alts[0]) - len(each.ref): each.calls[0].allele_fractions[0] for each in records}
    assert fractions == pytest.approx({-70: 0.05, 70: 0.05}, rel=0.2)


def test_adjacent_minor_changes_are_one_mnp(tmp_path):
    old = SEQUENCE[899:902]
    mnp = Variant("chr1", 900, old, "".join(map(other_base, old)), (1,))
    (record,) = passing(mixture(tmp_path, ([], 360), ([mnp], 40)), min_fraction=0.03).values()
    assert (record.position, record.ref, record.alts) == (900, mnp.ref, (mnp.alt,))
    assert record.calls[0].allele_fractions == pytest.approx([0.1], abs=0.04)


def test_a_second_strain_hides_no_variant_and_is_reported(tmp_path):
    main, second = ([everywhere(at) for at in range(first, 1900, 120)] for first in (100, 160))
    files = mixture(tmp_path, (main, 170), (second, 30))
    outcome = phv_call(*files, "--ploidy", 1, "--summary", tmp_path / "summary.json")
    assert outcome.calls == [f"chr1:{each.position} {each.ref}>{each.alt} 1" for each in main]
    fraction = json.loads((tmp_path / "summary.json").read_text())["data"]["sample"]["second_strain"]
    assert fraction == pytest.approx(0.15, abs=0.02)
    assert f"holds a second strain, in {fraction:.1%} of its reads" in outcome.stderr


def test_a_mixed_sample_stays_marked_beside_others(tmp_path):
    reads = {
        "pure": sequence_reads(GENOME, [FIXED], 60, paired=False, ploidy=1),
        "mixed": sequence_reads(GENOME, [FIXED._replace(genotype=(0, 1))], 60, paired=False, seed=1),
    }
    bams = [
        write_alignments(tmp_path / f"{name}.bam", GENOME, own, [f"ID:1\tSM:{name}"]) for name, own in reads.items()
    ]
    (record,) = phv_call(write_fasta(tmp_path / "ref.fa", GENOME), *bams, "--ploidy", 1).records
    *site, keys, pure, mixed = record.split("\t")
    assert site[6] == "PASS"
    assert [each.split(":")[keys.split(":").index("FT")] for each in (pure, mixed)] == ["PASS", "Mixed"]


def test_explain_takes_the_fraction_and_its_terms_add_up(strains):
    position = RARE[2].position
    assert "Not called" in run_phv("explain", *strains, f"chr1:{position}", "--ploidy", 1).lines[0]
    explanation = explain(
        Options(str(strains[0]), (str(strains[1]),), regions=(f"chr1:{position}",), ploidy=1, min_fraction=0.02), None
    )
    best, second, *_ = explanation.samples[0].genotypes
    assert explanation.verdict.startswith("Called")
    assert "as a minor allele of REF" in best.conversions[0]
    assert sum(second.terms) == pytest.approx(10 * math.log10(second.posterior / best.posterior))


@pytest.mark.parametrize("ref, alt", [("C", "CGATTAG"), ("C", "CT"), ("ACCG", "A")])
def test_a_rare_gap_in_a_homopolymer_is_found_though_it_is_no_stutter(tmp_path, ref, alt):
    sequence = SEQUENCE[:995] + "GTGACCCCGTA" + SEQUENCE[1006:]
    if len(ref) > 1:
        sequence = SEQUENCE[:995] + "GTGTGACCGTA" + SEQUENCE[1006:]
    genome, gap = {"chr1": sequence}, Variant("chr1", 1001, ref, alt, (1,))
    common, rare = (
        sequence_reads(genome, own, depth, paired=False, seed=depth, ploidy=1)
        for own, depth in (([], 980), ([gap], 20))
    )
    (record,) = passing(files_of(tmp_path, sequence, [*common, *renamed(rare)]), min_fraction=0.01).values()
    assert (record.position, record.ref, record.alts) == (1001, ref, (alt,))


@pytest.mark.parametrize(("mate_start", "is_discordant"), [(4800, False), (2500, True), (300, True)])
def test_only_a_pair_with_an_end_at_each_end_of_its_contig_may_be_circular(mate_start, is_discordant, tmp_path):
    sequence = random_bases(5000)
    read = Read("pair", "chr1", 100, "100M", sequence[100:200], flag=0x41, mate_start=mate_start)
    with analyse(*files_of(tmp_path, sequence, [read])) as analysis:
        assert analysis.reader.tile_at("chr1", 100).reads[0].is_discordant.tolist() == [is_discordant]


def test_pairs_across_a_circular_origin_count_in_full(tmp_path):
    """A mapper calls them improper. Were they taken for strays, they would hide a rare allele."""
    minor = everywhere(200)
    reads = [
        read
        for own, depth in (([], 970), ([minor], 30))
        for read in sequence_reads(GENOME, own, depth, paired=False, seed=depth, ploidy=1)
    ]
    reads = [
        read._replace(name=f"r{number}", flag=read.flag | 0x41, mate_start=1850) if read.start < 250 else read
        for number, read in enumerate(reads)
    ]
    (record,) = passing(files_of(tmp_path, SEQUENCE, reads), min_fraction=0.01).values()
    assert record.position == minor.position
    assert record.calls[0].allele_fractions == pytest.approx([record.calls[0].allele_depths[1] / 1000], rel=0.2)
