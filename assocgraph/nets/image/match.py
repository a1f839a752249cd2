"""The robust rule: search a ball with each reading of a cue until one names a neuron."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from assocgraph.nets import base
from assocgraph.nets.base import Verdict
from assocgraph.nets.image.evidence import weigh
from assocgraph.nets.image.fit import Plate, resize, stretch
from assocgraph.nets.image.flat import Flatness, look_over, readings
from assocgraph.nets.image.index import Bank, PictureIndex

SHORTLIST = 8
LONGLIST = 64  # for a cue smaller than the net, whose blur favours smooth pictures in the scan
EXACT = 99.99  # the q of a copy that differs by rounding alone
_WEIGHED = 1 << 19  # pixels of shortlisted pictures at a time, which stay in the cache

Key = TypeVar("Key")


class _Search(NamedTuple):
    """Compare a reading with the pictures of ``banks``. Only one of the first bank may fire."""

    reading: Plate
    banks: tuple[Bank, ...]
    least: float = -np.inf  # the q below which its verdict is ignored


def identify(cues: Sequence[Plate], index: PictureIndex) -> list[Verdict]:
    """The cues advance together, so that each round reads the ball once for all of them."""
    verdicts = [Verdict(base.BLANK)] * len(cues)
    plans = {}
    for places in _grouped({at: cue.values.shape for at, cue in enumerate(cues)}).values():
        for at, flatness in zip(places, look_over([cues[at] for at in places]), strict=True):
            plans[at] = _plan(cues[at], flatness, index)
    while searches := {at: step for at, plan in plans.items() if (step := next(plan, None))}:
        kinds = {at: (banks, cue.size == index.size) for at, (cue, banks, _) in searches.items()}
        for (banks, _), places in _grouped(kinds).items():
            found = _search([searches[at].reading for at in places], banks, index)
            for at, verdict in zip(places, found, strict=True):
                if _worth(verdict)[1] >= searches[at].least:
                    verdicts[at] = max(verdicts[at], verdict, key=_worth)
        plans = {at: plans[at] for at in searches if verdicts[at].neuron is None}
    return verdicts


def _grouped(keys: dict[int, Key]) -> dict[Key, list[int]]:
    groups: dict[Key, list[int]] = {}
    for at, key in keys.items():
        groups.setdefault(key, []).append(at)
    return groups


def _plan(cue: Plate, flatness: Flatness, index: PictureIndex) -> Iterator[_Search]:
    """Colour is tried against colour and grey against grey; then across, by lightness alone."""
    blank, tolerance, band = flatness
    if blank:
        return
    own, other = (index.colour, index.grey) if cue.coloured else (index.grey, index.faded)
    if len(own):
        for reading in readings(cue, tolerance, band):
            if reading is cue or not _is_blank(reading):
                yield _Search(reading, (own,))
        if cue.size != index.size:  # enlarged as in learning, it may be the very picture
            yield _Search(resize(cue, index.size), (own,), EXACT)
    if len(other):
        rivals = index.faded if cue.coloured else index.grey
        for reading in readings(cue.faded(), tolerance, band):
            if not _is_blank(reading):
                yield _Search(reading, (other, rivals))


def _is_blank(cue: Plate) -> bool:
    return all(not tones.size or tones.max() - tones.min() < 1e-3 for tones in cue.seen())


def _search(cues: list[Plate], banks: tuple[Bank, ...], index: PictureIndex) -> Iterator[Verdict]:
    """One verdict for each cue. Either all have the net's size, or none has."""
    small = cues[0].size != index.size
    plates = [resize(cue, index.size) for cue in cues] if small else cues
    shortlists = [bank.shortlists(plates, LONGLIST if small else SHORTLIST) for bank in banks]
    step = 1 if small else max(1, _WEIGHED // (SHORTLIST * banks[0].length))
    for start in range(0, len(cues), step):
        some = cues[start : start + step]
        near = list(zip(banks, (rows[start : start + step] for rows in shortlists), strict=True))
        ids = np.hstack([bank.ids.array[rows] for bank, rows in near])
        pictures = np.hstack([bank.pictures(rows) for bank, rows in near])
        if small:
            pictures = np.array([[stretch(picture, some[0].size) for picture in pictures[0]]])
        complete = np.array([not small and cue.known.all() for cue in some])
        reasons, q = weigh(some, pictures, len(index), complete)
        order = np.arange(len(q))[:, None], np.lexsort((ids, -q))[:, : base.CANDIDATES]
        ranked = zip(reasons, q.argmax(axis=1), ids[order].tolist(), q[order].tolist(), strict=True)
        for reason, best, neurons, outputs in ranked:
            if best >= shortlists[0].shape[1]:  # the cue's own kind has had its turn
                yield Verdict(base.BLANK)
            else:
                fired = neurons[0] if reason == base.MATCHED else None
                yield Verdict(reason, fired, list(zip(neurons, outputs, strict=True)))


def _worth(verdict: Verdict) -> tuple[bool, float]:
    """Of several readings, the one that fires is reported, or else the one that fits best."""
    return verdict.neuron is not None, verdict.candidates[0][1] if verdict.candidates else -np.inf
