"""A batch of cues beside their nearest pictures, on some of their pixels."""

import copy
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from assocgraph.learning import Floats
from assocgraph.nets.image.fit import Bytes, Mask


class Samples:
    """The first axis of every attribute is the batch. Rows of pixels are zero where left out.

    ``cues`` and ``where`` are (batch, channels, height, width), and ``pictures`` has a further
    axis after the first. ``r`` holds the correlations; ``best`` is the place of the largest.
    """

    def __init__(self, cues: NDArray[Any], pictures: Bytes, where: Mask, resampled: Mask) -> None:
        self.where, self.resampled, self.mask = where, resampled, flat(where)
        self.weights = self.mask.astype(np.float64)
        self.count = self.weights.sum(axis=1)
        self.tones = flat(cues).astype(np.float64)
        self.cue = self.centred(self.tones[:, None])[:, 0]
        rows = pictures.reshape(*pictures.shape[:2], -1)
        self.rows = (rows * self.mask.view(np.uint8)[:, None]).astype(np.float64)
        sums = along(self.rows, self.weights)
        self.means = sums / self.count[:, None]
        self.lengths = np.sqrt(np.maximum(squares(self.rows) - sums * self.means, 0))
        scale = self.lengths * np.sqrt(squares(self.cue))[:, None]
        self.r = np.clip(share(along(self.rows, self.cue), scale), -1.0, 1.0)
        self.best = self.r.argmax(axis=1)
        self.unexplained = 1 - np.maximum(self.of_best(self.r), 0.0) ** 2
        self.picture = self.of_best(pictures)

    def __getitem__(self, chosen: Mask) -> Self:
        if chosen.all():
            return self
        part = copy.copy(self)
        vars(part).update({name: array[chosen] for name, array in vars(self).items()})
        return part

    def of_best(self, values: NDArray[Any]) -> NDArray[Any]:
        return values[np.arange(len(values)), self.best]

    def centred(self, rows: NDArray[Any]) -> Floats:
        """(batch, rows, pixels), each less its mean."""
        means = along(rows, self.weights) / self.count[:, None]
        return (rows - means[:, :, None]) * self.weights[:, None]

    def extremes(self) -> tuple[Floats, Floats]:
        """Each cue's darkest and lightest tone, as columns."""
        darkest = (self.tones + 256 * (1 - self.weights)).min(axis=1, keepdims=True)
        return darkest, (self.tones * self.weights).max(axis=1, keepdims=True)

    def variance(self, rows: Floats) -> Floats:
        """Of centred rows, from place to place: a colour cast is no detail."""
        total = squares(rows)
        if self.where.shape[1] > 1:
            sums = rows.reshape(self.where.shape).sum(axis=(2, 3))
            total -= share(sums**2, self.where.sum(axis=(2, 3))).sum(axis=1)
        return total / self.count

    def basis(self, arrays: NDArray[Any]) -> Floats:
        """Gram-Schmidt on (batch, rows, ...), centred. Rows that add nothing become zero."""
        basis = self.centred(arrays.reshape(*arrays.shape[:2], -1))
        for place in range(basis.shape[1]):
            row = basis[:, place]
            if place:
                row -= projected(row, basis[:, :place])
            length = np.sqrt(squares(row))[:, None]
            row /= np.where(length > 1e-3, length, np.inf)
        return basis


def flat(arrays: NDArray[Any]) -> NDArray[Any]:
    return arrays.reshape(len(arrays), -1)


def squares(rows: Floats) -> Floats:
    return np.vecdot(rows, rows)


def along(rows: NDArray[Any], row: Floats) -> Floats:
    """The products of (batch, rows, pixels) with (batch, pixels). Equal rows give equal bits."""
    return np.vecdot(rows, row[:, None])


def projected(row: Floats, basis: Floats) -> Floats:
    return (along(basis, row)[:, None] @ basis)[:, 0]


def share(part: NDArray[Any], whole: NDArray[Any]) -> Floats:
    """``part / whole``, or zero where there is no whole."""
    return part / np.where(whole > 1e-9, whole, np.inf)
