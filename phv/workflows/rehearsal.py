"""Every way of using the caller, once, on made-up files. What that compiles is all that any run needs.

A new command or option with kernels of its own needs a line in `rehearse`.
"""

from pathlib import Path
from typing import Any

import numpy as np

from phv.base.options import JointOptions, Options
from phv.explain.drawing import draw
from phv.genotyping.genotypes import candidate_genotypes, most_haplotypes
from phv.io.output import Output
from phv.likelihoods.pair_hmm import log_likelihoods
from phv.reads.downsample import HELD_BYTES
from phv.workflows.explain import explain
from phv.workflows.made_up import CONTIG, DELETED, INSERTION, SNPS, MadeUp, Sequencing
from phv.workflows.writing import write_vcf

FAMILY = (Sequencing("child"), Sequencing("mother", copies=(True, True)), Sequencing("father", copies=(False, False)))
NOISY = Sequencing(length=1500, error=0.08, is_paired=False)
PILE = Sequencing(depth=1000, starts=range(300, 420), padding=HELD_BYTES // 900)  # 1,000 reads, too many bytes to hold


def rehearse(folder: Path) -> None:
    made = MadeUp(folder)

    def call(*alignments: str, output: str = "calls.vcf", **options: Any) -> str:
        write_vcf(Options(made.reference, alignments, **options), Output(made.path(output), None), "phv compile")
        return made.path(output)

    short, noisy = made.reads("short.bam", Sequencing()), made.reads("noisy.bam", NOISY)
    family = made.reads("family.bam", *FAMILY)
    for reads in (short, noisy, family):
        call(reads, bam_out=made.path("realigned.bam"))
        call(reads, gvcf=True)
        call(reads, alleles=made.sites())
        call(reads, ploidy=1)
        call(reads, min_fraction=0.05)
        call(reads, haplotag=made.path("tagged.bam"))
        for position in (SNPS[0], DELETED.start, INSERTION, SNPS[-1] + 100):
            draw(explain(Options(made.reference, (reads,), regions=(f"{CONTIG}:{position + 1}",)), None))
    Path(pedigree := made.path("family.ped")).write_text("family child father mother 1\n")
    joint = JointOptions(made.reference, (call(family, gvcf=True, output="family.g.vcf.gz"),), pedigree=pedigree)
    write_vcf(joint, Output(made.path("joint.vcf"), None), "phv compile")
    call(family, normal="father")
    call(short, noisy, ploidy=3, min_base_quality=13)
    call(made.reads("short.cram", Sequencing()))
    call(made.reads("pile.bam", PILE), primers=made.primers(), haplotag=made.path("tagged.bam"))
    call(made.reads("masked.bam", Sequencing(masked=20)))
    call(made.reads("spliced.bam", Sequencing(is_spliced=True)))
    candidate_genotypes(np.ones((most_haplotypes(2) + 1, 2)), 2)  # as in a large cohort
    log_likelihoods(["TACAGGTTAACG"], ["GATTACAGGCTTAACGTCA"])
