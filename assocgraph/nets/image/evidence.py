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

# Compression leaves a little structure: this variance in tones², kept within these shares of the
# picture's own variance.
ARTEFACTS, LEAST_SHARE, MOST_SHARE = 16.0, 0.002, 0.05
# The most, as shares of the picture's variance, that may be put down to:
OPTICS = 0.5  # blur and a shift of under a pixel
CURVE = 0.03  # a bend in the scale of tones
HIDDEN = 0.25  # structure that the noise could hide
# Correlations of neighbouring pixels:
RESAMPLED = 0.15  # what resampling gives to white noise
WHITE = 0.25  # what a residual must be shown to stay below, beyond that

SURE = 2.5  # standard errors, in the test for structure
APART = 3.0  # standard errors, in the test against rivals
CHANCE = 1e-4  # how often noise may correlate this well with some picture of the ball
CLOSE = 0.01  # the unexplained share of a close fit
ROUNDING = 1 / 12  # the variance of rounding to whole tones: no cue is cleaner than this
FEWEST_UNCLIPPED = 32


class Finding(NamedTuple):
    """``q`` is the output of each picture weighed; the largest fires if the reason is MATCHED."""

    reason: str
    q: NDArray[np.float64]


class _Sample:
    """Some pixels of a cue and of the pictures, each centred, and how they correlate."""

    def __init__(self, cue: Plate, pictures: Bytes, where: Mask) -> None:
        self.where, self.resampled = where, cue.resampled
        self.places = slice(None) if where.all() else np.flatnonzero(where)
        self.tones = cue.values.ravel()[self.places]
        self.cue, self.pictures = self.take(cue.values)[0], self.take(pictures)
        self.lengths = np.sqrt(np.vecdot(self.pictures, self.pictures))
        scale = np.maximum(self.lengths * math.sqrt(self.cue @ self.cue), 1e-9)
        self.r = np.clip(np.einsum("ij,j->i", self.pictures, self.cue) / scale, -1.0, 1.0)
        self.best = int(self.r.argmax())
        self.unexplained = 1 - max(float(self.r[self.best]), 0.0) ** 2

    def take(self, arrays: NDArray[Any]) -> Floats:
        """These pixels of each array, centred."""
        rows = arrays.reshape(-1, self.where.size)[:, self.places].astype(np.float64, order="C")
        rows -= rows.sum(axis=1, keepdims=True) / rows.shape[1]
        return rows

    def spread(self, row: Floats) -> Floats:
        """A row of these pixels back in their places, with zeros between."""
        grid = np.zeros(self.where.size)
        grid[self.places] = row
        return grid.reshape(self.where.shape)

    def variance(self, row: Floats) -> float:
        """From place to place: a colour cast is no detail."""
        cast = 0.0
        if len(self.where) > 1:
            counts = np.maximum(self.where.sum(axis=(1, 2)), 1)
            cast = (self.spread(row).sum(axis=(1, 2)) ** 2 / counts).sum()
        return float(row @ row - cast) / len(row)


def weigh(cue: Plate, pictures: Bytes, population: int, complete: bool) -> Finding:
    """Test a cue against ``pictures`` of its shape, the nearest of ``population``.

    ``complete`` says that the cue covers the whole net at its full resolution.
    """
    known = np.broadcast_to(cue.known, cue.values.shape)
    sample = seen = _Sample(cue, pictures, known)
    if seen.unexplained > CLOSE / 10:
        # The darkest and lightest tones are where clipping, salt and pepper land.
        unclipped = known & (cue.values > seen.tones.min()) & (cue.values < seen.tones.max())
        if FEWEST_UNCLIPPED <= np.count_nonzero(unclipped) < 0.99 * len(seen.cue):
            inner = _Sample(cue, pictures, unclipped)
            sample = inner if inner.unexplained < seen.unexplained / 2 else seen
    q = THETA * sample.r
    if not (complete and seen.unexplained < 1e-9) and not _beats_chance(sample, population):
        return Finding(base.TOO_DAMAGED if sample.unexplained < CLOSE else base.STRANGER, q)
    picture = pictures[sample.best]
    reason = _test(sample, _orthonormal(sample.pictures[sample.best][None]))
    if reason != base.MATCHED and sample.unexplained > 1e-9:
        again = _test(sample, _with_optics(sample, picture))
        reason = again if again == base.MATCHED else reason
    if reason == base.MATCHED and sample is not seen and _extremes_differ(sample, seen, picture):
        reason = base.STRANGER
    return Finding(reason, q)


def _beats_chance(sample: _Sample, population: int) -> bool:
    if sample.unexplained < CLOSE:  # a close fit is as unlikely as its tones are varied
        counts = np.bincount(sample.tones.astype(np.uint8))
        counts = counts[counts > 0]
        return bool(counts @ np.log(counts.sum() / counts) > math.log(population / CLOSE))
    products = sample.cue * sample.pictures[sample.best]
    needed = math.sqrt(2 * math.log(population / CHANCE) * (products @ products))
    return bool(products.sum() > needed)


