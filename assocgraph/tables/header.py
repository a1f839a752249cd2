"""Where a table's header is, and which rows are its data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import dropwhile, islice

from assocgraph.errors import BadValueError
from assocgraph.tables import numbers
from assocgraph.tables.cells import (
    HEAD,
    Fault,
    Row,
    Table,
    clean,
    column_name,
    filled,
    listing,
    name_key,
    refusal,
)
from assocgraph.tables.delimited import DELIMITERS, spelled
from assocgraph.text import counted, quote

_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[./]\d\d?[./]\d{4}")
_YEAR = re.compile(r"(19|20)\d\d")
_NAMES = "names=[…] if the table has no header"


@dataclass(frozen=True)
class Header:
    """The columns' names ("" where one has none), and the first rows under them."""

    names: list[str]
    head: list[Row]
    row: Row | None = None  # None if no row holds the names

    @property
    def number(self) -> int:
        return self.row.number if self.row else 0


def find_header(
    table: Table, number: int | None, names: list[str] | None, wanted: list[str]
) -> Header:
    """The header. ``wanted`` are the names that the caller used, which mark the right row."""
    rows = dropwhile(lambda row: row.number < (number or 0), table.rows())
    head = list(islice(filter(filled, rows), HEAD))
    if table.keys is not None:
        if number is not None or names is not None:
            raise BadValueError(
                f"{table.name} names its columns by its objects' keys, so it takes neither header "
                "nor names; columns={…} sends a key to a ball of another name"
            )
        if table.keys:
            return Header(table.keys, head)
    if number is not None and (not head or head[0].number != number):
        raise refusal(table.name, number, None, f"header={number} names a row that is empty")
    if not head:
        raise BadValueError(f"{table.name} is empty")
    if names is not None:
        widest = max(len(row.cells) for row in head)
        if table.delimiter and widest < len(names):
            raise BadValueError(
                f"{table.name} has {counted(widest, 'column')} under {spelled(table.delimiter)}, "
                f"but names has {len(names)}"
            )
        if number is None and _keys(head[0]) != [name_key(name) for name in names]:
            return Header(names, head)
        return Header(names, head[1:], head[0])
    at = 0 if number is not None else _locate(table, head, wanted)
    row = head[at]
    for index, cell in enumerate(row.cells):
        if isinstance(cell, Fault):
            raise refusal(table.name, row.number, index, cell.cause)
    return Header([column_name(cell) for cell in row.cells], head[at + 1 :], row)


def _keys(row: Row) -> list[str]:
    return [name_key(row.cells[at]) for at in filled(row)]


def _locate(table: Table, head: list[Row], wanted: list[str]) -> int:
    at = _under_titles(head)
    keys = {name_key(name) for name in wanted}
    if keys:
        for index in [*range(at, len(head)), *range(at)]:
            if keys <= set(_keys(head[index])):
                return index
        if keys & set(_keys(head[at])):
            return at  # the name that is wrong is reported later
    doubt = _doubt(table, head, at)
    if doubt:
        raise refusal(table.name, head[at].number, None, doubt)
    return at


def _under_titles(head: list[Row]) -> int:
    """The first row that is no title or comment. A title is one cell above a wider table."""
    for at, row in enumerate(head):
        cells = filled(row)
        if row.cells[0].startswith("#") and _is_prose(row):
            continue
        if len(cells) == 1:
            # Over two columns, an empty corner and one name is a header, as pandas writes it.
            below = head[at + 1 : at + 4]
            if below and all(filled(each) == [cells[0] - 1, cells[0]] for each in below):
                return at
            continue
        below = head[at + 1 :]
        wide = sum(len(filled(each)) > 1 for each in below)
        padded = len(head[0].cells) > 1 or all(len(each.cells) > 1 for each in below)
        return at if below and (padded or 2 * wide >= len(below)) else 0
    return 0


def _is_prose(row: Row) -> bool:
    """Whether the row was cut at the commas of a sentence."""
    rest = [cell for cell in row.cells[1:] if cell]
    return bool(rest) and all(cell.startswith(" ") for cell in rest)


def _is_value(cell: str) -> bool:
    return bool(numbers.readings(cell) or _DATE.fullmatch(clean(cell)))


def _doubt(table: Table, head: list[Row], at: int) -> str | None:
    """Why the row may not be the header, and what settles it."""
    row, below = head[at], head[at + 1 :]
    cells = [clean(row.cells[index]) for index in filled(row)]
    confirm = f"pass header={row.number} if it is the header"
    if at and table.delimiter == "," and len(head[0].cells) == 1:
        split = [each for each in head[at:] if len(each.cells) > 1]
        if all(map(_is_prose, split)) or all(_is_one_number(each) for each in split):
            return (
                f"this may be a header under a title, or one value with a comma; {confirm}, "
                'or delimiter=";" if the table has one column'
            )
    if below and not _is_prose(below[0]):
        caption = cells[0].endswith(":") and not all(cell.endswith(":") for cell in cells)
        if caption or (_is_prose(row) and below[0].number > row.number + 1):
            other = likelier_header(below) or below[0].number
            return f"{listing(cells, 4)} looks like a title; {confirm}, or header={other}"
    values = [cell for cell in cells if _is_value(cell)]
    years = len(values) > 1 and all(map(_YEAR.fullmatch, values)) and values == sorted(set(values))
    recurring = any(
        sum(each.cells[index : index + 1] == [row.cells[index]] for each in below) > 1
        for index in filled(row)
    ) and not any(_keys(each) == _keys(row) for each in below)
    if (values and not years) or recurring:
        lower = likelier_header(below, len(cells))
        hint = f", header={lower} if that row is" if lower else ""
        return f"{listing(cells, 4)} looks like data, not names; {confirm}{hint}, or {_NAMES}"
    return None


def _is_one_number(row: Row) -> bool:
    return bool(numbers.readings(",".join(row.cells)))


def likelier_header(rows: list[Row], wider_than: int = 0) -> int | None:
    """The number of the first row that is as wide as any, if it holds only names."""
    widest = max((len(filled(row)) for row in rows), default=0)
    for row in rows[:20]:
        if len(filled(row)) == widest > wider_than:
            return None if any(map(_is_value, row.cells)) else row.number
    return None


def data_rows(table: Table, header: Header) -> Iterator[Row]:
    """The rows under the header, without blank ones, repeats of the header and a closing total."""
    repeat = list(filter(None, map(clean, header.row.cells))) if header.row else []
    held = None
    for row in table.rows():
        cells = row.cells
        texts = filter(None, map(clean, cells))
        first = next(texts, None)
        if row.number <= header.number or first is None:
            continue
        # In a single column, the name may well be a value too.
        if len(repeat) > 1 and first == repeat[0] and list(texts) == repeat[1:]:
            continue
        if len(cells) == 1 and table.delimiter:
            _check_lone(table, row, sum(map(bool, header.names)))
        if held:
            yield held
        held = row
    if held and (table.keys or not numbers.is_total(table, held, header.number)):
        yield held


def _check_lone(table: Table, row: Row, width: int) -> None:
    """Refuse a whole row in one cell: one with another delimiter, or in one pair of quotes."""
    for delimiter in DELIMITERS:
        if width > 1 and row.cells[0].count(delimiter) >= width - 1:
            raise refusal(
                table.name,
                row.number,
                0,
                f"the whole row is in one cell, {quote(row.cells[0])}; it must be divided like "
                f"the others, by {table.delimiter!r} outside quotes",
            )
