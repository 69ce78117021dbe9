"""The three places where a law may keep its table: a file, CSV text in the profile, or a list of pairs."""

from pathlib import Path

from feedctl.config.document import Document
from feedctl.config.laws import CurveLaw, PointsLaw
from feedctl.config.tables.columns import read_columns
from feedctl.config.tables.delimited import parse_delimited
from feedctl.config.tables.reading import Column, TableReading
from feedctl.config.tables.units import DEGREE, M_MIN, MM
from feedctl.config.tables.workbook import is_workbook, parse_workbook
from feedctl.config.text import decode_text, read_bytes
from feedctl.errors import InputError

MAX_BYTES = 1024 * 1024


def read_file(law: PointsLaw | CurveLaw, path: Path) -> TableReading:
    data = read_bytes(path, MAX_BYTES)
    if is_workbook(data):
        sheet = parse_workbook(data, path, law.sheet)
    elif law.sheet:
        raise InputError(
            f"{path}: this is not a workbook, so it has no sheets. Remove 'sheet:' from the law."
        )
    else:
        sheet = parse_delimited(decode_text(data, path), str(path))
    return read_columns(sheet, str(path), law.type)


def read_inline(law: PointsLaw | CurveLaw, source: Document) -> TableReading:
    if law.csv:
        first_line = source.lines.get(("law", "csv"), 0) + 1
        return read_columns(parse_delimited(law.csv, source.origin, first_line), source.origin, law.type)
    first, second = (
        tuple(repr(value).removesuffix(".0") for value in column) for column in zip(*law.points, strict=True)
    )
    if isinstance(law, PointsLaw):
        columns = Column("position", 1, "", MM, False, first), Column("feed", 2, "", M_MIN, False, second)
    else:
        columns = Column("master", 1, "", DEGREE, False, first), Column("position", 2, "", MM, False, second)
    places = tuple(source.where("law", "points", index) for index in range(len(law.points)))
    return TableReading(source.origin, columns, places)
