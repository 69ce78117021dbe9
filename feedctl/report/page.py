"""One self-contained HTML page: the verdict first, then sections of tables and plots.

The page holds no script and loads nothing. Every string passes through the template's escaping.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from jinja2 import Environment, PackageLoader, StrictUndefined

from feedctl.report.animation import Animation
from feedctl.report.plots import Plot

Status = Literal["pass", "warn", "fail"]

TEMPLATES = Environment(
    loader=PackageLoader("feedctl.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


@dataclass(frozen=True)
class Verdict:
    status: Status
    headline: str
    details: Sequence[str] = ()


@dataclass(frozen=True)
class KeyFigures:
    """A row of large figures, each a label, a value and a unit."""

    items: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class Share:
    """A table cell that shows as a bar how much of a limit is used: 1 is all of it."""

    used: float
    status: Status
    note: str = ""

    @property
    def text(self) -> str:
        if not math.isfinite(self.used):
            return "unbounded"
        return f"{100 * self.used:.{1 if 0.985 < self.used < 1.015 else 0}f} %"


@dataclass(frozen=True)
class Table:
    """The first cell of each row names it."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str | Share]]
    caption: str = ""
    folded: bool = False  # a long table shows only its caption until it is opened
    half_width: bool = False


# A string is a paragraph. Plots and animations stand two abreast where there is room.
Block = str | KeyFigures | Table | Plot | Animation


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


def render_page(title: str, subtitle: str, verdicts: Sequence[Verdict], sections: Sequence[Section]) -> str:
    return TEMPLATES.get_template("page.html").render(
        title=title,
        subtitle=subtitle,
        verdicts=verdicts,
        sections=[section for section in sections if section.blocks],
        kind=lambda block: type(block).__name__,
    )


def number(value: float | None, digits: int = 4) -> str:
    """A figure to `digits` significant places, without an exponent at everyday sizes."""
    if value is None:
        return "–"
    if not math.isfinite(value):
        return "unbounded"
    if value == 0:
        return "0"
    if not 1e-6 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value:.{max(0, digits - 1 - exponent)}f}".replace("-", "−")
