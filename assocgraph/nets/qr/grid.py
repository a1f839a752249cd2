"""A code's modules as a cue shows them: which way up they lie, and whether they decode.

A *grid* is a (side, side) array from -1 (surely light) through 0 (missing) to 1 (surely dark),
in any of the eight orientations and either polarity.
"""

import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assocgraph.nets.qr import reed_solomon
from assocgraph.nets.qr.symbol import Bits, Code, Places, layout

Soft = NDArray[np.float64]

UNSURE = 0.15  # a module weaker than this counts as missing where bits are compared
_POSE_ODDS = 10.0  # poses less likely than the best by more than e to this are not tried
_MOST_POSES = 32


class Pose(NamedTuple):
    """One way to read a grid, and the log of its probability given the fixed modules."""

    turn: int
    level: int
    mask: int
    log_share: float


class Grid:
    """``agreement`` (0 to 1) says how well the fixed modules fit, and ``z`` how surely."""

    def __init__(self, soft: Soft) -> None:
        self.version = (len(soft) - 17) // 4
        self.plan = layout(self.version)
        flat = np.where(_blots(soft), 0.0, soft).ravel()
        tables = _tables(self.version)
        fixed = flat[tables.fixed]
        scores = fixed @ tables.fixed_signs
        weights = abs(fixed).sum(axis=1)
        best = int(np.argmax(abs(scores) / np.sqrt(weights + 1)))
        polarity = math.copysign(1.0, scores[best])
        self.flat: Soft = flat * polarity
        self.weight = float(weights[best])
        self.agreement = abs(float(scores[best])) / max(self.weight, 1e-9)
        self.z = self.agreement * math.sqrt(self.weight)
        self._scores = scores * polarity

    @cached_property
    def error_rate(self) -> float:
        """The share of modules that are wrong, judged by the fixed ones."""
        return ((1 - self.agreement) / 2 * self.weight + 1) / (self.weight + 2)

    @cached_property
    def poses(self) -> list[Pose]:
        """The plausible orientations, levels and masks, likeliest first."""
        tables = _tables(self.version)
        scores = self._scores[:, None] + self.flat[tables.format] @ tables.format_signs
        # However clean the finders are, a stroke may have crossed the format information.
        rate = max(self.error_rate, 0.1)
        logs = (scores.ravel() - scores.max()) * math.log((1 - rate) / rate) / 2
        kept = np.flatnonzero(logs >= -_POSE_ODDS)
        kept = kept[np.argsort(-logs[kept], kind="stable")][:_MOST_POSES]
        total = math.log(np.exp(logs).sum())
        return [Pose(at >> 5, at >> 3 & 3, at & 7, float(logs[at]) - total) for at in kept.tolist()]

    def upright(self, pose: Pose) -> Soft:
        """The modules, flattened, as they lie in the symbol."""
        return self.flat[_tables(self.version).turns[pose.turn]]

    def payload(self, pose: Pose) -> Soft:
        """The bits of the codewords, unmasked: positive for 1."""
        soft = self.upright(pose)[self.plan.payload]
        return np.where(self.plan.masks[pose.mask], -soft, soft)

    def repair(self) -> Code | None:
        """The code as printed, if error correction can restore it."""
        for pose in self.poses[:8]:
            soft = self.payload(pose)
            erased = np.packbits(abs(soft) < UNSURE) > 0
            word = reed_solomon.correct(self.version, pose.level, np.packbits(soft > 0), erased)
            if word is not None and word.any():
                return Code(self.version, pose.level, pose.mask, word.tobytes())
        return None


class _Tables(NamedTuple):
    turns: Places  # (8, side²): where each module of the upright symbol lies in the grid
    fixed: Places
    fixed_signs: Soft
    format: Places
    format_signs: Soft


@cache
def _tables(version: int) -> _Tables:
    plan = layout(version)
    places = np.arange(plan.side**2).reshape(plan.side, plan.side)
    turns = np.array([np.rot90(each, k).ravel() for each in (places, places.T) for k in range(4)])
    return _Tables(
        turns,
        turns[:, plan.fixed],
        plan.fixed_dark * 2.0 - 1,
        turns[:, plan.format],
        plan.format_dark.T * 2.0 - 1,
    )


def _blots(soft: Soft) -> Bits:
    """Modules inside a 4 × 4 square of one colour: rare in a code, usual in a blot or tear."""
    flat = np.array([soft > -UNSURE, soft < UNSURE])
    for step in (1, 2):
        flat = flat[:, step:] & flat[:, :-step]
        flat = flat[:, :, step:] & flat[:, :, :-step]
    blots = np.zeros(soft.shape, bool)
    if flat.any():
        blots[:-3, :-3] = flat[0] | flat[1]
        for step in (1, 2):
            blots[step:] |= blots[:-step].copy()
            blots[:, step:] |= blots[:, :-step].copy()
    return blots
