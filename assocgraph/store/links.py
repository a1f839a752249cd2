"""The table of links: one weight for each pair of neurons, and how often chains use the pair."""

import sqlite3
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from assocgraph.store.neurons import LABEL

Pair = tuple[int, int]
LINK = np.dtype([("source", np.uint32), ("target", np.uint32), ("weight", np.float64)])


class Links:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def count(self) -> int:
        return self._db.execute("SELECT count(*) FROM links").fetchone()[0]

    def all(self) -> NDArray[Any]:
        """An array of ``LINK``, sorted by source and then target."""
        rows = self._db.execute("SELECT source, target, weight FROM links ORDER BY source, target")
        return np.fromiter(rows, LINK)

    def weight(self, pair: Pair) -> float | None:
        row = self._db.execute(
            "SELECT weight FROM links WHERE source = ? AND target = ?", pair
        ).fetchone()
        return row and row[0]

    def of(self, neuron: int, *, incoming: bool, limit: int = -1) -> list[tuple[int, int, float]]:
        """(source, target, weight) of a neuron's links."""
        return self._db.execute(
            f"SELECT source, target, weight FROM links WHERE {_ends(incoming)[0]} = ? LIMIT ?",
            (neuron, limit),
        ).fetchall()

    def strongest(self, neuron: int, *, incoming: bool) -> float | None:
        sql = f"SELECT max(weight) FROM links WHERE {_ends(incoming)[0]} = ?"
        return self._db.execute(sql, (neuron,)).fetchone()[0]

    def neighbours(self, first: int, last: int, *, incoming: bool) -> list[Any]:
        """For the neurons ``first`` to ``last``: (id, neighbour's ball, its label, weight)."""
        near, far = _ends(incoming)
        return self._db.execute(
            f"SELECT {near}, ball, {LABEL}, weight FROM links CROSS JOIN neurons ON id = {far} "
            f"WHERE {near} BETWEEN ? AND ? ORDER BY {near}, {far}",
            (first, last),
        ).fetchall()

    def learn(self, weights: Mapping[Pair, float], uses: Mapping[Pair, int]) -> None:
        """Set the weights, and count the new ``uses``."""
        self._db.executemany(
            "INSERT INTO links VALUES (?, ?, ?, ?) ON CONFLICT (source, target) DO UPDATE "
            "SET weight = excluded.weight, uses = uses + excluded.uses "
            "WHERE excluded.uses OR weight != excluded.weight",
            [(*pair, weights[pair], uses.get(pair, 0)) for pair in sorted(weights)],
        )

    def recount(self, changes: Iterable[tuple[Pair, int]]) -> None:
        """Change the links' counts of uses, and drop those that fall to none."""
        rows = [(*pair, change) for pair, change in changes if change]
        where = "WHERE source = ?1 AND target = ?2"
        self._db.executemany(f"UPDATE links SET uses = uses + ?3 {where}", rows)
        self._db.executemany(f"DELETE FROM links {where} AND uses <= 0", [row[:2] for row in rows])


def _ends(incoming: bool) -> tuple[str, str]:
    return ("target", "source") if incoming else ("source", "target")
