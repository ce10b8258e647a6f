"""`phv consensus`."""

import gzip
import inspect
from collections import Counter
from functools import partial

import pytest

import phv
from kit.cohorts import make_cohort
from kit.running import run_phv
from kit.simulation import Variant, random_bases, scatter_variants, sequence_reads, snp
from kit.tiles import end_of
from kit.writers import write_alignments, write_fasta
from phv_cli.commands.consensus import consensus

phv_consensus = partial(run_phv, "consensus")
GENOME = {"chr1": random_bases(3000)}
SEQUENCE = GENOME["chr1"]
VARIANTS = [each._replace(genotype=(1,)) for each in scatter_variants(GENOME, spacing=150)]
CODES = dict(zip(["AC", "AG", "AT", "CG", "CT", "GT"], "MRWSYK", strict=True))


def applied(variants, aligned=False):
    bases = list(SEQUENCE)
    for _, position, ref, alt, _ in variants:
        new = alt.ljust(len(ref), "-")[: len(ref)] if aligned else alt
        bases[position - 1 : position - 1 + len(ref)] = [new, *[""] * (len(ref) - 1)]
    return "".join(bases)


def files_of(folder, reads):
    return write_fasta(folder / "ref.fa", GENOME), write_alignments(folder / "reads.bam", GENOME, reads)


def sequence_of(folder, reads, **options):
    (found,) = phv.consensus(*files_of(folder, reads), **{"ploidy": 1} | options)
    return found.sequence


def haploid(variants, depth=40, **more):
    return sequence_reads(GENOME, variants, depth, paired=False, ploidy=1, **more)


def depths_of(reads):
    depths = Counter(at for read in reads for at in range(read.start, end_of(read)))
    return [depths[at] for at in range(len(SEQUENCE))]


@pytest.mark.parametrize("aligned", [False, True])
def test_snps_and_indels_are_applied(tmp_path, aligned):
    assert {(len(each.ref) > 1, len(each.alt) > 1) for each in VARIANTS} == {
        (False, False),
        (True, False),
        (False, True),
    }
    assert sequence_of(tmp_path, haploid(VARIANTS, 60), aligned=aligned) == applied(VARIANTS, aligned)


@pytest.mark.parametrize("min_depth", [1, 10, 14])
def test_n_is_exactly_where_reads_are_too_few(tmp_path, min_depth):
    reads = [read for read in haploid([], 12, error=0) if not 1000 < read.start < 1400]
    expected = [base if depth >= min_depth else "N" for base, depth in zip(SEQUENCE, depths_of(reads), strict=True)]
    assert sequence_of(tmp_path, reads, min_depth=min_depth) == "".join(expected)


@pytest.mark.parametrize("variant", [snp(GENOME, "chr1", 1500, (1,)), *VARIANTS[:8]], ids=str)
def test_a_variant_needs_the_depth_that_the_reference_needs(tmp_path, variant):
    reads = haploid([variant], 12, error=0)
    assert sequence_of(tmp_path, reads, min_depth=50) == "N" * len(SEQUENCE)
    assert sequence_of(tmp_path, reads, min_depth=1) == applied([variant])


@pytest.mark.parametrize(("carriers", "is_applied"), [(3, False), (7, True)])
@pytest.mark.parametrize("variant", [each for each in VARIANTS if len(each.ref) != len(each.alt)][:3], ids=str)
def test_a_heterozygous_indel_is_applied_only_if_most_reads_have_it(tmp_path, variant, carriers, is_applied):
    mixed = variant._replace(genotype=tuple(copy < carriers for copy in range(10)))
    reads = sequence_reads(GENOME, [mixed], 120, paired=False, ploidy=10)
    assert sequence_of(tmp_path, reads, ploidy=2) == applied([variant] * is_applied)


def test_reads_of_n_vouch_for_nothing(tmp_path):
    reads = [
        read._replace(
            bases="".join("N" if 1500 <= at < 1505 else base for at, base in enumerate(read.bases, read.start))
        )
        for read in haploid([], 60)
    ]
    assert sequence_of(tmp_path, reads) == SEQUENCE[:1500] + "N" * 5 + SEQUENCE[1505:]


