"""The order of the columns, and of the neurons in each, for few crossings."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from assocgraph.export.network import Ints, Reals

Rungs = tuple[Ints, Ints]  # the links between two neighbouring columns: left ends, right ends

_MOST_SEARCHED = 30  # balls
_MOST_COUNTED = 1_100_000  # cells in the table of two columns
_MOST_RESTARTED, _RESTARTS = 120, 12  # neurons in all, and how often they are then shuffled
_MOST_SIFTED = 400  # neurons in a column


def chain_order(count: int, sources: Ints, targets: Ints) -> list[int]:
    """Balls, so that the fewest links point left, and then so that links are short.

    ``sources`` and ``targets`` hold each link's balls. Balls without links come last.
    """
    apart = sources != targets
    keys, sums = np.unique(sources[apart] * count + targets[apart], return_counts=True)
    left, right = np.divmod(keys, max(count, 1))
    linked = np.isin(np.arange(count), [left, right])
    flows = Counter(dict(zip(zip(left, right, strict=True), sums, strict=True)))
    net = np.array([max(flow - flows[b, a], 0) for (a, b), flow in flows.items()], float)
    waiting = np.where(linked, np.bincount(right, net, count), np.inf)
    order = []
    for _ in range(linked.sum()):
        order.append(ball := int(waiting.argmin()))
        waiting[ball] = np.inf
        out = slice(*np.searchsorted(left, [ball, ball + 1]))
        waiting[right[out]] -= net[out]

    def cost(order: list[int]) -> tuple[int, int]:
        place = np.zeros(count, int)
        place[order] = range(len(order))
        spans = place[right] - place[left]
        return int(sums[spans < 0].sum()), int(sums @ np.abs(spans))

    while 1 < len(order) <= _MOST_SEARCHED:
        if cost(best := min(_moves(order), key=cost)) >= cost(order):
            break
        order = best
    return order + np.flatnonzero(~linked).tolist()


def untangle(counts: Sequence[int], rungs: Sequence[Rungs], fixed: Collection[int]) -> list[Ints]:
    """For each column, its members' ranks from the top. ``fixed`` columns keep their order.

    Sweeps put each member at the mean of its neighbours (Sugiyama, Tagawa and Toda's barycentre
    rule). Sifting then moves one at a time to wherever it crosses least.
    """
    ranks = _improved([np.arange(count) for count in counts], rungs, fixed)
    rng = np.random.default_rng(0)
    for _ in range(_RESTARTS if sum(counts) <= _MOST_RESTARTED else 0):
        if not (least := crossings(ranks, rungs)):
            break
        start = [each if at in fixed else rng.permutation(each) for at, each in enumerate(ranks)]
        if crossings(other := _improved(start, rungs, fixed), rungs) < least:
            ranks = other
    return ranks


def _improved(ranks: list[Ints], rungs: Sequence[Rungs], fixed: Collection[int]) -> list[Ints]:
    counts = [len(each) for each in ranks]
    free = [at for at in range(len(counts)) if at not in fixed and counts[at] > 1]
    countable = all(counts[at] * counts[at + 1] <= _MOST_COUNTED for at in range(len(rungs)))
    best, least = ranks, np.inf
    for sweep in range(12 if countable else 3):
        ranks = list(ranks)
        for at in free[:: -1 if sweep % 2 else 1]:
            sides = _sides(rungs, at)
            ranks[at] = _by_neighbours(ranks, at, sides, at + 1 if sweep % 2 else at - 1)
        if (found := crossings(ranks, rungs) if countable else -sweep) < least:
            best, least = ranks, found
    ranks = list(best)
    for _ in range(6 if countable else 0):
        for at in free:
            if least and counts[at] <= _MOST_SIFTED:
                ranks[at] = _sifted(ranks, at, _sides(rungs, at))
        before, least = least, crossings(ranks, rungs)
        if least >= 0.995 * before:
            break
    return ranks


def crossings(ranks: Sequence[Ints], rungs: Sequence[Rungs]) -> float:
    total = 0.0
    for at, (left, right) in enumerate(rungs):
        table = _table(ranks[at][left], ranks[at + 1][right], len(ranks[at]), len(ranks[at + 1]))
        earlier = table.cumsum(axis=0) - table
        total += (table * (earlier.sum(axis=1, keepdims=True) - earlier.cumsum(axis=1))).sum()
    return total


def _moves(order: list[int]) -> list[list[int]]:
    """Each order that moving one ball, or turning a run round, gives."""
    found = []
    for at, ball in enumerate(order):
        rest = order[:at] + order[at + 1 :]
        found += [[*rest[:to], ball, *rest[to:]] for to in range(len(order))]
        found += [order[:to] + order[to : at + 1][::-1] + order[at + 1 :] for to in range(at)]
    return found


def _sides(rungs: Sequence[Rungs], at: int) -> dict[int, Rungs]:
    """By neighbouring column: the links' ends here, and there."""
    sides = {at + 1: rungs[at]} if at < len(rungs) else {}
    return sides | ({at - 1: rungs[at - 1][::-1]} if at else {})


def _by_neighbours(ranks: list[Ints], at: int, sides: dict[int, Rungs], leading: int) -> Ints:
    count = len(ranks[at])
    sums, pulls = np.zeros(count), np.zeros(count)
    for other, (here, there) in sides.items():
        pull = 1.0 if other == leading else 1e-3
        sums += pull * np.bincount(here, (ranks[other][there] + 0.5) / len(ranks[other]), count)
        pulls += pull * np.bincount(here, minlength=count)
    # Those without links go last, in learning order.
    means = np.divide(sums, pulls, out=2.0 + np.arange(count), where=pulls > 0)
    return np.argsort(np.lexsort((ranks[at], means)))


def _sifted(ranks: list[Ints], at: int, sides: dict[int, Rungs]) -> Ints:
    count = len(ranks[at])
    above = np.zeros((count, count))  # [i, j]: the crossings of their links if i is above j
    for other, (here, there) in sides.items():
        table = _table(here, ranks[other][there], count, len(ranks[other]))
        above += table @ (table.cumsum(axis=1) - table).T
    change = above.T - above
    order = np.argsort(ranks[at]).tolist()
    for member in list(order):
        place = order.index(member)
        del order[place]
        costs = np.append(0.0, change[member, order].cumsum())
        order.insert(int(costs.argmin()) if costs.min() < costs[place] else place, member)
    return np.argsort(order)


def _table(rows: Ints, columns: Ints, height: int, width: int) -> Reals:
    cells = np.bincount(rows * width + columns, minlength=height * width)
    return cells.reshape(height, width).astype(np.float64)
