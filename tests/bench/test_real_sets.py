"""phv must not get worse on real reads, in any group of sets."""

import shutil

import pytest
from benchmark_set import BenchmarkSet
from processes import PHV
from scoring import total
from set_groups import GROUPS, PARTS, TOGETHER
from split import part_names, split
from trial import Trial
from unpack import unpack

from kit.outside_data import REAL_SETS, needs_outside_data

# False and missed calls, on sets that are quick to call and need no mapper. Lower a ceiling when phv improves.
CEILINGS = {
    "illumina": {"na12878_illumina_50x": 1, "na12878_novaseq_30x": 1, "na12878_hiseq_chr3": 46},
    "illumina-parts": {"hg002_hiseqx_80x_1of4": 24, "na12878_novaseq_30x_1of3": 18},
    "illumina-planted": {"sars2_twist_MT007544": 0, "hap_pao1_illumina_planted": 2},
    "hifi-r10": {"hg002_hifi_revio": 0, "hg002_ont_r10": 2},
    "noisy": {"hap_ebola_ont_r9_amplicon": 3, "na12878_pacbio_clr_chr3": 9, "na12878_ont_r9": 77},
    "noisy-planted": {"hap_highgc_ont_r9_planted": 316},
    TOGETHER: {"hg002_hiseqx_80x": 88},
}
CASES = [(group, name, ceiling) for group, sets in CEILINGS.items() for name, ceiling in sets.items()]
WHOLE_OF = {part: name for name, parts in PARTS.items() for part in part_names(name, parts)}


@pytest.fixture
def folder(tmp_path):
    yield tmp_path / "sets"
    shutil.rmtree(tmp_path / "sets")  # a reference has up to 64 MB, and pytest keeps its last few runs


def lay_out(group, name, folder):
    whole = WHOLE_OF.get(name, name)
    source = BenchmarkSet(unpack(REAL_SETS / whole, folder / whole))
    if name != whole or group == TOGETHER:
        split(source, PARTS[whole], folder)
    return Trial.together(folder / name, PARTS[name]) if group == TOGETHER else Trial.alone(folder / name)


def test_every_real_group_has_a_ceiling():
    assert GROUPS.keys() - CEILINGS.keys() == {"illumina10", "simulated"}
    assert all(name in GROUPS[group].sets for group, name, _ in CASES)


@needs_outside_data
@pytest.mark.parametrize(("group", "name", "ceiling"), CASES)
def test_errors_stay_under_the_ceiling(group, name, ceiling, folder, tmp_path):
    trial = lay_out(group, name, folder)
    trial.call(PHV, tmp_path)
    tallies, mistakes = trial.score(tmp_path)
    assert total(tallies).truth > 0
    assert total(tallies).errors <= ceiling, "\n".join(f"{sample or ''} {each}" for sample, each in mistakes)
