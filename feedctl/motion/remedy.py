"""What to do about a broken limit. A speed is promised only once it has been planned and has passed."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from feedctl.config.laws import ConstantFeedLaw, HarmonicLaw, PointsLaw, TableLaw, TrapezoidLaw
from feedctl.motion.check import Check, as_judged, highest_speed, usage
from feedctl.motion.limits import ROW_FEED_TOLERANCE
from feedctl.motion.result import Plan

# Plans the profile again with some of its sections replaced; None if it then has no table.
Retry = Callable[[dict[str, Any]], Plan | None]

_ROOM_FOR_A_TABLE = (1, 0.99)  # shares of the speed at which the law is right at the limit
_AT_LIMIT = 0.999


class _Request(NamedTuple):
    keys: dict[str, Any]  # of the profile's law
    feed_m_min: float
    words: str


def with_remedy(found: Check, plan: Plan, retry: Retry) -> Check:
    if found.passed:
        return found
    if found.subject == "rows":
        allowance = f"Steps may miss it by {100 * ROW_FEED_TOLERANCE:g} %."
        return replace(found, remedy=f"{allowance} Use more table.points, or `playback: cam`.")
    if found.subject == "table" and not isinstance(plan.profile.law, TableLaw):
        return replace(found, remedy=_blame_cam(found, plan))
    if found.limit.kind == "feed":
        return found
    curves = plan.played if found.subject == "table" and plan.cam_table else plan.law
    factor = highest_speed([as_judged(found.limit, found.subject)], curves)
    if not factor:
        reason = "its acceleration steps there" if math.isinf(found.value) else "the load at rest is too high"
        return replace(found, remedy=f"It passes at no feed: {reason}.")
    for room in _ROOM_FOR_A_TABLE:
        request = _slower(plan, factor * room)
        tried = retry({"law": plan.profile.law.model_copy(update=request.keys)})
        if tried and all(other.limit.name != found.limit.name for other in tried.violations):
            return replace(
                found, remedy=f"It would pass {request.words}.", passing_feed_m_min=request.feed_m_min
            )
    return replace(
        found,
        remedy="A slower law would keep it, but not its table in whole pulses: try other table.points too.",
    )


def _blame_cam(found: Check, plan: Plan) -> str:
    if found.limit.kind == "hard" and usage(found.limit, plan.law)[0] > _AT_LIMIT:
        return "The law is right at the limit, with no room for rounding to whole pulses: slow it a little."
    return "The law keeps it: the cause is the table's spacing and its rounding to whole pulses."


def _slower(plan: Plan, factor: float) -> _Request:
    """The same motion at `factor` of its speed, in the numbers that the profile states."""
    law, feed = plan.profile.law, _round_down(factor * plan.figures.peak_feed_m_min)
    match law:
        case TableLaw():
            rate = _round_down(factor * law.cycle_hz)
            return _Request(
                {"cycle_hz": rate}, feed, f"at a cycle_hz of {rate:g}, a peak feed of {feed:g} m/min"
            )
        case HarmonicLaw(crank_rpm=float(stated)):
            rpm = _round_down(factor * stated)
            return _Request(
                {"crank_rpm": rpm}, feed, f"at a crank_rpm of {rpm:g}, a peak feed of {feed:g} m/min"
            )
        case ConstantFeedLaw(max_crank_rpm=float(stated)):
            feed = _round_down(factor * law.feed_m_min)
            rpm = _round_down(stated * feed / law.feed_m_min)
            words = f"at a feed of {feed:g} m/min with max_crank_rpm lowered to {rpm:g}"
            return _Request({"feed_m_min": feed, "max_crank_rpm": rpm}, feed, words)
        case PointsLaw():
            given = plan.profile.feed_points
            scale = feed / max(point.feed_m_min for point in given)
            points = tuple((point.slider_mm, scale * point.feed_m_min) for point in given)
            words = f"with every point scaled to a peak feed of {feed:g} m/min"
            return _Request({"file": None, "points": points}, feed, words)
        case TrapezoidLaw(feed_m_min=float(stated)) | HarmonicLaw(feed_m_min=float(stated)):
            feed = _round_down(factor * stated)
    return _Request({"feed_m_min": feed}, feed, f"at a peak feed of {feed:g} m/min")


def _round_down(value: float) -> float:
    """To four figures, so that the number as printed does pass."""
    places = 3 - math.floor(math.log10(value))
    return float(round(math.floor(value * 10.0**places) / 10.0**places, places))
