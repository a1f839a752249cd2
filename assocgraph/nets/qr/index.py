"""A QR ball's codes in memory, arranged for Hamming scans."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assocgraph.nets import hamming
from assocgraph.nets.hamming import Words, as_words
from assocgraph.nets.qr.symbol import Bits, Bytes, layout
from assocgraph.nets.rows import Rows

SEGMENT = 1 << 15  # half a megabyte of serial labels
_ROWS_AT_ONCE = 4096  # unpacked to a byte a bit, these stay in the processor's cache


class Query(NamedTuple):
    """Find the codes nearest to ``bits`` where ``known``, at a distance of at most ``limit``."""

    bits: Bits
    known: Bits
    limit: int = 1 << 30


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
        self._columns = Rows(np.uint64, SEGMENT)  # one block, so the system can use large pages
        self._segments: list[slice] = []  # of the columns
        self._places = Rows(np.intp, 64 * words)  # each segment's varying bits, then -1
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

    def nearest(self, queries: Sequence[Query], keep: int) -> list[NDArray[np.int64]]:
        """For each query, up to ``keep`` rows: the nearest first, and of equals the earliest."""
        bounds = [query.limit + 1 << 32 for query in queries]
        bests = [np.full(keep, bound) for bound in bounds]
        prepared = [self._prepare(query) for query in queries]
        # All queries pass over a segment while it is in the processor's cache.
        for at, (columns, count) in enumerate(self._parts()):
            words, start = len(columns), at * SEGMENT
            for query, best, (bits, known, shared) in zip(queries, bests, prepared, strict=True):
                if shared[at] <= query.limit:
                    base = shared[at] << 32 | start
                    hamming.nearest(columns, count, bits[at, :words], known[at, :words], best, base)
        return [best[best < bound] & 0xFFFFFFFF for best, bound in zip(bests, bounds, strict=True)]

    def histogram(self, query: Query) -> NDArray[np.int64]:
        """How many codes lie at a distance of 0, 1, 2, ... from the query."""
        total = np.zeros(len(query.bits) + 65, np.int64)
        bits, known, shared = self._prepare(query)
        for at, (columns, count) in enumerate(self._parts()):
            words = len(columns)
            counts = hamming.histogram(columns, count, bits[at, :words], known[at, :words])
            total[shared[at] : shared[at] + len(counts)] += counts
        return total

    def _parts(self) -> list[tuple[Words, int]]:
        """The segments and the tail: their columns, and how many codes they hold."""
        full = [(self._columns.array[each], SEGMENT) for each in self._segments]
        return [*full, (self._tail, len(self) % SEGMENT)]

    def _prepare(self, query: Query) -> tuple[Words, Words, list[int]]:
        """For each part: the query's bits and mask in its layout, and the distance in the rest."""
        both = np.zeros((2, 64 * len(self._tail) + 1), bool)  # place -1 is never known
        both[0, : len(query.bits)], both[1, : len(query.bits)] = query.bits, query.known
        whole = np.packbits(both[:, None, :-1], axis=2).view(np.uint64)
        if not self._segments:
            return whole[0], whole[1], [0]
        differing = (self._shared.array ^ whole[0]) & self._steady.array & whole[1]
        parts = np.packbits(both.take(self._places.array, axis=1), axis=2).view(np.uint64)
        bits, known = np.concatenate([parts, whole], axis=1)
        return bits, known, [*np.bitwise_count(differing).sum(axis=1).tolist(), 0]

    def _add_segment(self, rows: Bytes) -> None:
        varies = np.bitwise_or.reduce(rows ^ rows[0])
        self.varies |= varies | rows[0] ^ self.codewords.array[0]
        places = np.flatnonzero(np.unpackbits(varies))
        columns = np.empty((-(-len(places) // 64), SEGMENT), np.uint64)
        for start in range(0, SEGMENT, _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            kept = np.unpackbits(rows[part], axis=1).take(places, axis=1)
            columns[:, part] = as_words(np.packbits(kept, axis=1)).T
        self._segments.append(slice(len(self._columns), len(self._columns) + len(columns)))
        self._columns.extend(columns)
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
