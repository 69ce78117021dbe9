"""A table in a text file, whatever parts its columns."""

import csv
import re

from feedctl.config.laws import MAX_POINTS
from feedctl.config.tables.sheet import MAX_COLUMNS, MAX_OTHER_ROWS, Row, Sheet, sort_rows, too_many_rows
from feedctl.config.tables.titles import Remark
from feedctl.errors import InputError

# A comma comes last but one: beside another separator it is a decimal mark.
_SEPARATORS = ";\t|, "
_COMMENT_LINE = re.compile(
    r"""[\s"]*(#+|//+|%+(?=\s*\w)|!|--(?=\s)|/\*|\(\*|'(?=\s*[^\W\d])|;(?= ?[^\W\d][^;]*\s[^;]*$))"""
)
_COMMENT_AT_END = re.compile(r"(?<=[\d\s;,])(//|/\*|\(\*|#(?=\s)|(?<=\s)#|(?<=\s)[%;!](?= ?[^\W\d]+ ))")
_SAMPLED_LINES = 300
# A row of which a quoted cell runs over several lines, as a title does after Alt+Enter in a spreadsheet.
_LINE_BREAKS_IN_QUOTES = re.compile(
    r'^(?:[^"\n]*+(?<![^;,\t|\n])"[^"]{0,200}+"(?![^;,\t|\r\n]))++[^"\n]*+$', re.MULTILINE
)


def parse_delimited(text: str, origin: str, first_line: int = 1) -> Sheet:
    lines = [
        (f"{origin}:{number}", line)
        for number, line in enumerate(_LINE_BREAKS_IN_QUOTES.sub(_unbroken, text).split("\n"), first_line)
        if line.strip(_SEPARATORS + '"\u00a0') and not re.fullmatch(r'"?sep=."?\s*', line, re.IGNORECASE)
    ]
    if len(lines) > MAX_POINTS + MAX_OTHER_ROWS:
        raise too_many_rows(origin)
    if len(re.findall(r"[;\t|,]| +", text)) > MAX_POINTS * MAX_COLUMNS // 2:
        raise InputError(f"{origin}: has too many cells. Keep only the two columns to use.")
    remarks, parted = [], []
    for place, line in lines:
        if mark := _COMMENT_LINE.match(line):
            parted.append((place, line[mark.end() :].strip().strip('"'), True))
            continue
        if re.match(r"\W*\d", line) and (mark := _COMMENT_AT_END.search(line)):
            remarks.append(Remark(line[mark.end() :], place))
            line = line[: mark.start()]
        parted.append((place, line, False))
    separator = _separator([line for _, line, is_comment in parted if not is_comment][-_SAMPLED_LINES:])
    rows = [Row(place, _cells(line, separator), line.strip(), comment) for place, line, comment in parted]
    return sort_rows(origin, rows, remarks, separator)


def _unbroken(row: re.Match[str]) -> str:
    """On one line, and then as many empty lines as keep the later line numbers true."""
    return row[0].replace("\n", " ") + "\n" * row[0].count("\n")


def _separator(lines: list[str]) -> str:
    """The first that parts most lines into numbers, or else the one that parts the most."""
    pairs = {}
    for separator in _SEPARATORS:
        rows = [Row("", _cells(line, separator)) for line in lines]
        numeric = [row for row in rows if row.numeric]
        pairs[separator] = sum(len(row.numeric) >= 2 for row in numeric)
        spaced = any(re.fullmatch(r"[\d.]+;? +-?[\d.]+", cell) for row in numeric for cell in row.cells)
        if 2 * pairs[separator] > len(numeric) and not (separator == "," and spaced):
            return separator
    return max(pairs, key=pairs.__getitem__)


def _cells(line: str, separator: str) -> list[str]:
    line = line[: csv.field_size_limit()]
    if separator == " ":
        line = line.replace("\t", " ")
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    cells = [cell.strip() for cell in cells]
    if separator == "\t" and "\t\t" in line.strip() and sum(map(bool, cells)) == 2:
        cells = list(filter(None, cells))  # tabs that only line the columns up
    while cells and not cells[-1]:
        cells.pop()
    return cells
