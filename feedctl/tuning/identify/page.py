"""What `identify` found, as an HTML page."""

import numpy as np

from feedctl.report.page import Section, Table, Verdict, render_page
from feedctl.report.plots import Plot, new_axes, plot
from feedctl.tuning.folding import Folded
from feedctl.tuning.identify.findings import Findings
from feedctl.tuning.identify.motions import Stage
from feedctl.tuning.identify.procedure import Identified

COLUMNS = ("", "In the file", "Measured")


def rows_of(findings: Findings) -> list[tuple[str, str, str]]:
    """Under `COLUMNS`."""
    return [
        (each.title, "–" if key == "unbalance_nm" else each.with_unit(f"{each.in_file:g}"), each.text)
        for key, each in findings.estimates.items()
    ]


def identify_page(identified: Identified) -> str:
    findings, machine = identified.findings, identified.model.machine
    if findings.doubt:
        verdict = Verdict("fail", "The result cannot be used", [findings.doubt])
    else:
        verdict = Verdict("pass", "The model explains the measured torque")
    plots = [_torque_plot(identified, stage, run) for stage, run in identified.runs.items()]
    return render_page(
        f"Identification of {machine.name}",
        "An uncertainty is two standard deviations: the truth is inside it about 19 times in 20",
        [verdict],
        [
            Section(
                "What was measured", [Table(COLUMNS, rows_of(findings), half_width=True), *findings.notes]
            ),
            Section(
                "Measured against fitted torque",
                ["Short spikes are the gear crossing its backlash. The fit leaves them out.", *plots],
            ),
        ],
    )


def _torque_plot(identified: Identified, stage: Stage, run: Folded) -> Plot:
    model, degrees = identified.model, np.degrees(run.crank_rad) % 360
    order = np.argsort(degrees)
    axes = new_axes("crank angle, °", "motor torque, N·m", over_turn=True)
    axes.plot(
        np.degrees(run.sample_crank_rad) % 360, run.sample_torque_nm, ".", markersize=2, label="measured"
    )
    axes.plot(degrees[order], model.torque_nm(identified.fit.values, run)[order], label="fitted")
    axes.plot(degrees[order], model.torque_nm(model.in_file, run)[order], "--", label="by the old file")
    return plot(axes, f"The {stage.name} run, {60 * run.table_hz:.3g} rpm")
