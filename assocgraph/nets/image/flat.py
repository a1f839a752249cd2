"""Find the flat areas of a cue, which may be missing parts."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from assocgraph.nets.image.fit import Mask, Plate

FLAT = 0.04  # tones this close, as a share of the cue's range, are one tone
GRAIN = 2.5  # the most noise on a flat band, in such tolerances
BAND = 1 / 3  # the least share of the picture that a band along one side covers
HALF = 0.48  # the same for a band in the tone of a drawing's background
BLOCK = 1 / 5  # the least share of the width and of the height that a block covers in a drawing
BLOT = 1 / 10  # the same in a picture with detail, such as a photo
LEFT = 0.1  # less than this share, left of a resampled cue, may be the soft edges of a drawing
DETAIL = 0.5  # the least share of a photo's pixels that differ from their neighbours
TURNS = 0.25  # and that are lighter or darker than the neighbours on both sides


class Flatness(NamedTuple):
    """``band`` is the widest flat band along a side, if it is large."""

    blank: bool
    tolerance: float
    band: Mask | None


def look_over(cues: Sequence[Plate]) -> list[Flatness]:
    """Cues of one shape."""
    values = np.array([cue.values for cue in cues], np.float32)
    known = np.array([cue.known[None] for cue in cues])
    darkest = (values + ~known * np.float32(256)).min(axis=(2, 3))
    lightest = (values * known).max(axis=(2, 3))
    blank = (lightest - darkest < 1e-3).all(axis=1)
    tolerances = FLAT * (lightest.max(axis=1) - darkest.min(axis=1))
    values -= darkest[:, :, None, None]  # or the squares would swamp a faint cue
    depths = np.hstack([_depths(lines, tolerances) for lines in (values, values.swapaxes(2, 3))])
    shares = depths / np.repeat(values.shape[2:], 2)
    bands: list[Mask | None] = [None] * len(cues)
    for at in np.flatnonzero(shares.max(axis=1) >= BAND).tolist():
        side = shares[at].argmax()
        bands[at] = band = np.zeros(values.shape[2:], bool)
        turned = (band.T if side > 1 else band)[:: -1 if side % 2 else 1]
        turned[: depths[at, side] + 2 * cues[at].resampled] = True
    return list(map(Flatness, blank.tolist(), tolerances.tolist(), bands))


def readings(cue: Plate, tolerance: float, band: Mask | None) -> Iterator[Plate]:
    """The ways to read a cue: without a flat side, as it is, and without any flat area."""
    # A drawing without its background would fit every drawing that has more strokes.
    values = cue.values.astype(np.float32)
    if band is not None and (band & cue.known).any():
        rest = cue.known & ~band
        if (
            np.count_nonzero(band) >= HALF * band.size
            or _is_textured(values, rest)
            or _foreground(values, tolerance, ~band)[band].mean() > 0.5
        ):
            yield cue._replace(known=rest)
    yield cue
    margin = 1 + cue.resampled
    centres = _flat_centres(values, tolerance, BLOT)
    if not centres.any():
        return
    rest = cue.known & ~_greatest(centres, *_reach(values, BLOT, margin))
    scraps = cue.resampled and rest.sum() < LEFT * cue.known.sum()
    if scraps or not _is_textured(values, rest):
        centres = _flat_centres(values, tolerance, BLOCK)
        centres &= _foreground(values, tolerance, np.ones_like(rest))
        rest = cue.known & ~_greatest(centres, *_reach(values, BLOCK, margin))
    if (rest != cue.known).any():
        yield cue._replace(known=rest)


def _depths(lines: NDArray[Any], tolerances: NDArray[Any]) -> NDArray[np.intp]:
    """How many of (batch, channels, lines, length) keep the tone of the first, and of the last."""
    means = np.einsum("bcij->bci", lines) / lines.shape[3]
    variances = np.einsum("bcij,bcij->bci", lines, lines) / lines.shape[3] - means**2
    ends = np.stack([variances + (means - means[..., [end]]) ** 2 for end in (0, -1)], axis=1)
    # Mild noise may have come after the blanking. It shows in the steps along the outer lines.
    steps = np.diff(np.stack([lines[:, :, :3], lines[:, :, -3:]], axis=1))
    noise = np.square(steps).sum(axis=(2, 3, 4)) / max(2 * steps[0, 0].size, 1)
    allowed = tolerances[:, None] ** 2
    allowed = allowed + 2 * noise * (noise < GRAIN**2 * allowed)
    uneven = ends.mean(axis=2) > allowed[:, :, None]
    return np.column_stack([uneven[:, 0].argmax(axis=1), uneven[:, 1, ::-1].argmax(axis=1)])


def _flat_centres(values: NDArray[Any], tolerance: float, share: float) -> Mask:
    """The centres of flat windows. A window may hang halfway over an edge."""
    reach = _reach(values, share, 0)
    return (_greatest(values, *reach) + _greatest(-values, *reach) <= tolerance).all(axis=0)


def _reach(values: NDArray[Any], share: float, margin: int) -> list[int]:
    return [max(2, round(side * share / 2)) + margin for side in values.shape[-2:]]


def _is_textured(values: NDArray[Any], where: Mask) -> bool:
    """Whether these pixels vary as a photo's do, and not as strokes do, sharp or blurred."""
    middle, where = values[:, 1:-1, 1:-1], where[1:-1, 1:-1]
    down, across = middle - values[:, :-2, 1:-1], middle - values[:, 1:-1, :-2]
    differs = (np.abs(down) >= 0.5) & (np.abs(across) >= 0.5)
    turns = (down * (middle - values[:, 2:, 1:-1]) > 0.2) | (
        across * (middle - values[:, 1:-1, 2:]) > 0.2
    )
    count, differing, turning = (np.count_nonzero(each & where) for each in (True, differs, turns))
    return bool(differing > DETAIL * count * len(values) and turning > TURNS * count * len(values))


def _foreground(values: NDArray[Any], tolerance: float, where: Mask) -> Mask:
    """The pixels that lack the usual tone of the border's part in ``where``."""
    border = where.copy()
    border[1:-1, 1:-1] = False
    background = np.median(values[:, border], axis=1)[:, None, None] if border.any() else np.inf
    return np.logical_or.reduce(np.abs(values - background) > tolerance)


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
