"""What is worth saying about a plan, although it forbids nothing."""

from collections.abc import Callable, Iterator

import numpy as np

from feedctl.config.laws import HarmonicLaw, TableLaw
from feedctl.config.profile import TableSpec
from feedctl.motion.check import usage
from feedctl.motion.figures import LONGEST_RAMP_S, ramp_needed_s
from feedctl.motion.limits import torque_available
from feedctl.motion.remedy import Retry
from feedctl.motion.result import NOTABLE_FEED_ERROR, Plan
from feedctl.recipe import MAX_CAM_SEGMENTS, MIN_CAM_SEGMENTS

_PLC_SCAN_S = 0.001
_NOTABLE_LOSS = 0.005  # of the cycle rate
_QUIET_NOISE = 0.04  # of a shock limit, for one pulse in one point


def advise(plan: Plan, retry: Retry) -> tuple[str, ...]:
    table = _on_cam(plan, retry) if plan.cam_table else _on_rows(plan)
    return (*table, *_on_starting(plan), *_on_gains(plan), *_on_pocket(plan))


def _on_cam(plan: Plan, retry: Retry) -> Iterator[str]:
    if isinstance(plan.profile.law, TableLaw):
        return  # table.points has no say in it
    best_hz, error = plan.best_law_hz, plan.table_error_m_min
    segments, quiet = len(plan.cam_table) - 1, _quiet_segments(plan, best_hz or plan.cycle_hz)
    shaken = f"Rounding to whole pulses shakes a cam of {segments} segments. " * (segments > 1.25 * quiet)

    def remedy(better: Callable[[Plan], bool]) -> str:
        points = _worth_trying(plan, segments, quiet)
        tried = retry({"table": TableSpec(points=points)}) if points != segments else None
        if tried and not any(check.subject == "table" for check in tried.violations) and better(tried):
            return (
                f"{shaken}Try {'more' if points > segments else 'fewer'} table.points: with {points} the cam "
                f"breaks no limit that the law keeps, makes {tried.cycle_hz:.4g} Hz and follows the feed "
                f"within {tried.table_error_m_min:.3g} m/min."
            )
        return f"{shaken}Other table.points, fewer or more, are worth trying, and so are more pulses_per_rev."

    if best_hz and plan.cycle_hz < (1 - _NOTABLE_LOSS) * best_hz:
        loss = 100 * (1 - plan.cycle_hz / best_hz)
        faster = remedy(lambda tried: tried.cycle_hz > 1.001 * plan.cycle_hz)
        yield f"The cam table costs {loss:.1f} % of the fastest law's {best_hz:.4g} Hz. {faster}"
    elif any(check.subject == "table" for check in plan.violations):
        yield f"The law keeps a limit that its cam table breaks. {remedy(lambda tried: True)}"
    elif not best_hz and error > NOTABLE_FEED_ERROR * plan.figures.peak_feed_m_min:
        closer = remedy(lambda tried: tried.table_error_m_min < 0.9 * error)
        yield f"The cam table misses the law's feed by up to {error:.3g} m/min. {closer}"
    elif segments > 2 * quiet:
        yield remedy(lambda tried: abs(tried.played.jerk).max() < abs(plan.played.jerk).max())


def _worth_trying(plan: Plan, segments: int, quiet: int) -> int:
    """One other size, since each trial costs as much as the plan; `segments` if none stands out."""
    if isinstance(plan.profile.law, HarmonicLaw):
        # A steady crank needs no rounding if the segments divide the turn.
        turn = plan.machine.transmission.pulses_per_rev
        return next((n for n in range(segments, MIN_CAM_SEGMENTS - 1, -1) if turn % n == 0), segments)
    return segments if 0.8 * quiet <= segments <= 1.25 * quiet else min(quiet, 2 * segments)


def _quiet_segments(plan: Plan, cycle_hz: float) -> int:
    """The most segments at which one pulse in one point is a small part of every shock limit.

    It changes the crank's jerk by about one pulse over the cube of a segment's time.
    """
    model, geometry, shock = plan.law.model, plan.law.geometry, plan.machine.shock
    inertia = (model.rotor_kg_m2 + geometry.inertia.j.max()) / plan.machine.transmission.gear_ratio
    bearable = min(
        (shock.slider_jerk_m_s3 or np.inf) / np.abs(geometry.travel.d1).max(),
        (shock.torque_rate_nm_s or np.inf) / inertia,
    )
    segments = (_QUIET_NOISE * bearable * model.pulses_per_rad) ** (1 / 3) / cycle_hz
    return int(np.clip(segments, MIN_CAM_SEGMENTS, MAX_CAM_SEGMENTS))


def _on_rows(plan: Plan) -> Iterator[str]:
    shortest_s = min(row.pulses / row.frequency_hz for row in plan.speed_table.rows)
    if shortest_s < _PLC_SCAN_S:
        yield (
            f"The shortest row lasts {1000 * shortest_s:.2g} ms, and the PLC looks at the table about once "
            "a millisecond, so it will skip rows. Use fewer table.points, or `playback: cam`."
        )
    if slowed := plan.speed_table.slowed_rows:
        yield (
            f"To hold the feed, {slowed} of the rows run slower than the law, so the table makes "
            f"{plan.running_hz:.4g} Hz and not {plan.cycle_hz:.4g}. The steps next to them are not "
            "checked for shock. Use more table.points, or `playback: cam`."
        )
    for limit in (check.limit for check in plan.checks if check.limit.kind == "feed" and check.passed):
        over = usage(limit, plan.played)[0] - 1
        if over > NOTABLE_FEED_ERROR:
            yield (
                f"Played as steps, the table misses the {limit.title} of {limit.allowed:g} m/min by "
                f"{100 * over:.1f} %. `playback: cam` follows the law more closely."
            )


def _on_starting(plan: Plan) -> Iterator[str]:
    ramp_s = ramp_needed_s(plan.played if plan.cam_table else plan.law)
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
    elif following.peak_error_m_min > NOTABLE_FEED_ERROR * plan.figures.peak_feed_m_min:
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
