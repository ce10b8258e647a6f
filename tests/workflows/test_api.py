import inspect
import multiprocessing
import shutil
import subprocess
import sys

import pysam
import pytest

import phv
from kit.running import phv_call
from phv.io.vcf.lines import format_record
from phv.parallel import chunks
from phv_cli.commands.call import call


def test_records_are_those_of_the_command(small):
    records = phv.call(*small.files)
    assert records.samples == ("sample",)
    assert [format_record(record).rstrip() for record in records] == small.records


def test_records_are_written_as_the_command_writes_them(small, tmp_path):
    phv.call(*small.files, summary=tmp_path / "a.json").write_vcf(tmp_path / "a.vcf")
    written, expected = (tmp_path / "a.vcf").read_text().splitlines(), phv_call(*small.files).lines
    assert [line for line in written if "phvCommand" not in line] == [
        line for line in expected if "phvCommand" not in line
    ]
    assert (tmp_path / "a.json").exists()


def test_chosen_records_are_written_with_an_index(small, tmp_path):
    records = phv.call(*small.files, gvcf=True)
    chosen = [record for record in records if record.contig == "chr2"]
    records.write_vcf(tmp_path / "a.vcf.gz", chosen)
    with pysam.VariantFile(tmp_path / "a.vcf.gz") as file:
        assert [site.pos for site in file.fetch("chr2")] == [record.position for record in chosen]
    with pytest.raises(phv.PhvError, match="would overwrite the input"):
        records.write_vcf(small.bam, chosen)
    with pytest.raises(phv.PhvError, match="output_type must be"):
        records.write_vcf(tmp_path / "a.vcf", chosen, output_type="vz")


def test_records_are_typed(small):
    first, variant = next(phv.call(str(small.reference), [small.bam], regions="chr1")), small.variants[0]
    assert isinstance(first, phv.Record) and isinstance(first.calls[0], phv.Call)
    assert (first.contig, first.position, first.ref, *first.alts) == variant[:4]
    assert sorted(first.calls[0].genotype) == sorted(variant.genotype)
    values = first.contig, first.position, first.quality, first.mapping_quality, first.alts, first.calls[0].depth
    assert list(map(type, values)) == [str, int, float, float, tuple, int]  # none of numpy's


def test_every_option_of_the_command_is_a_parameter():
    options = {parameter.name for parameter in call.params} - {"arguments", "output", "output_type", "quiet"}
    assert options == set(inspect.signature(phv.call).parameters) - {"alignments"}


def test_an_empty_list_of_regions_is_not_everywhere(small):
    assert list(phv.call(*small.files, regions=[])) == []


@pytest.mark.parametrize("options", [{"regions": ["chr3"]}, {"ploidy": 2.5}, {"samples": []}, {"max_indel": 0}])
def test_bad_input_raises_before_any_record_is_asked_for(small, options):
    with pytest.raises(phv.PhvError):
        phv.call(*small.files, **options)


@pytest.mark.parametrize("is_closed", [True, False])
def test_leaving_early_leaves_no_worker_and_no_file(wide, tmp_path, temporary, monkeypatch, is_closed):
    monkeypatch.setattr(chunks, "MIN_COST", 1)
    records = phv.call(wide.reference, shutil.copy(wide.bam, tmp_path), threads=2)
    next(records)
    assert multiprocessing.active_children() and list(temporary.iterdir())
    if is_closed:
        records.close()
        assert list(records) == []
    else:
        del records
    assert not multiprocessing.active_children() and not list(temporary.iterdir())


def test_importing_phv_is_light():
    code = "import phv, sys; print(*sorted({'numba', 'numpy', 'pysam'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
