"""What a calculation found, in a form that the terminal, JSON and a report all read.

A figure is a dataclass field. Its name is its JSON key, and its annotation holds its label:

    stroke_mm: Annotated[float, "Stroke y, mm"]
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_type_hints

Value = float | str | None


@dataclass(frozen=True)
class Finding:
    code: str
    status: Literal["pass", "warn", "fail"]
    message: str


@dataclass(frozen=True)
class Group:
    """Figures under one heading: a label, then a value for each column."""

    title: str
    columns: Sequence[str]
    rows: Sequence[tuple[str, Sequence[Value]]]


def all_pass(findings: Iterable[Finding]) -> bool:
    return all(finding.status != "fail" for finding in findings)


def values(kind: type, result: object | None) -> dict[str, Any]:
    """Every figure of `kind` by key; all None if the calculation did not get that far."""
    return {key: None if result is None else getattr(result, key) for key in _labels(kind)}


def group(title: str, kind: type, results: Sequence[object | None], columns: Sequence[str] = ("",)) -> Group:
    """Results side by side, without the rows that none of them has."""
    figures = [values(kind, result) for result in results]
    rows = [(label, [each[key] for each in figures]) for key, label in _labels(kind).items()]
    return Group(title, columns, [row for row in rows if any(value is not None for value in row[1])])


def _labels(kind: type) -> dict[str, str]:
    hints = get_type_hints(kind, include_extras=True)
    return {key: hint.__metadata__[0] for key, hint in hints.items() if hasattr(hint, "__metadata__")}
