"""`phv call --normal`."""

import json
import random

import pytest

import phv
from kit.running import phv_call, run_phv
from kit.simulation import Variant, other_base, random_bases, scatter_variants, sequence_reads, snp
from kit.writers import write_alignments, write_fasta

GENOME = {"chr1": random_bases(12_000)}
SEQUENCE = GENOME["chr1"]
COPIES = 10  # of the genome in a tumour's reads, so that a mutation can have any number of tenths
GERMLINE = scatter_variants(GENOME, spacing=400)


def on_copies(variant, count):
    return variant._replace(genotype=tuple(int(copy < count) for copy in range(COPIES)))


def somatic_snp(position, tenths):
    return on_copies(snp(GENOME, "chr1", position), tenths)


def apart(position):
    """The next position that is well away from every germline variant."""
    return next(at for at in range(position, position + 400) if all(abs(at - v.position) > 60 for v in GERMLINE))


def deletion(position, tenths):
    at = next(at for at in range(position, position + 50) if len(set(SEQUENCE[at - 1 : at + 3])) == 4)
    return on_copies(Variant("chr1", at, SEQUENCE[at - 1 : at + 2], SEQUENCE[at - 1], ()), tenths)


def mnp(at, tenths):
    old = SEQUENCE[at - 1 : at + 1]
    return on_copies(Variant("chr1", at, old, "".join(map(other_base, old)), ()), tenths)


MUTATIONS = [
    somatic_snp(apart(1000), 1),
    somatic_snp(apart(3000), 4),
    deletion(apart(5000), 2),
    mnp(apart(7000), 3),
    somatic_snp(apart(9000), 10),
]


def reads_of(mutations=(), germline=GERMLINE, first_copies=5, depth=200, seed=0):
    """`first_copies` have the germline's first haplotype, and the others its second."""
    own = [
        each._replace(genotype=tuple(each.genotype[at >= first_copies] for at in range(COPIES))) for each in germline
    ]
    variants = sorted([*own, *mutations], key=lambda each: each.position)
    return sequence_reads(GENOME, variants, depth=depth, seed=seed, group="1", ploidy=COPIES)


def files_of(folder, **samples):
    bams = [
        write_alignments(folder / f"{name}.bam", GENOME, reads, groups=[f"ID:1\tSM:{name}"])
        for name, reads in samples.items()
    ]
    return write_fasta(folder / "ref.fa", GENOME), *bams


def spelt(variants, *genotypes):
    return [" ".join([f"chr1:{each.position} {each.ref}>{each.alt}", *genotypes]) for each in variants]


@pytest.fixture(scope="module")
def normal():
    return reads_of(depth=40, seed=1)


@pytest.fixture(scope="module")
def files(tmp_path_factory, normal):
    return files_of(tmp_path_factory.mktemp("pair"), tumour=reads_of(MUTATIONS), blood=normal)


@pytest.fixture(scope="module")
def outcome(files):
    return phv_call(*files, "--normal", "blood")


def test_somatic_mutations_alone_are_written(outcome):
    assert outcome.calls == spelt(MUTATIONS, "0/1", "0/0")
    assert len(outcome.records) == len(MUTATIONS)
    assert {"##normal_sample=blood", "##tumor_sample=tumour"} <= set(outcome.lines)
    assert "different people" not in outcome.stderr


def test_fields(outcome):
    for record, mutation in zip(outcome.records, MUTATIONS, strict=True):
        *site, keys, tumour, normal = record.split("\t")
        tumour, normal = (dict(zip(keys.split(":"), each.split(":"), strict=True)) for each in (tumour, normal))
        assert "SOMATIC" in site[7].split(";")
        assert float(tumour["VAF"]) == pytest.approx(sum(mutation.genotype) / COPIES, abs=0.1)
        assert (tumour["F1R2"], tumour["F2R1"]) == (tumour["AD"], "0,0")  # as all simulated pairs are
        assert normal["VAF"] == "0" and int(normal["DP"]) > 20


def test_threads_regions_and_python_give_the_same(files, outcome):
    assert phv_call(*files, "--normal", "blood", "-t", 2).records == outcome.records
    assert phv_call(*files, "chr1:2000-6000", "--normal", "blood").records == outcome.records[1:3]
    records = list(phv.call(files[0], files[1:], normal="blood"))
    assert [(each.position, each.is_somatic) for each in records] == [(each.position, True) for each in MUTATIONS]


def test_min_fraction_is_a_floor(files):
    calls = phv_call(*files, "--normal", "blood", "--min-fraction", 0.15).calls
    assert calls == spelt(MUTATIONS[1:], "0/1", "0/0")


@pytest.mark.parametrize("first_copies", [1, 8, 10])
def test_a_change_of_copy_number_makes_no_germline_variant_somatic(tmp_path, normal, first_copies):
    files = files_of(tmp_path, tumour=reads_of(MUTATIONS[:1], first_copies=first_copies), blood=normal)
    outcome = phv_call(*files, "--normal", "blood")
    assert outcome.calls == spelt(MUTATIONS[:1], "0/1", "0/0")
    assert "different people" not in outcome.stderr


