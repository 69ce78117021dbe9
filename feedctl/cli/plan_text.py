"""Plans in the terminal."""

import math
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from feedctl.cli.output import console
from feedctl.motion.check import Check
from feedctl.motion.figures import Figures, peak_force_n
from feedctl.motion.result import Plan

_VERDICTS = {
    "pass": ("within every limit", "green"),
    "warning": ("{risk}", "yellow"),
    "refused": ("breaks the machine's limits", "bold red"),
}
_FIGURES = {
    "cycle_hz": "Cycle rate, Hz",
    "stroke_mm": "Stroke, mm",
    "peak_feed_m_min": "Peak feed, m/min",
    "mean_feed_m_min": "Mean feed, m/min",
    "peak_accel_m_s2": "Peak acceleration, m/s²",
    "peak_jerk_m_s3": "Peak jerk, m/s³",
    "peak_torque_nm": "Peak torque, N·m",
    "rms_torque_nm": "RMS torque, N·m",
    "peak_torque_rate_nm_s": "Peak torque rate, N·m/s",
    "peak_motor_rpm": "Peak motor speed, rpm",
    "peak_power_w": "Peak power, W",
    "braking_energy_j": "Braking energy a cycle, J",
}


def print_plan(plan: Plan) -> None:
    out = console()
    _print_verdict(out, plan)
    for sentence in plan.description:
        out.print(Text(sentence), soft_wrap=True)
    summary = _table("", "Law", f"As played ({plan.machine.playback})")
    for key, title in _FIGURES.items():
        played = getattr(plan.played_figures, key)
        summary.add_row(title, _figure(plan.figures, key), "-" if played is None else _number(played))
    for title, value in _extras(plan).items():
        summary.add_row(title, value)
    limits = _table("Limit", "Value", "Allowed", "Used", "Crank")
    for check in plan.checks:
        limits.add_row(
            *(_limit_title(check), _number(check.shown_value), _number(check.allowed)),
            *(_share(check), f"{check.crank_deg:.1f}°"),
        )
    out.print("", summary, "", limits)
    if plan.speed_table.rows and plan.machine.transmission.has_pulses:
        out.print("", _speed_rows(plan))
    if plan.cam:
        _print_cam(out, plan)
    # The tables scroll the verdict off the screen.
    out.print("", _headline(plan), sep="\n")


def print_comparison(plans: Sequence[Plan]) -> None:
    out = console()
    table = _table("", *(plan.profile.name for plan in plans))
    table.add_row("Verdict", *(Text(plan.verdict, _VERDICTS[plan.verdict][1]) for plan in plans))
    for key, title in _FIGURES.items():
        table.add_row(title, *(_figure(plan.figures, key) for plan in plans))
    extras = [_extras(plan) for plan in plans]
    for title in dict.fromkeys(title for rows in extras for title in rows):
        table.add_row(title, *(rows.get(title, "-") for rows in extras))
    table.add_section()
    shares = [{check.limit.title: _share(check) for check in plan.checks} for plan in plans]
    for title in dict.fromkeys(title for rows in shares for title in rows):
        table.add_row(f"Limit used: {title}", *(rows.get(title, "-") for rows in shares))
    out.print(table)
    for plan in plans:
        out.print()
        _print_verdict(out, plan)
        for sentence in plan.description:
            out.print(Text(sentence), soft_wrap=True)


def _print_cam(out: Console, plan: Plan) -> None:
    gear, table_hz = plan.machine.transmission, plan.cycle_hz / plan.cycles_per_table
    unit, scale, digits = ("pulses", 1, 0) if gear.has_pulses else ("degrees", 360 / gear.pulses_per_rev, 2)
    out.print(f"\nCam table: crank positions in {unit}, equal in time, {table_hz:.5g} tables a second")
    for start in range(0, len(plan.cam_table), 10):
        out.print(
            " ".join(f"{scale * position:7.{digits}f}" for position in plan.cam_table[start : start + 10])
        )


