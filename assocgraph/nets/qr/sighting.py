"""What was seen of one code in a picture."""

from dataclasses import dataclass

from assocgraph.nets.base import DECODED
from assocgraph.nets.qr.decode import Corners, read_zxing
from assocgraph.nets.qr.grid import Grid, Soft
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


class Verbatim(Grid):
    """A grid whose flat areas count. Some codes have a picture drawn into their padding."""

    def __init__(self, soft: Soft) -> None:
        super().__init__(soft)
        flat = soft.ravel()
        self.flat = flat if flat @ self.flat > 0 else -flat

    def is_whole(self) -> bool:
        """Whether the fixed modules are all there, as they seldom are beside a true blot."""
        dark = self.upright(self.poses[0])[self.plan.fixed] > 0
        return bool((dark == self.plan.fixed_dark).mean() > 0.97)


def repeats(grid: Grid) -> bool:
    """Whether the modules repeat both ways, as those of bricks or squared paper do."""
    soft = grid.flat.reshape(grid.plan.side, -1)
    return all(
        any(
            (products := lines[step:] * lines[:-step]).sum() > 0.6 * abs(products).sum()
            for step in range(2, 13)
        )
        for lines in (soft, soft.T)
    )


def restore(grid: Grid, corners: Corners, how: str) -> Sighting | None:
    """The sighting of a grid that error correction can restore, and that then reads."""
    code = grid.repair()
    if code and (found := read_zxing(render(code.modules(), 2), is_pure=True, try_downscale=False)):
        return Sighting(corners, found[0].text, how, code)
    return None
