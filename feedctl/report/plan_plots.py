"""The plots of a plan's report. Those that take several plans lay them over one another."""

from collections.abc import Callable, Mapping
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from feedctl.mechanics.mechanism import Array
from feedctl.motion.curves import RPM_PER_RAD_S, Curves
from feedctl.motion.limits import continuous_torque, torque_available
from feedctl.motion.result import Plan
from feedctl.report.plots import COLOURS, LIMIT_COLOUR, MUTED_COLOUR, Plot, draw_limit, new_axes, plot

Plans = Mapping[str, Plan]  # by the name shown
Measure = Callable[[Curves], Array]

_TIME, _ANGLE = "time, ms", "crank angle, °"
_LAW, _PLAYED, _PREDICTED = COLOURS[:3]
_PLAYED_WASH = "#f6cf7d"


def slider_plots(plans: Plans) -> list[Plot]:
    position = _over_time(plans, "mm", lambda curves: 1000 * curves.position)
    feed = _over_time(plans, "m/min", lambda curves: 60 * curves.feed)
    accel = _over_time(plans, "m/s²", lambda curves: curves.accel)
    jerk = _over_time(plans, "m/s³", lambda curves: curves.jerk)
    for plan in plans.values():
        _draw_feed_limits(feed, plan)
    _draw_limits(accel, plans, "slider_accel_m_s2")
    _draw_limits(jerk, plans, "slider_jerk_m_s3")
    return [
        plot(position, "Position"),
        plot(feed, "Feed"),
        plot(accel, "Acceleration"),
        plot(jerk, "Jerk", _mark_steps(jerk, plans)),
    ]


def motor_plots(plans: Plans) -> list[Plot]:
    torque = _over_time(plans, "N·m", lambda curves: curves.torque)
    rate = _over_time(plans, "N·m/s", lambda curves: curves.torque_rate)
    power = _over_time(plans, "W", lambda curves: curves.power)
    _draw_dry(torque, plans, _ms)
    _draw_limits(rate, plans, "torque_rate_nm_s")
    return [
        _envelope_plot(plans),
        plot(torque, "Torque"),
        plot(rate, "Torque rate", _mark_steps(rate, plans)),
        plot(power, "Power", "Below zero the motor brakes."),
    ]


def table_plot(plan: Plan) -> Plot:
    """Over the angle, so a swing is a closed loop."""
    law, played = plan.law.crank, plan.tables.command.crank
    axes = new_axes(_ANGLE, "crank speed, rpm", over_turn=bool(plan.speed_table.rows))
    degrees, rpm = np.degrees(played.phi), played.omega * RPM_PER_RAD_S
    if plan.cam:
        knots = plan.cam.even(plan.cam.segments)
        label, points = "cam points", (np.degrees(knots.phi), knots.omega * RPM_PER_RAD_S)
    else:
        edges = np.array([*(row.crank_deg for row in plan.speed_table.rows), 360])
        middles = (edges[:-1] + edges[1:]) / 2
        label, points = "table rows", (middles, np.interp(middles, degrees, rpm))
    axes.plot(np.degrees(law.phi), law.omega * RPM_PER_RAD_S, color=_LAW, linewidth=1, label="law", zorder=3)
    axes.plot(degrees, rpm, color=_PLAYED, linewidth=0.9, label="as played")
    axes.plot(*points, "o", color=_PLAYED, markersize=3, label=label)
    _keep_span(axes, 0.1 * float(np.abs(rpm).mean()))
    return plot(axes, "Crank table over the law")


def feed_error_plot(plan: Plan) -> Plot:
    axes, law, played = new_axes(_TIME, "m/min"), plan.law, plan.played
    if plan.speed_table.rows:
        aimed, at = np.interp(played.crank.phi, law.crank.phi, law.feed), "crank angle"
    else:
        aimed, at = np.interp(played.phase, law.phase, law.feed), "instant"
    axes.plot(_ms(played), 60 * (played.feed - aimed), color=_PLAYED, linewidth=0.9, label="table minus law")
    note = f"The table is compared with the law at the same {at}."
    if following := plan.following:
        behind = following.feed_m_min - following.commanded_feed_m_min
        instants = np.linspace(0, 1000 / played.table_hz, len(behind), endpoint=False)
        axes.plot(instants, behind, color=_PREDICTED, label="drive minus table, predicted")
        note += f" The drive's steady lag of {1000 * following.lag_s:.3g} ms is left out."
    axes.margins(x=0)
    _keep_span(axes, 0.002 * plan.figures.peak_feed_m_min)
    return plot(axes, "Feed error", note)


