"""A QR ball's codes in memory, arranged for Hamming scans."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from assocgraph.nets import hamming
from assocgraph.nets.hamming import Words, as_words
from assocgraph.nets.qr.symbol import Bits, Bytes, layout
from assocgraph.nets.rows import Rows

SEGMENT = 1 << 16
_ROWS_AT_ONCE = 4096  # unpacked to a byte a bit, these stay in the processor's cache


class Group:
    """The codes of one version and level, in learning order.

    They are scanned in segments. A full segment keeps only the bits that vary within it: in a
    series of labels that is about half of them, which halves the scan. The codes after the last
    full segment, the *tail*, keep all their bits, so that one more is cheap to add.
    """

    def __init__(self, version: int, level: int) -> None:
        self.version, self.level = version, level
        size = len(layout(version).payload) // 8
        self.ids = Rows(np.uint32)
        self.masks = Rows(np.uint8)
        self.codewords = Rows(np.uint8, size)
        self.varies: Bytes = np.zeros(size, np.uint8)  # the bits in which any two codes differ

        words = -(-size // 8)
        self._tail: Words = np.zeros((words, 0), np.uint64)
        self._segments: list[Words] = []
        self._places = Rows(np.int32, 64 * words)  # each segment's varying bits, then -1
        self._steady = Rows(np.uint64, words)  # its other bits, as a mask
        self._shared = Rows(np.uint64, words)  # and their values

    def __len__(self) -> int:
        return len(self.ids)

    def extend(self, ids: NDArray[np.uint32], masks: Bytes, codewords: Bytes) -> None:
        done = len(self)
        self.ids.extend(ids)
        self.masks.extend(masks)
        self.codewords.extend(codewords)
        rows = self.codewords.array
        while (start := len(self._segments) * SEGMENT) + SEGMENT <= len(rows):
            self._add_segment(rows[start : start + SEGMENT])
        done = max(done, start)
        if len(rows) - start > self._tail.shape[1]:
            room = min(SEGMENT, (len(rows) - start) * 5 // 4 + 16)
            self._tail, done = np.zeros((len(self._tail), room), np.uint64), start
        self._tail[:, done - start : len(rows) - start] = as_words(rows[done:]).T
        self.varies |= np.bitwise_or.reduce(rows[done:] ^ rows[0])

    def nearest(self, bits: Bits, known: Bits, keep: int) -> NDArray[np.int64]:
        """The rows with the fewest differences from ``bits`` where ``known``, nearest first."""
        best = np.full(min(keep, len(self)), hamming.FAR)
        for number, (columns, count, query, mask, shared) in enumerate(self._scans(bits, known)):
            hamming.nearest(columns, count, query, mask, best, shared << 32 | number * SEGMENT)
        return best & 0xFFFFFFFF

    def histogram(self, bits: Bits, known: Bits) -> NDArray[np.int64]:
        """How many codes differ from ``bits`` in 0, 1, 2, ... of the ``known`` bits."""
        total = np.zeros(len(bits) + 65, np.int64)
        for columns, count, query, mask, shared in self._scans(bits, known):
            counts = hamming.histogram(columns, count, query, mask)
            total[shared : shared + len(counts)] += counts
        return total

    def _scans(self, bits: Bits, known: Bits) -> Iterator[tuple[Words, int, Words, Words, int]]:
        """For each segment and the tail: the scan's arguments, and the distance in steady bits."""
        both = np.zeros((2, 64 * len(self._tail) + 1), bool)  # place -1 is never known
        both[0, : len(bits)], both[1, : len(bits)] = bits, known
        query, mask = np.packbits(both[:, :-1], axis=1).view(np.uint64)
        if self._segments:
            differing = (self._shared.array ^ query) & self._steady.array & mask
            shared = np.bitwise_count(differing).sum(axis=1).tolist()
            queries, masks = np.packbits(both.take(self._places.array, axis=1), 2).view(np.uint64)
            for at, columns in enumerate(self._segments):
                words = len(columns)
                yield columns, SEGMENT, queries[at, :words], masks[at, :words], shared[at]
        yield self._tail, len(self) % SEGMENT, query, mask, 0

    def _add_segment(self, rows: Bytes) -> None:
        varies = np.bitwise_or.reduce(rows ^ rows[0])
        self.varies |= varies | rows[0] ^ self.codewords.array[0]
        places = np.flatnonzero(np.unpackbits(varies))
        columns = np.empty((-(-len(places) // 64), SEGMENT), np.uint64)
        for start in range(0, SEGMENT, _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            kept = np.unpackbits(rows[part], axis=1).take(places, axis=1)
            columns[:, part] = as_words(np.packbits(kept, axis=1)).T
        self._segments.append(columns)
        spare = 64 * len(self._tail) - len(places)
        self._places.extend([np.pad(places, (0, spare), constant_values=-1)])
        self._steady.extend(as_words(~varies[None]))
        self._shared.extend(as_words(rows[:1]))


class CodeIndex:
    """``groups`` maps (version, level) to the codes of that shape."""

    def __init__(self) -> None:
        self.groups: dict[tuple[int, int], Group] = {}

    def extend(self, ids: Sequence[int], patterns: Sequence[bytes]) -> None:
        joined = np.frombuffer(b"".join(patterns), np.uint8)
        lengths = np.fromiter(map(len, patterns), np.intp, len(patterns))
        starts = lengths.cumsum() - lengths
        shapes = joined[starts] << 2 | joined[starts + 1] >> 3
        numbers = np.asarray(ids, np.uint32)
        for shape in np.flatnonzero(np.bincount(shapes)).tolist():
            key = divmod(shape, 4)
            if key not in self.groups:
                self.groups[key] = Group(*key)
            own = shapes == shape
            rows = joined if own.all() else joined[own.repeat(lengths)]
            rows = rows.reshape(np.count_nonzero(own), -1)
            self.groups[key].extend(numbers[own], rows[:, 1] & 7, rows[:, 2:])
