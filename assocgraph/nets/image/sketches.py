"""Small copies of a large ball's pictures, which narrow a search down."""

import numpy as np
from numpy.typing import NDArray

from assocgraph.nets import moments
from assocgraph.nets.image.fit import Bytes, Mask
from assocgraph.nets.moments import TILE, Whole
from assocgraph.nets.rows import Rows

SIDE = 16  # the most cells along a side
FEWEST_CELLS = 24  # that a cue must cover


class Sketches:
    """Each picture of shape (channels, height, width) as the means of a grid of cells."""

    def __init__(self, shape: tuple[int, int, int]) -> None:
        self._down, self._across = (-(-side // SIDE) for side in shape[1:])
        self._channels, self._area = shape[0], self._down * self._across
        self._height, self._width = shape[1] // self._down, shape[2] // self._across
        self._tiles = Rows(np.uint8, shape[0] * self._height * self._width, TILE)
        self._count = 0

    def extend(self, pictures: Bytes) -> None:
        places = np.arange(self._count, self._count + len(pictures))
        self._count += len(pictures)
        lacking = -(-self._count // TILE) - len(self._tiles)
        self._tiles.extend(np.zeros((lacking, *self._tiles.array.shape[1:]), np.uint8))
        self._tiles.array[places // TILE, :, places % TILE] = self._means(pictures)

    def nearest(self, cues: Bytes, known: Mask, keep: int) -> tuple[NDArray[np.intp], Whole]:
        """Which cues cover enough whole cells, and for those the nearest rows, best first."""
        whole = self._sums(known) == self._area
        cells = whole.sum(axis=1)
        enough = np.maximum(FEWEST_CELLS, known.sum(axis=(1, 2)) / self._area / 3)
        usable = np.flatnonzero(cells >= enough)
        means, masks = self._means(cues)[usable], np.tile(whole[usable], self._channels)
        return usable, moments.survey(self._tiles.array, self._count, means, masks, keep)

    def _means(self, pictures: Bytes) -> Bytes:
        return ((self._sums(pictures) + self._area // 2) // self._area).astype(np.uint8)

    def _sums(self, pictures: Bytes | Mask) -> NDArray[np.uint32]:
        """Flat for each picture. A rim too narrow for a cell is left out."""
        down, across = self._down, self._across
        pixels = pictures[..., : self._height * down, : self._width * across]
        strips = pixels.reshape(*pixels.shape[:-2], -1, down, pixels.shape[-1]).sum(-2, np.uint32)
        sums = sum((strips[..., at::across] for at in range(1, across)), strips[..., ::across])
        return sums.reshape(len(pictures), -1)
