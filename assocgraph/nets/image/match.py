"""The robust rule: search a ball with each reading of a cue until one names a neuron."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from assocgraph.nets import base
from assocgraph.nets.base import Verdict
from assocgraph.nets.image.evidence import weigh
from assocgraph.nets.image.fit import Plate, resize, stretch
from assocgraph.nets.image.flat import readings
from assocgraph.nets.image.index import Bank, PictureIndex

SHORTLIST = 16
LONGLIST = 64  # for a cue smaller than the net, whose blur favours smooth pictures in the scan
_WEIGHED = 1 << 18  # pixels of shortlisted pictures at a time, which stay in the cache


class _Search(NamedTuple):
    """Compare a reading with the pictures of ``banks``. Only one of the first bank may fire."""

    reading: Plate
    banks: tuple[Bank, ...]


def identify(cues: Sequence[Plate], index: PictureIndex) -> list[Verdict]:
    """The cues advance together, so that each round reads the ball once for all of them."""
    verdicts = [Verdict(base.BLANK)] * len(cues)
    plans = {at: _plan(cue, index) for at, cue in enumerate(cues)}
    while searches := {at: step for at, plan in plans.items() if (step := next(plan, None))}:
        groups: dict[tuple[tuple[Bank, ...], bool], list[int]] = {}
        for at, (reading, banks) in searches.items():
            groups.setdefault((banks, reading.size == index.size), []).append(at)
        for (banks, _), places in groups.items():
            found = _search([searches[at].reading for at in places], banks, index)
            for at, verdict in zip(places, found, strict=True):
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
