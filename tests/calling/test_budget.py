"""The bound on a region's work."""

import random

import numpy as np
import pytest

from kit.sequencers import Sequencer
from kit.simulation import Variant, random_bases, snp
from kit.tiles import CONTIG, call_reads, describe
from phv.calling import budget, refine
from phv.error_model.learner import Learner
from phv.io.vcf.lines import format_record

SEQUENCE = random_bases(900, seed=4)
GENOME = {CONTIG: SEQUENCE}


def collapsed_copies(copies, seed):
    """Reads of many copies of the contig's middle, each with changes of its own, and a SNP that all share."""
    chance, reads = random.Random(seed), []
    for copy in range(copies):
        positions = sorted(chance.sample(range(400, 480, 4), 8))
        own = [snp(GENOME, CONTIG, at, (1, 1)) for at in (100, *positions[1:])]
        own.append(
            Variant(
                CONTIG, positions[0], SEQUENCE[positions[0] - 1 : positions[0] + 1], SEQUENCE[positions[0] - 1], (1, 1)
            )
        )
        own_reads = Sequencer({30: 0.001}).sequence(SEQUENCE, sorted(own), depth=20, length=200, seed=copy)
        reads += [read._replace(name=f"{copy}.{read.name}") for read in own_reads]
    return reads


@pytest.mark.parametrize("seed", [1, 2])
def test_a_collapsed_repeat_meets_the_bound_and_only_its_records_say_so(seed, monkeypatch):
    likelihoods, depths, concluded = [], [], refine.concluded

    def counted(gathered, pool, haplotypes, samples, *others):
        likelihoods.append(np.isfinite(samples[0].scores.log_odds).sum())
        depths.append(samples[0].pile.depths.max())
        return concluded(gathered, pool, haplotypes, samples, *others)

    monkeypatch.setattr(refine, "concluded", counted)
    monkeypatch.setattr(budget, "MAX_LIKELIHOODS", 1000)
    plain, *crowded = call_reads(SEQUENCE, collapsed_copies(4, seed), models=[Learner().fit().model])
    assert (plain.position, plain.is_bounded) == (100, False)
    assert "BOUNDED" not in format_record(plain)
    assert crowded
    assert all(record.is_bounded and ";BOUNDED\t" in format_record(record) for record in crowded)
    bounded = sum(likelihoods)
    assert bounded <= 2 * 1000 + 2 * budget.TRAINING * max(
        depths
    )  # two regions; what training spares goes to likelihoods
    likelihoods.clear()
    monkeypatch.setattr(budget, "MAX_LIKELIHOODS", 10**9)
    records = call_reads(SEQUENCE, collapsed_copies(4, seed), models=[Learner().fit().model])
    assert not any(record.is_bounded for record in records)
    assert bounded < sum(likelihoods)


def test_an_ordinary_locus_is_far_from_the_bound():
    variants = [snp(GENOME, CONTIG, 400), Variant(CONTIG, 410, SEQUENCE[409], SEQUENCE[409] + "GATTACAT", (1, 1))]
    records = call_reads(SEQUENCE, Sequencer({30: 0.001}).sequence(SEQUENCE, variants, depth=200, length=200))
    assert len(describe(records)) == 2
    assert not any(record.is_bounded for record in records)
