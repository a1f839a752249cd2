"""Find the codes in a picture, and read those that can be read."""

from dataclasses import dataclass

from assocgraph.nets.base import CLEANED, DECODED
from assocgraph.nets.qr.decode import read_drawn, read_zbar, read_zxing
from assocgraph.nets.qr.grid import Grid
from assocgraph.nets.qr.straight import straight_grid
from assocgraph.nets.qr.symbol import Code, render
from assocgraph.pictures import Picture


@dataclass(frozen=True)
class Sighting:
    """One code in a picture: its ``text`` and ``how`` that was read, or else its ``grid``."""

    text: str | None = None
    how: str = DECODED
    code: Code | None = None
    grid: Grid | None = None


def look(picture: Picture) -> list[Sighting]:
    """Every code in the picture."""
    if found := straight_grid(picture):
        grid = found[0]
        code = grid.repair()
        if code and (text := read_drawn(render(code.modules(), 3))):
            return [Sighting(text, DECODED if grid.flat.all() else CLEANED, code)]
        return [Sighting(grid=grid)]
    readings = read_zxing(picture.pixels) or read_zbar(picture.pixels)
    return [Sighting(reading.text) for reading in readings]
