"""Which two columns a law needs, and the unit of each. Whatever is in doubt is refused."""

import re
from dataclasses import dataclass
from typing import Literal

from feedctl.config.numbers import parse_number
from feedctl.config.schema import LARGEST
from feedctl.config.tables.reading import Column, TableReading
from feedctl.config.tables.sheet import NUMBER, Row, Sheet
from feedctl.config.tables.titles import LONGEST_TEXT, Quantity, Remark, Title
from feedctl.config.tables.units import DEGREE, M_MIN, MM, SECOND, Kind, Unit, only_unit
from feedctl.errors import InputError

Purpose = Literal["points", "curve"]


@dataclass(frozen=True)
class _Need:
    default: Unit
    kinds: tuple[Kind, ...]
    known: str


_NEEDS: dict[Quantity, _Need] = {
    "position": _Need(MM, ("length",), "mm, cm, m, um, inch or ft"),
    "feed": _Need(M_MIN, ("feed",), "m/min, mm/min, mm/s, m/s, in/min or in/s"),
    "master": _Need(DEGREE, ("angle", "count", "length"), "deg, rad, %, pulses or mm"),
    "time": _Need(SECOND, ("time",), "s, ms or min"),
}
_PAIRS: dict[Purpose, tuple[Quantity, Quantity]] = {
    "points": ("position", "feed"),
    "curve": ("master", "position"),
}
_EXAMPLES = {
    "points": "'position_mm' and 'feed_m_min'",
    "curve": "'master_deg' (or 'time_s') and 'position_mm'",
}


def read_columns(sheet: Sheet, origin: str, purpose: Purpose) -> TableReading:
    advice = f"Title the two columns with their units, such as {_EXAMPLES[purpose]}."
    # In one row 1,250 could be a thousand and more; among 0,5 and 12,75 it is not.
    cells = (row.cells[index] for row in sheet.rows for index in row.numeric)
    decimal_commas = any(re.match(r"-?([\d. ]+,(\d\d?|\d{4,})|0,\d+)(?![\d.,])", cell) for cell in cells)
    first, second = (
        _column(sheet, index, quantity, "." if decimal_commas else ",", advice)
        for index, quantity in _choose(sheet, purpose, advice)
    )
    if second.quantity == "feed" and second.assumed and first.unit != MM:
        raise InputError(
            f"{_title_place(sheet)}: the positions are in another unit than mm ({first.unit.name}), so the "
            f"feed needs a unit too. {advice}"
        )
    return TableReading(origin, (first, second), tuple(row.place for row in sheet.rows))


def _choose(sheet: Sheet, purpose: Purpose, advice: str) -> list[tuple[int, Quantity]]:
    """By their titles, or else the only two in their usual order."""
    stated = {index: _quantity(sheet, index) for index in sheet.columns}
    wanted = _PAIRS[purpose]
    if purpose == "curve" and "time" in stated.values():
        wanted = ("time", "position")
    elif purpose == "curve" and [title.text.lower() for title in sheet.titles.values()] == ["x", "y"]:
        stated = dict.fromkeys(stated)  # the axes of a graph: x is no position here
    found = [[index for index, quantity in stated.items() if quantity == each] for each in wanted]
    if all(len(indices) == 1 for indices in found):
        return [(indices[0], quantity) for indices, quantity in zip(found, wanted, strict=True)]
    place = _title_place(sheet)
    if len(stated) == 2:
        for order in (sheet.columns, sheet.columns[::-1]):
            pairs = list(zip(order, wanted, strict=True))
            if all(stated[index] in (None, quantity) for index, quantity in pairs):
                return pairs
    if not any(stated.values()):
        raise InputError(f"{place}: has {len(stated)} columns, and no titles that say which to use. {advice}")
    raise InputError(f"{place}: {_mismatch(sheet, stated, purpose)} {advice}")


def _mismatch(sheet: Sheet, stated: dict[int, Quantity | None], purpose: Purpose) -> str:
    words = {"master": "a master position", "other": "another quantity", None: "not understood"}
    seen = "; ".join(
        f"{_name(sheet, index)} is {words.get(quantity, f'a {quantity}')}"
        for index, quantity in list(stated.items())[:6]
    )
    has_feed = "feed" in stated.values()
    if purpose == "curve":
        hint = " For feed against position, use 'type: points'." if has_feed else ""
        return f"a curve needs one master angle or time and one position, but {seen}.{hint}"
    hint = "" if has_feed else " For position against master angle or time, use 'type: curve' with cycle_hz."
    return f"the points law needs one position and one feed, but {seen}.{hint}"


def _quantity(sheet: Sheet, index: int) -> Quantity | None:
    beside = _suffix(sheet.rows[-1], index)
    return sheet.titles.get(index, Title()).quantity or Title(units=(beside,) if beside else ()).quantity


