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

from assocgraph.learning import THETA
from assocgraph.nets.base import AMBIGUOUS, CANDIDATES, MATCHED, TOO_DAMAGED, Verdict
from assocgraph.nets.qr.grid import UNSURE, Grid, Pose, Soft
from assocgraph.nets.qr.index import CodeIndex, Group
from assocgraph.nets.qr.series import another_number_fits, differ_only_in_number
from assocgraph.nets.qr.symbol import BORDER, Bytes, blocks, data_bytes, layout

SHORTLIST = 8
# Natural logs of the odds that the best neuron needs. A stranger reaches odds of T with a
# probability of at most 1/T, and in practice of about 1/(20 T).
OVER_STRANGER = math.log(10)
OVER_RUNNERS_UP = math.log(30)
_CLOSE_CALL = math.log(100)  # within this of the odds needed, other serial numbers are tried too
_NUMBERED = math.log(3)  # less is needed if those numbers are all the likely strangers
_LEAST_NOISE = 0.1  # neurons are compared at no less, so a few bits cannot settle a close call
_OTHER_BYTE = 0.05  # the chance that a stranger differs from its nearest label in a given byte
_UNEVEN = math.log(4)  # the most that it counts if the data are noisier than the fixed modules
_PATCHY = math.log(0.01)  # patchy damage gets little prior weight, so it lets in few strangers
_SPARED_NOISE = 0.03


@dataclass(eq=False)
class Fit:
    """How one stored code explains a grid that is read in one pose."""

    grid: Grid
    pose: Pose
    group: Group
    row: int
    neuron: int
    score: float  # log odds over random modules
    q: float

    @cached_property
    def agree(self) -> Soft:
        """For each bit of the codewords: positive where the cue agrees with the code."""
        soft = self.grid.payload(self.pose)
        return np.where(np.unpackbits(self.group.codewords.array[self.row]), soft, -soft)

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
                    asking[group].append((grid, pose, fits))
        for group, asks in asking.items():
            queries = np.array([_query(grid.payload(pose)) for grid, pose, _ in asks])
            found = group.codewords.nearest(queries, [_reach(*ask) for ask in asks], SHORTLIST)
            for (grid, pose, fits), rows in zip(asks, found, strict=True):
                if rows:
                    fits[:] = _best(fits + _fits(grid, pose, group, rows))
    return lists


def _query(soft: Soft) -> Bytes:
    return np.packbits(np.array([soft > 0, abs(soft) >= UNSURE]), axis=1)


def _reach(grid: Grid, pose: Pose, fits: list[Fit]) -> int:
    """With more wrong bits than this in one more pose, a code cannot displace any of ``fits``."""
    if len(fits) < SHORTLIST:
        return len(grid.plan.payload)
    strength = abs(grid.payload(pose))
    known = strength >= UNSURE
    strength *= 1 - 2 * _noise(grid)
    spare = float(np.log1p(strength).sum()) + pose.log_share - fits[-1].score
    costs = np.sort(np.arctanh(strength[known])).cumsum()  # half that of 1, 2, ... wrong bits
    return int(costs.searchsorted(spare / 2 + 1e-6))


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
    group = fit.group
    plain = needed + _CLOSE_CALL + math.log(len(group))  # enough, however many rivals it has
    odds = _odds_if_scattered(fit)
    if odds < plain:
        odds = float(np.logaddexp(odds, _odds_if_patchy(fit) + _PATCHY))
    if not needed - _NUMBERED <= odds < plain:
        return odds >= plain
    soft = fit.grid.payload(fit.pose)
    odds -= math.log(_rivals(fit, soft, data_bytes(group.version, group.level)))
    if odds < needed - _NUMBERED or (odds < needed and not differ_only_in_number(group, fit.row)):
        return False
    return odds >= needed + _CLOSE_CALL or not another_number_fits(group, fit.row, soft)


def _odds_if_scattered(fit: Fit) -> float:
    """The evidence if every module is as likely to be wrong as any other."""
    by_byte = _by_byte(fit, fit.error_rate)
    data = by_byte[: data_bytes(fit.group.version, fit.group.level)]
    # Whole bytes that disagree suggest another text rather than noise.
    other_text = float(np.log1p(_OTHER_BYTE * np.expm1(-data)).sum())
    return _in_check_bytes(fit, by_byte) - max(0.0, other_text) - _unevenness(fit)


