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
        flat = _without_blots(soft)
        tables = _tables(self.version)
        fixed = flat.take(tables.fixed)
        scores = fixed @ tables.fixed_signs
        self._seen = abs(fixed).sum(axis=1)
        turns = zip(scores.tolist(), self._seen.tolist(), strict=True)
        score, self.weight = max(turns, key=lambda turn: abs(turn[0]) / math.sqrt(turn[1] + 1))
        self.flat: Soft = -flat if score < 0 else flat
        self.agreement: float = abs(score) / max(self.weight, 1e-9)
        self.z = self.agreement * math.sqrt(self.weight)
        self._scores = -scores if score < 0 else scores
        self._payloads: dict[Pose, Soft] = {}

    @property
    def error_rate(self) -> float:
        """The share of modules that are wrong, judged by the fixed ones."""
        return ((1 - self.agreement) / 2 * self.weight + 1) / (self.weight + 2)

    @cached_property
    def poses(self) -> list[Pose]:
        """The plausible orientations, levels and masks, likeliest first."""
        tables = _tables(self.version)
        scores = self.flat.take(tables.format) @ tables.format_signs + self._scores[:, None]
        # However clean the finders are, a stroke may have crossed the format information.
        rate = max(self.error_rate, 0.1)
        # The odds against random modules, so that a turn gains nothing from having more in view.
        logs = scores * math.log((1 - rate) / rate)
        logs += self._seen[:, None] * math.log(4 * rate * (1 - rate))
        logs = (logs - logs.max()).ravel() / 2
        kept = (logs >= -_POSE_ODDS).nonzero()[0]
        ranked = sorted(zip((-logs[kept]).tolist(), kept.tolist(), strict=True))
        total = math.log(sum(math.exp(-cost) for cost, _ in ranked))
        return [
            Pose(at >> 5, at >> 3 & 3, at & 7, -cost - total) for cost, at in ranked[:_MOST_POSES]
        ]

    def upright(self, pose: Pose) -> Soft:
        """The modules, flattened, as they lie in the symbol."""
        return self.flat[_tables(self.version).turns[pose.turn]]

    def payload(self, pose: Pose) -> Soft:
        """The bits of the codewords, unmasked: positive for 1. The array is shared."""
        if pose not in self._payloads:
            tables = _tables(self.version)
            self._payloads[pose] = self.flat[tables.payload[pose.turn]] * tables.masks[pose.mask]
        return self._payloads[pose]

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
    payload: Places
    masks: Soft  # -1 where a mask inverts the payload


@cache
def _tables(version: int) -> _Tables:
    plan = layout(version)
    places = np.arange(plan.side**2).reshape(plan.side, plan.side)
    turns = np.array([np.rot90(each, k).ravel() for each in (places, places.T) for k in range(4)])
    return _Tables(
        turns,
        turns.take(plan.fixed, axis=1),
        plan.fixed_dark * 2.0 - 1,
        turns.take(plan.format, axis=1),
        plan.format_dark.T * 2.0 - 1,
        turns.take(plan.payload, axis=1),
        1 - 2.0 * plan.masks,
    )


def _without_blots(soft: Soft) -> Soft:
    """Flattened, with 0 in any 4 × 4 square of one colour: rare in a code, usual in a blot."""
    side, flat = len(soft), soft.astype(np.float64).ravel()
    steps = (1, 2, side, 2 * side)
    blots = 0
    for colour in (flat > -UNSURE, flat < UNSURE):
        modules = _as_int(colour)
        for step in steps:
            modules &= modules >> step
        blots |= modules & _square_corners(side)
    if blots:
        for step in steps:
            blots |= blots << step
        packed = np.frombuffer(blots.to_bytes(flat.size // 8 + 1, "little"), np.uint8)
        flat[np.unpackbits(packed, count=flat.size, bitorder="little").view(bool)] = 0
    return flat


def _as_int(modules: Bits) -> int:
    """A bit for each module: shifting one int is far cheaper than slicing small arrays."""
    return int.from_bytes(np.packbits(modules, bitorder="little").tobytes(), "little")


@cache
def _square_corners(side: int) -> int:
    return _as_int(np.arange(side * side) % side < side - 3)
