"""Hamming scans over a ball, in C where ``_hamming.c`` was compiled and in numpy otherwise.

Both work in whole numbers, so they give the same results to the bit.
"""

from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

try:
    compiled: Any = import_module("assocgraph.nets._hamming")
except ImportError:
    compiled = None

Words = NDArray[np.uint64]


def as_words(rows: NDArray[np.uint8]) -> Words:
    """Rows of bytes as rows of words, the last word filled up with zeros."""
    padded = np.zeros((len(rows), -(-rows.shape[1] // 8) * 8), np.uint8)
    padded[:, : rows.shape[1]] = rows
    return padded.view(np.uint64)


def nearest(
    columns: Words, count: int, query: Words, known: Words, best: NDArray[np.int64], base: int
) -> None:
    """Merge the rows nearest to ``query`` in its ``known`` bits into ``best``.

    ``columns`` is (words, at least ``count``): one bit string runs down each column. A row enters
    as ``base + (distance << 32 | row)``. ``best`` stays ascending; fill it with a bound at first.
    """
    if compiled:
        compiled.hamming(columns, count, query, known, best, False, base)
    elif base < best[-1]:
        distances = _distances(columns, count, query, known)
        bound = min((int(best[-1]) - base) >> 32, 0xFFFF)
        if best[0] == best[-1] and count >= len(best):
            # The nearest of a sample bound those of the whole, which spares sorting all rows.
            bound = min(bound, int(np.sort(distances[: max(len(best), 4096)])[len(best) - 1]))
        rows = np.flatnonzero(distances <= bound)
        entries = base + (distances[rows].astype(np.int64) << 32 | rows)
        best[:] = np.sort(np.concatenate([best, entries]))[: len(best)]


def histogram(columns: Words, count: int, query: Words, known: Words) -> NDArray[np.int64]:
    """How many rows lie at each distance from ``query``."""
    size = 64 * len(query) + 1
    if compiled:
        counts = np.zeros(size, np.int64)
        compiled.hamming(columns, count, query, known, counts, True)
        return counts
    return np.bincount(_distances(columns, count, query, known), minlength=size)


def _distances(columns: Words, count: int, query: Words, known: Words) -> NDArray[np.uint16]:
    distances = np.zeros(count, np.uint16)
    for word in np.flatnonzero(known):
        differing = columns[word, :count] ^ query[word]
        differing &= known[word]
        distances += np.bitwise_count(differing)
    return distances
