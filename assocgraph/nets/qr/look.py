"""Find the codes in a picture, and read those that can be read. The cheapest means come first."""

import math

import numpy as np
from PIL import Image

from assocgraph.nets.base import CLEANED, DECODED
from assocgraph.nets.qr.decode import Corners, read_zbar, sweep_zxing
from assocgraph.nets.qr.outline import holds, overlap, reading_order, size
from assocgraph.nets.qr.sighting import Sighting, restore
from assocgraph.nets.qr.straight import straight_grid
from assocgraph.nets.qr.symbol import Bytes, Code
from assocgraph.pictures import Picture

_SMALLEST = 21  # pixels a side: one for each module of version 1
_ZXING_PIXELS = 13_000_000  # a larger picture is reduced for the decoder
_ZBAR_PIXELS = 1_500_000


def look(picture: Picture, *, thorough: bool = False) -> list[Sighting]:
    """The codes in the picture, in reading order.

    Once a decoder has read a code, damaged ones beside it are sought only where the decoder
    stumbled, unless ``thorough`` is set.
    """
    if min(picture.pixels.shape) < _SMALLEST:
        return []
    drawn, is_crisp = _drawn(picture)
    if drawn and (drawn.text is not None or is_crisp):
        return [drawn]
    read, outlines = _decode(picture)
    outlines = [new for new in outlines if not any(overlap(old.corners, new) for old in read)]
    found = read
    if thorough or outlines or not read:
        from assocgraph.nets.qr.photo.search import Search  # scipy is slow to import

        search = Search(picture, read)
        if thorough or not read:
            search.everywhere(outlines)
        else:
            search.follow_outlines(outlines)
        found = search.sightings()
    if drawn and len(found) < 2 and all(each.text is None for each in found):
        more = [grid for each in found for grid in each.grids]
        return [Sighting(drawn.corners, grids=(*drawn.grids, *more))]
    if len(found) < 2:
        return found
    return [found[at] for at in reading_order([each.corners for each in found])]


def outermost(sightings: list[Sighting]) -> list[Sighting]:
    """Without the codes that are printed inside another, in the manner of a logo."""
    return [
        inner
        for inner in sightings
        if not any(
            size(outer.corners) > 1.5 * size(inner.corners)
            and holds(outer.corners, inner.corners.mean(axis=0))
            for outer in sightings
            if outer is not inner
        )
    ]


def as_printed(picture: Picture, sighting: Sighting) -> Code | None:
    """The symbol of a code that was read, if it can be restored: decoders give only the text."""
    if sighting.code:
        return sighting.code
    from assocgraph.nets.qr.photo.search import symbol_of

    return symbol_of(picture, sighting)


def _drawn(picture: Picture) -> tuple[Sighting | None, bool]:
    """The code, if the picture is one square on; and whether it is plainly black and white."""
    found = straight_grid(picture)
    if not found:
        return None, False
    grid, modules = found
    height, width = picture.pixels.shape
    corners = np.array([[0.0, 0], [width, 0], [width, height], [0, height]])
    if read := restore(grid, corners, DECODED if grid.flat.all() else CLEANED):
        return read, True
    # Greys may be a shadow or a blur, which the search of a photo sees through.
    greys = np.count_nonzero(abs(abs(modules) - 0.4) < 0.25)
    return Sighting(corners, grids=(grid,)), greys < 0.1 * modules.size


def _decode(picture: Picture) -> tuple[list[Sighting], list[Corners]]:
    """What the decoders read as it is, and the outlines of what they see and cannot read."""
    pixels = picture.pixels
    if picture.known is not None:
        pixels = np.where(picture.known, pixels, np.uint8(255))
    smaller, scale = _reduced(pixels, _ZXING_PIXELS)
    readings, unread = sweep_zxing(smaller)
    outlines = [scale * corners for corners in unread]
    if not readings:
        smaller, scale = _reduced(pixels, _ZBAR_PIXELS)
        readings = read_zbar(smaller)
    return [Sighting(scale * corners, text) for text, corners in readings], outlines


def _reduced(pixels: Bytes, most: int) -> tuple[Bytes, int]:
    scale = math.ceil(math.sqrt(pixels.size / most))
    return (np.asarray(Image.fromarray(pixels).reduce(scale)) if scale > 1 else pixels), scale
