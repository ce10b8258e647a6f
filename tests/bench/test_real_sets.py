"""phv must not get worse on real reads."""

import pytest
from benchmark_set import BenchmarkSet
from processes import run
from scoring import score_cutoffs, total
from unpack import unpack

from kit.outside_data import REAL_SETS, needs_outside_data

# False and missed calls. Lower a ceiling when phv improves.
CEILINGS = {
    "na12878_illumina_50x": 1,
    "na12878_novaseq_30x": 1,
    "hg002_hifi_revio": 0,
    "hg002_ont_r10": 2,
    "hap_ebola_ont_r9_amplicon": 3,
    "sars2_twist_MT007544": 0,
}


@needs_outside_data
@pytest.mark.parametrize(("name", "ceiling"), CEILINGS.items(), ids=CEILINGS)
def test_errors_stay_under_the_ceiling(name, ceiling, tmp_path):
    benchmark, calls = BenchmarkSet(unpack(REAL_SETS / name, tmp_path / name)), tmp_path / "calls.vcf"
    run(benchmark.command("phv"), benchmark.folder, calls)
    mistakes = []
    tally = total(score_cutoffs(benchmark, calls, on_mistake=mistakes.append)[0])
    benchmark.reference.unlink()  # up to 64 MB, and pytest keeps its last few runs
    assert tally.truth > 0
    assert tally.errors <= ceiling, "\n".join(map(str, mistakes))
