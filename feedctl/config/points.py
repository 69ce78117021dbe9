"""A CSV of slider position against feed, as a spreadsheet saves it."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from feedctl.config.laws import MAX_POINTS
from feedctl.config.numbers import parse_number
from feedctl.config.schema import LARGEST
from feedctl.config.text import read_text
from feedctl.errors import InputError

MAX_BYTES = 1024 * 1024
_LONGEST_TITLE = 200
# A comma comes last but one: beside another separator it is a decimal mark.
_SEPARATORS = ";\t|, "
_NUMBER_START = re.compile(r"[-+\u2212]?[.,]?\d")
_POSITION_TITLE = re.compile(r"slider|position|travel|полож|позиц|перемещ|коорд|^ход|^[xs]($|[\W_])")
_FEED_TITLE = re.compile(r"feed|speed|velocity|подач|скорост|^[vf]($|[\W_])")
# A title's unit starts at a word that looks like one, with any factor before it. Failing that, it is
# whatever stands after a comma, a slash or a bracket.
_UNIT_WORD = re.compile(
    r"(?<![^\W_])(\d[\d.,^-]* ?)?("
    r"[mcdkuµμ]?m|[мсдк]?м|мкм|\w*met(er|re)s?|\w*метр\w*|microns?|in|inch(es)?|дюйм\w*|ft|feet|thou|mils?"
    r"|[a-z]p[mrs]|mmpm|per|min|мин|sec|сек|revs?|об|оборот\w*|зуб|deg(rees?)?|град\w*|rad|рад|pulses|имп\w*"
    r")(?![^\W_])[^,)\]]*|[%°″]"
)
_SET_APART = re.compile(r"(?<=[,/(\[{]).*\w.*")
# Position, then feed, with spaces and punctuation taken out.
_UNITS = (
    re.compile(r"(in)?([mм]{2}|millimet(er|re)s?|миллиметр\w*)"),
    re.compile(r"(in)?(([mм]|met(er|re)s?|метр\w*)(per|в)?(min|minute|мин|минуту)[1¹]?|mpm)"),
)


class FeedPoint(NamedTuple):
    slider_mm: float
    feed_m_min: float
    place: str  # file:line


class _Row(NamedTuple):
    place: str
    cells: list[str]

    @property
    def numbers(self) -> int:
        return sum(bool(_NUMBER_START.match(cell)) for cell in self.cells)


def read_points(path: Path) -> tuple[FeedPoint, ...]:
    """Rows above the first pair of numbers are titles; the last of them may name the columns."""
    text = read_text(path, MAX_BYTES).split("\n")
    lines = {
        f"{path}:{number}": line
        for number, line in enumerate(text, 1)
        if line.strip(_SEPARATORS + '"\u00a0') and not line.lstrip(' "').startswith("#")
    }
    if len(lines) > MAX_POINTS + 20:
        raise _too_many(path, len(lines))
    separator, rows = _split(lines)
    first = next((index for index, row in enumerate(rows) if row.numbers >= 2), None)
    if first is None:
        raise InputError(
            f"{path}: holds no row of two numbers. Give the slider position in mm, then the feed in m/min."
        )
    if len(rows) - first > MAX_POINTS:
        raise _too_many(path, len(rows) - first)
    while first and re.fullmatch(r"[-+\d.,]+", rows[first - 1].cells[0]):
        first -= 1  # a row with a mistake in it, not a title
    header = rows[first - 1] if first else None
    columns = _columns(header, rows[first:])
    width = max(len(rows[first].cells), len(header.cells) if header else 0)
    # In one row 1,250 could be a thousand and more; among 0,5 and 12,75 it is not.
    decimal_commas = any(re.fullmatch(r"\d+,(\d\d?|\d{4,})|0,\d+", c) for row in rows for c in row.cells)
    points = []
    for row in rows[first:]:
        if separator == "," and len(row.cells) > width:
            raise _decimal_commas(row)
        position, feed = (_number(row, column, "" if decimal_commas else ",") for column in columns)
        points.append(FeedPoint(position, feed, row.place))
    return tuple(points)


def _split(lines: dict[str, str]) -> tuple[str, list[_Row]]:
    """The first separator that parts most lines into numbers, or else the one that parts the most."""
    tried = {}
    for separator in _SEPARATORS:
        tried[separator] = rows = [_Row(place, _cells(line, separator)) for place, line in lines.items()]
        numeric = [row for row in rows if row.numbers]
        if 2 * sum(row.numbers >= 2 for row in numeric) > len(numeric):
            spaced = any(re.fullmatch(r"[\d.]+ +[\d.]+", cell) for row in numeric for cell in row.cells)
            if not (separator == "," and spaced):
                return separator, rows
    return max(tried.items(), key=lambda item: sum(row.numbers >= 2 for row in item[1]))


def _cells(line: str, separator: str) -> list[str]:
    line = line[: csv.field_size_limit()]
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _columns(header: _Row | None, rows: list[_Row]) -> list[int]:
    """Those of position and feed: by their titles, or else the only two that are filled."""
    titles = [title[:_LONGEST_TITLE].lower() for title in header.cells] if header else []
    feeds = [index for index, title in enumerate(titles) if _FEED_TITLE.search(title)]
    positions = [i for i, title in enumerate(titles) if _POSITION_TITLE.search(title) and i not in feeds]
    if len(positions) == len(feeds) == 1:
        columns = [*positions, *feeds]
    else:
        fullest = next(row for row in rows if row.numbers >= 2)
        columns = [index for index, cell in enumerate(fullest.cells) if cell]
        if len(columns) != 2:
            raise InputError(
                f"{fullest.place}: has {len(columns)} columns. Keep two, or title the two to use "
                "slider_mm and feed_m_min."
            )
        if columns[0] in feeds and columns[1] not in feeds:
            columns.reverse()
    if header and len(titles) > max(columns):
        for column, known, wanted in zip(columns, _UNITS, ("positions in mm", "feeds in m/min"), strict=True):
            unit = _UNIT_WORD.search(titles[column]) or _SET_APART.search(titles[column])
            if unit and not known.fullmatch(re.sub(r"[\W_]", "", unit[0])):
                raise InputError(
                    f"{header.place}: the column {header.cells[column][:40]!r} is in another unit, or one "
                    f"that is not known. Give {wanted}, and title them so."
                )
    return columns


def _number(row: _Row, column: int, doubtful_marks: str) -> float:
    cell = row.cells[column] if column < len(row.cells) else ""
    if not cell:
        raise InputError(f"{row.place}: column {column + 1} is empty. Fill it in, or delete the row.")
    try:
        value = parse_number(cell, doubtful_marks=doubtful_marks)
    except ValueError as error:
        raise InputError(f"{row.place}: {cell[:40]!r} {error}.") from None
    if abs(value) > LARGEST:
        raise InputError(f"{row.place}: {cell[:40]!r} is out of range; it must be at most {LARGEST:g}.")
    return value


def _too_many(path: Path, rows: int) -> InputError:
    return InputError(f"{path}: has {rows} rows, and the limit is {MAX_POINTS}. Thin them out.")


def _decimal_commas(row: _Row) -> InputError:
    return InputError(
        f"{row.place}: has more columns than the rows above it. With decimal commas, separate the "
        "columns with semicolons."
    )
