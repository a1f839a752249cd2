"""Find the modules of a picture that is one code, square on, as a program draws it."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from assocgraph.nets.qr.grid import Grid, Soft
from assocgraph.nets.qr.symbol import BORDER, version_of
from assocgraph.pictures import Picture

_MOST_CELLS = 200
_BORDERS = (BORDER, *range(BORDER), *range(BORDER + 1, 11))


def straight_grid(picture: Picture) -> tuple[Grid, Soft] | None:
    """The code's grid and its raw modules, if the picture is a lattice of cells that holds one."""
    pixels = picture.pixels
    side = len(pixels)
    if pixels.shape != (side, side) or side < 21:
        return None
    for count in _cell_counts(pixels):
        cells = _cells(picture, count)
        for border in _BORDERS if cells is not None else ():
            if cells is not None and version_of(count - 2 * border):
                modules = cells[border : count - border, border : count - border]
                grid = Grid(modules)
                if grid.z >= 5 and grid.agreement >= 0.3 and _is_one_code(grid):
                    return grid, modules
    return None


def _cell_counts(pixels: NDArray[np.uint8]) -> list[int]:
    """How many cells a side the picture may have: those whose borders hold its edges."""
    side = len(pixels)
    counts = [side] if side <= _MOST_CELLS else []
    if side >= 42:
        step = max(1, side // 48)
        lines = np.concatenate([pixels[::step], pixels.T[::step]]).astype(np.float32)
        jumps = lines[:, 1:] - lines[:, :-1]
        edges = np.einsum("ij,ij->j", jumps, jumps)
        edges -= edges.min()  # what noise adds everywhere
        borders, chance = _lattices(side)
        shares = borders @ edges / max(float(edges.sum()), 1.0)
        best = int(np.argmax(shares - chance))
        if shares[best] > 0.6 + 0.3 * chance[best]:
            counts.insert(0, 21 + best)
    return counts


@lru_cache(maxsize=16)
def _lattices(side: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """For 21, 22, ... cells a side: which pixel borders are cell borders, and what share."""
    counts = np.arange(21, min(_MOST_CELLS, side // 2) + 1)[:, None]
    owners = (np.arange(side) * 2 + 1) * counts // (2 * side)
    borders = np.diff(owners, axis=1).astype(np.float32)
    return borders, borders.mean(axis=1)


def _cells(picture: Picture, count: int) -> Soft | None:
    """Each cell's darkness from -1 to 1; None if the picture is flat."""
    side = len(picture.pixels)
    starts = (2 * side * np.arange(count + 1) + count - 1) // (2 * count)

    def sums(values: NDArray[np.generic]) -> Soft:
        rows = np.add.reduceat(values, starts[:-1], axis=1, dtype=np.float64)
        return np.add.reduceat(rows, starts[:-1], axis=0)

    widths = np.diff(starts)
    area = seen = widths[:, None] * widths * 1.0
    if picture.known is None:
        light = sums(picture.pixels) / area
        levels = np.sort(light, axis=None)
    else:
        seen = sums(picture.known)
        light = sums(picture.pixels * picture.known) / np.maximum(seen, 1)
        levels = np.sort(light[seen > 0])
    if not len(levels):
        return None
    dark, pale = levels[len(levels) // 20], levels[-1 - len(levels) // 20]
    if pale - dark < 4:
        return None
    return np.clip((dark + pale - 2 * light) / (pale - dark), -1, 1) * (seen / area)


def _is_one_code(grid: Grid) -> bool:
    """A sheet of codes has finders in its corners too, but no alignment patterns between."""
    plan = grid.plan
    rows, columns = np.divmod(plan.fixed, plan.side)
    inner = (np.minimum(rows, columns) > 8) if plan.version >= 7 else slice(None)
    soft = grid.upright(grid.poses[0])[plan.fixed[inner]]
    return bool(soft @ (plan.fixed_dark[inner] * 2.0 - 1) >= grid.agreement / 2 * abs(soft).sum())
