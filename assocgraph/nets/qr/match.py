"""The robust rule for a code that does not decode: which stored code is it, if any?

The best neuron must beat the runners-up, and also a *stranger*: a label that was never learned
but is as like the stored ones as they are like each other. A stranger may share nearly all data
bits with a neuron, but in each block where it differs its check bits agree only by chance. So the
evidence is in the check bits, less the number of neurons that had the same chance to fit.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from assocgraph import learning
from assocgraph.nets.base import AMBIGUOUS, CANDIDATES, MATCHED, TOO_DAMAGED, Verdict
from assocgraph.nets.qr.grid import UNSURE, Grid, Pose, Soft
from assocgraph.nets.qr.index import CodeIndex, Group, Query
from assocgraph.nets.qr.series import another_number_fits
from assocgraph.nets.qr.symbol import BORDER, blocks, data_bytes

SHORTLIST = 8
# Natural logs of the odds that the best neuron needs. A stranger reaches odds of T with a
# probability of at most 1/T, and in practice of about 1/(20 T).
OVER_STRANGER = math.log(10)
OVER_RUNNERS_UP = math.log(30)
_CLOSE_CALL = math.log(100)  # within this of the odds needed, other serial numbers are tried too
_LEAST_NOISE = 0.1  # neurons are compared at no less, so a few bits cannot settle a close call
_OTHER_BYTE = 0.05  # the chance that a stranger differs from its nearest label in a given byte


@dataclass(frozen=True)
class Fit:
    """How one stored code explains a grid that is read in one pose."""

    grid: Grid
    pose: Pose
    group: Group
    row: int
    agree: Soft  # for each bit of the codewords: positive where the cue agrees with the code
    score: float  # log odds over random modules
    q: float

    @property
    def neuron(self) -> int:
        return int(self.group.ids.array[self.row])

    @cached_property
    def error_rate(self) -> float:
        """The share of modules that are wrong, judged by the fixed ones and the data bits.

        Damage may have spared the fixed modules. A near stranger shares the data bits, so they too
        show the noise; the check bits must not, as they are the test.
        """
        data = self.agree[: 8 * data_bytes(self.group.version, self.group.level)]
        weight = float(abs(data).sum())
        rate = ((weight - float(data.sum())) / 2 + 1) / (weight + 2)
        return min(max(self.grid.error_rate, rate), 0.5)


def shortlist(grid: Grid, index: CodeIndex) -> list[Fit]:
    """The stored codes that explain the grid best, best first, each neuron once."""
    return shortlists([grid], index)[0]


def shortlists(grids: Sequence[Grid], index: CodeIndex) -> list[list[Fit]]:
    """``shortlist`` of each grid. A large ball is read from memory once for all of them."""
    lists: list[list[Fit]] = [[] for _ in grids]
    for rank in range(max((len(grid.poses) for grid in grids), default=0)):
        asking = defaultdict(list)
        for grid, fits in zip(grids, lists, strict=True):
            for pose in grid.poses[rank : rank + 1]:
                if group := index.groups.get((grid.version, pose.level)):
                    asking[group].append((grid, pose, grid.payload(pose), fits))
        for group, asks in asking.items():
            found = group.nearest([_query(*ask) for ask in asks], SHORTLIST)
            for (grid, pose, soft, fits), rows in zip(asks, found, strict=True):
                if len(rows):
                    fits[:] = _best(fits + _fits(grid, pose, group, rows, soft))
    return lists


def _query(grid: Grid, pose: Pose, soft: Soft, fits: list[Fit]) -> Query:
    """The search for one more pose. It skips codes too far away to displace any of ``fits``."""
    strength = abs(soft)
    query = Query(soft > 0, strength >= UNSURE)
    if len(fits) < SHORTLIST:
        return query
    strength *= 1 - 2 * _noise(grid)
    spare = float(np.log1p(strength).sum()) + pose.log_share - fits[-1].score
    costs = np.sort(2 * np.arctanh(strength[query.known])).cumsum()  # of 1, 2, ... wrong bits
    return query._replace(limit=int(costs.searchsorted(spare + 1e-6)))


def _best(fits: list[Fit]) -> list[Fit]:
    best: dict[tuple[Group, int], Fit] = {}
    for fit in sorted(fits, key=lambda fit: -fit.score):
        best.setdefault((fit.group, fit.row), fit)
    return list(best.values())[:SHORTLIST]


def decide(fits: list[Fit], attempts: int = 1) -> Verdict:
    """Fire the first of ``fits`` or say why not. ``attempts``: of how many grids this was best."""
    if not fits:
        return Verdict(TOO_DAMAGED)
    best, others = fits[0], fits[1:]
    ranked = sorted(((fit.neuron, fit.q) for fit in fits), key=lambda pair: -pair[1])[:CANDIDATES]
    if not beats_strangers(best, OVER_STRANGER + math.log(attempts)):
        return Verdict(TOO_DAMAGED, None, ranked)
    # Scores trust the fixed modules, which the damage may have spared.
    trust = min(1.0, _log_odds(best.error_rate) / _log_odds(_noise(best.grid)))
    behind = sum(math.exp(trust * (fit.score - best.score)) for fit in others)
    if behind > math.exp(-OVER_RUNNERS_UP):
        return Verdict(AMBIGUOUS, None, ranked)
    rest = [(neuron, min(q, best.q)) for neuron, q in ranked if neuron != best.neuron]
    return Verdict(MATCHED, best.neuron, [(best.neuron, best.q), *rest][:CANDIDATES])


def beats_strangers(fit: Fit, needed: float) -> bool:
    """Whether the log odds of this neuron over a stranger reach ``needed``."""
    group, rate = fit.group, fit.error_rate
    split = data_bytes(group.version, group.level)
    by_byte = np.log1p(fit.agree * (1 - 2 * rate)).reshape(-1, 8).sum(axis=1)
    by_block = by_byte[_check_bytes(group.version, group.level)].sum(axis=1)
    odds = -float(np.logaddexp.reduce(-by_block)) + fit.pose.log_share
    # Whole bytes that disagree suggest another text rather than noise.
    odds -= max(0.0, float(np.log1p(_OTHER_BYTE * np.expm1(-by_byte[:split])).sum()))
    if odds < needed:
        return False
    if odds - math.log(len(group)) >= needed + _CLOSE_CALL:  # however many rivals it has
        return True
    soft = fit.grid.payload(fit.pose)
    odds -= math.log(_rivals(fit, soft, 8 * split))
    if odds < needed:
        return False
    return odds >= needed + _CLOSE_CALL or not another_number_fits(group, fit.row, soft)


def _noise(grid: Grid) -> float:
    return min(max(grid.error_rate, _LEAST_NOISE), 0.49)


def _log_odds(rate: float) -> float:
    return math.log((1 - rate) / rate)


def _rivals(fit: Fit, soft: Soft, split: int) -> float:
    """In effect, how many stored codes fit the cue's data bits as well as this one does."""
    known = abs(soft) >= UNSURE
    known[split:] = False
    counts = fit.group.histogram(Query(soft > 0, known))
    distances = np.flatnonzero(counts)
    own = np.count_nonzero(known & (fit.agree < 0))
    weights = np.exp(_log_odds(fit.error_rate) * np.minimum(own - distances, 8))
    return float(counts[distances] @ weights)


@cache
def _check_bytes(version: int, level: int) -> NDArray[np.intp]:
    return np.array([block.check for block in blocks(version, level)])


def _fits(grid: Grid, pose: Pose, group: Group, rows: NDArray[np.int64], soft: Soft) -> list[Fit]:
    codewords = group.codewords.array[rows]
    agree = np.where(np.unpackbits(codewords, axis=1), soft, -soft)
    trust = 1 - 2 * _noise(grid)
    scores = np.log1p(agree * trust).sum(axis=1) + pose.log_share

    # Eq. 7 over the modules that were seen and the quiet zone, under the cue's own mask.
    upright = grid.upright(pose)
    seen = upright != 0
    quiet = (grid.plan.side + 2 * BORDER) ** 2 - grid.plan.side**2
    light = ~grid.plan.draw(pose.level, pose.mask, codewords)[:, seen]
    cue = (1 - upright[seen]) / 2
    sums = light.sum(axis=1) + float(quiet)
    q = learning.outputs("robust", np.append(cue, np.ones(quiet)), light @ cue + quiet, sums, sums)
    return [
        Fit(grid, pose, group, *each)
        for each in zip(rows.tolist(), agree, scores.tolist(), q.tolist(), strict=True)
    ]
