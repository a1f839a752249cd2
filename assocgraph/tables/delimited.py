"""CSV and TSV.

The ``csv`` module does not serve here: lenient, it swallows the rows after an unclosed quote;
strict, it refuses a space after a closing quote; and it never says in which column.
"""

import re
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple

from assocgraph.errors import BadValueError
from assocgraph.tables.cells import HEAD, Row, Table, clean, filled, refusal
from assocgraph.tables.source import Source

DELIMITERS = ",;\t|"
_NO_DELIMITER = "\n"  # of a table with one column: no line holds it
FENCE = re.compile(r"\s*```\w*\s*")  # around text copied from Markdown
_SEP_LINE = re.compile(r'(?i)"?sep=(.)"?[ ,;\t]*')
_RULE = re.compile(r"[ |:]*---[ |:-]*")  # under the header of a Markdown table
_QUOTED = re.compile(r'(?:[^"]++|"")*+')
_LONGEST_CELL = 1 << 22  # an unclosed quote must not pull the rest of a large file into memory


class Known(NamedTuple):
    """What the caller has said about the table's shape."""

    header: int | None
    width: int | None


def read(source: Source, encoding: str, delimiter: str | None, known: Known) -> Table:
    """The table in a delimited file."""
    delimiter = delimiter or _declared(source, encoding) or _sniff(source, encoding, known)
    return Table(source.name, partial(_rows, source, encoding, delimiter), delimiter=delimiter)


def spelled(delimiter: str) -> str:
    """The option that chooses this delimiter."""
    return 'delimiter="{}"'.format(delimiter.replace("\t", r"\t"))


def _declared(source: Source, encoding: str) -> str | None:
    with source.text(encoding) as file:
        found = _SEP_LINE.fullmatch(file.readline(100).rstrip("\n"))
    return found[1] if found else None


def _sniff(source: Source, encoding: str, known: Known) -> str:
    """The delimiter that cuts the most rows to one width."""
    scores = {each: _score(source, encoding, each, known) for each in DELIMITERS}
    top = max(scores.values())
    best = [each for each in DELIMITERS if scores[each] == top]
    if top == 0:
        return _fallback(source, encoding, known)
    if "\t" in best:  # values often hold commas, and seldom tabs
        return "\t"
    if len(best) > 1:
        choices = " or ".join(map(spelled, best))
        raise BadValueError(f"{source.name} splits into columns in several ways; pass {choices}")
    return best[0]


def _fallback(source: Source, encoding: str, known: Known) -> str:
    """Where no delimiter cuts the rows: one column, or as many words as the caller has named."""
    with suppress(BadValueError):  # reported when the rows are read
        if (known.width or 1) == 1:
            return _NO_DELIMITER if _head(source, encoding, ",", known) else ","
        rows = _head(source, encoding, " ", known)
        if {len(filled(row)) for row in rows if row.cells[0] != "#"} == {known.width}:
            return " "
    return "\t" if source.suffix == ".tsv" else ","


def _head(source: Source, encoding: str, delimiter: str, known: Known) -> list[Row]:
    rows, top = _rows(source, encoding, delimiter), known.header or 1
    return list(islice((row for row in rows if row.number >= top and filled(row)), HEAD))


def _score(source: Source, encoding: str, delimiter: str, known: Known) -> float:
    width = known.width
    try:
        rows = _head(source, encoding, delimiter, known)
    except BadValueError:
        # The likeliest delimiter must still win, so that its error is the one reported.
        with source.text(encoding) as file:
            lines = [line for line in islice(file, HEAD) if line.strip()]
        return 0.4 * sum(delimiter in line for line in lines) / len(lines)
    widths = [len(row.cells) for row in rows]
    split = Counter(count for count in widths if count > 1)
    if not split or ((width or 1) == 1 and _is_incidental(rows, delimiter)):
        return 0
    # The first row that is split at all would be the header, which no row may outgrow.
    first = width or next(count for count in widths if count > 1)
    fitting = sum(times for count, times in split.items() if count <= first)
    even = split[width] if width else max(split.values())
    # Splitting the first two rows counts extra: then no title has to be assumed.
    return (split.total() + fitting + even) / (3 * len(rows)) + (min(widths[:2]) > 1) / 2


