"""Planting variants, and holding calls against them."""

import random
from itertools import cycle

from kit.sequencers import spelt
from kit.simulation import Variant, haplotype, other_base
from kit.tiles import CONTIG, call_reads


def snps_at(sequence, positions, genotypes=((0, 1), (1, 0)), seed=0):
    """`positions` count from 0, and take the genotypes in turn."""
    chance = random.Random(seed)
    return [
        Variant(CONTIG, at + 1, sequence[at], other_base(sequence[at], chance.randint(1, 3)), genotype)
        for at, genotype in zip(positions, cycle(genotypes))
    ]


def lone_bases(sequence, positions):
    """At or after each position, the first base that differs from both its neighbours."""
    return [
        next(at for at in range(position, len(sequence)) if sequence[at - 1] != sequence[at] != sequence[at + 1])
        for position in positions
    ]


def passing(records):
    """The first sample's calls that pass, as variants. Their genotypes are in the order of their phase."""
    return [
        Variant(
            CONTIG, record.position, record.ref, alt, tuple(int(each == allele) for each in record.calls[0].genotype)
        )
        for record in records
        if record.filter == "PASS"
        for allele, alt in enumerate(record.alts, 1)
        if alt != "*"
    ]


def listed(variants):
    """As text in order of position, without phase."""
    return [str(variant) for variant in sorted(variants)]


def called(sequence, reads, **options):
    return listed(passing(call_reads(sequence, reads, **options)))


def rebuilt(sequence, variants, ploidy=2):
    """The haplotypes that variants make, however they are spelt."""
    return sorted(
        spelt(haplotype(sequence, [each for each in variants if each.genotype[copy]])) for copy in range(ploidy)
    )
