"""Find patches that look like modules, with no help from finder patterns.

In such a patch the strength of edges is a wave in each of two directions (see ``lattice``), so
its spectrum has two peaks, and these give the size, slant and position of the modules.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from assocgraph.nets.qr.photo.lattice import together
from assocgraph.nets.qr.photo.scene import Plane, View
from assocgraph.nets.qr.photo.warp import Reals

_SIZE = 48  # pixels a side
_STRIDE = 24
_MOST_PATCHES = 900  # in one view
_CLEAR = 0.25  # the least share of a patch's edges that each wave explains
_TAPER = np.outer(*[np.sin(np.pi * (np.arange(_SIZE) + 0.5) / _SIZE)] * 2).astype(np.float32)
_DOWN, _ACROSS = np.meshgrid(fft.fftfreq(_SIZE), fft.rfftfreq(_SIZE), indexing="ij")
_BAND = (np.hypot(_ACROSS, _DOWN) > 1 / 9) & (np.hypot(_ACROSS, _DOWN) < 1 / 2.4)
_WAVES = np.column_stack([_ACROSS[_BAND], _DOWN[_BAND]])
_HEADINGS = _WAVES / np.hypot(*_WAVES.T)[:, None]
_NUDGES = np.linspace(-0.6, 0.6, 7) / _SIZE
_OFFSETS = np.arange(_SIZE) - (_SIZE - 1) / 2


class Patch(NamedTuple):
    """``origin`` is a corner of a module; the columns of ``axes`` are its sides, in pixels."""

    clearness: float
    origin: Reals
    axes: Reals


class Hint(NamedTuple):
    """A patch whose waves are known to the nearest bin of its spectrum."""

    clearness: float
    centre: Reals
    scale: float
    relief: Plane
    slopes: Plane  # (2, size, size)
    waves: Reals  # one a row, in cycles a pixel

    def patch(self) -> Patch | None:
        """Measure it exactly; None if a wave is only an overtone of larger modules."""
        waves, phases = [], []
        for wave in self.waves:
            slope = np.tensordot(wave, self.slopes, 1)
            edges = np.array([np.maximum(slope, 0), np.minimum(slope, 0)]) ** 2 * _TAPER
            near = abs(_spectrum(edges.sum(axis=0), wave[0] + _NUDGES, wave[1] + _NUDGES))
            row, column = divmod(int(near.argmax()), len(_NUDGES))
            options = (wave + _NUDGES[[column, row]])[:, None] / [1, 2, 3]
            sides = _spectrum(edges, *options).diagonal(axis1=1, axis2=2).conj()
            own, half, third = abs(sides).sum(axis=0)
            # Where ink has spread by a quarter of a module, only the second overtone shows.
            is_spread = half > 0.9 * own
            if third > 0.9 * own or (is_spread and abs(sides[:, 1].sum()) > 0.7 * own):
                return None
            waves.append(options[:, int(is_spread)])
            rising, falling = sides[:, int(is_spread)]
            phases.append(np.angle(together(rising, falling, self.relief)) / (2 * np.pi))
        axes = np.linalg.inv(waves) * self.scale
        return Patch(self.clearness, self.centre + axes @ phases, axes)


def find_hints(views: list[View]) -> list[Hint]:
    """Clearest first."""
    return sorted((each for view in views for each in _in_view(view)), key=lambda h: -h.clearness)


def _spectrum(edges: Reals, across: Reals, down: Reals) -> np.ndarray:
    left, right = (np.exp(-2j * np.pi * np.outer(each, _OFFSETS)) for each in (down, across))
    return left @ edges @ right.T


def _in_view(view: View) -> Iterator[Hint]:
    if min(view.even.shape) < _SIZE + 1:
        return
    sharp = np.clip(view.even, -1, 1)
    falling, rising = sharp[1:, 1:] - sharp[:-1, :-1], sharp[:-1, 1:] - sharp[1:, :-1]
    slopes = np.array([falling + rising, falling - rising])
    windows = sliding_window_view(slopes, (_SIZE, _SIZE), (1, 2))[:, ::_STRIDE, ::_STRIDE]
    rows, columns = _busiest(sharp, *windows.shape[1:3])
    x, y = windows[:, rows, columns]
    products = np.array([x * x, x * y, y * y]) * _TAPER
    spectra = fft.rfft2(products)
    totals = spectra[0, :, 0, 0].real + spectra[2, :, 0, 0].real
    # For each wave, only the slope along its own heading counts.
    cos, sin = _HEADINGS.T.astype(np.float32)
    xx, xy, yy = spectra[:, :, _BAND]
    shares = abs(xx * cos**2 + xy * (2 * cos * sin) + yy * sin**2) / (totals[:, None] / 2 + 1e-6)
    first = shares.argmax(axis=1)
    shares *= abs(_HEADINGS[first] @ _HEADINGS.T) < 0.8
    second = shares.argmax(axis=1)
    clearness = shares.max(axis=1)
    for at in np.flatnonzero(clearness > _CLEAR):
        left, top = columns[at] * _STRIDE, rows[at] * _STRIDE
        middle = np.array([left, top]) + (_SIZE + 1) / 2
        yield Hint(
            float(clearness[at]),
            view.origin + view.scale * middle,
            view.scale,
            view.even[top : top + _SIZE, left : left + _SIZE],
            windows[:, rows[at], columns[at]],
            _WAVES[[first[at], second[at]]],
        )


def _busiest(sharp: Plane, rows: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """The patches that are most like ink on paper: two tones, with edges both ways."""
    span = _SIZE // _STRIDE
    tall, wide = rows + span - 1, columns + span - 1
    tiles = sharp[: tall * _STRIDE, : wide * _STRIDE].reshape(tall, _STRIDE, wide, _STRIDE)
    sparse = tiles[:, ::3, :, ::3]
    busy = np.minimum(*((np.diff(sparse, axis=axis) ** 2).mean(axis=(1, 3)) for axis in (1, 3)))
    busy = sliding_window_view(busy, (span, span)).mean(axis=(2, 3)).ravel()
    best = np.argsort(-busy)[:_MOST_PATCHES]
    return np.divmod(best[busy[best] > 0.2], columns)
