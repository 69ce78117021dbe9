"""Matplotlib plots in one style, as inline SVG.

    axes = new_axes("crank angle, °", "feed, m/min", over_turn=True)
    axes.plot(angles, feeds, label=name)
    block = plot(axes, "Feed")

Labelled lines and areas make the legend. It is set in HTML, so that long names wrap on a phone.
"""

import io
import re
import warnings
from dataclasses import dataclass

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")
LIMIT_COLOUR = "#b3261e"
MUTED_COLOUR = "#5b6672"
_GRID_COLOUR = "#e3e7eb"
_DASHES = {"--": "dashed", "-.": "dashed", ":": "dotted"}


@dataclass(frozen=True)
class Key:
    """One entry of a legend."""

    label: str
    colour: str
    style: str  # solid, dashed, dotted, point or area


@dataclass(frozen=True)
class Plot:
    title: str
    svg: Markup
    legend: tuple[Key, ...]
    note: str


def new_axes(x_label: str, y_label: str, *, over_turn: bool = False, height_in: float = 2.8) -> Axes:
    """Axes whose text is still legible at a phone's width. `over_turn` makes x run over 360°."""
    axes = Figure(figsize=(4.8, height_in), layout="constrained").add_subplot()
    axes.set_prop_cycle(color=COLOURS)
    axes.set_xlabel(x_label, color=MUTED_COLOUR, fontsize=9.5)
    axes.set_ylabel(y_label, color=MUTED_COLOUR, fontsize=9.5)
    axes.tick_params(colors=MUTED_COLOUR, labelsize=9, length=0)
    axes.ticklabel_format(useOffset=False)
    axes.grid(color=_GRID_COLOUR)
    axes.set_axisbelow(True)
    axes.spines[:].set_visible(False)
    if over_turn:
        axes.set_xlim(0, 360)
        axes.set_xticks(range(0, 361, 60))
    return axes


def draw_limit(axes: Axes, *levels: float, label: str = "limit") -> None:
    for level in levels:
        axes.axhline(level, color=LIMIT_COLOUR, linestyle="--", linewidth=1, label=label)


def plot(axes: Axes, title: str, note: str = "") -> Plot:
    """The finished axes as a block of a page."""
    figure = axes.figure
    assert isinstance(figure, Figure)
    return Plot(title, _svg(figure, salt=title), _legend(figure), note)


def _legend(figure: Figure) -> tuple[Key, ...]:
    keys: dict[str, Key] = {}
    for artist in (child for axes in figure.axes for child in axes.get_children()):
        label = str(artist.get_label())
        if not label or re.fullmatch(r"_child\d+|_nolegend_", label) or label in keys:
            continue
        if isinstance(artist, Line2D):
            line = str(artist.get_linestyle())
            style = "point" if line == "None" else _DASHES.get(line, "solid")
            keys[label] = Key(label, to_hex(artist.get_color()), style)
        elif hasattr(artist, "get_facecolor"):
            colour = artist.get_facecolor()[0] if isinstance(artist, Collection) else artist.get_facecolor()
            keys[label] = Key(label, to_hex(colour, keep_alpha=True), "area")  # type: ignore[arg-type]
    return tuple(keys.values())


def _svg(figure: Figure, salt: str) -> Markup:
    for text in figure.findobj(Text):
        text.set_parse_math(False)  # a user's $ is a dollar sign
    out = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": salt}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser sets the text
        figure.savefig(out, format="svg", transparent=True)
    svg = out.getvalue()
    view_box = re.findall(r'viewBox="[^"]*"', svg)[0]
    body = svg[svg.index('<g id="figure_1"') :]
    # Group ids would repeat from plot to plot, and a hundredth of a point is finer than print.
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r'<path d="[^"]*"', lambda path: re.sub(r"(\.\d\d)\d+|\n", r"\1", path[0]), body)
    return Markup(f'<svg class="plot" role="img" {view_box}>{body}')