def _test(sample: _Sample, basis: Floats) -> str:
    """Fit the orthonormal rows of ``basis`` to the cue, and judge what is left."""
    fitted = basis @ sample.cue @ basis
    reason = _test_structure(sample, fitted)
    rivals = sample.r > 0
    rivals[sample.best] = False
    if reason != base.MATCHED or not rivals.any():
        return reason
    others = sample.pictures[rivals] / sample.lengths[rivals, None]
    # A stranger lies among the pictures that resemble it, so their mean is a rival too.
    alike = sample.r[rivals] > sample.r[sample.best] / 2
    crowd = alike @ others if alike.any() else others[0]
    others = np.vstack([others, crowd / math.sqrt(crowd @ crowd)]) * math.sqrt(fitted @ fitted)
    # If the cue were a rival, its residual would be the part of the rival that the fit lacks.
    gaps, residual = others - np.dot(others @ basis.T, basis), sample.cue - fitted
    drift, squares = gaps @ residual, np.square(gaps)
    doubt = APART * np.sqrt(squares @ (np.square(residual) + ROUNDING))
    if (drift + doubt < squares.sum(axis=1) / 2).all():
        return base.MATCHED
    return base.STRANGER if drift[-1] > doubt[-1] else base.AMBIGUOUS


def _test_structure(sample: _Sample, fitted: Floats) -> str:
    residual = sample.cue - fitted
    signal, noise = sample.variance(fitted), float(residual @ residual) / len(residual)
    fading = min(1.0, float(fitted @ fitted) / sample.lengths[sample.best] ** 2)
    allowed = min(max(ARTEFACTS * fading, LEAST_SHARE * signal), MOST_SHARE * signal)
    allowed = max(allowed, ROUNDING)
    if noise <= allowed:
        return base.MATCHED
    grid, where = sample.spread(residual), sample.where
    pairs = np.count_nonzero(where[:, 1:] & where[:, :-1])
    pairs += np.count_nonzero(where[:, :, 1:] & where[:, :, :-1])
    if not pairs:
        return base.TOO_DAMAGED
    # A pixel's channels count as one observation, since noise may strike them together.
    down = (grid[:, 1:] * grid[:, :-1]).sum(axis=0)
    across = (grid[:, :, 1:] * grid[:, :, :-1]).sum(axis=0)
    structure = (abs(down.sum()) + abs(across.sum())) / pairs
    doubt = SURE * math.sqrt(np.vdot(down, down) + np.vdot(across, across)) / pairs
    excess = structure - allowed - RESAMPLED * noise * sample.resampled
    if excess > doubt:
        return base.STRANGER
    if excess + doubt > min(WHITE * noise, HIDDEN * signal):
        return base.TOO_DAMAGED
    return base.MATCHED


def _extremes_differ(inner: _Sample, seen: _Sample, picture: Bytes) -> bool:
    """Whether the pixels left out as clipped or stray form a shape of their own."""
    gain = inner.pictures[inner.best] @ inner.cue / inner.lengths[inner.best] ** 2
    expected = gain * (picture - picture[inner.where].mean()) + inner.tones.mean()
    basis = _orthonormal(seen.take(np.clip(expected, seen.tones.min(), seen.tones.max())))
    return _test_structure(seen, basis @ seen.cue @ basis) == base.STRANGER


def _with_optics(sample: _Sample, picture: Bytes) -> Floats:
    """A basis for the picture slightly shifted, blurred or bent in tone, as far as is credible."""
    padded = np.pad(picture.astype(np.float64), ((0, 0), (1, 1), (1, 1)), "edge")
    middle = padded[:, 1:-1, 1:-1]
    around = [padded[:, :-2, 1:-1], padded[:, 2:, 1:-1], padded[:, 1:-1, :-2], padded[:, 1:-1, 2:]]
    if len(picture) == 3:  # JPEG blurs colour more than lightness
        blur = sum(around) - 4 * middle
        around.append(blur - luma(blur))
    basis = _orthonormal(sample.take(np.array([middle, *around, middle**2, middle**3 / 255])))
    shares = basis @ sample.cue
    signal = sample.variance(shares[0] * basis[0]) * len(sample.cue)
    if shares[1:-2] @ shares[1:-2] > OPTICS * signal:
        return basis[:1]
    return basis if sample.resampled and shares[-2:] @ shares[-2:] < CURVE * signal else basis[:-2]


def _orthonormal(rows: Floats) -> Floats:
    """Gram-Schmidt, so that the first row keeps its direction. Rows that add nothing become 0."""
    basis = np.zeros_like(rows)
    for place, row in enumerate(rows):
        rest = row - basis[:place] @ row @ basis[:place] if place else row
        if (length := math.sqrt(rest @ rest)) > 1e-3:
            basis[place] = rest / length
    return basis
