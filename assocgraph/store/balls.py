"""The table of balls."""

import json
import sqlite3
from typing import Any, NamedTuple

from assocgraph.errors import StoreError

_COLUMNS = "id, name, kind, rule, threshold, lateral, size, count, epoch"


class BallRow(NamedTuple):
    """While ``epoch`` stays the same, the ball's neurons are only added to."""

    id: int
    name: str
    kind: str
    rule: str
    threshold: float
    lateral: bool
    size: Any
    length: int
    epoch: int


class Balls:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def all(self) -> list[BallRow]:
        """In order of creation."""
        return [_row(*row) for row in self._db.execute(f"SELECT {_COLUMNS} FROM balls ORDER BY id")]

    def named(self, name: str) -> BallRow | None:
        row = self._db.execute(f"SELECT {_COLUMNS} FROM balls WHERE name = ?", (name,)).fetchone()
        return row and _row(*row)

    def add(
        self, name: str, kind: str, rule: str, threshold: float, lateral: bool, size: Any
    ) -> None:
        self._db.execute(
            "INSERT INTO balls (name, kind, rule, threshold, lateral, size) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            (name, kind, rule, threshold, lateral, json.dumps(size)),
        )

    def set_size(self, ball: int, size: int) -> None:
        self._db.execute("UPDATE balls SET size = ? WHERE id = ?", (json.dumps(size), ball))


def _row(
    id: int, name: str, kind: str, rule: str, threshold: float, lateral: int, size: str, *rest: int
) -> BallRow:
    try:
        shape = None if size == "null" else json.loads(size)
    except (TypeError, ValueError) as error:
        raise StoreError(f"the store is damaged: ball {name!r} has no valid size") from error
    shape = tuple(shape) if isinstance(shape, list) else shape
    return BallRow(id, name, kind, rule, threshold, bool(lateral), shape, *rest)
