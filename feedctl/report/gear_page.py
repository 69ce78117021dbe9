"""The result of `feedctl size gear`: its words and tables, for the terminal and the page, and its plots."""

import math

from matplotlib.ticker import NullLocator

from feedctl.report.page import Section, Table, Verdict, number, render_page
from feedctl.report.plots import Plot, draw_limit, new_axes, plot
from feedctl.sizing.gear import GearSizing, MotorSweep, Trial

_COLUMNS = (
    "Cycles, Hz",
    "RMS torque, N·m",
    "Of rating, %",
    "Peak torque, N·m",
    "Motor, rpm",
    "Limits reached",
)
_NEAR = 1.005
ASSUMED = "The gear's own inertia is left out, and every ratio has the machine file's efficiency."


def verdict(sizing: GearSizing) -> Verdict:
    winner = sizing.winner
    best, motor = winner.best, f" with {winner.motor}" if len(sizing.motors) > 1 else ""
    if not sizing.passed:
        headline = f"No gear ratio keeps '{sizing.profile.name}' within the machine's limits."
        remedy = "Use a slower law, or try a larger motor with --motor."
        return Verdict("fail", headline, [best.limits] if best.cycle_hz is None else [remedy])
    gain = (
        f"the highest cycle rate: {number(best.cycle_hz)} Hz"
        if sizing.goal == "cycle_hz"
        else f"the least RMS torque: {number(best.rms_torque_nm)} N·m at {number(best.cycle_hz)} Hz"
    )
    headline = f"A gear ratio of {best.gear_ratio:g}{motor} gives '{sizing.profile.name}' {gain}."
    cost = best.rank(sizing.goal)[1]
    near = [
        each for each in winner.ratios if each is not best and each.rank(sizing.goal) <= (0, cost * _NEAR)
    ]
    details = (
        [f"Ratios within 0.5 % of that: {', '.join(f'{each.gear_ratio:g}' for each in near)}."]
        if near
        else []
    )
    if best.verdict == "pass":
        return Verdict("pass", headline, details)
    return Verdict("warn", headline, [*details, f"The plan has a warning at the best ratio: {best.limits}."])


def tables(sizing: GearSizing) -> list[Table]:
    found = [_ratio_table(sizing, sweep) for sweep in sizing.motors]
    if len(sizing.motors) > 1:
        rows = [(sweep.motor, f"{sweep.best.gear_ratio:g}", *_cells(sweep.best)) for sweep in sizing.motors]
        found.append(Table(("Motor", "Best ratio", *_COLUMNS), rows, "The motors, each at its best ratio"))
    return found


def gear_page(sizing: GearSizing) -> str:
    plots = [_plot(sizing, "RMS torque", "share of the motor's rating, %", "rms_torque_share", 100)]
    if sizing.goal == "cycle_hz":
        plots.insert(0, _plot(sizing, "Cycle rate", "cycles, Hz", "cycle_hz", 1))
    sections = [Section("Against the gear ratio", plots), Section("Ratios", [*tables(sizing), ASSUMED])]
    title = f"Gear for {sizing.profile.name}"
    return render_page(title, f"On {sizing.machine.name}", [verdict(sizing)], sections)


def _ratio_table(sizing: GearSizing, sweep: MotorSweep) -> Table:
    def label(trial: Trial) -> str:
        marks = {"best": trial is sweep.best and trial.verdict != "refused"}
        marks["now"] = trial.gear_ratio == sizing.machine.transmission.gear_ratio
        return ", ".join([f"{trial.gear_ratio:g}", *(mark for mark, holds in marks.items() if holds)])

    trials = sorted({sweep.best, *sweep.ratios}, key=lambda trial: trial.gear_ratio)
    rows = [(label(trial), *_cells(trial)) for trial in trials]
    return Table(("Ratio", *_COLUMNS), rows, f"With {sweep.motor}")


def _cells(trial: Trial) -> tuple[str, ...]:
    percent = trial.rms_torque_share and 100 * trial.rms_torque_share
    figures = (trial.cycle_hz, trial.rms_torque_nm, percent, trial.peak_torque_nm, trial.peak_motor_rpm)
    return (*map(number, figures), trial.limits or "none")


def _plot(sizing: GearSizing, title: str, label: str, figure: str, scale: float) -> Plot:
    axes = new_axes("gear ratio", label)
    for sweep in sizing.motors:
        ratios = [trial.gear_ratio for trial in sweep.tried]
        values = [scale * (getattr(trial, figure) or math.nan) for trial in sweep.tried]
        (line,) = axes.plot(ratios, values, label=sweep.motor)
        for trial, value in zip(sweep.tried, values, strict=True):
            if trial.verdict == "refused":
                axes.plot(trial.gear_ratio, value, "x", color=line.get_color())
            elif trial is sweep.best or trial in sweep.ratios:
                size = 9 if trial is sweep.best else 4
                axes.plot(trial.gear_ratio, value, "o", markersize=size, color=line.get_color())
    if figure == "rms_torque_share":
        draw_limit(axes, 100)
    axes.set_ylim(bottom=0)
    ticks = sorted({trial.gear_ratio for sweep in sizing.motors for trial in sweep.ratios})
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{ratio:g}" for ratio in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    return plot(axes, title, "The large dot is the best ratio. A cross exceeds a hard limit.")