def _is_incidental(rows: list[Row], delimiter: str) -> bool:
    """Whether the table has one column, and a few of its values happen to hold the delimiter."""
    split = [at for at, row in enumerate(rows) if len(row.cells) > 1]
    # Near the top, a row with commas may be the header of short rows, under a title.
    late = split[0] > (3 if delimiter == "," else 0)
    padding = any(len(filled(rows[at])) == 1 for at in split)
    return delimiter != "\t" and late and not padding and 2 * len(split) <= len(rows) - split[0]


def _rows(source: Source, encoding: str, delimiter: str) -> Generator[Row, None, None]:
    splitter = _Splitter(source.name, delimiter)
    with source.text(encoding) as file:
        lines = enumerate(file, 1)
        fenced = False
        for number, line in lines:
            line = line.removesuffix("\n")
            if number == 1 or fenced:
                if FENCE.fullmatch(line):
                    fenced = True
                    continue
                if _SEP_LINE.fullmatch(line):
                    continue
            if delimiter == "|" and "|" in line and _RULE.fullmatch(line):
                continue
            if delimiter == " ":
                line = line.lstrip(" ")
            if '"' in line:
                yield Row(number, splitter.split(number, line.lstrip("\ufeff"), lines))
            elif delimiter == " ":
                yield Row(number, re.split(" +", line))
            else:
                yield Row(number, line.split(delimiter))


class _Splitter:
    """Cuts a row that holds quotes, and takes further lines while a quote is open."""

    def __init__(self, name: str, delimiter: str) -> None:
        self.name = name
        self.delimiter = delimiter
        space = "[{}]*".format(" \t\xa0".replace(delimiter, ""))
        self.opening = re.compile(f'{" *" if delimiter == " " else space}"')
        self.closing = re.compile(f"{space}(?={re.escape(delimiter)}|\x1a?$)")

    def split(self, number: int, line: str, more: Iterator[tuple[int, str]]) -> list[str]:
        cells: list[str] = []
        at = 0
        while at <= len(line):
            while self.delimiter == " " and line.startswith(" ", at):
                at += 1
            end = line.find(self.delimiter, at)
            end = len(line) if end < 0 else end
            cell = line[at:end]
            if '"' in cell and (opening := self.opening.match(line, at)):
                text, line, after = self._quoted(line, opening.end(), more)
                if after is not None and (closing := self.closing.match(line, after)):
                    cell, end = text, closing.end()
                elif after is None or "\n" in text or cell.count('"') != 2:
                    raise refusal(self.name, number, len(cells), _unclosed(cell))
                # What remains is text that only begins with a quoted word: "Big" pump.
            cells.append(cell)
            at = end + 1
        return cells

    @staticmethod
    def _quoted(line: str, at: int, more: Iterable[tuple[int, str]]) -> tuple[str, str, int | None]:
        """The text up to the closing quote, the line that holds it, and the position after it."""
        parts: list[str] = []
        size = 0
        lines = iter(more)
        while size < _LONGEST_CELL:
            found = _QUOTED.match(line, at)
            assert found is not None  # it also matches nothing
            parts.append(found[0])
            if found.end() < len(line):
                return "\n".join(parts).replace('""', '"'), line, found.end() + 1
            following = next(lines, None)
            if following is None:
                break
            size += len(line) + 1
            line, at = following[1].removesuffix("\n"), 0
        return "", line, None


def _unclosed(cell: str) -> str:
    return (
        f"the quote that opens {clean(cell)[:30]!r} is not closed at the end of a cell; close it, "
        'and write a quote inside a quoted cell twice ("")'
    )
