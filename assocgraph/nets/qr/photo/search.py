"""Search a photo for the codes that the decoders passed over."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from assocgraph.nets.base import CLEANED
from assocgraph.nets.qr.decode import Corners, sweep_zxing
from assocgraph.nets.qr.outline import coincide, holds, overlap
from assocgraph.nets.qr.photo import place
from assocgraph.nets.qr.photo.finders import find_finders, triples
from assocgraph.nets.qr.photo.place import Place
from assocgraph.nets.qr.photo.scene import Scene
from assocgraph.nets.qr.photo.texture import find_hints
from assocgraph.nets.qr.photo.warp import Reals
from assocgraph.nets.qr.sighting import Sighting
from assocgraph.nets.qr.symbol import Code
from assocgraph.pictures import Picture

_PATIENCE = 1_200_000  # Scene.effort that one kind of clue may use without finding a new code
_TRIES = 5  # at one code that does not read
_CRISP = 0.6  # Place.step above which another try will hardly do better
_KEPT = 2  # places of one code


@dataclass
class _Damaged:
    """A code that does not read: its likeliest places, best first."""

    places: list[Place]
    tries: int = 0

    @property
    def corners(self) -> Corners:
        return self.places[0].corners

    def sighting(self) -> Sighting:
        best, *others = self.places
        return Sighting(self.corners, grids=(*best.grids, *(each.grids[1] for each in others)))


class Search:
    """Collects the codes of one photo, starting from those that are ``read``."""

    def __init__(self, picture: Picture, read: list[Sighting]) -> None:
        self._scene = Scene(picture)
        self._read = list(read)
        self._damaged: list[_Damaged] = []
        self._give_up = 0

    def sightings(self) -> list[Sighting]:
        return self._read + [each.sighting() for each in self._damaged]

    def everywhere(self, outlines: list[Corners]) -> None:
        """Follow every kind of clue, cheapest first. ``outlines`` are a decoder's guesses."""
        outlines = outlines + self._decode_views()
        self.follow_finders()
        self.follow_outlines(outlines)
        self.follow_texture()

    def follow_outlines(self, outlines: list[Corners]) -> None:
        self._renew()
        for corners in outlines:
            if self._is_open(corners.mean(axis=0)):
                self._try(place.from_corners(self._scene, corners), corners.mean(axis=0))

    def _decode_views(self) -> list[Corners]:
        """Read the evened-out views; return the outlines of what is seen there and not read."""
        outlines = []
        for view in self._scene.views:
            readings, unread = sweep_zxing(view.pixels())
            outlines += [view.origin + view.scale * corners for corners in unread]
            for text, corners in readings:
                self._add_read(Sighting(view.origin + view.scale * corners, text, CLEANED))
        return outlines

    def follow_finders(self) -> None:
        finders = [each for each in find_finders(self._scene.views) if self._is_unread(each.centre)]
        self._renew()
        for triple in triples(finders):
            if not any(self._around(each.centre) for each in triple.finders) and all(
                self._is_open(each.centre) for each in triple.finders
            ):
                self._try(place.from_triple(self._scene, triple), triple.finders[0].centre)
        self._renew()
        for _, centre, axes, _ in finders:
            if self._is_open(centre):
                self._try(place.from_seed(self._scene, centre - axes @ [0.5, 0.5], axes), centre)

    def follow_texture(self) -> None:
        self._renew()
        tried = np.zeros((0, 3))
        for hint in find_hints(self._scene.views):
            near = np.hypot(*(tried[:, :2] - hint.centre).T) < 30 * hint.scale
            if (near & (tried[:, 2] == hint.scale)).any() or not self._is_open(hint.centre):
                continue
            self._scene.effort += 2000
            if patch := hint.patch():
                tried = np.vstack([tried, [*hint.centre, hint.scale]])
                self._try(place.from_seed(self._scene, patch.origin, patch.axes), hint.centre)

    def _renew(self) -> None:
        self._give_up = self._scene.effort + _PATIENCE

    def _around(self, point: Reals) -> list[_Damaged]:
        return [each for each in self._damaged if holds(each.corners, point)]

    def _is_unread(self, point: Reals) -> bool:
        return not any(holds(each.corners, point) for each in self._read)

    def _is_open(self, point: Reals) -> bool:
        """Whether a clue at this point is still worth following."""
        return (
            self._scene.effort < self._give_up
            and self._is_unread(point)
            and all(each.tries < _TRIES for each in self._around(point))
        )

    def _try(self, places: Iterable[Place], clue: Reals) -> None:
        for each in self._around(clue):
            each.tries += 1
        for found in filter(Place.is_code, places):
            if sighting := found.read():
                self._add_read(sighting)
                return
            self._add_damaged(found)

    def _add_read(self, new: Sighting) -> None:
        if not any(old.text == new.text and overlap(old.corners, new.corners) for old in self._read):
            self._read.append(new)
            self._damaged = [old for old in self._damaged if not overlap(old.corners, new.corners)]
            self._renew()

    def _add_damaged(self, new: Place) -> None:
        if any(overlap(old.corners, new.corners) for old in self._read):
            return
        rivals = [old for old in self._damaged if overlap(old.corners, new.corners)]
        if not rivals:
            self._damaged.append(_Damaged([new]))
            self._renew()
        elif len(rivals) == 1 and coincide(rivals[0].corners, new.corners):
            _merge(rivals[0], new)
        elif new.score > sum(old.places[0].score for old in rivals):
            self._damaged = [old for old in self._damaged if all(old is not r for r in rivals)]
            self._damaged.append(_Damaged([new]))


def _merge(code: _Damaged, new: Place) -> None:
    """Add another place of the same code; of two that are nearly the same, keep the better."""
    kept: list[Place] = []
    for each in sorted([*code.places, new], key=lambda each: -each.score):
        if not any(coincide(each.corners, other.corners, 0.004) for other in kept):
            kept.append(each)
        elif each.step > _CRISP:
            code.tries = _TRIES
    code.places = kept[:_KEPT]


def symbol_of(picture: Picture, read: Sighting) -> Code | None:
    """Restore the symbol of a code that a decoder has read."""
    search = Search(picture, [])
    for follow in (
        lambda: search.follow_outlines([read.corners]),
        search.follow_finders,
        search.follow_texture,
    ):
        follow()
        for found in search.sightings():
            if found.text == read.text:
                return found.code
    return None
