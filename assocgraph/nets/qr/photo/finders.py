"""Find finder patterns, and the codes that three of them would span."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from assocgraph.nets.qr.photo.scene import View, interpolate
from assocgraph.nets.qr.photo.warp import Reals, Ties

_LIKENESS = 0.6  # the least correlation with a finder pattern
_MOST_RINGS = 1500  # in one view
_NEIGHBOURS = 8
_ANGLES = np.arange(12) * np.pi / 24
_TURNS = np.array([[np.cos(_ANGLES), -np.sin(_ANGLES)], [np.sin(_ANGLES), np.cos(_ANGLES)]])
_CELLS = np.indices((7, 7)).reshape(2, -1) - 3.0
_PATTERN = np.where(abs(_CELLS).max(axis=0) == 2, 1.0, 0.0)
_PATTERN = (_PATTERN - _PATTERN.mean()) / np.linalg.norm(_PATTERN - _PATTERN.mean())
_CORNERS = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])


class Finder(NamedTuple):
    """The columns of ``axes`` are one module along each of its sides, in pixels."""

    likeness: float
    centre: Reals
    axes: Reals
    dark: bool


class Triple(NamedTuple):
    """Three finders: the corner one first. ``side`` is the code's in modules, roughly."""

    misfit: float
    side: float
    finders: tuple[Finder, Finder, Finder]

    def ties(self, side: int) -> Ties:
        """What the finders say of a code with this many modules a side."""
        places = np.array([[3.5, 3.5], [side - 3.5, 3.5], [3.5, side - 3.5]])
        centres = np.array([finder.centre for finder in self.finders])
        arms = (centres[1:] - centres[0]).T
        ties = Ties(places, centres, np.full(3, 100.0))
        for place, finder in zip(places, self.finders, strict=True):
            along = np.linalg.solve(finder.axes, arms)
            along /= np.hypot(*along)
            square = np.rint(along) if abs(along).max(axis=0).min() > 0.9 else along
            offsets = 3 * _CORNERS * self.side / side
            seen = finder.centre + offsets @ (finder.axes @ square).T
            ties = ties.plus(Ties(place + 3 * _CORNERS, seen, np.full(4, 15.0)))
        return ties


def find_finders(views: list[View]) -> list[Finder]:
    """Every finder pattern once, clearest first."""
    found = sorted((each for view in views for each in _in_view(view)), key=lambda f: -f.likeness)
    centres = np.array([finder.centre for finder in found])
    kept, free = [], np.ones(len(found), bool)
    for at, finder in enumerate(found):
        if free[at]:
            kept.append(finder)
            free &= np.hypot(*(centres - finder.centre).T) > 1.5 * np.hypot(*finder.axes).max()
    return kept


def triples(finders: list[Finder]) -> list[Triple]:
    """The threes that lie as a code's do, most regular first."""
    found = []
    centres = np.array([finder.centre for finder in finders])
    for corner in finders:
        arms = []
        for at in np.argsort(np.hypot(*(centres - corner.centre).T))[1 : _NEIGHBOURS + 1]:
            if arm := _arm(corner, finders[at]):
                arms.append((*arm, finders[at]))
        for (axis, one, skew, first), (other, two, slant, second) in combinations(arms, 2):
            uneven = abs(np.log(one / two))
            if axis != other and uneven < 0.3:
                side = (one + two) / 2 + 7
                found.append(
                    Triple(uneven + skew + slant + side / 200, side, (corner, first, second))
                )
    return sorted(found, key=lambda triple: triple.misfit)


def _arm(corner: Finder, end: Finder) -> tuple[int, float, float] | None:
    """Along which of its axes the corner sees the other finder, how far, and how far askew."""
    seen = abs(
        np.array([np.linalg.solve(f.axes, end.centre - corner.centre) for f in (corner, end)])
    )
    lengths = np.hypot(*seen.T)
    length, skew = float(np.sqrt(lengths.prod())), float((seen.min(axis=1) / lengths).mean())
    if corner.dark != end.dark or not 10 < length < 200 or lengths.max() > 2 * lengths.min():
        return None
    return (int(seen[0].argmax()), length, skew) if skew < 0.35 else None


def _in_view(view: View) -> Iterator[Finder]:
    centres, shapes = _rings(view)
    if not len(centres):
        return
    # The moments give a ring's shape up to a turn, so each turn is tried.
    axes = np.einsum("nij,jkt->ntik", shapes, _TURNS)
    x, y = np.moveaxis(axes @ _CELLS + centres[:, None, :, None], 2, 0)
    cells = interpolate(view.even, x, y)
    cells -= cells.mean(axis=2, keepdims=True)
    likeness = cells @ _PATTERN / (np.linalg.norm(cells, axis=2) + 1e-6)
    for at in np.flatnonzero(abs(likeness).max(axis=1) > _LIKENESS):
        best = likeness[at, abs(likeness[at]).argmax()]
        angle = np.angle(likeness[at] ** 4 @ np.exp(4j * _ANGLES)) / 4
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        centre = view.origin + view.scale * centres[at]
        yield Finder(float(abs(best)), centre, view.scale * shapes[at] @ turn, bool(best > 0))


def _rings(view: View) -> tuple[Reals, Reals]:
    """Blobs that surround another: their centres, and matrices that map modules to their shape."""
    light = view.even > 0
    labels, count = ndimage.label(light)
    darks = ndimage.label(~light)[0]
    labels = np.where(light, labels, darks + count)
    area, centres, spread = _moments(labels)
    column, row = centres.astype(int).T
    core = labels[row, column]
    ratio = area / area[core]
    offset = np.hypot(*(centres - centres[core]).T)
    same = (np.arange(len(area)) > count) == (core > count)
    ring = (core != np.arange(len(area))) & (area[core] >= 6) & (area < 4000)
    ring &= (ratio > 0.5) & (ratio < 8) & (offset < 0.3 * np.sqrt(area[core]) + 0.5)
    at = np.flatnonzero(ring)
    at = at[np.argsort(offset[at] / np.sqrt(area[at]))[:_MOST_RINGS]]
    # A ring's middle line stays in place when ink spreads. Its variance along a side is
    # (outer² + inner²) / 12: the outer ring is 7 by 5, the one inside it 5 by 3.
    variances, directions = np.linalg.eigh(spread[at] / np.where(same[at], 74, 34)[:, None, None])
    shapes = directions * np.sqrt(12 * np.maximum(variances, 1e-6))[:, None, :]
    return (centres[at] + centres[core[at]]) / 2, shapes


def _moments(labels: np.ndarray) -> tuple[Reals, Reals, Reals]:
    """Each label's area, centre and covariance, summed over runs of pixels."""
    width = labels.shape[1]
    begins = np.ones(labels.shape, bool)
    begins[:, 1:] = labels[:, 1:] != labels[:, :-1]
    starts = np.flatnonzero(begins)
    lengths = np.diff(starts, append=labels.size).astype(float)
    owners = labels.ravel()[starts]
    x, y = starts % width + lengths / 2, starts // width + 0.5
    area = np.maximum(np.bincount(owners, lengths), 1e-9)
    mx, my, xx, xy, yy = (
        np.bincount(owners, lengths * each) / area
        for each in (x, y, x * x + lengths**2 / 12, x * y, y * y + 1 / 12)
    )
    spread = np.array([[xx - mx * mx, xy - mx * my], [xy - mx * my, yy - my * my]])
    return area, np.column_stack([mx, my]), spread.transpose(2, 0, 1)