def test_a_little_tumour_in_the_normal_loses_nothing(tmp_path):
    mixed = [*reads_of(depth=96, seed=1), *reads_of(MUTATIONS, depth=4, seed=2)]
    files = files_of(tmp_path, tumour=reads_of(MUTATIONS), blood=mixed)
    assert phv_call(*files, "--normal", "blood").calls == spelt(MUTATIONS, "0/1", "0/0")


def test_the_normal_refutes_an_artefact_that_it_shares(tmp_path):
    artefacts = [somatic_snp(apart(at), 1) for at in (2000, 6000, 10_000)]
    files = files_of(tmp_path, tumour=reads_of([*artefacts, MUTATIONS[0]]), blood=reads_of(artefacts, seed=1))
    assert phv_call(*files, "--normal", "blood").calls == spelt(MUTATIONS[:1], "0/1", "0/0")


def turned(read):
    """Half of the pairs, in the other orientation."""
    return read._replace(flag=read.flag ^ 0xC0 * (random.Random(read.name).random() < 0.5))


def test_damage_of_one_orientation_does_not_pass(tmp_path, normal):
    damaged = [somatic_snp(at, 3) for at in sorted({apart(at) for at in range(1500, 11_000, 400)})]
    mutations = [MUTATIONS[0], somatic_snp(apart(300), 2)]
    f1r2 = reads_of([*mutations, *damaged], depth=100)
    f2r1 = [read._replace(flag=read.flag ^ 0xC0) for read in reads_of(mutations, depth=100, seed=2)]
    files = files_of(tmp_path, tumour=f1r2 + f2r1, blood=list(map(turned, normal)))
    assert phv_call(*files, "--normal", "blood").calls == spelt(mutations[::-1], "0/1", "0/0")


@pytest.mark.parametrize(("depth", "status"), [(0, "ShallowNormal"), (5, "ShallowNormal"), (15, "PASS")])
def test_a_call_does_not_pass_where_the_normal_is_shallow(tmp_path, normal, depth, status):
    at = MUTATIONS[2].position
    over = [read for read in normal if at - 80 < read.start < at - 20][:depth]
    blood = over + [read for read in normal if abs(read.start - at) > 150]
    outcome = phv_call(*files_of(tmp_path, tumour=reads_of(MUTATIONS), blood=blood), "--normal", "blood")
    assert [record.split("\t")[6] for record in outcome.records] == ["PASS", "PASS", status, "PASS", "PASS"]


def test_each_tumour_has_its_own_genotype(tmp_path, normal):
    first, second = reads_of(MUTATIONS[:2]), reads_of(MUTATIONS[1:3], seed=2)
    outcome = phv_call(*files_of(tmp_path, blood=normal, first=first, second=second), "--normal", "blood")
    assert outcome.calls == [
        *spelt(MUTATIONS[:1], "0/0", "0/1", "0/0"),
        *spelt(MUTATIONS[1:2], "0/0", "0/1", "0/1"),
        *spelt(MUTATIONS[2:3], "0/0", "0/0", "0/1"),
    ]
    assert [line for line in outcome.lines if "tumor_sample" in line] == [
        "##tumor_sample=first",
        "##tumor_sample=second",
    ]


def test_different_people_get_a_warning(tmp_path, normal):
    outcome = phv_call(*files_of(tmp_path, tumour=reads_of(germline=GERMLINE[::3]), blood=normal), "--normal", "blood")
    assert "the tumour tumour and the normal blood seem to be from different people" in outcome.stderr


def test_the_summary_has_the_mutations_and_their_rate(files, tmp_path):
    assert phv_call(*files, "--normal", "blood", "--summary", tmp_path / "summary.json").status == 0
    data = json.loads((tmp_path / "summary.json").read_text())["data"]
    assert [data["tumour"][kind] for kind in ("snps", "mnps", "deletions")] == [3, 1, 1]
    assert data["blood"]["snps"] == 0 and "somatic_snv_rate" not in data["blood"]
    assert data["tumour"]["somatic_snv_rate"] == pytest.approx(4.5 / (12_000 + 0.5 / 3e-6), rel=0.1)


def test_explain_names_the_cause(files):
    def verdict(variant):
        return run_phv("explain", *files, f"chr1:{variant.position}", "--normal", "blood").lines[0]

    assert "Called, with QUAL" in verdict(MUTATIONS[1]) and "in tumour: somatic 1, germline" in verdict(MUTATIONS[1])
    assert "It is a germline variant" in verdict(GERMLINE[3])


def test_refusals(files, tmp_path):
    assert "names no sample: 'Blood'" in phv_call(*files, "--normal", "Blood").refusal
    assert "no tumour" in phv_call(files[0], files[2], "--normal", "blood").refusal
    for option in (["--gvcf"], ["--alleles", "a.vcf"], ["--pedigree", "a.ped"], ["--long-phase"]):
        assert f"--normal and {option[0]} exclude" in phv_call(*files, "--normal", "blood", *option).refusal
