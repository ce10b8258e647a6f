"""The groups of sets. One set alone holds too few errors to tell a better model from a lucky one."""

from typing import NamedTuple

from split import part_names

ACCURATE, NOISY = "Accurate", "Noisy"
TOGETHER = "together"

# How many parts `prepare` deals each of these into.
PARTS = {
    "na12878_novaseq_30x": 3,
    "hg002_hiseqx_80x": 4,
    "na12878_illumina_50x": 4,
    "hg002_hifi_revio": 3,
    "hg002_ont_r10": 3,
}


class Group(NamedTuple):
    title: str
    sets: tuple[str, ...]
    reads: str | None = None  # the calibration that its calls count in


def _parts(*names: str) -> tuple[str, ...]:
    return tuple(part for name in names for part in part_names(name, PARTS[name]))


_DEEP_ILLUMINA = "na12878_novaseq_30x", "hg002_hiseqx_80x", "na12878_illumina_50x"
_DEEP_LONG = "hg002_hifi_revio", "hg002_ont_r10"

GROUPS = {
    "illumina": Group(
        "Illumina", (*_DEEP_ILLUMINA, "na12878_illumina_9x", "na12878_hiseq_chr3", "ceu_trio_illumina"), ACCURATE
    ),
    "illumina-parts": Group("Illumina parts", _parts(*_DEEP_ILLUMINA), ACCURATE),
    "illumina-planted": Group(
        "Illumina planted",
        ("na12878_novaseq_planted", "sars2_twist_MT007544", "hap_pao1_illumina_planted", "hap_highgc_hiseqx_planted"),
        ACCURATE,
    ),
    "hifi-r10": Group(
        "HiFi and R10",
        (*_DEEP_LONG, *_parts(*_DEEP_LONG), "hg002_ont_r10_planted", "hap_chm13_hifi", "hap_chm13_hifi_planted"),
        ACCURATE,
    ),
    "noisy": Group(
        "Noisy",
        (
            "na12878_ont_r9",
            "na12878_ont_r9_chr3",
            "na12878_pacbio_clr",
            "na12878_pacbio_clr_chr3",
            "hap_ebola_ont_r9_amplicon",
        ),
        NOISY,
    ),
    "noisy-planted": Group(
        "Noisy planted",
        (
            "hap_ebola_ont_r9_planted",
            "hap_ecoli_pacbio_clr_planted",
            "hap_ecoli_pacbio_clr_genome",
            "hap_highgc_ont_r9_planted",
        ),
        NOISY,
    ),
    "illumina10": Group("Simulated illumina10", ("illumina10",)),
    "simulated": Group("Other simulations", ("illumina30", "divergent", "ion15", "noisy-long", "flow20", "pore30")),
    TOGETHER: Group("Parts called together", tuple(PARTS)),
}
