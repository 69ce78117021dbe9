"""A table in an Excel workbook. Formulas count with the values that Excel last saved."""

import io
import re
import warnings
import zipfile
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from feedctl.config.laws import MAX_POINTS
from feedctl.config.tables.sheet import MAX_COLUMNS, MAX_OTHER_ROWS, Row, Sheet, sort_rows, too_many_rows
from feedctl.config.tables.titles import Remark
from feedctl.config.tables.units import only_unit
from feedctl.errors import InputError

MAX_UNPACKED_BYTES = 8 * 1024 * 1024
MAX_SHEETS = 20
_LAST_ROW = 4 * MAX_POINTS  # leaves room for empty rows
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_REMEDY = "Open it in your spreadsheet program, and save it as .xlsx or CSV."


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OFFICE))


def parse_workbook(data: bytes, path: Path, sheet_name: str | None) -> Sheet:
    if data.startswith(_OLD_OFFICE):
        raise InputError(f"{path}: this is an old .xls workbook, or one with a password. {_REMEDY}")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_archive(archive, path)
            comments = _comments(archive, path)
        sheets = _sheets(data, path, sheet_name)
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever the zip and XML readers raise
        raise InputError(f"{path}: this workbook is damaged or incomplete. {_REMEDY}") from None
    tables = {name: rows for name, rows in sheets.items() if sum(len(row.numeric) >= 2 for row in rows) >= 2}
    if not tables:
        raise InputError(
            f"{path}: holds no row of two numbers. Put one point on each row, in two columns. If the cells "
            "hold formulas, open the workbook and save it again, so that their values are stored."
        )
    if len(tables) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(repr, tables))} each hold a table. Choose one with "
            "'sheet: NAME' in the law."
        )
    [(name, rows)] = tables.items()
    sheet = sort_rows(f"{path}[{name}]", rows, [Remark(name, f"{path}[{name}]"), *comments])
    others = (row.remark for other in sheets.values() if other is not rows for row in other[:MAX_OTHER_ROWS])
    return replace(sheet, other_sheets=tuple(others))


def _check_archive(archive: zipfile.ZipFile, path: Path) -> None:
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MiB. Copy the table "
            "into a workbook of its own, or save it as CSV."
        )
    for member, kind in (("content.xml", "an OpenDocument (.ods)"), ("xl/workbook.bin", "a binary (.xlsb)")):
        if member in archive.namelist():
            raise InputError(f"{path}: this is {kind} workbook, which feedctl cannot read. {_REMEDY}")


def _comments(archive: zipfile.ZipFile, path: Path) -> list[Remark]:
    """The notes on cells, which openpyxl leaves out when it streams a sheet."""
    from defusedxml.ElementTree import fromstring

    return [
        Remark("".join(comment.itertext()), f"{path} (note on cell {comment.get('ref')})")
        for name in archive.namelist()
        if re.fullmatch(r"xl/comments.*\.xml", name)
        for comment in fromstring(archive.read(name)).findall(".//{*}comment")[:MAX_OTHER_ROWS]
    ]


def _sheets(data: bytes, path: Path, sheet_name: str | None) -> dict[str, list[Row]]:
    """The rows of the named sheet, or else of each visible sheet."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions that it does not keep
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        if sheet_name:
            sheets = [sheet for sheet in book.worksheets if sheet.title.lower() == sheet_name.lower()]
            if not sheets:
                names = ", ".join(map(repr, book.sheetnames[:MAX_SHEETS]))
                raise InputError(f"{path}: has no sheet {sheet_name!r}. Choose from {names}.")
        if len(sheets) > MAX_SHEETS:
            raise InputError(f"{path}: has more than {MAX_SHEETS} sheets. Choose one with 'sheet: NAME'.")
        return {sheet.title: _rows(sheet, f"{path}[{sheet.title}]") for sheet in sheets}


def _rows(sheet: Any, origin: str) -> list[Row]:
    sheet.reset_dimensions()  # some programs write a wrong size
    rows = []
    for number, cells in enumerate(islice(sheet.iter_rows(), _LAST_ROW), 1):
        texts = [_text(cell) for cell in cells[: MAX_COLUMNS + 1]]
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            rows.append(Row(f"{origin}:{number}", texts))
        if len(rows) > MAX_POINTS + MAX_OTHER_ROWS or (texts and number == _LAST_ROW):
            raise too_many_rows(origin)
    return rows


def _text(cell: Any) -> str:
    """A number keeps the unit that its cell format shows, as in 0.0 "mm/s"."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else " ".join(str(value).split())
    shown = cell.number_format.split(";")[0]
    suffix = "".join(quoted or escaped for quoted, escaped in re.findall(r'"([^"]*)"|\\(.)', shown))
    if "%" in shown and "%" not in suffix:
        return f"{100 * value:.15g} %"
    return f"{value:.15g} {suffix.strip()}" if suffix and only_unit(suffix) else f"{value:.15g}"