def test_heterozygous_and_mixed_sites_get_iupac_codes(tmp_path):
    variants = [snp(GENOME, "chr1", position) for position in (500, 1500)]
    coded = [each._replace(alt=CODES["".join(sorted(each.ref + each.alt))]) for each in variants]
    for ploidy in 1, 2:
        assert sequence_of(tmp_path, sequence_reads(GENOME, variants, 100), ploidy=ploidy) == applied(coded)


def test_a_deletion_too_long_to_call_is_never_the_reference(tmp_path):
    deletion = Variant("chr1", 1400, SEQUENCE[1399:1700], SEQUENCE[1399], (1,))
    found = sequence_of(tmp_path, haploid([deletion], 60, length=400), max_indel=50)
    assert set(found[1400:1700]) == {"N"}
    assert (found[:1380], found[1720:]) == (SEQUENCE[:1380], SEQUENCE[1720:])


def test_a_duplication_too_long_to_call_leaves_n_at_its_ends(tmp_path):
    """Each read lies on the copy that has most of it."""
    doubled = {"chr1": SEQUENCE[:1800] + SEQUENCE[1400:]}
    reads = []
    for read in sequence_reads(doubled, depth=60, paired=False, ploidy=1):
        before, size = 1800 - read.start, len(read.bases)
        if before < size / 2:
            cigar = f"{before}S{size - before}M" if before > 0 else read.cigar
            read = read._replace(start=max(read.start, 1800) - 400, cigar=cigar)
        elif before < size:
            read = read._replace(cigar=f"{before}M{size - before}S")
        reads.append(read)
    found = sequence_of(tmp_path, reads)
    assert found[1399] == found[1800] == "N"
    assert (found[:1380], found[1420:1780], found[1820:]) == (SEQUENCE[:1380], SEQUENCE[1420:1780], SEQUENCE[1820:])


@pytest.mark.parametrize("aligned", [False, True])
def test_regions_are_pieces_of_the_whole_wherever_they_are_cut(tmp_path, aligned):
    deletion = Variant("chr1", 1489, SEQUENCE[1488:1513], SEQUENCE[1488], (1,))
    insertion = next(each for each in VARIANTS if len(each.alt) > 1 and abs(each.position - 1500) > 100)
    files = files_of(tmp_path, haploid([deletion, insertion], 60))
    for cut in (1488, 1489, 1500, 1513, insertion.position - 1, insertion.position):
        pieces = (
            phv.consensus(*files, regions=region, ploidy=1, aligned=aligned)[0]
            for region in (f"chr1:1-{cut}", f"chr1:{cut + 1}")
        )
        first, second = pieces
        assert first.sequence + second.sequence == applied([deletion, insertion], aligned)
        assert first.variants + second.variants == 2


def test_samples_form_an_alignment_and_each_gets_a_line(tmp_path):
    samples = {"one two": VARIANTS[::2], "other": VARIANTS[1::3]}
    cohort = make_cohort(tmp_path, GENOME, samples, depth=70, ploidy=1)
    outcome = phv_consensus(cohort.reference, *cohort.bams, "--ploidy", 1, "--aligned", "-o", tmp_path / "all.fa.gz")
    entries = [
        each.split("\n") for each in gzip.decompress((tmp_path / "all.fa.gz").read_bytes()).decode().split(">")[1:]
    ]
    assert {name: "".join(lines) for name, *lines in entries} == {
        "one_two chr1": applied(samples["one two"], True),
        "other chr1": applied(samples["other"], True),
    }
    assert f"other: 3,000 of 3,000 bases are known (100.0%), with {len(samples['other'])} variants" in outcome.stderr


def test_regions_are_sequences_of_their_own(tmp_path):
    files = files_of(tmp_path, haploid([snp(GENOME, "chr1", 105, (1,))]))
    assert phv_consensus(*files, "chr1:2,001-2,005", "chr1:101-110", "--ploidy", 1, "--sample-name", "x").lines == [
        ">x|chr1:101-110",
        applied([snp(GENOME, "chr1", 105)])[100:110],
        ">x|chr1:2001-2005",
        SEQUENCE[2000:2005],
    ]


def test_the_api_has_the_options_of_the_command():
    options = {parameter.name for parameter in consensus.params} - {"arguments", "output", "quiet"}
    assert options == set(inspect.signature(phv.consensus).parameters) - {"alignments"}


def test_a_bad_depth_is_refused(small):
    assert "--min-depth must be a whole number from 1 to 200" in phv_consensus(*small.files, "--min-depth", 0).refusal
