"""What was seen of one code in a picture."""

from dataclasses import dataclass

from assocgraph.nets.base import DECODED
from assocgraph.nets.qr.decode import Corners, read_drawn
from assocgraph.nets.qr.grid import Grid
from assocgraph.nets.qr.symbol import Code, render


@dataclass(frozen=True)
class Sighting:
    """Its ``text`` and ``how`` that was read; or else ``grids``, each one try at its modules.

    ``code`` is the symbol as printed, where that was restored. What is not ``is_sure`` to be a
    code, such as rows of modules with no finder patterns, counts only if it matches a neuron.
    """

    corners: Corners
    text: str | None = None
    how: str = DECODED
    code: Code | None = None
    grids: tuple[Grid, ...] = ()
    is_sure: bool = True


def restore(grid: Grid, corners: Corners, how: str) -> Sighting | None:
    """The sighting of a grid that error correction can restore, and that then reads."""
    code = grid.repair()
    if code and (text := read_drawn(render(code.modules(), 3))):
        return Sighting(corners, text, how, code)
    return None
