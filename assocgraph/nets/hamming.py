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
_FAR = np.iinfo(np.int64).max


def nearest(columns: Words, count: int, query: Words, known: Words, keep: int) -> NDArray[np.int64]:
    """The ``keep`` rows nearest to ``query`` in its ``known`` bits, as distance << 32 | row.

    ``columns`` is (words, at least ``count``): one bit string runs down each column.
    """
    keep = min(keep, count)
    if compiled and keep:
        best = np.full(keep, _FAR)
        compiled.hamming(columns, count, query, known, best, False)
        return best
    distances = _distances(columns, count, query, known)
    # The nearest of a sample bound those of the whole, which spares a partition of all rows.
    sample = np.sort(distances[: max(keep, 4096)])
    rows = np.flatnonzero(distances <= sample[keep - 1]) if keep else np.arange(0)
    return np.sort(distances[rows].astype(np.int64) << 32 | rows)[:keep]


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
