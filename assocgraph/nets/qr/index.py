"""A QR ball's codes in memory, arranged for Hamming scans."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from assocgraph.nets import hamming
from assocgraph.nets.qr.symbol import Bits, Bytes, layout
from assocgraph.nets.rows import Rows

SEGMENT = 1 << 17


class Segment:
    """A run of codes with the bits that all of them share taken out.

    In a series of labels about half of the bits never change, which halves the scan.
    """

    def __init__(self, codewords: Bytes, room: int) -> None:
        self.count = 0
        self.shared = np.unpackbits(np.bitwise_and.reduce(codewords)).view(bool)
        self.varies = np.unpackbits(np.bitwise_or.reduce(codewords)).view(bool) & ~self.shared
        if len(codewords) < SEGMENT:  # still growing: any bit may come to vary
            self.varies[:] = True
        self._places = np.flatnonzero(self.varies)
        self.columns = np.zeros((-(-len(self._places) // 64), room), np.uint64)
        self.extend(codewords)

    def extend(self, codewords: Bytes) -> None:
        for start in range(0, len(codewords), 4096):
            words = self.words(np.unpackbits(codewords[start : start + 4096], axis=1))
            self.columns[:, self.count : self.count + len(words)] = words.T
            self.count += len(words)

    def words(self, bits: Bits | Bytes) -> hamming.Words:
        """The varying bits of each row, packed."""
        kept = np.zeros((len(bits), 64 * len(self.columns)), np.uint8)
        kept[:, : len(self._places)] = bits.take(self._places, axis=1)
        return np.packbits(kept, axis=1).view(np.uint64)


class Group:
    """The codes of one version and level, in learning order."""

    def __init__(self, version: int, level: int) -> None:
        self.version, self.level = version, level
        self.ids = Rows(np.uint32)
        self.masks = Rows(np.uint8)
        self.codewords = Rows(np.uint8, len(layout(version).payload) // 8)
        self._segments: list[Segment] = []

    def __len__(self) -> int:
        return len(self.ids)

    def nearest(self, bits: Bits, known: Bits, keep: int) -> NDArray[np.int64]:
        """The rows with the fewest differences from ``bits`` where ``known``, nearest first."""
        found = [
            hamming.nearest(segment.columns, segment.count, *words, keep) + (shared << 32 | start)
            for start, segment, words, shared in self._queries(bits, known)
        ]
        return np.sort(np.concatenate(found))[:keep] & 0xFFFFFFFF

    def histogram(self, bits: Bits, known: Bits) -> NDArray[np.int64]:
        """How many codes differ from ``bits`` in 0, 1, 2, ... of the ``known`` bits."""
        total = np.zeros(len(bits) + 65, np.int64)
        for _, segment, words, shared in self._queries(bits, known):
            counts = hamming.histogram(segment.columns, segment.count, *words)
            total[shared : shared + len(counts)] += counts
        return total

    def _queries(
        self, bits: Bits, known: Bits
    ) -> Iterator[tuple[int, Segment, tuple[hamming.Words, hamming.Words], int]]:
        """For each segment: its first row, the packed query, and its distance in shared bits."""
        self._catch_up()
        both = np.array([bits, known])
        for number, segment in enumerate(self._segments):
            shared = np.count_nonzero((bits ^ segment.shared) & known & ~segment.varies)
            query, mask = segment.words(both)
            yield number * SEGMENT, segment, (query, mask), int(shared)

    def _catch_up(self) -> None:
        segments = self._segments
        while (done := sum(segment.count for segment in segments)) < len(self):
            start = done - done % SEGMENT
            rows = self.codewords.array[start : start + SEGMENT]
            if start < done and len(rows) < segments[-1].columns.shape[1]:
                segments[-1].extend(rows[done - start :])
            else:
                room = min(SEGMENT, len(rows) + len(rows) // 4 + 16)
                segments[start // SEGMENT :] = [Segment(rows, room)]


class CodeIndex:
    """``groups`` maps (version, level) to the codes of that shape."""

    def __init__(self) -> None:
        self.groups: dict[tuple[int, int], Group] = {}

    def extend(self, ids: Sequence[int], patterns: Sequence[bytes]) -> None:
        members = defaultdict(list)
        for position, pattern in enumerate(patterns):
            members[pattern[0], pattern[1] >> 3].append(position)
        for shape, positions in members.items():
            if shape not in self.groups:
                self.groups[shape] = Group(*shape)
            group = self.groups[shape]
            rows = np.frombuffer(b"".join([patterns[at] for at in positions]), np.uint8)
            rows = rows.reshape(len(positions), -1)
            group.ids.extend([ids[at] for at in positions])
            group.masks.extend(rows[:, 1] & 7)
            group.codewords.extend(rows[:, 2:])
