"""`--pedigree`, and PED files as people write them."""

import random

import pytest

import phv
from kit.cohorts import make_cohort, written
from kit.running import analyse, phv_call, phv_genotype
from kit.simulation import random_bases, scatter_variants, snp

GENOME = {"chr1": random_bases(9000)}
TRIO = "f son dad mum 1 0\nf dad 0 0 1 0\nf mum 0 0 2 0\n"
NEW = snp(GENOME, "chr1", 8950)


def family_variants():
    chance, people = random.Random(1), {"son": [NEW], "dad": [], "mum": []}
    for variant in scatter_variants(GENOME, spacing=120)[:-1]:
        dad, mum = ((chance.randint(0, 1), chance.randint(0, 1)) for _ in range(2))
        for name, genotype in zip(people, [(dad[0], mum[0]), dad, mum], strict=True):
            people[name].append(variant._replace(genotype=genotype))
    return people


@pytest.fixture(scope="module")
def trio(tmp_path_factory):
    return make_cohort(tmp_path_factory.mktemp("trio"), GENOME, family_variants(), depth=36)


@pytest.mark.parametrize("way", ["call", "genotype", "alleles"])
def test_only_the_new_mutation_has_a_high_dnq(trio, tmp_path, way):
    ped, sites = written(tmp_path / "f.ped", TRIO), None
    if way == "alleles":
        sites = tmp_path / "sites.vcf"
        assert phv_call(trio.reference, *trio.bams, "-o", sites).status == 0
    if way == "genotype":
        records = list(phv.genotype(trio.reference, trio.gvcfs(), pedigree=ped))
    else:
        records = list(phv.call(trio.reference, trio.bams, pedigree=ped, alleles=sites))
    assert len(records) > 50
    assert [record.position for record in records if record.calls[0].new_mutation_quality >= 10] == [NEW.position]
    assert {call.new_mutation_quality for record in records for call in record.calls[1:]} == {None}


def test_dnq_is_defined_and_a_true_pedigree_draws_no_warning(trio, tmp_path):
    outcome = phv_call(trio.reference, *trio.bams, "--pedigree", written(tmp_path / "f.ped", TRIO))
    assert any(line.startswith("##FORMAT=<ID=DNQ") for line in outcome.lines)
    assert all(":DNQ" in record for record in outcome.records)
    assert "warning" not in outcome.stderr
    assert "DNQ" not in phv_call(trio.reference, *trio.bams, "-S", tmp_path / "f.ped").stdout.decode()


def test_parents_tell_of_the_allele_that_a_low_depth_child_does_not_show(tmp_path):
    variants = [snp(GENOME, "chr1", position, (1, 1)) for position in range(500, 8500, 500)]
    cohort = make_cohort(tmp_path, GENOME, {"son": [], "dad": variants, "mum": []}, {"son": 5, "dad": 30, "mum": 30})
    alone, related = (
        {
            record.calls[0].genotype
            for record in phv.call(cohort.reference, cohort.bams, pedigree=ped)
            if 2 < record.calls[0].depth < 8
        }
        for ped in (None, written(tmp_path / "f.ped", TRIO))
    )
    assert (alone, {tuple(sorted(each)) for each in related}) == ({(0, 0)}, {(0, 1)})


def test_swapped_samples_draw_a_warning(trio, tmp_path):
    swapped = written(tmp_path / "f.ped", "f dad son mum 1\n")
    for outcome in (
        phv_call(trio.reference, *trio.bams, "--pedigree", swapped, "-t", 2),
        phv_genotype(trio.reference, *trio.gvcfs(), "--pedigree", swapped),
    ):
        assert outcome.status == 0
        assert "contradict the pedigree: dad shares no allele with the parent mum" in outcome.stderr


@pytest.mark.parametrize(
    "text",
    [
        "f son dad mum 1\n",
        "FID IID PAT MAT SEX PHENO\nf\tson\tdad\tmum\tmale\t2\nf dad . . M 1\nf mum NA -9 F 1\ng other 0 0 0 0\n",
        "family,person,father,mother,sex\r\nf,son,dad,mum,1\r\nf,dad,,,1\r\nf,mum,,,2\r\n",
        "f\tdad\t\t\t0\nf\tson\tdad\tmum\t1\n",
        "f\tson\tdad\tmum\t1\nf\tdad\t0\t0\t\nf\tmum\t\t\t\n",
        "f,son,dad,mum,1\nf,dad,0,0,\nf,mum,,,\n,,,,\n",
        "a son dad mum 1\nb dad 0 0 1\nc mum 0 0 2\n",
        "f son dad mum 1\ng child 0 0 1\nh child 0 0 2\n",
    ],
)
@pytest.mark.parametrize("sexes", ["MF", "12"])
def test_every_spelling_of_a_ped_gives_sexes_and_parents(trio, tmp_path, text, sexes):
    ped = written(tmp_path / "f.ped", text)
    ploidy = written(tmp_path / "ploidy", f"chr1 1 9000 {sexes[0]} 1\n* * * {sexes[1]} 2\n")
    for option in "samples_file", "pedigree":
        with phv.call(trio.reference, trio.bams, regions="chr1:1-600", ploidy_file=ploidy, **{option: ped}) as records:
            calls = dict(zip(records.samples, next(records).calls, strict=True))
        assert {name: len(call.genotype) for name, call in calls.items()} == {"son": 1, "dad": 1, "mum": 2}
        assert (calls["son"].new_mutation_quality is None) == (option == "samples_file")


