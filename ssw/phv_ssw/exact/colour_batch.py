"""A batch of SOLiD reads on its way from colours to alignments with decoded bases."""

from dataclasses import dataclass

import numpy as np

from phv_ssw.exact.alignment import Alignment
from phv_ssw.exact.batch import Batch, Settings, Targets
from phv_ssw.exact.boxes import BASES, Array, Sequences
from phv_ssw.exact.colours import to_colours
from phv_ssw.exact.layers import find_layered_ends, trace_layers

CODES = bytes.maketrans(b"ACGT0123.", bytes([0, 1, 2, 3, 0, 1, 2, 3, BASES]))
LETTERS = np.frombuffer(b"ACGT", np.uint8)
PHRED_OFFSET, HIGHEST_QUALITY = 33, 93


@dataclass(slots=True)
class ColourAlignment(Alignment):
    """Its `query` is the decoded bases."""

    colour_errors: int = 0  # colours that those bases do not spell
    quality: str = ""  # of those bases, as in FASTQ


class ColourBatch(Batch):
    """A read is its primer's last base, and colours: 0 to 3, or a dot where none was read. It has both strands.

    The kernels' queries are the bases that the colours spell if none is wrong.
    """

    def __init__(self, reads: list[str], qualities: list[str], targets: Targets, settings: Settings, crossover: int):
        width = max(map(len, reads)) + 1  # the primer, the colours, and a joint that no colour spans
        codes = as_table([read.encode().translate(CODES) for read in reads], width, BASES)
        spelt = LETTERS[np.bitwise_xor.accumulate(codes % BASES, axis=1)]
        texts = [row[1 : len(read)].tobytes().decode() for row, read in zip(spelt, reads, strict=True)]
        super().__init__(texts, targets, settings)

        # By query and joint. Any layer may follow a colour that was not read.
        phreds = as_table([quality.encode() for quality in qualities], width - 1, PHRED_OFFSET) - PHRED_OFFSET
        self.is_read = self.on_both_strands(codes[:, 1:] < BASES)
        self.phreds = self.on_both_strands(phreds).astype(np.int64) * self.is_read
        self.has_qualities = [bool(quality) for quality in qualities]
        self.crossovers = crossover * self.is_read[np.arange(width - 1) <= self.lengths[:, None]].astype(np.int32)

    def on_both_strands(self, by_joint: Array) -> Array:
        mirrored = self.lengths[::2, None] - np.arange(by_joint.shape[1])  # what wraps round is padding
        return np.stack([by_joint, np.take_along_axis(by_joint, mirrored, axis=1)], axis=1).reshape(2 * self.size, -1)

    @property
    def cost_of_a_difference(self) -> float:
        return super().cost_of_a_difference / 2  # a mismatch is two colours

    def seeded(self) -> Sequences:
        """The colour after each letter, which is unknown where none was read."""
        codes, offsets = self.problem.queries
        joints = np.arange(1, self.is_read.shape[1])
        is_known = (self.is_read[:, 1:] & (joints < self.lengths[:, None]))[joints <= self.lengths[:, None]]
        colours = np.where(is_known, to_colours(codes), BASES)
        colours.flags.writeable = False  # as letters are, so that the same kernels serve
        return Sequences(colours, offsets)

    def find_ends(self, boxes: Array, widest: int | None = None) -> None:
        find_layered_ends(self.problem, self.crossovers, boxes)

    def finish(self, boxes: Array) -> list[tuple[int, Alignment]]:
        layers = np.zeros((len(boxes), self.longest), np.uint8)
        cigars = trace_layers(self.problem, self.crossovers, boxes, layers).tobytes().decode().split()
        queries, positions = boxes["query"], np.arange(self.longest)
        codes = self.problem.queries.codes.take(self.problem.queries.offsets[queries, None] + positions, mode="clip")
        layers[positions >= self.lengths[queries, None]] = 0
        # Both ends are taken to be in the primer's layer. Only one has a colour that can disagree.
        is_wrong = (np.diff(layers, prepend=0, append=0) != 0) & self.is_read[queries]
        columns = LETTERS[codes ^ layers], self.base_qualities(boxes, is_wrong), is_wrong.sum(axis=1).tolist()
        found: list[tuple[int, Alignment]] = []
        for box, cigar, letters, phreds, errors in zip(boxes.tolist(), cigars, *columns, strict=True):
            query, target, query_start, query_end, target_start, target_end, score, second_score, _, edits, _, _ = box
            length, spans = len(self.texts[query]), (target_start, target_end, query_start, query_end)
            texts = self.targets.texts[target], letters[:length].tobytes().decode()
            alignment = ColourAlignment(score, second_score, *spans, "+-"[query % 2], cigar, edits, target, *texts)
            alignment.colour_errors = errors
            alignment.quality = phreds[:length].tobytes().decode() if self.has_qualities[query // 2] else ""
            found.append((query // 2, alignment))
        return found

    def base_qualities(self, boxes: Array, is_wrong: Array) -> Array:
        """MAQ's rule: each of a base's two colours adds its quality if it agrees, and takes it away if not.

        A clipped base gets 0, since nothing shows which layer it is in.
        """
        support = np.where(is_wrong, -1, 1) * self.phreds[boxes["query"]]
        positions = np.arange(self.longest)
        is_aligned = (boxes["query_start"][:, None] <= positions) & (positions < boxes["query_end"][:, None])
        phreds = np.clip(support[:, :-1] + support[:, 1:], 0, HIGHEST_QUALITY) * is_aligned
        return (phreds + PHRED_OFFSET).astype(np.uint8)


def as_table(rows: list[bytes], width: int, padding: int) -> Array:
    return np.frombuffer(b"".join(row.ljust(width, bytes([padding])) for row in rows), np.uint8).reshape(-1, width)
