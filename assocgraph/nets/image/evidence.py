"""The robust rule's test: is a cue a damaged copy of its best match, or another picture?

Damage (noise, stray pixels, compression) leaves a residual in which neighbouring pixels are
unrelated. Another picture leaves structure, and lacks what sets the match apart from its rivals.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from assocgraph.learning import THETA, Floats
from assocgraph.nets import base
from assocgraph.nets.image.fit import Bytes, Mask, Plate, luma

# As shares of the matched picture's variance:
TOLERATED = 0.01  # structure that a copy may have, from resampling or compression
HIDDEN = 0.25  # structure that the noise may be able to hide
OPTICS = 1 / 3  # what blur and a shift of under a pixel may account for

WHITE = 0.25  # the correlation of neighbouring pixels that noise must be shown to stay below
SURE = 2.0  # standard errors, in the test for structure
APART = 3.0  # standard errors, in the test against rivals
CHANCE = 1e-4  # how often noise may correlate this well with some picture of the ball
ROUNDING = 1 / 12  # the variance of rounding to whole tones: no cue is cleaner than this
FEWEST_UNCLIPPED = 32


class Finding(NamedTuple):
    """``q`` is the output of each picture weighed; the largest fires if the reason is MATCHED."""

    reason: str
    q: NDArray[np.float64]


class _Sample:
    """Some pixels of a cue and of the pictures, each centred, and how they correlate."""

    def __init__(self, cue: Plate, pictures: Bytes, where: Mask) -> None:
        self.where = where
        self.places = slice(None) if where.all() else np.flatnonzero(where)
        self.tones = cue.values.ravel()[self.places]
        self.cue, self.pictures = self.take(cue.values)[0], self.take(pictures)
        self.lengths = np.sqrt(np.einsum("ij,ij->i", self.pictures, self.pictures))
        scale = np.maximum(self.lengths * math.sqrt(self.cue @ self.cue), 1e-9)
        self.r = np.clip(np.einsum("ij,j->i", self.pictures, self.cue) / scale, -1.0, 1.0)
        self.best = int(self.r.argmax())
        self.unexplained = 1 - max(float(self.r[self.best]), 0.0) ** 2

    def take(self, arrays: NDArray[Any]) -> Floats:
        rows = arrays.reshape(-1, self.where.size)[:, self.places].astype(np.float64)
        rows -= rows.mean(axis=1, keepdims=True)
        return rows


def weigh(cue: Plate, pictures: Bytes, population: int, complete: bool) -> Finding:
    """Test a cue against ``pictures`` of its shape, the nearest of ``population``.

    ``complete`` says that the cue covers the whole net at its full resolution.
    """
    known = np.broadcast_to(cue.known, cue.values.shape)
    sample = seen = _Sample(cue, pictures, known)
    if seen.unexplained > TOLERATED / 10:
        # The darkest and lightest tones are where clipping, salt and pepper land.
        unclipped = known & (cue.values > seen.tones.min()) & (cue.values < seen.tones.max())
        if FEWEST_UNCLIPPED <= np.count_nonzero(unclipped) < 0.99 * len(seen.cue):
            inner = _Sample(cue, pictures, unclipped)
            sample = inner if inner.unexplained < seen.unexplained / 2 else seen
    q = THETA * sample.r
    if not (complete and seen.unexplained < 1e-9) and not _beats_chance(sample, population):
        return Finding(base.TOO_DAMAGED if sample.unexplained < TOLERATED else base.STRANGER, q)
    lag = 1 + cue.resampled  # resampling relates a pixel's noise to its next neighbour's
    picture = pictures[sample.best]
    reason = _test(sample, sample.pictures[sample.best][None], lag)
    if reason == base.STRANGER:
        reason = _test(sample, sample.take(_optics(picture)), lag)
    if reason == base.MATCHED and sample is not seen:
        reason = _test_extremes(sample, seen, picture, lag)
    return Finding(reason, q)


def _beats_chance(sample: _Sample, population: int) -> bool:
    if sample.unexplained < TOLERATED:  # a close fit is as unlikely as its tones are varied
        counts = np.bincount(sample.tones.astype(np.uint8) >> 2)
        counts = counts[counts > 0]
        return bool(counts @ np.log(counts.sum() / counts) > math.log(population / TOLERATED))
    products = sample.cue * sample.pictures[sample.best]
    needed = math.sqrt(2 * math.log(population / CHANCE) * (products @ products))
    return bool(products.sum() > needed)


def _test(sample: _Sample, model: Floats, lag: int) -> str:
    """Fit the rows of ``model`` to the cue, and judge what is left."""
    basis = _orthonormal(model)
    shares = basis @ sample.cue
    energy = float(shares @ shares)
    if shares[0] ** 2 < (1 - OPTICS) * energy:
        return base.STRANGER
    residual = sample.cue - shares @ basis
    reason = _test_structure(residual, sample.where, energy, lag)
    if reason != base.MATCHED:
        return reason
    rivals = sample.r > 0
    rivals[sample.best] = False
    if not rivals.any():
        return reason
    # If the cue were a rival, its residual would be the part of the rival that the model lacks.
    gaps = sample.pictures[rivals] * (math.sqrt(energy) / sample.lengths[rivals, None])
    gaps -= gaps @ basis.T @ basis
    gaps = np.vstack([gaps, gaps.mean(axis=0)])  # a stranger lies among the rivals
    squares = np.square(gaps)
    drift = gaps @ residual
    doubt = APART * np.sqrt(squares @ (np.square(residual) + ROUNDING))
    close = drift + doubt >= squares.sum(axis=1) / 2
    if not close.any():
        return base.MATCHED
    return base.STRANGER if drift[-1] > doubt[-1] else base.AMBIGUOUS


def _test_structure(residual: Floats, where: Mask, energy: float, lag: int) -> str:
    signal, noise = energy / len(residual), float(residual @ residual) / len(residual)
    if noise <= TOLERATED * signal:
        return base.MATCHED
    grid = np.zeros(where.shape)
    grid[where] = residual
    pairs = np.count_nonzero(where[:, lag:] & where[:, :-lag])
    pairs += np.count_nonzero(where[:, :, lag:] & where[:, :, :-lag])
    if not pairs:
        return base.TOO_DAMAGED
    down, across = grid[:, lag:] * grid[:, :-lag], grid[:, :, lag:] * grid[:, :, :-lag]
    structure = abs(down.sum() + across.sum()) / pairs
    doubt = SURE * math.sqrt(np.vdot(down, down) + np.vdot(across, across)) / pairs
    excess = structure - TOLERATED * signal
    if excess > doubt:
        return base.STRANGER
    if excess + doubt > min(WHITE * noise, HIDDEN * signal):
        return base.TOO_DAMAGED
    return base.MATCHED


def _test_extremes(inner: _Sample, seen: _Sample, picture: Bytes, lag: int) -> str:
    """Whether the pixels left out as clipped or stray are where such pixels can be."""
    gain = inner.pictures[inner.best] @ inner.cue / inner.lengths[inner.best] ** 2
    expected = gain * (picture - picture[inner.where].mean()) + inner.tones.mean()
    basis = _orthonormal(seen.take(np.clip(expected, seen.tones.min(), seen.tones.max())))
    share = float(basis[0] @ seen.cue)
    reason = _test_structure(seen.cue - share * basis[0], seen.where, share**2, lag)
    return reason if reason == base.STRANGER else base.MATCHED


def _optics(picture: Bytes) -> Floats:
    """A picture, then the ways in which a slight shift or blur changes it."""
    padded = np.pad(picture.astype(np.float64), ((0, 0), (1, 1), (1, 1)), "edge")
    middle = padded[:, 1:-1, 1:-1]
    up, down = padded[:, :-2, 1:-1], padded[:, 2:, 1:-1]
    left, right = padded[:, 1:-1, :-2], padded[:, 1:-1, 2:]
    model = [middle, up, down, left, right]
    if len(picture) == 3:  # JPEG blurs colour more than lightness
        blur = up + down + left + right - 4 * middle
        model.append(blur - luma(blur))
    return np.array(model)


def _orthonormal(rows: Floats) -> Floats:
    """Gram-Schmidt, so that the first row keeps its direction. Rows that add nothing become 0."""
    basis = np.zeros_like(rows)
    for place, row in enumerate(rows):
        rest = row - basis[:place] @ row @ basis[:place] if place else row
        if (length := math.sqrt(rest @ rest)) > 1e-6:
            basis[place] = rest / length
    return basis
