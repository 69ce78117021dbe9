"""The report of `feedctl plan`: one plan in full, or several side by side."""

import math
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from feedctl.motion.check import Check
from feedctl.motion.figures import Figures, peak_force_n
from feedctl.motion.limits import ROW_FEED_TOLERANCE, TABLE_TOLERANCE
from feedctl.motion.result import Plan
from feedctl.report.animation import FRAMES, Animation, animation
from feedctl.report.page import Block, KeyFigures, Section, Share, Status, Table, Verdict, number, render_page
from feedctl.report.plan_plots import (
    Plans,
    feed_error_plot,
    joint_plot,
    motor_plots,
    slider_plots,
    table_plot,
)

_VERDICTS: dict[str, tuple[Status, str]] = {
    "pass": ("pass", "keeps every limit"),
    "warning": ("warn", "{risk}"),
    "refused": ("fail", "breaks the machine's limits"),
}
_PUSHING = {"warning": ", and can be pushed only with --accept-shock", "refused": ", and cannot be pushed"}
_FIGURES = {
    "cycle_hz": ("Cycle rate", "Hz"),
    "stroke_mm": ("Stroke", "mm"),
    "peak_feed_m_min": ("Peak feed", "m/min"),
    "mean_feed_m_min": ("Mean feed", "m/min"),
    "peak_accel_m_s2": ("Peak acceleration", "m/s²"),
    "peak_jerk_m_s3": ("Peak jerk", "m/s³"),
    "peak_torque_nm": ("Peak torque", "N·m"),
    "rms_torque_nm": ("RMS torque", "N·m"),
    "peak_torque_rate_nm_s": ("Peak torque rate", "N·m/s"),
    "peak_motor_rpm": ("Peak motor speed", "rpm"),
    "peak_power_w": ("Peak power", "W"),
    "mean_power_w": ("Mean power", "W"),
    "braking_energy_j": ("Braking energy a cycle", "J"),
}
_KEY_FIGURES = ("cycle_hz", "peak_feed_m_min", "mean_feed_m_min", "peak_accel_m_s2", "rms_torque_nm")
_SWING_KEY_FIGURES = ("cycle_hz", "stroke_mm", "peak_feed_m_min", "mean_feed_m_min", "rms_torque_nm")
_SLOWEST_SHOWN_S = 3


def plan_page(plans: Sequence[Plan]) -> str:
    named, alone = _named(plans), len(plans) == 1
    sections = [
        Section("", [_key_figures(plans[0]) if alone else _comparison(named)]),
        Section("Limits", [_limits(named), *_tolerance_note(plans)]),
        Section("Slider", slider_plots(named)),
        Section("Motor", motor_plots(named)),
    ]
    slowed = _SLOWEST_SHOWN_S * min(plan.cycle_hz for plan in plans)  # the same for all, so that they compare
    for name, plan in named.items():
        suffix = "" if alone else f": {name}"
        sections += [
            Section(f"Law against as played{suffix}", _as_played(plan)),
            Section(f"Mechanism{suffix}", [joint_plot(plan), _animation(plan, slowed)]),
        ]
    machines = dict.fromkeys(f"{plan.machine.name} with {plan.machine.playback} playback" for plan in plans)
    return render_page(
        plans[0].profile.name if alone else f"{len(plans)} profiles compared",
        f"Planned for {', '.join(machines)}. Every figure is calculated, not measured.",
        [_verdict(name, plan) for name, plan in named.items()],
        sections,
    )


def _named(plans: Sequence[Plan]) -> Plans:
    names = [plan.profile.name for plan in plans]
    if len(set(names)) < len(names):
        names = [f"{name} ({place})" for place, name in enumerate(names, 1)]
    return dict(zip(names, plans, strict=True))


def _verdict(name: str, plan: Plan) -> Verdict:
    status, words = _VERDICTS[plan.verdict]
    details = [check.sentence for check in plan.violations]
    if plan.binding:
        details.append(f"Limits that bind: {', '.join(limit.title for limit in plan.binding)}.")
    headline = f"{name} {words.format(risk=plan.risk)}{_PUSHING.get(plan.verdict, '') * plan.machine.has_plc}"
    if plan.caveat:
        status, headline = "warn" if status == "pass" else status, f"{headline}. {plan.caveat[:-1]}"
    return Verdict(status, headline, [*details, *plan.description, *plan.notes])


def _shown(figures: Figures) -> dict[str, str]:
    return {key: number(math.inf if value is None else value) for key, value in asdict(figures).items()}


def _key_figures(plan: Plan) -> KeyFigures:
    shown = _shown(plan.figures)
    keys = _SWING_KEY_FIGURES if plan.law.crank.swings else _KEY_FIGURES
    items = [(_FIGURES[key][0], shown[key], _FIGURES[key][1]) for key in keys]
    if plan.speed_table.slowed_rows:
        items.append(("Cycle rate as played", number(plan.running_hz), "Hz"))
    if plan.plays_another_feed:
        items.append(("Peak feed as played", number(plan.played_figures.peak_feed_m_min), "m/min"))
    if pocket := plan.profile.pocket:
        items.append((f"Pocket, {pocket.cycles} cycles", number(plan.pocket_s, 3), "s"))
    return KeyFigures(items)


def _figure_rows(columns: Sequence[Figures]) -> list[list[str]]:
    shown = [_shown(figures) for figures in columns]
    return [[f"{label}, {unit}", *(each[key] for each in shown)] for key, (label, unit) in _FIGURES.items()]


