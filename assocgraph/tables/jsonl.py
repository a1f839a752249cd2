"""JSON Lines: an object or an array on each line."""

import json
from collections.abc import Generator, Iterator
from functools import partial
from typing import Any

from assocgraph.tables.cells import (
    Fault,
    Number,
    Row,
    Table,
    clean,
    column_name,
    name_key,
    refusal,
)
from assocgraph.tables.delimited import FENCE
from assocgraph.tables.source import Source

_NESTED = Fault(
    "[…]", "the value is a JSON array or object, not a label; leave the column out with columns=[…]"
)
_TWICE = Fault("{…}", "the object has this key twice")


class _Object(list[tuple[str, Any]]):
    """An object's pairs; a dict would hide a key that is written twice."""


def _number(text: str) -> Number:
    return Number(text, float(text))


_decode = json.JSONDecoder(
    object_pairs_hook=_Object, parse_int=_number, parse_float=_number, parse_constant=_number
).decode


def read(source: Source, encoding: str) -> Table:
    """The table whose columns are the objects' keys, or whose rows are the arrays."""
    order: list[str] = []
    names: dict[str, str] = {}  # by loose key, so that "Room" on one line is "room" on another
    keys: dict[str, str] = {}  # each spelling's column
    for _, record in _records(source, encoding):
        if not isinstance(record, _Object):
            return Table(source.name, partial(_arrays, source, encoding))
        if all(key in keys for key, _ in record):
            continue
        # A key that earlier lines lack goes before the next known key of its own line.
        at = len(order)
        for key, _ in record:
            if key not in keys:
                name = column_name(key)
                loose = names.setdefault(name_key(key), name)
                beside = any(keys.get(other) == loose for other, _ in record)
                keys[key] = name if beside else loose
        for key, _ in reversed(record):
            if keys[key] in order:
                at = order.index(keys[key])
            else:
                order.insert(at, keys[key])
    places = {key: order.index(name) for key, name in keys.items()}
    return Table(source.name, partial(_objects, source, encoding, places, len(order)), keys=order)


def _objects(
    source: Source, encoding: str, places: dict[str, int], width: int
) -> Generator[Row, None, None]:
    for number, record in _records(source, encoding):
        cells = [""] * width
        for key, value in record:
            if key not in places:
                raise refusal(source.name, number, key, "the file changed while it was read")
            cells[places[key]] = _TWICE if cells[places[key]] else _cell(value)
        yield Row(number, cells)


def _arrays(source: Source, encoding: str) -> Generator[Row, None, None]:
    for number, record in _records(source, encoding):
        yield Row(number, [_cell(value) for value in record])


def _cell(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "true" if value else "false"
    return "" if value is None else _NESTED


def _records(source: Source, encoding: str) -> Iterator[tuple[int, list[Any]]]:
    kind: type | None = None
    with source.text(encoding) as file:
        for number, raw in enumerate(file, 1):
            line = clean(raw)
            if not line or line.startswith(("#", "//")) or FENCE.fullmatch(line):
                continue
            try:
                record = _decode(line)
            except (json.JSONDecodeError, RecursionError) as error:
                raise refusal(source.name, number, None, _why(line, error)) from None
            if not isinstance(record, list) or kind not in (None, type(record)):
                cause = "the lines must be all JSON objects, or all JSON arrays"
                raise refusal(source.name, number, None, cause)
            if type(record) is list and record and all(isinstance(x, list) for x in record):
                raise refusal(source.name, number, None, _ONE_DOCUMENT)
            kind = type(record)
            yield number, record


_ONE_DOCUMENT = (
    "this is one JSON document, and JSON Lines has one whole object on each line; "
    "convert it, as with jq -c '.[]'"
)


def _why(line: str, error: Exception) -> str:
    if not isinstance(error, json.JSONDecodeError):
        return "the JSON is nested too deeply"
    if line in ("[", "{") or line.replace(" ", "").startswith("[{"):
        return _ONE_DOCUMENT
    other = "" if line[0] in "{[" else '; pass format="csv" if the file is CSV'
    return f"not valid JSON at character {error.colno} ({error.msg}){other}"
