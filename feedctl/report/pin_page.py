"""The report of `feedctl size pin`."""

import numpy as np

from feedctl.report.page import Block, KeyFigures, Section, number, render_page
from feedctl.report.plots import Plot, draw_limit, new_axes, plot
from feedctl.report.sizing_page import tables, verdicts
from feedctl.sizing import pin_motion
from feedctl.sizing.pin import Choice, PinSizing
from feedctl.sizing.pin_file import PinFile
from feedctl.sizing.pin_strength import strength


def pin_page(sizing: PinSizing) -> str:
    file = sizing.file
    plots: list[Block] = [_force_plot(file)]
    if sizing.estimated and sizing.elastic:
        plots.insert(0, _stress_plot(file, sizing.estimated, sizing.elastic))
    return render_page(
        file.name,
        f"Locating pin for a {file.pallet.mass_kg:g} kg pallet on a {file.conveyor.type} conveyor",
        verdicts(sizing),
        [Section("", [_key_figures(sizing), *plots]), Section("Figures", tables(sizing))],
    )


def _key_figures(sizing: PinSizing) -> KeyFigures:
    figures = sizing.to_json()
    wanted = [
        ("Chosen diameter", "diameter_mm", "mm"),
        ("Required diameter", "required_diameter_mm", "mm"),
        ("Scatter", "scatter_mm", "mm"),
        ("Least drive force", "min_drive_force_n", "N"),
        ("Impact force", "impact_force_n", "N"),
        ("Stroke", "stroke_mm", "mm"),
    ]
    return KeyFigures(
        [(label, number(figures[key]), unit) for label, key, unit in wanted if figures[key] is not None]
    )


def _stress_plot(file: PinFile, estimated: Choice, elastic: Choice) -> Plot:
    middle = estimated.chosen.diameter_mm if estimated.chosen else max(file.pin.diameters_mm)
    diameters = np.linspace(0.6, 1.6, 80) * middle
    axes = new_axes("diameter, mm", "share of the allowable stress, %")
    for label, choice in (("estimated impact", estimated), ("elastic upper bound", elastic)):
        shares = [100 * strength(file, choice.loading, diameter).share_used for diameter in diameters]
        (line,) = axes.plot(diameters, shares, label=label)
        if choice.chosen:
            axes.plot(choice.chosen.diameter_mm, 100 * choice.chosen.share_used, "o", color=line.get_color())
    draw_limit(axes, 100, label="allowable")
    axes.set_ylim(0, max(200, 1.2 * axes.dataLim.ymin))
    return plot(axes, "Stress against diameter", "A dot marks the first listed diameter that passes.")


def _force_plot(file: PinFile) -> Plot:
    angles = np.linspace(1, 89, 177)
    needed = []
    for angle in angles:
        chamfers = file.chamfers.model_copy(update={"angle_deg": angle})
        forces = pin_motion.forces(file.model_copy(update={"chamfers": chamfers}))
        needed.append(forces.min_drive_force_n if forces else np.nan)
    axes = new_axes("chamfer angle from the horizontal, °", "force, N")
    axes.plot(angles, needed, label="least drive force")
    axes.plot(file.chamfers.angle_deg, file.drive.force_n, "o", label="this design")
    axes.set_xlim(0, 90)
    axes.set_ylim(bottom=0)
    note = "A steeper chamfer needs less force and a longer stroke. Left of the curve it locks."
    return plot(axes, "Drive force against chamfer angle", note)
