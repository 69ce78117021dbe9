"""The HTML report of a linkage: its cyclogram, an animation, and each output in detail."""

import math

import numpy as np
from matplotlib.axes import Axes

from feedctl.mechanics.linkage.analysis import PER_SI_UNIT, Analysis, DwellFigures, OutputFigures
from feedctl.mechanics.linkage.kinematics import Linkage, Output, Poses
from feedctl.mechanics.linkage.transmission import find_legs, transmission_angle
from feedctl.report import linkage_tables as tables
from feedctl.report.animation import FRAMES, animation
from feedctl.report.page import Block, KeyFigures, Section, Table, Verdict, number, render_page
from feedctl.report.plots import COLOURS, Plot, draw_limit, new_axes, plot

_CRANK_AXIS = "crank angle, °"
_MOST_ROWS = 360


def linkage_page(name: str, note: str, linkage: Linkage, analysis: Analysis) -> str:
    first, last = linkage.track.span
    turn = linkage.at(np.linspace(first, last, 721))
    frames, motion = np.linspace(0, math.tau, FRAMES, endpoint=False), "One turn at a constant crank speed."
    if analysis.lock_ups:
        frames, motion = (
            first + (last - first) * np.sin(frames / 2) ** 2,
            "From one lock-up to the other and back.",
        )
    highlighted = next(iter(linkage.outputs.values()))
    sketch = linkage.at(frames).sketch(highlighted)
    units = dict.fromkeys(output.unit for output in analysis.outputs.values())
    overview: list[Block] = [
        _key_figures(analysis),
        *(_cyclogram(turn, analysis, unit) for unit in units),
        animation(sketch, "The linkage", motion),
    ]
    sections = [Section("", overview)]
    sections += [
        Section(title, _output_blocks(turn, output, analysis.outputs[title]))
        for title, output in linkage.outputs.items()
    ]
    if analysis.transmission_angles:
        listing = tables.transmission_listing(analysis)
        sections.append(Section(listing.caption, [Table(listing.columns, listing.rows), _transmission(turn)]))
    if len(analysis.crank_deg) <= _MOST_ROWS:
        listing = tables.positions_listing(analysis)
        sections.append(Section("Positions", [Table(listing.columns, listing.rows, listing.caption, True)]))

    warnings = tables.transmission_warnings(analysis)
    verdict = Verdict(
        "warn" if warnings or analysis.lock_ups else "pass", tables.range_sentence(analysis), warnings
    )
    return render_page(name, note or "Rigid links, no clearances.", [verdict], sections)


def _crank_axes(turn: Poses, label: str, **size: float) -> Axes:
    axes = new_axes(_CRANK_AXIS, label, over_turn=not turn.linkage.track.lock_ups, **size)
    axes.set(xlim=np.degrees(turn.linkage.track.span))
    return axes


def _key_figures(analysis: Analysis) -> KeyFigures:
    items = []
    for name, output in analysis.outputs.items():
        items.append((f"{name}: stroke", number(output.stroke), tables.symbol(output)))
        for dwell in output.dwells[:1]:
            items.append((f"{name}: dwell", number(dwell.length_deg, 3), "°"))
            items.append((f"{name}: wobble", number(dwell.wobble, 3), tables.symbol(output)))
    return KeyFigures(items)


def _cyclogram(turn: Poses, analysis: Analysis, unit: str) -> Plot:
    quantity, label = ("travel", "travel, mm") if unit == "mm" else ("angle", "angle, °")
    axes = _crank_axes(turn, label, height_in=4)
    for (name, figures), colour in zip(analysis.outputs.items(), COLOURS, strict=False):
        if figures.unit != unit:
            continue
        values = PER_SI_UNIT[unit] * turn.output(turn.linkage.outputs[name])[0]
        axes.plot(np.degrees(turn.phi), values, color=colour, label=name)
        _mark_extrema(axes, figures, colour)
        for dwell in figures.dwells[:1]:
            for start in (dwell.from_deg - 360, dwell.from_deg):
                span = (start, start + dwell.length_deg)
                axes.axvspan(*span, color=colour, alpha=0.12, linewidth=0, label=f"dwell of {name}")
    return plot(axes, f"Cyclogram of {quantity}", "Points mark the extrema.")


def _output_blocks(turn: Poses, output: Output, figures: OutputFigures) -> list[Block]:
    axes = _crank_axes(turn, f"{tables.symbol(figures)} per degree of crank")
    speed = PER_SI_UNIT[figures.unit] * math.radians(1) * turn.output(output)[1]
    shown = slice(4, -4) if turn.linkage.track.lock_ups else slice(None)  # at a lock-up it is unbounded
    axes.plot(np.degrees(turn.phi)[shown], speed[shown])
    return [
        *(Table(each.columns, each.rows, each.caption) for each in tables.output_listings(figures)),
        plot(axes, f"Speed of {output.name}"),
        *(_close_up(turn.linkage, output, figures, dwell) for dwell in figures.dwells[:1]),
    ]


def _close_up(linkage: Linkage, output: Output, figures: OutputFigures, dwell: DwellFigures) -> Plot:
    crank_deg = dwell.from_deg + dwell.length_deg * np.linspace(0, 1, 241)
    axes = new_axes(_CRANK_AXIS, tables.symbol(figures))
    axes.plot(crank_deg, PER_SI_UNIT[figures.unit] * linkage.at(np.radians(crank_deg)).output(output)[0])
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    _mark_extrema(axes, figures, COLOURS[0])
    return plot(axes, f"Dwell of {output.name}, close up")


def _mark_extrema(axes: Axes, figures: OutputFigures, colour: str) -> None:
    for turns in (0, 360):  # a dwell may run on past the end of the turn
        angles = [each.crank_deg + turns for each in figures.extrema]
        axes.plot(angles, [each.value for each in figures.extrema], "o", color=colour, markersize=4)


def _transmission(turn: Poses) -> Plot:
    axes = _crank_axes(turn, "transmission angle, °")
    for leg in find_legs(turn.linkage):
        axes.plot(np.degrees(turn.phi), np.degrees(transmission_angle(turn, leg)), label=f"at {leg.joint}")
    draw_limit(axes, tables.POOR_TRANSMISSION_DEG, 180 - tables.POOR_TRANSMISSION_DEG, label="usual bounds")
    axes.set(ylim=(0, 180), yticks=range(0, 181, 30))
    return plot(axes, "Over the crank's range", "90° is best; at 0° or 180° the linkage locks.")
