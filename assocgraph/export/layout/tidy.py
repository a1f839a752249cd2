"""Clear a force layout's links: one that runs behind a neuron would seem to end there."""

import numpy as np
from numpy.typing import NDArray

from assocgraph.export.layout.force import Points
from assocgraph.export.network import Ints, Reals

_MOST_WORK = 1_300_000  # in each round, every line is held against every neuron and line
_TRIES = 64  # places for a neuron in each round
_ROUNDS = 18
_GROWTH = 1.025
_HIDDEN, _CROSSED = 12.0, 3.0  # costs, in links of the usual length
_CLEARANCE = 5.0
_FAR = 1e5


def tidy(centres: Reals, sizes: Reals, links: Ints, exits: Ints, room: float) -> Reals:
    """Move one neuron at a time to a better place nearby.

    ``links`` has a pair of neurons in each row. ``exits`` has a neuron, and -1 or 1 for a link
    that leaves it level to the left or right. Linked neurons stay ``room`` apart.
    """
    links = np.unique(np.sort(links[links[:, 0] != links[:, 1]], axis=1), axis=0)
    exits = np.unique(exits, axis=0)
    lines = len(links) + len(exits)
    rounds = min(_ROUNDS, _MOST_WORK // (len(sizes) + lines) ** 2 * 2)
    if not len(links) or not rounds:
        return centres
    board = _Board(centres, sizes, links, exits, room)
    rng = np.random.default_rng(0)
    for turn in range(rounds):
        troubled = board.troubled()
        for neuron in troubled if turn > 1 else range(len(sizes)):
            reach = board.usual * np.geomspace(0.04, 2.2, _TRIES)
            board.move(neuron, reach * np.exp(2j * np.pi * rng.random(_TRIES)))
        if turn and not troubled:
            break
        if 2 <= turn < 10:  # more room for what is still in trouble
            board.at, board.first = _GROWTH * board.at, _GROWTH * board.first
    centres = np.stack([board.at.real, board.at.imag], axis=1)
    return centres - (centres - sizes / 2).min(axis=0)


class _Board:
    def __init__(self, centres: Reals, sizes: Reals, links: Ints, exits: Ints, room: float) -> None:
        self.at: Points = centres @ np.array([1, 1j])
        self.halves: Points = sizes @ np.array([0.5, 0.5j])
        self.a, self.b = np.concatenate([links, exits[:, [0, 0]]]).T
        self.shift = np.append(np.zeros(len(links)), _FAR * exits[:, 1])  # of a link's end b
        self.room, self.first = room, self.at.copy()
        self.usual = float(np.median(np.abs(self.at[links[:, 0]] - self.at[links[:, 1]])))

    def troubled(self) -> list[int]:
        """The neurons that hide a link, and those at its ends."""
        hidden = _hidden(self.at[self.a], self.at[self.b] + self.shift, self.at, self.halves)
        hidden[self.a, np.arange(len(self.a))] = hidden[self.b, np.arange(len(self.b))] = 0
        neurons, links = hidden.nonzero()
        return np.unique([neurons, self.a[links], self.b[links]]).tolist()

    def move(self, neuron: int, steps: Points) -> None:
        """Take the best of these steps, or none."""
        at, half = self.at, self.halves[neuron]
        places = at[neuron] + np.append(0, steps)
        own = (self.a == neuron) | (self.b == neuron)
        partners, shift = (self.a + self.b - neuron)[own], self.shift[own]
        others = np.delete(np.arange(len(at)), neuron)
        gaps = np.where(np.isin(others, partners), self.room, 0.3 * self.room) * (1 + 1j)
        apart, needed = places[:, None] - at[others], half + self.halves[others] + gaps
        touching = (np.abs(apart.real) < needed.real) & (np.abs(apart.imag) < needed.imag)
        places = places[np.append(True, ~touching[1:].any(axis=1))]

        starts, ends = at[self.a[~own]], at[self.b[~own]] + self.shift[~own]
        hidden = _hidden(starts, ends, places, np.full(len(places), half)).sum(axis=1)
        cost = _HIDDEN * hidden + 0.3 * (np.abs(places - self.first[neuron]) / self.usual) ** 2
        cost[0] += _HIDDEN * touching[0].any()
        for partner, offset in zip(partners, shift, strict=True):
            far = places + offset if offset else np.full(len(places), at[partner])
            rest = others[others != partner]
            cost += _HIDDEN * _hidden(places, far, at[rest], self.halves[rest]).sum(axis=0)
            foreign = (self.a[~own] != partner) & (self.b[~own] != partner)
            cost += _CROSSED * _crosses(places, far, starts[foreign], ends[foreign]).sum(axis=1)
            cost += 0 if offset else 0.4 * np.abs(places - far) / self.usual
        at[neuron] = places[cost.argmin()]


def _hidden(starts: Points, ends: Points, centres: Points, halves: Points) -> Reals:
    """[box, line]: 0 if they are apart, else from 0.5 for a graze to 1.5 through the middle."""
    along, offset = (ends - starts) / 2, centres[:, None] - (starts + ends) / 2
    wide, tall = halves.real[:, None] + _CLEARANCE, halves.imag[:, None] + _CLEARANCE
    across, down = np.abs(along.real), np.abs(along.imag)
    aside = np.abs((offset * along.conj()).imag) / (wide * down + tall * across)
    beside = (np.abs(offset.real) < wide + across) & (np.abs(offset.imag) < tall + down)
    return np.where(beside & (aside < 1), 1.5 - aside, 0.0)


def _crosses(a: Points, b: Points, c: Points, d: Points) -> NDArray[np.bool_]:
    """[line a-b, line c-d]: whether each has the other's ends on its two sides."""
    a, b = a[:, None], b[:, None]
    first, second = (b - a).conj(), (d - c).conj()
    return (((c - a) * first).imag * ((d - a) * first).imag < 0) & (
        ((a - c) * second).imag * ((b - c) * second).imag < 0
    )