def _unevenness(fit: Fit) -> float:
    """Data that fit worse than the fixed modules suggest another text, unless those were spared."""
    fixed, data = fit.grid.error_rate, fit.error_rate
    if fixed < 2 * _SPARED_NOISE:
        return 0.0
    bits = float(np.count_nonzero(fit.agree[: 8 * data_bytes(fit.group.version, fit.group.level)]))
    samples = bits * fit.grid.weight / (bits + fit.grid.weight + 1)
    mean = (fixed + data) / 2
    return min(samples * (data - fixed) ** 2 / (2 * mean * (1 - mean)), _UNEVEN)


def _odds_if_patchy(fit: Fit) -> float:
    """The evidence if a scribble or sticker has made half the bytes random and spared the rest."""
    return _in_check_bytes(fit, np.logaddexp(_by_byte(fit, _SPARED_NOISE), 0) - math.log(2))


def _by_byte(fit: Fit, rate: float) -> Soft:
    """For each codeword, the log odds of the stored one at this error rate over random bits."""
    return np.log1p(fit.agree * (1 - 2 * rate)).reshape(-1, 8).sum(axis=1)


def _in_check_bytes(fit: Fit, by_byte: Soft) -> float:
    """A stranger may differ in one block only, so the weakest block counts most."""
    by_block = by_byte[_check_bytes(fit.group.version, fit.group.level)].sum(axis=1)
    return fit.pose.log_share - float(np.logaddexp.reduce(-by_block))


def _noise(grid: Grid) -> float:
    return min(max(grid.error_rate, _LEAST_NOISE), 0.49)


def _log_odds(rate: float) -> float:
    return math.log((1 - rate) / rate)


def _rivals(fit: Fit, soft: Soft, split: int) -> float:
    """In effect, how many stored codes fit the cue's data bits as well as this one does."""
    query = _query(soft)
    query[1, split:] = 0
    own = int(np.count_nonzero(fit.agree[: 8 * split] <= -UNSURE))
    step = _log_odds(fit.error_rate)
    # All codes beyond this distance together weigh less than a hundredth.
    limit = min(own + math.ceil(math.log(100 * len(fit.group)) / max(step, 1e-3)), 8 * split)
    counts = fit.group.codewords.histogram(query[None], limit)[0]
    return float(counts @ np.exp(step * np.minimum(own - np.arange(limit + 1), 8)))


@cache
def _check_bytes(version: int, level: int) -> NDArray[np.intp]:
    return np.array([block.check for block in blocks(version, level)])


@cache
def _blanks(version: int, level: int) -> NDArray[np.int8]:
    return layout(version).blanks(level).astype(np.int8) * 2 - 1


def _fits(grid: Grid, pose: Pose, group: Group, rows: list[int]) -> list[Fit]:
    """Each sum is that for codewords of zeros, plus a share for each bit that is set."""
    soft, upright = grid.payload(pose), grid.upright(pose)
    blank = _blanks(group.version, group.level)[pose.mask]
    seen_blank = blank * (upright != 0)
    trusted = soft * (1 - 2 * _noise(grid))
    shares = np.array([np.arctanh(trusted), soft, -seen_blank[grid.plan.payload]])
    sums = np.unpackbits(group.codewords.array[rows], axis=1).astype(np.float64) @ shares.T
    zeros_score = float(np.log1p(-trusted).sum()) + pose.log_share

    # Eq. 7 under the robust rule is a correlation. It is taken over the modules that were seen
    # and the quiet zone, under the cue's own mask, with dark as 1 and light as -1.
    quiet = (grid.plan.side + 2 * BORDER) ** 2 - grid.plan.side**2
    count = int(np.count_nonzero(seen_blank)) + quiet
    cue_sum = float(upright.sum()) - quiet
    cue_spread = float(upright @ upright) + quiet - cue_sum**2 / count
    zeros_product, zeros_sum = float(upright @ blank) + quiet, int(seen_blank.sum()) - quiet

    fits = []
    ids = group.ids.array[rows].tolist()
    for row, neuron, (score, product, dark) in zip(rows, ids, sums.tolist(), strict=True):
        code_sum = zeros_sum + 2 * dark
        spread = cue_spread * (count - code_sum**2 / count)
        shared = zeros_product + 2 * product - cue_sum * code_sum / count
        q = THETA * shared / math.sqrt(spread) if spread > 1e-9 else 0.0
        # Rounded, so that equally good codes tie and keep their learning order.
        fits.append(Fit(grid, pose, group, row, neuron, round(zeros_score + 2 * score, 8), q))
    return fits