def _column(sheet: Sheet, index: int, quantity: Quantity, doubtful_marks: str, advice: str) -> Column:
    digits = tuple(_digits(row, index, doubtful_marks) for row in sheet.rows)
    title = sheet.titles.get(index, Title())
    unit = _stated_unit(sheet, index, quantity, advice)
    if unit is None:
        if title.unknown_words:
            raise InputError(
                f"{title.place}: the title {title.text[:60]!r} is not understood: it may name another "
                f"quantity or another unit. {advice}"
            )
        if row := sheet.unread_titles:
            raise InputError(
                f"{row.place}: cannot match {row.line[:60]!r} to the columns. {advice} If the line is a "
                "comment, start it with #."
            )
        _check_default(sheet, quantity, advice)
    return Column(quantity, index + 1, title.text, unit or _NEEDS[quantity].default, unit is None, digits)


def _stated_unit(sheet: Sheet, index: int, quantity: Quantity, advice: str) -> Unit | None:
    """The one unit on which the title, the cells and the remarks agree."""
    need, title = _NEEDS[quantity], sheet.titles.get(index, Title())
    stated = dict.fromkeys(title.units, title.place)
    stated |= {unit: row.place for row in sheet.rows if (unit := _suffix(row, index))}
    for unit, place in stated.items():
        if unit.kind not in need.kinds:
            raise InputError(
                f"{place}: {_name(sheet, index)} is in another unit ({unit.name[:20]}), which feedctl cannot "
                f"convert to a {quantity}. Give it in {need.known}."
            )
    texts: list[Title | Remark] = [title, *sheet.remarks]
    for text in texts:
        if text.scaled:
            raise InputError(
                f"{text.place}: {text.text.strip()[:60]!r} seems to give a scale factor or another unit. "
                f"Give plain numbers in {need.known}, and remove the factor."
            )
    for remark in sheet.remarks:
        found = remark.units(firm=True)
        if not set(found) & set(title.units):  # a remark may describe other columns too
            stated |= {unit: remark.place for unit in found if unit.kind == need.default.kind}
    if len(stated) > 1:
        (one, here), (other, there), *_ = stated.items()
        raise InputError(
            f"{there}: gives the {quantity} in {other.name}, but {here} gives it in {one.name}. Keep one "
            "unit, and state it in the column's title."
        )
    return next(iter(stated), None)


def _check_default(sheet: Sheet, quantity: Quantity, advice: str) -> None:
    """The default unit holds only where nothing in the file speaks against it."""
    default = _NEEDS[quantity].default

    def speaks_against(remark: Remark) -> bool:
        firm = remark.units(firm=True)
        other = any(unit.kind == default.kind and unit != default for unit in firm + remark.units(firm=False))
        strange = any(unit.kind in ("unknown", "count") for unit in firm)
        return other or strange or remark.names_a_strange_unit(quantity)

    doubts = list(filter(speaks_against, [*sheet.remarks, *sheet.other_sheets]))
    if quantity == "feed":
        for title in sheet.titles.values():
            remark = Remark(title.text, title.place)
            if remark.counts_in_seconds or any(u.kind == "time" and u.factor < 60 for u in title.units):
                doubts.append(remark)
    for remark in doubts:
        raise InputError(
            f"{remark.place}: {remark.text.strip()[:60]!r} may mean that the {quantity} is in another "
            f"unit than {default.name}. {advice}"
        )


def _suffix(row: Row, index: int) -> Unit | None:
    """A unit after the number, in its cell or in the next."""
    if index not in row.numeric:
        return None
    rest = NUMBER.sub("", row.cells[index], 1)
    if not rest and index + 1 < len(row.cells) and index + 1 not in row.numeric:
        rest = row.cells[index + 1]
    return only_unit(rest[:LONGEST_TEXT]) if rest else None


def _digits(row: Row, index: int, doubtful_marks: str) -> str:
    """The number with a decimal point and no grouping, and with all the digits that the file shows."""
    cell = row.cells[index] if index < len(row.cells) else ""
    if not cell:
        raise InputError(f"{row.place}: column {index + 1} is empty. Fill it in, or delete the row.")
    number = NUMBER.match(cell) if index in row.numeric else None
    text = number[0].strip() if number else cell
    if grouped := re.fullmatch(r"-?\d{1,3}([.,])\d{3}(\1\d{3})*(?!\1)[.,]\d+", text):
        text, doubtful_marks = text.replace(grouped[1], ""), ""
    try:
        if abs(parse_number(text, doubtful_marks=doubtful_marks)) > LARGEST or len(text) > 40:
            raise ValueError(f"is out of range; it must be at most {LARGEST:g}, in at most 40 digits")
    except ValueError as error:
        raise InputError(f"{row.place}: {cell[:40]!r} {error}.") from None
    return re.sub(r"[^\d.eE+-]", "", text.replace(",", ".").replace("\u2212", "-"))


def _title_place(sheet: Sheet) -> str:
    return next((title.place for title in sheet.titles.values()), sheet.rows[0].place)


def _name(sheet: Sheet, index: int) -> str:
    title = sheet.titles.get(index)
    return f"column {index + 1}" + (f" ({title.text[:40]!r})" if title else "")
