"""Rows of cells, sorted into the numbers, the titles above them and every other remark."""

import re
from dataclasses import dataclass
from functools import cached_property

from feedctl.config.laws import MAX_POINTS
from feedctl.config.tables.titles import LONGEST_TEXT, Remark, Title, part_titles, read_title, rejoin_units
from feedctl.config.tables.units import only_unit
from feedctl.errors import InputError

MAX_OTHER_ROWS = 200  # titles and remarks
MAX_COLUMNS = 64
NUMBER = re.compile(r"[-+\u2212]?[.,]?\d(?:[\d.,'\u00a0\u202f\u2009]| (?=\d{3}))*(?:[eE][-+]?\d+)?")


@dataclass(frozen=True)
class Row:
    place: str  # file:line
    cells: list[str]
    line: str = ""  # as written, where spaces or another separator may part its titles
    is_comment: bool = False

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that hold a number, with or without a unit."""
        return [] if self.is_comment else [index for index, cell in enumerate(self.cells) if is_number(cell)]

    @property
    def remark(self) -> Remark:
        return Remark(self.line or "; ".join(filter(None, self.cells)), self.place)


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]  # of numbers
    columns: list[int]  # those that hold numbers
    titles: dict[int, Title]
    remarks: list[Remark]
    unread_titles: Row | None  # a line above the numbers that could not be matched to their columns
    other_sheets: tuple[Remark, ...] = ()  # the text on a workbook's sheets that hold no table


def is_number(cell: str) -> bool:
    number = NUMBER.match(cell[:LONGEST_TEXT])
    return bool(number and (number.end() == len(cell) or only_unit(cell[number.end() : LONGEST_TEXT])))


def too_many_rows(origin: str) -> InputError:
    return InputError(f"{origin}: has too many rows; the limit is {MAX_POINTS}. Keep fewer points.")


def sort_rows(origin: str, rows: list[Row], remarks: list[Remark], separator: str = "") -> Sheet:
    rows = _upright(rows)
    first, last = _extent(origin, rows)
    heading, body = rows[:first], [row for row in rows[first : last + 1] if not row.is_comment]
    if _is_count(body[0], len(body) - 1):
        heading, body = [*heading, Row(body[0].place, [body[0].remark.text])], body[1:]
    if len(body) > MAX_POINTS:
        raise too_many_rows(origin)
    if (width := max(len(row.cells) for row in body)) > MAX_COLUMNS:
        raise InputError(f"{origin}: has {width} columns; the limit is {MAX_COLUMNS}. Keep the two to use.")
    columns = [i for i in range(width) if 2 * sum(i in row.numeric for row in body) > len(body)]
    columns = columns if len(columns) >= 2 else next(row.numeric for row in body if len(row.numeric) >= 2)

    title_rows = _title_rows(heading, columns, separator)
    if separator == ",":
        _check_commas(body, max((len(row.cells) for row in title_rows), default=len(body[0].cells)))
    titles = {
        index: read_title(text, title_rows[-1].place)
        for index in range(max((len(row.cells) for row in title_rows), default=0))
        if (text := " ".join(row.cells[index] for row in title_rows if index < len(row.cells)).strip())
    }
    used = {row.place for row in title_rows}
    others = [row for row in heading if row.place not in used]
    others += [row for row in rows[first:last] if row.is_comment] + rows[last + 1 :]
    remarks = [*remarks, *(row.remark for row in others)]
    remarks += [Remark(title.text, title.place) for index, title in titles.items() if index not in columns]
    remarks += [
        Remark(cell, row.place)
        for row in body
        for index, cell in enumerate(row.cells)
        if cell and index not in columns and index not in row.numeric and not _is_suffix(row, index)
    ]
    captions = [row for row in heading if not row.is_comment]
    unread = captions[-1] if captions and separator == " " and not titles else None
    return Sheet(body, columns, titles, list({each.text: each for each in remarks}.values()), unread)


def _is_suffix(row: Row, index: int) -> bool:
    return index - 1 in row.numeric and only_unit(row.cells[index][:LONGEST_TEXT]) is not None


def _upright(rows: list[Row]) -> list[Row]:
    """A table that runs across the page, turned to run down it."""
    numeric = [row for row in rows if len(row.numeric) >= 2]
    if len(numeric) != 2 or min(len(row.numeric) for row in numeric) < 3:
        return rows
    upper, lower = (
        row.cells + [""] * (max(len(each.cells) for each in numeric) - len(row.cells)) for row in numeric
    )
    turned = [
        Row(f"{numeric[0].place} (column {number})", list(pair))
        for number, pair in enumerate(zip(upper, lower, strict=True), 1)
        if any(pair)
    ]
    return [Row(row.place, [row.remark.text]) for row in rows if row not in numeric] + turned


def _extent(origin: str, rows: list[Row]) -> tuple[int, int]:
    """The first and the last row of the table itself."""
    numeric = [index for index, row in enumerate(rows) if len(row.numeric) >= 2]
    if not numeric:
        raise InputError(f"{origin}: holds no row of two numbers. Put one point on each row, in two columns.")
    if len(rows) - len(numeric) > MAX_OTHER_ROWS + MAX_POINTS // 2:
        raise too_many_rows(origin)
    first, last = numeric[0], numeric[-1]
    columns = rows[numeric[len(numeric) // 2]].numeric
    # Settings above the titles, such as "Stroke;100;Rate;4", are not points.
    for index in range(first, min(last, first + MAX_OTHER_ROWS)):
        if not rows[index].numeric and not rows[index].is_comment:
            if not any(columns[0] in row.numeric for row in rows[first:index]):
                first = next(each for each in numeric if each > index)
            break
    # A row with one number is a point with a mistake in it, not a title or a remark.
    has_a_number = [bool(set(columns) & set(row.numeric)) for row in rows]
    while first and has_a_number[first - 1]:
        first -= 1
    while last + 1 < len(rows) and any(has_a_number[last + 1 : last + MAX_OTHER_ROWS]):
        last += 1
    return first, last


def _is_count(row: Row, count: int) -> bool:
    """Some programs write the number of points above the table."""
    if len(row.numeric) != 1:
        return False
    written = row.cells[row.numeric[0]]
    if written != str(count) and sum(map(bool, row.cells)) == 1:
        raise InputError(
            f"{row.place}: holds only the number {written[:20]}, and {count} rows follow it. If it counts "
            "the rows, check that none is missing. If it is a point, add its second number."
        )
    return written == str(count)


def _check_commas(body: list[Row], width: int) -> None:
    for row in body:
        if row.numeric and row.numeric[-1] >= width:
            raise InputError(
                f"{row.place}: has more columns than the rows above it. With decimal commas, separate the "
                "columns with semicolons."
            )


def _title_rows(heading: list[Row], columns: list[int], separator: str) -> list[Row]:
    """The nearest row of titles. Names and units may stand in a row each, in either order."""
    found: list[Row] = []
    for row in reversed(heading[-MAX_OTHER_ROWS:]):
        cells = _aligned(row, columns, separator)
        if cells is None:
            continue
        named = any(read_title(cell).named and not only_unit(cell) for each in found for cell in each.cells)
        if named and not all(only_unit(cells[i]) for i in columns if i < len(cells) and cells[i]):
            break
        found.insert(0, Row(row.place, cells))
    return found


def _aligned(row: Row, columns: list[int], separator: str) -> list[str] | None:
    """The row's cells as titles of the columns; None for a caption, a rule or a sentence."""
    cells, line = [cell[:LONGEST_TEXT] for cell in row.cells], row.line[:LONGEST_TEXT]
    if not re.search(r"[^\W\d_]|[°%]", "".join(cells)):
        return None
    if separator == ",":
        cells = rejoin_units(cells, columns[-1] + 1)
    same_separator = separator != " " and any(cells[columns[0] + 1 : columns[-1] + 1])
    if not same_separator:
        if not (parts := part_titles(line, len(columns))):
            return None
        by_column = dict(zip(columns, parts, strict=True))
        cells = [by_column.get(index, "") for index in range(columns[-1] + 1)]
    # A comment or a caption can fall into the right number of parts by chance.
    by_chance = row.is_comment and (separator == " " or ", " in line)
    if by_chance or (separator != " " and not same_separator):
        titles = [read_title(cell) for cell in cells if cell]
        is_prose = any(title.unknown_words and len(title.text.split()) > 2 for title in titles)
        if is_prose or len({title.quantity for title in titles} - {None}) < 2:
            return None
    return cells