def relations(trio, folder, text):
    with analyse(trio.reference, *trio.bams, pedigree=str(written(folder / "f.ped", text))) as analysis:
        return analysis.people.families, analysis.people.sexes


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("f son pa ma 1\ng dad pa ma 1\n", "f son a b 1\ng dad c d 1\n"),
        ("f son pa ma 1\nf pa 0 0 1\ng dad pa ma 1\ng pa 0 0 1\n", "f son a b 1\ng dad c d 1\n"),
        ("f son 1 2 1\nf dad 1 2 1\ng mum 2 1 2\n", "f son a b 1\nf dad a b 1\ng mum c d 2\n"),
        ("f son Dad mum 1\nf Dad 0 0 1\nf dad 0 0 1\n", "f son a mum 1\nf dad 0 0 1\n"),
        ("f\tson\tdad\tmum\t\n", "f son dad mum 0\n"),
    ],
)
def test_two_peds_say_the_same(trio, tmp_path, text, plain):
    assert relations(trio, tmp_path, text) == relations(trio, tmp_path, plain)


def test_a_samples_namesake_in_another_family_is_kept_apart_with_a_warning(trio, tmp_path):
    text = "f son dad 0 1\nf dad 0 0 1\ng mum {} 0 2\n"
    assert relations(trio, tmp_path, text.format("dad")) == relations(trio, tmp_path, text.format("other"))
    ped = written(tmp_path / "f.ped", text.format("dad"))
    outcome = phv_call(trio.reference, *trio.bams, "chr1:1-9", "--pedigree", ped)
    assert "line 3: the parent dad (family g) is not taken for the sample dad" in outcome.stderr


def test_a_sex_that_no_rule_names_draws_a_warning(trio, tmp_path):
    ped, ploidy = written(tmp_path / "f.ped", TRIO), written(tmp_path / "ploidy", "chr1 1 9000 XY 1\n* * * F 2\n")
    outcome = phv_call(trio.reference, *trio.bams, "chr1:1-9", "-S", ped, "--ploidy-file", ploidy)
    assert outcome.status == 0
    assert "has no line for the sex M" in outcome.stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("f son dad mum 1\nf dad son 0 1\n", "has a cycle"),
        ("f son son mum 1\n", "has a cycle"),
        ("f son mum dad 1\nf dad 0 0 1\n", "the mother dad has the other sex"),
        ("f son dad dad 1\n", "the mother dad has the other sex"),
        ("f son dad mum 1\ng son 0 0 1\n", "son is listed twice"),
        ("f x 0 0 1\nf x 0 0 1\n", "x is listed twice"),
        ("f son dad 0 1\ng mum dad 0 2\n", "the sample dad is a parent in two families"),
        ("f son Dad mum 1\nf dad 0 0 1\n", "line 1: the parent Dad differs from the sample dad only in letter case"),
        ("f son Dad mum 1\nf Dad 0 0 1\n", "the parent Dad differs from the sample dad"),
        ("f son dad mum\n", "a PED line needs"),
        ("son\tdad\tmum\t1\n", "a PED line needs"),
        ("f son dad mum boy\n", "the sex is 'boy'"),
        ("f x y z 1\n", "names none of the samples"),
        ("# nobody\n", "lists nobody"),
    ],
)
def test_a_bad_pedigree_is_refused(trio, tmp_path, text, cause):
    assert cause in phv_call(trio.reference, *trio.bams, "--pedigree", written(tmp_path / "f.ped", text)).refusal


def test_a_polyploid_pedigree_is_refused(trio, tmp_path):
    ped = written(tmp_path / "f.ped", TRIO)
    assert "up to 2, not 4" in phv_call(trio.reference, *trio.bams, "--pedigree", ped, "--ploidy", 4).refusal
