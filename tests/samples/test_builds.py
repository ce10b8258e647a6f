"""`--ploidy GRCh37` and `--ploidy GRCh38`."""

from types import SimpleNamespace

import pytest

import phv
from kit.cohorts import written
from kit.running import phv_call, phv_genotype
from kit.simulation import random_bases, sequence_reads, snp
from kit.writers import write_alignments
from phv.base.options import BUILD_NAMES
from phv.samples.builds import BUILDS
from phv.samples.ploidy import Listing, settle_ploidies, table_of_build

LENGTHS = {"GRCh37": (155_270_560, 59_373_566), "GRCh38": (156_040_895, 57_227_415)}
PAR1_END = 2_781_479  # in GRCh38


def test_every_name_has_a_build():
    assert tuple(BUILDS) == BUILD_NAMES


@pytest.mark.parametrize("contigs", [("X", "Y", "MT"), ("chrX", "chrY", "chrM")])
@pytest.mark.parametrize(
    ("build", "edges"), [("GRCh37", (60_000, 2_699_520, 154_931_043)), ("GRCh38", (9_999, PAR1_END, 155_701_381))]
)
def test_ploidies_of_a_male_a_female_and_a_sample_of_no_sex(build, edges, contigs):
    lengths = dict(zip(contigs, (*LENGTHS[build], 16_571), strict=True)) | {"20": 1000}
    table = table_of_build(build, SimpleNamespace(name="ref.fa", lengths=lengths))
    ploidies = settle_ploidies([Listing(sex, None, None) for sex in ("M", "F", None)], 3, 2, table)
    x, *others = ([each[1:] for each in ploidies.stretches(contig, 0, length)] for contig, length in lengths.items())
    assert x == list(zip((*edges, LENGTHS[build][0]), [(1, 2, 2), (2, 2, 2)] * 2, strict=True))
    assert [own for ((_, own),) in others] == [(1, 0, 0), (1, 1, 1), (2, 2, 2)]


@pytest.fixture(scope="module")
def man(tmp_path_factory):
    """On an X of full length, with a SNP on each side of the end of the first pseudoautosomal region."""
    folder, piece, start = tmp_path_factory.mktemp("man"), {"chrX": random_bases(2000)}, PAR1_END - 1000
    reads = [
        read._replace(start=read.start + start)
        for read in sequence_reads(piece, [snp(piece, "chrX", at, (1, 1)) for at in (700, 1300)], paired=False)
    ]
    genome = {"chrX": ("N" * start + piece["chrX"]).ljust(LENGTHS["GRCh38"][0], "N")}
    reference = written(folder / "ref.fa", f">chrX\n{genome['chrX']}\n")
    written(folder / "ref.fa.fai", "chrX\t{0}\t6\t{0}\t{1}\n".format(len(genome["chrX"]), len(genome["chrX"]) + 1))
    bam = write_alignments(folder / "man.bam", genome, reads)
    del genome
    yield reference, bam, f"chrX:{start + 1}-{start + 2000}", written(folder / "sexes", "sample M\n")
    reference.unlink()


def test_a_build_serves_every_command(man, tmp_path):
    reference, bam, region, sexes = man
    gvcf, options = tmp_path / "man.g.vcf.gz", {"regions": region, "samples_file": sexes, "ploidy": "GRCh38"}
    assert phv_call(reference, bam, region, "--gvcf", "-o", gvcf).status == 0
    for command, function, file in (phv_call, phv.call, bam), (phv_genotype, phv.genotype, gvcf):
        outcome = command(reference, file, region, "-S", sexes, "--ploidy", "grch38")
        assert [call.split()[-1] for call in outcome.calls] == ["1/1", "1"]
        assert "warning" not in outcome.stderr
        assert [record.calls[0].genotype for record in function(reference, file, **options)] == [(1, 1), (1,)]
    assert phv.consensus(reference, bam, **options)[0].variants == 2


def test_the_pseudoautosomal_region_needs_no_ploidy(man, tmp_path):
    ped = written(tmp_path / "f.ped", "f sample 0 0 1\n")
    for last, is_missed in (PAR1_END, False), (PAR1_END + 1000, True):
        outcome = phv_call(*man[:2], f"chrX:{PAR1_END - 1000}-{last}", "--pedigree", ped)
        assert ("no ploidy is set for X" in outcome.stderr) == is_missed


def test_another_build_is_refused(man):
    refusal = phv_call(*man[:3], "--ploidy", "GRCh37").refusal
    assert "chrX has 156,040,895 bases in" in refusal
    assert refusal.endswith("but 155,270,560 in GRCh37; give --ploidy GRCh38")


def test_a_reference_without_x_draws_a_warning(small):
    outcome = phv_call(*small.files, "--ploidy", "GRCh38")
    assert outcome.records == small.records
    assert "has no contig X or chrX" in outcome.stderr


@pytest.mark.parametrize(
    ("command", "options", "cause"),
    [
        (phv_call, ["--ploidy", "hg38"], "from 1 to 8, GRCh37 or GRCh38, not 'hg38'"),
        (phv_call, ["--ploidy", "GRCh38", "--ploidy-file", "file"], "exclude each other"),
        (phv_genotype, ["--ploidy", "1"], "must be GRCh37 or GRCh38, not '1'"),
    ],
)
def test_bad_options(small, command, options, cause):
    assert cause in command(*small.files, *options).refusal
