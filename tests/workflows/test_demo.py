import re
from pathlib import Path

from kit.running import Outcome, phv_call

DATA = Path(__file__).parents[2] / "data"


def test_the_sample_in_data_gives_its_truth():
    truth = Outcome(0, (DATA / "truth.vcf").read_bytes(), "").calls
    assert phv_call(DATA / "ref.fa", DATA / "reads.bam").calls == truth != []


def test_the_example_in_the_manual(monkeypatch, capsys):
    (example,) = re.findall(r"```python\n(import phv\n.*?)```", (DATA.parent / "docs/usage.md").read_text(), re.DOTALL)
    monkeypatch.chdir(DATA.parent)
    exec(example, {})
    sites = [record.split("\t")[:2] for record in phv_call("data/ref.fa", "data/reads.bam", "chr2").records]
    assert [line.split()[:2] for line in capsys.readouterr().out.splitlines()] == sites != []