def joint_plot(plan: Plan) -> Plot:
    """Over the turn; or over time, if the crank stops."""
    turning, reactions = bool(plan.speed_table.rows), plan.reactions
    axes = new_axes(_ANGLE if turning else _TIME, "force, N", over_turn=turning, height_in=4.4)
    along = np.degrees(plan.law.crank.phi) if turning else _ms(plan.law)
    styles = cycle((colour, line) for line in ("-", "--", ":") for colour in COLOURS[:-1])
    for (name, force), (colour, line) in zip(reactions.joints.items(), styles, strict=False):
        axes.plot(along, np.hypot(*force.T), line, color=colour, linewidth=1.2, label=name)
    axes.plot(along, np.hypot(*reactions.shaking.T), ":", color=COLOURS[-1], label="shaking force")
    return plot(axes, "Joint forces", "The shaking force is the inertia force that is left in the frame.")


def _over_time(plans: Plans, unit: str, measure: Measure) -> Axes:
    axes = new_axes(_TIME, unit)
    _draw_plans(axes, plans, _ms, measure)
    axes.margins(x=0)
    return axes


def _draw_plans(axes: Axes, plans: Plans, x: Measure, y: Measure) -> None:
    """Several laws, each in its colour; or one, over its table as played if that has the quantity."""
    for (name, plan), colour in zip(plans.items(), cycle(COLOURS), strict=False):
        if len(plans) > 1:
            axes.plot(x(plan.law), y(plan.law), color=colour, label=name)
        elif np.isfinite(y(plan.played)).all():
            axes.plot(x(plan.law), y(plan.law), color=_LAW, linewidth=1.2, label="law", zorder=3)
            axes.plot(x(plan.played), y(plan.played), color=_PLAYED_WASH, linewidth=3.5, label="as played")
        else:
            axes.plot(x(plan.law), y(plan.law), color=_LAW)


def _draw_dry(axes: Axes, plans: Plans, x: Measure) -> None:
    """A single plan's torque with no workpiece, which the limits cover too."""
    first, *others = plans.values()
    if not others and first.machine.load.has_process_force:
        dry = first.law.dry
        axes.plot(x(dry), dry.torque, ":", color=_PREDICTED, linewidth=1.2, label="no workpiece", zorder=4)


def _envelope_plot(plans: Plans) -> Plot:
    axes = new_axes("motor speed, rpm", "N·m")
    _draw_plans(axes, plans, lambda curves: curves.motor_rpm, lambda curves: curves.torque)
    _draw_dry(axes, plans, lambda curves: curves.motor_rpm)
    reverses = any(plan.law.crank.swings for plan in plans.values())
    for motor in dict.fromkeys(plan.machine.motor for plan in plans.values()):
        rpm = np.linspace(-motor.max_rpm * reverses, motor.max_rpm, 201)
        peak = torque_available(motor, rpm)
        rated = np.minimum(peak, continuous_torque(motor, rpm))
        outline = np.r_[rpm, rpm[::-1], rpm[0]], np.r_[peak, -peak[::-1], peak[0]]
        axes.plot(*outline, "--", color=LIMIT_COLOUR, linewidth=1, label="peak torque and top speed")
        axes.fill_between(
            rpm, -rated, rated, color=MUTED_COLOUR, alpha=0.12, linewidth=0, label="continuous torque"
        )
    axes.set_xlim(left=None if reverses else 0)
    return plot(axes, "Torque against speed", "The loop may leave the shaded band; its RMS value may not.")


def _draw_limits(axes: Axes, plans: Plans, name: str) -> None:
    levels = {
        check.limit.allowed for plan in plans.values() for check in plan.checks if check.limit.name == name
    }
    for level in sorted(levels):
        draw_limit(axes, level, -level)


def _draw_feed_limits(axes: Axes, plan: Plan) -> None:
    """Each only where it holds, and on the side of its stroke."""
    law = plan.law
    for limit in (check.limit for check in plan.checks if check.limit.kind == "feed"):
        for side in 1, -1:
            holds = (limit.outside_m(law) <= 0) & (law.geometry.direction == side)
            level = np.where(holds, side * limit.allowed, np.nan)
            axes.plot(_ms(law), level, "--", color=LIMIT_COLOUR, linewidth=1, label="limit", zorder=1.9)


def _ms(curves: Curves) -> Array:
    return 1000 * curves.crank.time_s


def _mark_steps(axes: Axes, plans: Plans) -> str:
    """A curve cannot show an unbounded value, so mark where it is. Returns the plot's note."""
    note = ""
    for plan, colour in zip(plans.values(), cycle(COLOURS), strict=False):
        crank = plan.law.crank
        if crank.step is not None:
            at_ms = 1000 * crank.time_s[crank.step]
            axes.plot(at_ms, 1, "^", color=colour, transform=axes.get_xaxis_transform(), clip_on=False)
            note = "▲ marks the largest step of acceleration. At every such step this quantity is unbounded."
    return note


def _keep_span(axes: Axes, least: float) -> None:
    """Do not magnify rounding noise until it fills the plot."""
    low, high = axes.get_ylim()
    if high - low < least:
        axes.set_ylim((low + high - least) / 2, (low + high + least) / 2)
