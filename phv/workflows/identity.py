"""Warnings, at the end of a run, where the reads contradict what was stated of the samples. Each names its cause."""

import logging
from collections.abc import Collection, Mapping

from phv.records.sex_signs import AUTOSOME, Layout, SexSigns, X, Y
from phv.records.tally import Tally
from phv.samples.builds import BUILDS, MITOCHONDRION_NAMES, X_NAMES, Y_NAMES, present
from phv.samples.pedigree import FEMALE, MALE
from phv.samples.people import People
from phv.samples.ploidy import ASSUMED_SEX

# Unrelated people share no allele at a tenth of the SNPs that either has, and siblings at a few in a hundred.
MIN_CONTRADICTIONS, MAX_CONTRADICTED_FRACTION = 3, 0.02
ONE_X, TWO_X, NO_Y = "one X", "two X", "no Y"
SEX_OF_FINDING = {ONE_X: MALE, TWO_X: FEMALE, NO_Y: FEMALE}
WORDS = {MALE: "male", FEMALE: "female"}

log = logging.getLogger(__name__)


def layout_of(people: People, lengths: Mapping[str, int]) -> Layout | None:
    """None if there is nothing to check. Without a ploidy for X, its length may tell its pseudoautosomal regions."""
    xs, ys, mitochondria = (present(names, lengths) for names in (X_NAMES, Y_NAMES, MITOCHONDRION_NAMES))
    if not (xs or ys or mitochondria) or not (people.families or any(people.sexes) or people.ploidies.rules):
        return None
    haploid: tuple[tuple[int, int], ...] = ()
    if xs:
        length = lengths[xs[0]]
        known = next((build.haploid_x for build in BUILDS.values() if build.x_length == length), ((0, length),))
        haploid = people.ploidies.haploid_in_males(xs[0], length) or known
    contigs = {name: (kind, lengths[name]) for kind, names in ((X, xs), (Y, ys)) for name in names}
    return Layout(contigs, haploid, tuple(mitochondria))


def warn_of_contradictions(tally: Tally, people: People) -> None:
    findings = find_sexes(tally.sex_signs, len(people.samples))
    wrong = {
        sample: finding
        for sample, finding in findings.items()
        if {people.sexes[sample], SEX_OF_FINDING[finding]} == {MALE, FEMALE}
    }
    warn_of_sexes(wrong, people)
    warn_of_ploidies(tally.sex_signs, findings, wrong, people)
    warn_of_strangers(tally, wrong, people)


def find_sexes(signs: SexSigns, samples: int) -> dict[int, str]:
    """For the samples whose reads are clear."""
    depths, findings = signs.median_depths(), {}
    for sample in range(samples):
        if copies := signs.copies_of_x(sample, depths):
            findings[sample] = ONE_X if copies == 1 else TWO_X
        elif signs.lacks_y(sample, depths):
            findings[sample] = NO_Y
    return findings


def warn_of_sexes(wrong: Mapping[int, str], people: People) -> None:
    names = people.samples
    couples = [mating[:2] for family in people.families for mating in family if wrong.keys() >= set(mating[:2])]
    for father, mother in couples:
        log.warning(
            "father and mother are swapped: the reads of the father %s show %s, and those of the mother %s %s; "
            "exchange them in the pedigree, or check the samples' names",
            names[father], wrong[father], names[mother], wrong[mother]
        )  # fmt: skip
    for sample in sorted(wrong.keys() - {parent for couple in couples for parent in couple}):
        log.warning(
            "the sex of %s is given as %s, but the reads show %s; correct the sex, or check whose reads they are",
            names[sample], WORDS[str(people.sexes[sample])], wrong[sample]
        )  # fmt: skip


def warn_of_ploidies(signs: SexSigns, findings: Mapping[int, str], wrong: Collection[int], people: People) -> None:
    """Of males who were called diploid on X, unless the samples file asks for just that."""
    diploid = [each for each in sorted(signs.diploid_on_x) if each not in wrong and people.ploidies.sexes[each]]
    if males := [each for each in diploid if people.sexes[each] == MALE]:
        log.warning(
            "no ploidy is set for X, so males were called diploid there: %s; give --ploidy %s, or a --ploidy-file",
            some_of(males, people), " or ".join(BUILDS)
        )  # fmt: skip
    if unsexed := [each for each in diploid if people.sexes[each] is None and findings.get(each) == ONE_X]:
        log.warning(
            "samples with no sex were called as %s, but their reads show one X: %s; give their sex, and a ploidy for X",
            WORDS[ASSUMED_SEX], some_of(unsexed, people)
        )  # fmt: skip


def some_of(samples: list[int], people: People) -> str:
    return people.samples[samples[0]] + f" and {len(samples) - 1} more" * (len(samples) > 1)


def warn_of_strangers(tally: Tally, wrong: Collection[int], people: People) -> None:
    """A parent and a child share an allele on the autosomes, and on X if either is female."""
    for parent, child in sorted(tally.pairs):
        shares_x = FEMALE in (people.sexes[parent], people.sexes[child]) and parent not in wrong and child not in wrong
        keys = [(parent, child, kind) for kind in ((AUTOSOME, X) if shares_x else (AUTOSOME,))]
        opposite, compared = (sum(counts[key] for key in keys) for counts in (tally.opposite, tally.compared))
        if opposite >= max(MIN_CONTRADICTIONS, MAX_CONTRADICTED_FRACTION * compared):
            log.warning(
                "the reads contradict the pedigree: %s shares no allele with the parent %s at %d of %d SNPs; "
                "check for swapped samples",
                people.samples[child], people.samples[parent], opposite, compared
            )  # fmt: skip
