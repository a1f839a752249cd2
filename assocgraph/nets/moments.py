"""Correlation scans over a ball, in C where ``_moments.c`` was compiled and in numpy otherwise.

Both take their sums in whole numbers, so they give the same results to the bit.
"""

from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from assocgraph.nets.base import largest

try:
    compiled: Any = import_module("assocgraph.nets._moments")
except ImportError:
    compiled = None

LINE = 64  # rows are padded with zeros to a multiple of this: whole vector registers
_SPAN = 512  # pixels whose products are exact in single precision
_BLOCK = 512  # rows converted at a time
_BATCH = 32  # cues whose moments are held at a time

Whole = NDArray[np.int64]


def best_correlated(
    rows: NDArray[np.uint8],
    totals: Whole,
    cues: NDArray[np.int8],
    known: NDArray[np.bool_] | None,
    keep: int,
) -> Whole:
    """For each cue, the ``keep`` rows that correlate best with it; of equals, the earliest.

    ``rows`` is (count, padded length) and ``totals`` (count, 2), the Σp and Σp² of each row.
    ``cues`` and ``known`` are (batch, length). Only the known pixels count; None means all.
    """
    keep = min(keep, len(rows))
    best = np.zeros((len(cues), keep), np.int64)
    if not best.size:
        return best
    shown, masks = np.zeros((2, len(cues), rows.shape[1]), np.int8)
    masks[:, : cues.shape[1]] = -1 if known is None else -known.astype(np.int8)
    shown[:, : cues.shape[1]] = cues
    shown &= masks
    shown_totals = np.column_stack([-masks.sum(1, np.int64), shown.sum(1, np.int64)])
    if compiled:
        scores = np.full(best.shape, -np.inf)
        mask = b"" if known is None else masks
        lines = masks.reshape(len(cues), -1, LINE).any(axis=2)
        first, end = lines.argmax(axis=1), lines.shape[1] - lines[:, ::-1].argmax(axis=1)
        compiled.scan(
            rows, totals, shown, mask, np.column_stack([shown_totals, first, end]), scores, best
        )
        return best
    for start in range(0, len(cues), _BATCH):
        batch = slice(start, start + _BATCH)
        moments = _moments(rows, shown[batch], None if known is None else -masks[batch])
        for place, (count, cue_sum) in enumerate(shown_totals[batch]):
            sums, squares = totals.T if known is None else moments[1:, place].astype(np.int64)
            shared = (count * moments[0, place].astype(np.int64) - sums * cue_sum).astype(float)
            spread = np.maximum(count * squares - sums * sums, 1)
            best[start + place] = largest(shared * np.abs(shared) / spread, keep)
    return best


def _moments(
    rows: NDArray[np.uint8], cues: NDArray[np.int8], known: NDArray[np.int8] | None
) -> NDArray[np.float64]:
    """Σp·cue and, under a mask, Σp and Σp², as (1 or 3, cues, rows)."""
    moments = np.zeros((1 if known is None else 3, len(cues), len(rows)))
    for left in range(0, rows.shape[1], _SPAN):
        span = slice(left, left + _SPAN)
        shown = cues[:, span].astype(np.float32)
        masks = None if known is None else known[:, span].astype(np.float32)
        for top in range(0, len(rows), _BLOCK):
            block = slice(top, top + _BLOCK)
            pixels = rows[block, span].astype(np.float32).T
            moments[0, :, block] += shown @ pixels
            if masks is not None:
                sums = masks @ pixels
                moments[1, :, block] += sums
                pixels *= pixels - 128  # p² itself would leave the exact range
                moments[2, :, block] += masks @ pixels + 128 * sums.astype(float)
    return moments
