"""What the caller finds: one record for each site, with a call for each sample."""

from typing import NamedTuple

UNSEEN = "<NON_REF>"  # the last ALT of each record of a genomic VCF
UNRESOLVED = "Unresolved"  # the FILTER of an allele that could not be spelt, and of the calls that it overlaps
SYMBOLIC = DELETED, INSERTED, BREAKEND = "<DEL>", "<INS>", "<BND>"  # the ALT of such an allele


class Details(NamedTuple):
    """What joint genotyping needs of a sample's reads, besides their strands. A block has them only if it has OA."""

    qualities: tuple[int, ...] = ()  # AQ, for each ALT
    f1r2_depths: tuple[int, ...] = ()  # F1R2, for each allele; negative if not known
    end_depths: tuple[int, ...] = ()  # ADE, likewise
    other_allele: str = ""  # OA


class Call(NamedTuple):
    """One sample at one site. Alleles count as in VCF: 0 is REF."""

    genotype: tuple[int | None, ...]  # None where the sample has no reads; empty at ploidy 0
    phase_set: int | None  # set if the genotype is phased: the POS of the set's first record
    quality: int  # GQ
    depth: int  # DP
    forward_depths: tuple[int, ...]  # ADF, for each allele
    reverse_depths: tuple[int, ...]  # ADR
    likelihoods: tuple[int, ...]  # PL, in VCF's order of genotypes; empty where the sample has no reads
    min_depth: int | None = None  # MIN_DP, in a reference block
    new_mutation_quality: int | None = None  # DNQ, of a de novo mutation, for a sample with a parent in the pedigree
    unstranded_depths: tuple[int, ...] = ()  # AD, where it comes from a reference block, which tells no strands
    fitted_fractions: tuple[float, ...] = ()  # VAF, where the fractions of the haplotypes were fitted
    is_mixed: bool = False  # whether the reads of a haploid sample show two alleles
    is_mendelian_violation: bool | None = None  # MV, for a sample that has DNQ
    details: Details = Details()  # in a genomic VCF

    @property
    def allele_fractions(self) -> tuple[float, ...]:
        """VAF: the allele fraction of each ALT; empty if no read supports any allele."""
        depths = self.allele_depths
        total = sum(depths)
        return self.fitted_fractions or (tuple([depth / total for depth in depths[1:]]) if total else ())

    @property
    def orientation_depths(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """F1R2 and F2R1, for each allele of a somatic record."""
        f1r2 = self.details.f1r2_depths or (0,) * len(self.allele_depths)
        return f1r2, tuple(map(int.__sub__, self.allele_depths, f1r2))

    @property
    def allele_depths(self) -> tuple[int, ...]:
        return self.unstranded_depths or tuple(map(int.__add__, self.forward_depths, self.reverse_depths))


class Record(NamedTuple):
    """A site, as a line of VCF has it."""

    contig: str
    position: int  # POS, counted from 1
    ref: str
    alts: tuple[str, ...]
    quality: float  # QUAL: the phred-scaled posterior that no sample has any of `alts`
    filter: str  # "PASS", "LowQual", "Mixed", "Unresolved" or "ShallowNormal"; "." for a reference block
    mapping_quality: float  # MQ: the root mean square over the reads
    calls: tuple[Call, ...]  # in the order of the samples
    end: int | None = None  # END: the last base of a reference block; None for a site
    id: str = "."  # ID, kept from a given site
    is_bounded: bool = False  # BOUNDED: its region met the bound on work, so a better haplotype may have gone untried
    quality_by_depth: float | None = None  # QD; None if no sample has an ALT allele
    mapq_rank_sum: float | None = None  # MQRankSum; None if no sample has both REF and ALT
    position_rank_sum: float | None = None  # ReadPosRankSum; likewise
    is_somatic: bool = False  # SOMATIC

    @property
    def is_symbolic(self) -> bool:
        """Whether it stands for an allele that could not be spelt."""
        return self.filter == UNRESOLVED and self.alts[0] in SYMBOLIC


class Blocks(NamedTuple):
    """Reference blocks in a row, in which some sample has reads and none lists another allele. Internal.

    They are nearly all the lines of a genomic VCF, and too many to make a record of each if only text is wanted.
    """

    contig: str
    ploidies: tuple[int, ...]
    rows: list[tuple]  # POS, REF and END; and for each sample GT as text, DP, GQ, MIN_DP, PL, and ADF and ADR of REF


class Consensus(NamedTuple):
    """One sample's sequence over one region."""

    sample: str
    contig: str
    start: int  # counted from 1
    end: int  # the last base
    sequence: str
    variants: int  # that were applied


class Unresolved(NamedTuple):
    """An allele that one sample's reads show, and that could not be spelt. Internal."""

    start: int  # of its REF, counted from 0: the base before it
    ref: str
    kind: str  # its symbolic ALT
    sample: int
    forward_depths: tuple[int, ...]  # the reads that lack it, and those that show it
    reverse_depths: tuple[int, ...]

    @property
    def end(self) -> int:
        return self.start + len(self.ref)


class GivenSite(NamedTuple):
    """A site that the user wants genotyped. Internal."""

    position: int  # POS, counted from 1
    alleles: tuple[str, ...]  # REF first
    id: str
