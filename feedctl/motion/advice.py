"""What is worth saying about a plan, although it forbids nothing."""

from collections.abc import Iterator

import numpy as np

from feedctl.config.laws import TableLaw
from feedctl.motion.check import usage
from feedctl.motion.figures import LONGEST_RAMP_S
from feedctl.motion.limits import torque_available
from feedctl.motion.plan import Plan
from feedctl.recipe import MAX_CAM_SEGMENTS, MIN_CAM_SEGMENTS

_PLC_SCAN_S = 0.001
_NOTABLE_FEED_ERROR = 0.02  # of the peak feed
_NOTABLE_LOSS = 0.005  # of the cycle rate
_QUIET_NOISE = 0.04  # of a shock limit, for one pulse in one point


def advise(plan: Plan, ramp_s: float) -> tuple[str, ...]:
    """`ramp_s` is the ramp that would be needed, however long."""
    table = _on_cam(plan) if plan.cam_table else _on_rows(plan)
    return (*table, *_on_starting(plan, ramp_s), *_on_gains(plan), *_on_pocket(plan))


def _on_cam(plan: Plan) -> Iterator[str]:
    best_hz = plan.best_law_hz
    segments, quiet = len(plan.cam_table) - 1, _quiet_segments(plan, best_hz or plan.cycle_hz)
    if segments > 1.25 * quiet:
        remedy = (
            f"Rounding to whole pulses shakes a cam of {segments} segments: use about {quiet} "
            "(table.points), or more pulses_per_rev."
        )
    elif segments < 0.8 * quiet:
        remedy = f"Try more table.points, up to about {min(quiet, 4 * segments)}."
    else:
        remedy = "More pulses_per_rev would allow a finer table."
    if best_hz and plan.cycle_hz < (1 - _NOTABLE_LOSS) * best_hz:
        loss = 100 * (1 - plan.cycle_hz / best_hz)
        yield f"The cam table costs {loss:.1f} % of the fastest law's {best_hz:.4g} Hz. {remedy}"
    elif any(check.subject == "table" for check in plan.violations):
        if not isinstance(plan.profile.law, TableLaw):
            yield f"The law keeps a limit that its cam table breaks. {remedy}"
    elif not best_hz and plan.table_error_m_min > _NOTABLE_FEED_ERROR * plan.figures.peak_feed_m_min:
        yield f"The cam table misses the law's feed by up to {plan.table_error_m_min:.3g} m/min. {remedy}"
    elif segments > 2 * quiet:
        yield remedy


def _quiet_segments(plan: Plan, cycle_hz: float) -> int:
    """The most segments at which one pulse in one point is a small part of every shock limit.

    It changes the crank's jerk by about one pulse over the cube of a segment's time.
    """
    train, geometry, shock = plan.law.train, plan.law.geometry, plan.machine.shock
    inertia = (train.rotor_kg_m2 + geometry.inertia.j.max()) / plan.machine.transmission.gear_ratio
    bearable = min(
        (shock.slider_jerk_m_s3 or np.inf) / np.abs(geometry.travel.d1).max(),
        (shock.torque_rate_nm_s or np.inf) / inertia,
    )
    segments = (_QUIET_NOISE * bearable * train.pulses_per_rad) ** (1 / 3) / cycle_hz
    return int(np.clip(segments, MIN_CAM_SEGMENTS, MAX_CAM_SEGMENTS))


def _on_rows(plan: Plan) -> Iterator[str]:
    shortest_s = min(row.pulses / row.frequency_hz for row in plan.speed_table.rows)
    if shortest_s < _PLC_SCAN_S:
        yield (
            f"The shortest row lasts {1000 * shortest_s:.2g} ms, and the PLC looks at the table about once "
            "a millisecond, so it will skip rows. Use fewer table.points, or `playback: cam`."
        )
    for limit in (check.limit for check in plan.checks if check.limit.kind == "feed"):
        over = usage(limit, plan.played)[0] - 1
        if over > _NOTABLE_FEED_ERROR:
            yield (
                f"Played as steps, the table misses the {limit.title} of {limit.allowed:g} m/min by "
                f"{100 * over:.1f} %. `playback: cam` holds it."
            )


def _on_starting(plan: Plan, ramp_s: float) -> Iterator[str]:
    at_rest = plan.law.faster(1e-9)
    needed = float(np.abs(at_rest.torque).max())
    available = float(torque_available(plan.machine.motor, np.zeros(1))[0])
    if needed > available:
        yield (
            f"At creep speed the load needs {needed:.3g} N·m and the motor has {available:.3g} N·m, so it "
            "cannot start, park or home under load."
        )
    elif ramp_s > LONGEST_RAMP_S:
        yield (
            f"Starting within the motor's peak torque would take {ramp_s:.0f} s, and the longest ramp is "
            f"{LONGEST_RAMP_S:g} s. The drive may lag near the end of a start."
        )


def _on_gains(plan: Plan) -> Iterator[str]:
    law, following = plan.profile.law, plan.following
    if following is None:
        yield (
            "The drive's loops cannot hold this inertia and would oscillate. Set drive.inertia_ratio_percent "
            "to suit the machine, or lower drive.position_gain_rad_s."
        )
    elif isinstance(law, TableLaw) and law.aim:
        return  # a tuned table differs from the slider's motion on purpose
    elif following.peak_error_m_min > _NOTABLE_FEED_ERROR * plan.figures.peak_feed_m_min:
        yield (
            f"At its gains the drive will miss the feed by up to {following.peak_error_m_min:.3g} m/min, "
            f"and peak at {following.peak_feed_m_min:.3g} m/min. Raise drive.position_gain_rad_s, "
            "drive.feed_forward_percent and drive.inertia_ratio_percent, or run `feedctl tune`."
        )


def _on_pocket(plan: Plan) -> Iterator[str]:
    if pocket := plan.profile.pocket:
        length_mm = plan.figures.stroke_mm + pocket.cutter_mm
        if abs(length_mm - pocket.size_mm) > 0.01 * length_mm:
            yield (
                f"The pocket will be {length_mm:.4g} mm along the stroke (stroke plus cutter) and "
                f"{pocket.size_mm:g} mm across it."
            )
