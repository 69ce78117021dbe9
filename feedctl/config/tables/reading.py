"""The two columns that were read for a law, and the account of them that the user is shown."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any

from feedctl.config.tables.titles import Quantity
from feedctl.config.tables.units import Unit

_STANDARD_UNITS = {"length": "mm", "feed": "m/min", "angle": "deg", "time": "s"}


@dataclass(frozen=True)
class Column:
    quantity: Quantity
    number: int  # from 1
    title: str
    unit: Unit
    assumed: bool  # the file states no unit
    digits: tuple[str, ...]

    @cached_property
    def values(self) -> tuple[float, ...]:
        """In mm, m/min, degrees or seconds."""
        return tuple(float(text) * self.unit.factor for text in self.digits)

    @cached_property
    def rounding(self) -> tuple[float, ...]:
        """How far each value may be from the true one.

        A spreadsheet drops trailing zeros, so the column's longest numbers show its precision. That is
        a number of decimals or of significant digits, whichever is coarser.
        """
        shown = [_last_place_and_length(text) for text in self.digits]
        finest, longest = min(place for place, _ in shown), max(length for _, length in shown)
        places = (max(finest, place + length - longest) if length else finest for place, length in shown)
        return tuple(10.0**place / 2 * self.unit.factor for place in places)

    @property
    def standard_unit(self) -> str:
        return _STANDARD_UNITS.get(self.unit.kind, self.unit.name)

    @property
    def phrase(self) -> str:
        title = f" ({self.title[:60]!r})" if self.title else ""
        span = f"{min(self.values):z.6g} to {max(self.values):z.6g}"
        if not self.assumed:
            detail = f"in {self.unit.name}, {span} {self.standard_unit}"
        elif self.quantity == "master":
            detail = f"with no unit stated, {span}"
        else:
            detail = f"with no unit stated, taken as {span} {self.standard_unit}"
        return f"column {self.number}{title} as {self.quantity} {detail}"


@dataclass(frozen=True)
class TableReading:
    origin: str
    columns: tuple[Column, Column]
    places: tuple[str, ...]  # of each row, as file:line

    @property
    def sentence(self) -> str:
        first, second = self.columns
        name = PurePath(self.origin).name or "the profile"
        return f"Read {len(self.places)} rows from {name}: {first.phrase}; {second.phrase}."

    @property
    def csv(self) -> str:
        """Text that reads back as the same numbers, units and precision."""
        titles = [each.quantity + ("" if each.assumed else f" [{each.unit.name}]") for each in self.columns]
        rows = zip(*(column.digits for column in self.columns), strict=True)
        return "".join(f"{first},{second}\n" for first, second in [titles, *rows])

    def to_json(self) -> dict[str, Any]:
        columns = [
            {
                "column": column.number,
                "title": column.title,
                "quantity": column.quantity,
                "unit": column.unit.name,
                "unit_assumed": column.assumed,
                "min": min(column.values),
                "max": max(column.values),
                "range_unit": column.standard_unit,
            }
            for column in self.columns
        ]
        return {"file": self.origin, "rows": len(self.places), "columns": columns}


def _last_place_and_length(text: str) -> tuple[int, int]:
    """The power of ten of the last digit, and the number of significant digits."""
    mantissa, _, exponent = text.lower().lstrip("+-").partition("e")
    whole, _, decimals = mantissa.partition(".")
    return min(int(exponent or 0) - len(decimals), 12), len((whole + decimals).lstrip("0"))