def _comparison(plans: Plans) -> Table:
    each = list(plans.values())
    rows = _figure_rows([plan.figures for plan in each])
    rows.insert(1, ["Against the first", *(f"× {plan.cycle_hz / each[0].cycle_hz:.3f}" for plan in each)])
    if any(plan.pocket_s for plan in each):
        rows.insert(2, ["Time for a pocket, s", *(number(plan.pocket_s, 3) for plan in each)])
    return Table(["", *plans], [["Law", *(plan.profile.law.type for plan in each)], *rows])


def _limits(plans: Plans) -> Table:
    checks = [{check.limit.title: check for check in plan.checks} for plan in plans.values()]
    titles = dict.fromkeys(title for each in checks for title in each)
    rows: list[list[str | Share]] = [
        [title[0].upper() + title[1:], *(_share(each[title]) if title in each else "–" for each in checks)]
        for title in titles
    ]
    return Table(["Limit", *(plans if len(plans) > 1 else ["Share used"])], rows)


def _tolerance_note(plans: Sequence[Plan]) -> list[str]:
    if not any(plan.cam_table for plan in plans):
        return []
    shock, feed = (100 * TABLE_TOLERANCE[kind] for kind in ("shock", "feed"))
    return [f"A cam table may exceed a shock limit by {shock:g} % and a feed limit by {feed:g} %."]


def _share(check: Check) -> Share:
    limit = check.limit
    status: Status = "pass" if check.passed else "fail" if limit.kind == "hard" else "warn"
    note = f"limit {check.allowed:.6g} {limit.unit}"
    if math.isfinite(check.value):
        relation = "against at least" if limit.rule == "floor" else "of"
        note = f"{number(check.shown_value)} {relation} {check.allowed:.6g} {limit.unit}"
    if limit.rule not in ("rms", "mean"):
        note += f", at {check.crank_deg:.0f}°"
    note += ", with no workpiece" * (check.force_share == 0)
    return Share(check.share, status, f"{note}, as played" if check.subject != "law" else note)


def _as_played(plan: Plan) -> list[Block]:
    rows = _figure_rows([plan.figures, plan.played_figures])
    if plan.cam_table:
        how = "A cubic spline joins the cam's points. The limits are checked on that spline and on the law."
    else:
        how = (
            "The PLC plays the table in steps, which the drive smooths. The limits are checked on the law, "
            f"and the steps may miss a feed limit by {100 * ROW_FEED_TOLERANCE:g} %."
        )
        rows = [[label, law, "–" if played == number(math.inf) else played] for label, law, played in rows]
    return [
        how,
        table_plot(plan),
        feed_error_plot(plan),
        Table(["Figure", "law", "as played"], rows, half_width=True),
        _consequences(plan),
        _listing(plan),
    ]


def _consequences(plan: Plan) -> Table:
    rows = [["Start and stop ramp, s", number(plan.ramp_s, 2)]] if plan.machine.has_plc else []
    if plan.pocket_s_with_ramps:
        rows.append(["Pocket with its ramps, s", number(plan.pocket_s_with_ramps, 3)])
    if plan.resistor_w is not None:
        rows.append(["Braking resistor, mean W", f"{plan.resistor_w:.1f}"])
    if following := plan.following:
        rows += [
            ["Drive's lag, ms", number(1000 * following.lag_s, 3)],
            ["Slider's peak feed, m/min", number(following.peak_feed_m_min)],
            ["Peak feed error, m/min", number(following.peak_error_m_min, 3)],
            ["RMS feed error, m/min", number(following.rms_error_m_min, 3)],
        ]
    forces = plan.peak_joint_forces_n | {"shaking": peak_force_n(plan.reactions.shaking)}
    rows += [[f"Peak force, {name}, N", number(force)] for name, force in forces.items()]
    return Table(["Predicted on the machine", ""], rows, half_width=True)


def _listing(plan: Plan) -> Table:
    if plan.cam_table:
        gear, step_ms = plan.machine.transmission, 1000 / plan.played.table_hz / (len(plan.cam_table) - 1)
        titles = ["Point", "time, ms", "crank, °", "position, pulses"][: 4 if gear.has_pulses else 3]
        rows = [
            [str(k), f"{k * step_ms:.3f}", f"{360 * pulses / gear.pulses_per_rev:.4f}", str(pulses)][
                : len(titles)
            ]
            for k, pulses in enumerate(plan.cam_table)
        ]
        return Table(titles, rows, "The cam table", folded=True)
    rows = [
        [f"{row.crank_deg:.2f}", f"{row.crank_rpm:.2f}", str(row.pulses), str(row.frequency_hz)]
        for row in plan.speed_table.rows
    ]
    titles = ["From, °", "crank, rpm", "pulses", "rate, Hz"][
        : 4 if plan.machine.transmission.has_pulses else 2
    ]
    return Table(titles, [row[: len(titles)] for row in rows], "The speed table", folded=True)


def _animation(plan: Plan, slowed: float) -> Animation:
    instants = np.arange(FRAMES) / FRAMES / plan.law.table_hz
    sketch = plan.mechanism.sketch(plan.law.crank.angle_at(instants))
    seconds, whole = round(slowed / plan.law.table_hz, 3), "swing" if plan.law.crank.swings else "turn"
    note = f"One {whole} takes {number(1 / plan.law.table_hz, 3)} s, and is shown in {seconds:.3g} s."
    lettered = all(len(name) <= 3 for name in sketch.joints)  # long names would hide the links
    return animation(sketch, "In motion", note, seconds=seconds, labels=lettered)
