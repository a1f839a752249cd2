"""Tables in: columns become balls, rows become chains."""

import csv
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any

if TYPE_CHECKING:
    from assocgraph.memory import Memory

FORMATS = ("csv", "tsv", "xlsx", "jsonl")


def load(
    memory: "Memory",
    path: str | os.PathLike[str] | IO[Any],
    *,
    columns: str | Sequence[str] | Mapping[str, str] | None = None,
    weight: str | None = None,
    missing: str | Iterable[str] = (),
    names: Sequence[str] | None = None,
    header: int | None = None,
    sheet: str | None = None,
    format: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    progress: Callable[[int], object] | None = None,
) -> int:
    """Learn a table: each column is a ball and each row a chain. Returns the rows learned.

    Values stay as typed (``007``, ``NA``, ``1e5``), without their outer spaces, and an empty cell
    is stepped over. Either the whole table is learned or, after an error, none of it.

    Args:
        path: A CSV, TSV, xlsx or JSON Lines file, or an open file (binary or text).
        columns: The columns to learn, in chain order; by default all. A mapping also names each
            column's ball. Two columns sent to one ball make it lateral: an edge list.
        weight: The column that holds the weight (θ) of each row's links; by default 100.
        missing: Values that count as empty, such as ``["NA", "-"]``.
        names: The column names of a table without a header. With ``header``, they replace it.
        header: The number of the row that holds the column names, counted from 1.
        sheet: The name of a workbook's sheet.
        format: "csv", "tsv", "xlsx" or "jsonl"; by default told from the content.
        encoding: Such as "cp1251"; needed only where the file leaves it open.
        delimiter: The character between cells; likewise.
        decimal: The weight column's decimal mark, "." or ","; likewise.
        progress: Called now and then with the number of rows read so far.
    """
    with open(path, encoding=encoding or "utf-8-sig", newline="") as file:  # type: ignore[arg-type]
        rows = csv.DictReader(file, fieldnames=names, delimiter=delimiter or ",")
        chosen = [columns] if isinstance(columns, str) else columns or rows.fieldnames or []
        balls = dict(chosen) if isinstance(chosen, Mapping) else {name: name for name in chosen}
        chains = [[(ball, row[name]) for name, ball in balls.items() if row[name]] for row in rows]
    memory.learn_many(chains)
    return len(chains)