def _headline(plan: Plan) -> Text:
    words, style = _VERDICTS[plan.verdict]
    if plan.verdict == "warning" and plan.machine.has_plc:
        words += "; push needs --accept-shock"
    speed = f"{plan.cycle_hz:.4g} Hz at {plan.figures.peak_feed_m_min:.4g} m/min"
    played = f" As played: {plan.running_hz:.4g} Hz at {plan.played_figures.peak_feed_m_min:.4g} m/min."
    return Text.assemble(
        (f"{plan.profile.name} on {plan.machine.name}: {speed}, ", "bold"),
        (words.format(risk=plan.risk), style),
        ".",
        (played if plan.plays_another_feed or plan.speed_table.slowed_rows else "", "bold"),
        (f" {plan.caveat}".rstrip(), "yellow"),
    )


def _print_verdict(out: Console, plan: Plan) -> None:
    out.print(_headline(plan), soft_wrap=True)
    for check in plan.violations:
        label = ("Refused: ", "bold red") if check.limit.kind == "hard" else ("Warning: ", "yellow")
        out.print(Text.assemble(label, check.sentence), soft_wrap=True)
    if plan.binding:
        out.print(f"Limits that bind: {', '.join(limit.title for limit in plan.binding)}.", soft_wrap=True)
    for note in plan.notes:
        out.print(Text(f"Note: {note}"), soft_wrap=True)


def _extras(plan: Plan) -> dict[str, str]:
    rows = {
        "Largest joint force, N": _number(max(plan.peak_joint_forces_n.values())),
        "Shaking force, N": _number(peak_force_n(plan.reactions.shaking)),
    }
    if plan.resistor_w is not None:
        rows["Braking resistor, mean W"] = f"{plan.resistor_w:.1f}"
    if plan.machine.has_plc:
        rows["Start and stop ramp, s"] = _number(plan.ramp_s)
    if plan.best_law_hz:
        rows["Rate without a table, Hz"] = _number(plan.best_law_hz)
    rows["Feed error of the table, m/min"] = f"{plan.table_error_m_min:.3g}"
    if plan.following:
        rows["Feed error from the gains, m/min"] = f"{plan.following.peak_error_m_min:.3g}"
    if plan.profile.pocket and plan.pocket_s:
        rows |= {
            "Cycles a pocket": str(plan.profile.pocket.cycles),
            "Seconds a pocket": _number(plan.pocket_s),
        }
    if plan.pocket_s_with_ramps:
        rows["Seconds a pocket, with ramps"] = f"{plan.pocket_s_with_ramps:.4g}"
    return rows


def _speed_rows(plan: Plan) -> Table:
    table = _table("Row", "Forward", "rpm", "Pulses", "Hz", "Return", "rpm", "Pulses", "Hz")
    for index, pair in enumerate(zip(plan.speed_table.forward, plan.speed_table.back, strict=True)):
        cells = (
            (f"{row.crank_deg:.1f}°", f"{row.crank_rpm:.2f}", str(row.pulses), str(row.frequency_hz))
            for row in pair
        )
        table.add_row(str(index), *(cell for row in cells for cell in row))
    return table


def _table(first: str, *others: str) -> Table:
    columns = (Column(Text(title), justify="right", overflow="fold") for title in others)
    return Table(Column(first), *columns, box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)


def _limit_title(check: Check) -> str:
    title = check.limit.title
    return f"{title[0].upper()}{title[1:]}, {check.limit.unit}"


def _share(check: Check) -> Text:
    text = "over" if math.isinf(check.share) else f"{100 * check.share:.1f} %"
    return Text(text, "" if check.passed else "bold red" if check.limit.kind == "hard" else "yellow")


def _figure(figures: Figures, key: str) -> str:
    value = getattr(figures, key)
    return _number(math.inf if value is None else value)


def _number(value: float) -> str:
    if math.isinf(value):
        return "unbounded"
    return f"{value:.0f}" if 1000 <= value < 1e9 else f"{round(value, 9):.5g}"
