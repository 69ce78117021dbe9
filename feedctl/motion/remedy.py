"""What to do about a broken limit. A speed is promised only once it has been planned and has passed."""

import math
from dataclasses import replace

from feedctl.motion.check import Check, as_judged, highest_speed, usage
from feedctl.motion.limits import BRAKING, ROW_FEED_TOLERANCE
from feedctl.motion.result import Plan, Retry

_ROOM_FOR_A_TABLE = (1, 0.99)  # shares of the speed at which the law is right at the limit
_AT_LIMIT = 0.999


def with_remedy(found: Check, plan: Plan, retry: Retry) -> Check:
    if found.passed or found.remedy:
        return found
    if found.subject == "rows":
        allowance = f"Steps may miss it by {100 * ROW_FEED_TOLERANCE:g} %."
        return replace(found, remedy=f"{allowance} Use more table.points, or `playback: cam`.")
    if found.subject == "table" and not plan.design.is_table:
        return replace(found, remedy=_blame_cam(found, plan))
    if found.limit.kind in ("feed", "position"):
        return found
    slowed = _with_a_slower_law(found, plan, retry)
    if found.limit.name == BRAKING:
        return replace(
            slowed, remedy=f"{slowed.remedy} Or fit a resistor for {math.ceil(found.value)} W or more."
        )
    return slowed


def _with_a_slower_law(found: Check, plan: Plan, retry: Retry) -> Check:
    curves = plan.tables.ramped if found.subject == "table" else plan.law
    factor = highest_speed([as_judged(found.limit, found.subject)], curves)
    if not factor:
        reason = "the acceleration jumps there" if math.isinf(found.value) else "the load at rest is too high"
        return replace(found, remedy=f"A lower feed does not help: {reason}.")
    for room in _ROOM_FOR_A_TABLE:
        if not (request := plan.feed_law.slower(factor * room, plan.figures.peak_feed_m_min)):
            return found
        tried = retry({"law": plan.profile.law.model_copy(update=request.keys)})
        if tried and all(other.limit.name != found.limit.name for other in tried.violations):
            return replace(
                found, remedy=f"It would pass {request.words}.", passing_feed_m_min=request.feed_m_min
            )
    return replace(
        found,
        remedy="A slower law would keep this limit, but its table would not. Change table.points too.",
    )


def _blame_cam(found: Check, plan: Plan) -> str:
    if found.limit.kind == "hard" and usage(found.limit, plan.law)[0] > _AT_LIMIT:
        return "The law is right at the limit, and leaves no room for the table's rounding. Slow it a little."
    rounding = " and its rounding to whole pulses" * plan.machine.transmission.has_pulses
    return f"The law keeps this limit. The cause is the table's spacing{rounding}."
