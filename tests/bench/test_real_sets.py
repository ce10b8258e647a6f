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

# The false and missed calls of each group, in sets that are quick to call and need no mapper. One set alone has too few
# to tell a worse model from an unlucky one. Lower a ceiling when phv improves.
CEILINGS = {
    "illumina": (23, ["na12878_illumina_50x", "na12878_novaseq_30x", "na12878_hiseq_chr3"]),
    "illumina-parts": (27, ["hg002_hiseqx_80x_1of4", "na12878_novaseq_30x_1of3"]),
    "illumina-planted": (2, ["sars2_twist_MT007544", "hap_pao1_illumina_planted"]),
    "hifi-r10": (2, ["hg002_hifi_revio", "hg002_ont_r10"]),
    "noisy": (65, ["hap_ebola_ont_r9_amplicon", "na12878_pacbio_clr_chr3", "na12878_ont_r9"]),
    "noisy-planted": (285, ["hap_highgc_ont_r9_planted"]),
    TOGETHER: (37, ["hg002_hiseqx_80x"]),
}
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
    assert all({*names} <= {*GROUPS[group].sets} for group, (_, names) in CEILINGS.items())


@needs_outside_data
@pytest.mark.parametrize("group", CEILINGS)
def test_errors_stay_under_the_ceiling(group, folder, tmp_path):
    (ceiling, names), errors, listed = CEILINGS[group], 0, []
    for name in names:
        trial = lay_out(group, name, folder)
        trial.call(PHV, tmp_path)
        tallies, mistakes = trial.score(tmp_path)
        assert total(tallies).truth > 0
        errors += total(tallies).errors
        listed += [f"{name} {sample or ''} {each}" for sample, each in mistakes]
    assert errors <= ceiling, "\n".join(listed)
