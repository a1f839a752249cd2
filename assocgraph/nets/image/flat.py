"""Find the flat areas of a cue, which may be missing parts."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from assocgraph.nets.image.fit import Mask, Plate

FLAT = 0.04  # tones this close, as a share of the cue's range, are one tone
BAND = 1 / 3  # the least share of the picture that a band along one side covers
BLOCK = 1 / 5  # the least share of the width and of the height that a block covers
DETAIL = 0.5  # the least share of the pixels around blocks that must differ from their neighbours


def readings(cue: Plate) -> Iterator[Plate]:
    """The ways to read a cue: without a flat side, as it is, and without any large flat area."""
    values, seen = cue.values.astype(np.float64), cue.seen()
    tolerance = FLAT * float(seen.max() - seen.min())
    side = _side(values, tolerance, margin=2 * cue.resampled)
    if side is not None and (side & cue.known).any():
        yield cue._replace(known=cue.known & ~side)
    yield cue
    centres = _flat_centres(values, tolerance)
    if not centres.any():
        return
    rest = cue.known & ~_windows(centres, margin=1 + cue.resampled)
    if not rest.any() or _detailed(values)[rest].mean() < DETAIL:
        # A drawing without its background would fit every drawing that has more strokes.
        border = np.hstack([values[:, 0], values[:, -1], values[:, :, 0], values[:, :, -1]])
        background = np.median(border, axis=1)[:, None, None]
        centres &= (np.abs(values - background) > tolerance).any(axis=0)
        rest = cue.known & ~_windows(centres, margin=1 + cue.resampled)
    if (rest != cue.known).any():
        yield cue._replace(known=rest)


def _side(values: NDArray[Any], tolerance: float, margin: int) -> Mask | None:
    """The widest band of one tone along a side, if it is large."""
    widest, found = BAND, None
    for turned in False, True:
        lines = values.swapaxes(1, 2) if turned else values
        channels, count, length = lines.shape
        means = (lines @ np.full(length, 1 / length)).T
        squares = np.vecdot(lines, lines).sum(axis=0) / length
        for step in 1, -1:
            tone = means[::step][0]
            uneven = squares - means @ (2 * tone) > channels * tolerance**2 - tone @ tone
            depth = int(uneven[::step].argmax())
            if depth / count >= widest:
                widest, found = depth / count, np.zeros(values.shape[1:], bool)
                (found.T if turned else found)[::step][: depth + margin] = True
    return found


def _flat_centres(values: NDArray[Any], tolerance: float) -> Mask:
    """The centres of large flat windows. A window may hang halfway over an edge."""
    reach = _reach(values, 0)
    return (_greatest(values, *reach) + _greatest(-values, *reach) <= tolerance).all(axis=0)


def _windows(centres: Mask, margin: int) -> Mask:
    return _greatest(centres, *_reach(centres, margin))


def _reach(values: NDArray[Any], margin: int) -> list[int]:
    return [max(1, round(side * BLOCK / 2)) + margin for side in values.shape[-2:]]


def _detailed(values: NDArray[Any]) -> Mask:
    """Where a pixel differs both from the one above and from the one to its left."""
    down = np.abs(np.diff(values, axis=1, prepend=values[:, :1])) >= 0.5
    across = np.abs(np.diff(values, axis=2, prepend=values[:, :, :1])) >= 0.5
    return np.logical_or.reduce(down & across)


def _greatest(values: NDArray[Any], down: int, across: int) -> NDArray[Any]:
    """The maximum within so many pixels, along the last two axes."""
    for reach in across, down:
        for _ in range(reach):
            wider = values.copy(order="K")
            np.maximum(wider[..., 1:], values[..., :-1], out=wider[..., 1:])
            np.maximum(wider[..., :-1], values[..., 1:], out=wider[..., :-1])
            values = wider
        values = values.swapaxes(-1, -2)
    return values
