"""The robust rule: search a ball with each reading of a cue until one names a neuron."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assocgraph.nets import base
from assocgraph.nets.base import Verdict
from assocgraph.nets.image.evidence import weigh
from assocgraph.nets.image.fit import Plate, resize, stretch
from assocgraph.nets.image.flat import readings
from assocgraph.nets.image.index import Bank, PictureIndex

SHORTLIST = 16
LONGLIST = 64  # for a cue smaller than the net, whose blur favours smooth pictures in the scan


class _Search(NamedTuple):
    """Compare a reading with the pictures of ``banks``. Only one of the first bank may fire."""

    reading: Plate
    banks: tuple[Bank, ...]


def identify(cues: Sequence[Plate], index: PictureIndex) -> list[Verdict]:
    """The cues advance together, so that each round reads the ball once for all of them."""
    verdicts = [Verdict(base.BLANK)] * len(cues)
    plans = {at: _plan(cue, index) for at, cue in enumerate(cues)}
    while searches := {at: step for at, plan in plans.items() if (step := next(plan, None))}:
        shortlists = {}
        for bank, keep in product((index.grey, index.colour, index.faded), (SHORTLIST, LONGLIST)):
            asking = [
                at
                for at, (reading, banks) in searches.items()
                if bank in banks and keep == (SHORTLIST if reading.size == index.size else LONGLIST)
            ]
            if asking:
                plates = [resize(searches[at].reading, index.size) for at in asking]
                for at, rows in zip(asking, bank.shortlists(plates, keep), strict=True):
                    shortlists[at, bank] = rows
        for at, search in searches.items():
            verdict = _decide(search, [shortlists[at, bank] for bank in search.banks], index)
            if verdict is not None:
                verdicts[at] = max(verdicts[at], verdict, key=_worth)
        plans = {at: plans[at] for at in searches if verdicts[at].neuron is None}
    return verdicts


def _plan(cue: Plate, index: PictureIndex) -> Iterator[_Search]:
    """Colour is tried against colour and grey against grey; then across, by lightness alone."""
    if _is_blank(cue):
        return
    own, other = (index.colour, index.grey) if cue.coloured else (index.grey, index.faded)
    if len(own):
        for reading in readings(cue):
            if reading is cue or not _is_blank(reading):
                yield _Search(reading, (own,))
    if len(other):
        rivals = index.faded if cue.coloured else index.grey
        for reading in readings(cue.faded()):
            if not _is_blank(reading):
                yield _Search(reading, (other, rivals))


def _is_blank(cue: Plate) -> bool:
    tones = cue.values[:, cue.known]
    return not tones.size or bool((tones.max(axis=1) - tones.min(axis=1) < 1e-3).all())


def _decide(search: _Search, rows: list[NDArray[np.int64]], index: PictureIndex) -> Verdict | None:
    reading, found = search.reading, list(zip(search.banks, rows, strict=True))
    ids = np.concatenate([bank.ids.array[near] for bank, near in found])
    pictures = np.concatenate([bank.pictures(near) for bank, near in found])
    if reading.size != index.size:
        pictures = np.array([stretch(picture, reading.size) for picture in pictures])
    complete = reading.size == index.size and bool(reading.known.all())
    reason, q = weigh(reading, pictures, len(index), complete)
    if q.argmax() >= len(rows[0]):
        return None  # the cue's own kind has had its turn
    order = np.lexsort((ids, -q))[: base.CANDIDATES]
    candidates = list(zip(ids[order].tolist(), q[order].tolist(), strict=True))
    return Verdict(reason, candidates[0][0] if reason == base.MATCHED else None, candidates)


def _worth(verdict: Verdict) -> tuple[bool, float]:
    """Of several readings, the one that fires is reported, or else the one that fits best."""
    return verdict.neuron is not None, verdict.candidates[0][1] if verdict.candidates else -np.inf
