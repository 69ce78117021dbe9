"""Advice on the number of a cam's segments."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from feedctl.motion.figures import NOTABLE_FEED_ERROR
from feedctl.recipe import MAX_CAM_SEGMENTS, MIN_CAM_SEGMENTS

if TYPE_CHECKING:
    from feedctl.motion.result import Plan, Retry

_NOTABLE_LOSS = 0.005  # of the cycle rate
_QUIET_NOISE = 0.04  # of a shock limit, for one pulse in one point


def advise_on_size(plan: "Plan", retry: "Retry") -> Iterator[str]:
    best_hz, error = plan.best_law_hz, plan.table_error_m_min
    segments, quiet = len(plan.cam_table) - 1, _quiet_segments(plan, best_hz or plan.cycle_hz)
    in_pulses = plan.machine.transmission.has_pulses
    rounding = "Rounding to whole pulses" if in_pulses else "Rounding"
    shaken = f"{rounding} adds jerk to a cam of {segments} segments. " * (segments > 1.25 * quiet)

    def remedy(better: Callable[["Plan"], bool]) -> str:
        tried = other_size(plan, retry)
        if tried and better(tried):
            points = tried.profile.table.points
            return (
                f"{shaken}Try {'more' if points > segments else 'fewer'} table.points: with {points} the cam "
                f"breaks no limit that the law keeps, makes {tried.cycle_hz:.4g} Hz and follows the feed "
                f"within {tried.table_error_m_min:.3g} m/min."
            )
        finer = " More pulses_per_rev may help too." * in_pulses
        return f"{shaken}Other table.points, fewer or more, are worth trying.{finer}"

    if best_hz and plan.cycle_hz < (1 - _NOTABLE_LOSS) * best_hz:
        loss = 100 * (1 - plan.cycle_hz / best_hz)
        faster = remedy(lambda tried: tried.cycle_hz > 1.001 * plan.cycle_hz)
        yield f"The cam table costs {loss:.1f} % of the fastest law's {best_hz:.4g} Hz. {faster}"
    elif table_exceeds_a_limit(plan):
        yield f"The law keeps a limit that its cam table breaks. {remedy(lambda tried: True)}"
    elif not best_hz and error > NOTABLE_FEED_ERROR * plan.figures.peak_feed_m_min:
        closer = remedy(lambda tried: tried.table_error_m_min < 0.9 * error)
        yield f"The cam table misses the law's feed by up to {error:.3g} m/min. {closer}"
    elif segments > 2 * quiet:
        yield remedy(lambda tried: abs(tried.played.jerk).max() < abs(plan.played.jerk).max())


def other_size(plan: "Plan", retry: "Retry") -> "Plan | None":
    """The plan with the likeliest other number of segments, if that cam keeps the limits.

    Only one size is tried, because each trial costs as much as the plan.
    """
    segments, quiet = len(plan.cam_table) - 1, _quiet_segments(plan, plan.best_law_hz or plan.cycle_hz)
    usual = segments if 0.8 * quiet <= segments <= 1.25 * quiet else min(quiet, 2 * segments)
    points = plan.feed_law.cam_size(segments) or usual
    table = plan.profile.table.model_copy(update={"points": points})
    tried = retry({"table": table}) if points != segments else None
    return None if tried is None or table_exceeds_a_limit(tried) else tried


def table_exceeds_a_limit(plan: "Plan") -> bool:
    return any(check.subject == "table" for check in plan.violations)


def _quiet_segments(plan: "Plan", cycle_hz: float) -> int:
    """The most segments at which one pulse in one point is a small part of every shock limit.

    It changes the crank's jerk by about one pulse over the cube of a segment's time.
    """
    model, geometry, shock = plan.law.model, plan.law.geometry, plan.machine.shock
    inertia = (model.rotor_kg_m2 + geometry.inertia.j.max()) / plan.machine.transmission.gear_ratio
    bearable = min(
        (shock.slider_jerk_m_s3 or np.inf) / np.abs(geometry.travel.d1).max(),
        (shock.torque_rate_nm_s or np.inf) / inertia,
    )
    segments = (_QUIET_NOISE * bearable * model.pulses_per_rad) ** (1 / 3) * plan.cycles_per_table / cycle_hz
    return int(np.clip(segments, MIN_CAM_SEGMENTS, MAX_CAM_SEGMENTS))
