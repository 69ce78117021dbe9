"""The report of `feedctl size insert`."""

import numpy as np

from feedctl.report.page import Section, render_page
from feedctl.report.plots import COLOURS, Plot, draw_limit, new_axes, plot
from feedctl.report.sizing_page import tables, verdicts
from feedctl.sizing.insert import InsertSizing

_ALONG = "distance from the tip, mm"


def insert_page(sizing: InsertSizing) -> str:
    insert, cut = sizing.file.insert, sizing.file.cut
    plots = [_displacement_plot(sizing)]
    if any(each.bending for each in sizing.arrangements):
        plots += [_stress_plot(sizing), _seat_plot(sizing), _deflection_plot(sizing)]
    return render_page(
        sizing.file.name,
        f"{insert.shape.capitalize()} insert, {insert.inscribed_circle_mm:g} × {insert.thickness_mm:g} mm, "
        f"cutting with Px = {cut.px_n:g}, Py = {cut.py_n:g} and Pz = {cut.pz_n:g} N",
        verdicts(sizing),
        [Section("Clamps compared", plots), Section("Figures", tables(sizing))],
    )


def _displacement_plot(sizing: InsertSizing) -> Plot:
    axes = new_axes("clamp force, N", "Δy, µm")
    for each, colour in zip(sizing.arrangements, COLOURS, strict=False):
        forces, shifts = np.array(each.sweep, dtype=float).T
        axes.plot(forces, shifts, color=colour, label=each.clamp.name)
        if each.cutting.tip:
            axes.plot(each.clamp.force_n, each.cutting.tip.tip_dy_um, "o", color=colour)
    axes.set_xlim(0, 1.02 * max(each.sweep[-1][0] for each in sizing.arrangements))
    note = "Up to three times the stated force (the dot). In a gap, the insert tips or leaves its pocket."
    return plot(axes, "Tip displacement against clamp force", note)


def _stress_plot(sizing: InsertSizing) -> Plot:
    axes = new_axes(_ALONG, "σ, MPa")
    for each, colour in zip(sizing.arrangements, COLOURS, strict=False):
        if bending := each.bending:
            axes.plot(bending.y_mm, bending.rigid_stress_mpa, color=colour, label=each.clamp.name)
            axes.plot(bending.y_mm, bending.flexible_stress_mpa, ":", color=colour)
    if limit := sizing.file.limits.bending_stress_mpa:
        draw_limit(axes, limit, -limit)
    note = "Solid: a rigid strip. Dotted: a flexible one. Above zero the seat side is in tension."
    return plot(axes, "Bending stress along the insert", note)


def _seat_plot(sizing: InsertSizing) -> Plot:
    axes = new_axes(_ALONG, "reaction, N/mm")
    for each, colour in zip(sizing.arrangements, COLOURS, strict=False):
        if seat := each.cutting.seat:
            y = [0, *seat.contact.span, seat.contact.length]
            reaction = [seat.r2_n_mm, seat.r2_n_mm, seat.r1_n_mm, seat.r1_n_mm]
            axes.plot(y, reaction, color=colour, label=each.clamp.name)
    return plot(axes, "Seat reaction under a rigid insert", "At zero the insert has lifted off.")


def _deflection_plot(sizing: InsertSizing) -> Plot:
    axes = new_axes(_ALONG, "z, µm")
    for each, colour in zip(sizing.arrangements, COLOURS, strict=False):
        if each.bending:
            axes.plot(each.bending.y_mm, each.bending.deflection_um, color=colour, label=each.clamp.name)
    return plot(axes, "Deflection of the flexible strip", "Above zero the seat would have to pull.")
