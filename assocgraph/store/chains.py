"""The tables of chains: which links were learned together.

A chain is its neurons' ids, four big-endian bytes each, so the index that keeps chains unique also
finds them by their first neuron. ``members`` finds them by the others.
"""

import sqlite3
import struct
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from itertools import groupby, pairwise

from assocgraph.store.links import Links, Pair

Chain = tuple[int, ...]

HOLE = 0  # in place of a forgotten neuron
# A neuron's roles. PIECE marks the start of each run of links in a chain that has holes.
FIRST, MIDDLE, LAST, PIECE = -1, 0, 1, 2


class Chains:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._links = Links(db)

    def last_id(self) -> int:
        return self._db.execute("SELECT coalesce(max(id), 0) FROM chains").fetchone()[0]

    def packed(self) -> list[bytes]:
        """Every chain as it is stored, in learning order."""
        return [row[0] for row in self._db.execute("SELECT neurons FROM chains ORDER BY id")]

    def get(self, chain: int) -> Chain:
        row = self._db.execute("SELECT neurons FROM chains WHERE id = ?", (chain,)).fetchone()
        return unpack(row[0]) if row else ()

    def holding(self, neuron: int, roles: Collection[int], limit: int = -1) -> set[int]:
        """The chains in which a neuron has one of the roles; at most ``limit`` for each role."""
        found: set[int] = set()
        for role in roles:
            if role == FIRST:
                rows = self._db.execute(
                    "SELECT id FROM chains WHERE neurons >= ? AND neurons < ? LIMIT ?",
                    (pack((neuron,)), pack((neuron + 1,)), limit),
                )
            else:
                rows = self._db.execute(
                    "SELECT chain FROM members WHERE neuron = ? AND role = ? LIMIT ?",
                    (neuron, role, limit),
                )
            found.update(row[0] for row in rows)
        return found

    def learn(self, chains: Iterable[Chain], weights: Mapping[Pair, float]) -> None:
        """Store the chains that are new, and the weights of all their links."""
        self._links.learn(weights, self._add(chains))

    def unlearn(self, chain: Chain) -> bool:
        """Remove a chain, also where it is what forgetting left of a longer one. True if found."""
        exact = self._db.execute("SELECT id FROM chains WHERE neurons = ?", (pack(chain),))
        edits: dict[int, Chain] = {row[0]: () for row in exact}
        for each in self.holding(chain[0], [PIECE]):
            runs = _runs(self.get(each))
            if chain in runs:
                edits[each] = sum(((HOLE,) * len(run) if run == chain else run for run in runs), ())
        self._rewrite(edits)
        return bool(edits)

    def forget(self, neuron: int) -> None:
        """Leave a hole wherever the neuron stands.

        Splitting the chain instead would give its tail a new first neuron, at which recall would
        enter it from other rows.
        """
        self._rewrite(
            {
                each: tuple(HOLE if member == neuron else member for member in self.get(each))
                for each in self.holding(neuron, [FIRST, MIDDLE, LAST])
            }
        )

    def _add(self, chains: Iterable[Chain]) -> Counter[Pair]:
        used: list[Pair] = []
        rows: list[tuple[int, int, int]] = []
        cursor = self._db.cursor()
        for chain in chains:
            cursor.execute("INSERT OR IGNORE INTO chains (neurons) VALUES (?)", (pack(chain),))
            if cursor.rowcount and (id := cursor.lastrowid):
                used += pairs(chain)
                rows += [(neuron, role, id) for neuron, role in members(chain)]
        cursor.executemany("INSERT INTO members VALUES (?, ?, ?)", sorted(rows))
        return Counter(used)

    def _rewrite(self, edits: Mapping[int, Chain]) -> None:
        lost: Counter[Pair] = Counter()
        for id in edits:
            old = self.get(id)
            lost.update(pairs(old))
            self._db.execute("DELETE FROM chains WHERE id = ?", (id,))
            self._db.executemany(
                "DELETE FROM members WHERE neuron = ? AND role = ? AND chain = ?",
                [(neuron, role, id) for neuron, role in members(old)],
            )
        uses = self._add(edits[id] for id in sorted(edits) if pairs(edits[id]))
        uses.subtract(lost)
        self._links.recount(uses.items())


def pack(chain: Chain) -> bytes:
    return struct.pack(f">{len(chain)}I", *chain)


def unpack(packed: bytes) -> Chain:
    return struct.unpack_from(f">{len(packed) // 4}I", packed)


def pairs(chain: Chain) -> list[Pair]:
    """A chain's links."""
    return [pair for pair in pairwise(chain) if HOLE not in pair]


def members(chain: Chain) -> set[tuple[int, int]]:
    """The (neuron, role) rows that a chain has in ``members``."""
    rows = {(neuron, MIDDLE) for neuron in chain[1:-1]} | {(neuron, LAST) for neuron in chain[-1:]}
    if HOLE in chain:
        rows |= {(run[0], PIECE) for run in _runs(chain) if len(run) > 1}
        rows = {row for row in rows if row[0] != HOLE}
    return rows


def _runs(chain: Chain) -> list[Chain]:
    return [tuple(run) for _, run in groupby(chain, key=lambda neuron: neuron == HOLE)]
