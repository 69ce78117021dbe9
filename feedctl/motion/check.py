"""The limit check: how much of each limit a motion uses, and how fast it could run within it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.motion.curves import Curves
from feedctl.motion.limits import ROW_FEED_TOLERANCE, TABLE_TOLERANCE, Limit

Subject = Literal["law", "table", "rows"]
_SUBJECTS = {"law": "law", "table": "cam table", "rows": "speed table"}
_LOADS: dict[float, str] = {1: "", 0: " with no workpiece"}
ROUNDING = 1e-6  # a motion that is exactly at a limit keeps it


@dataclass(frozen=True)
class Check:
    limit: Limit
    subject: Subject
    value: float  # infinite where unbounded
    allowed: float
    crank_deg: float  # for an RMS or a mean, where the quantity is largest
    share: float  # of the limit, used
    passed: bool
    force_share: float = 1  # of the process force, in the worst case
    # If broken: what to do about it, and the peak feed that it comes to, if slowing down is the answer.
    remedy: str = ""
    passing_feed_m_min: float | None = None

    @property
    def shown_value(self) -> float:
        """Without the digits of a position that are below a tenth of a micrometre."""
        return round(self.value, 4) if self.limit.kind == "position" else self.value

    @property
    def sentence(self) -> str:
        limit = self.limit
        value = "unbounded" if math.isinf(self.value) else f"{_apart(self.value, self.allowed)} {limit.unit}"
        where = " over the cycle, with its peak" if limit.rule in ("rms", "mean") else ""
        load = _LOADS.get(self.force_share, " at part of the process force")
        text = (
            f"The {_SUBJECTS[self.subject]}'s {limit.title}{load} is {value}{where} at "
            f"{self.crank_deg:.1f}°; the limit is {self.allowed:.6g} {limit.unit} ({limit.set_by})."
        )
        return f"{text} {self.remedy}".rstrip()

    def to_json(self) -> dict[str, Any]:
        bounded = math.isfinite(self.share)
        return {
            "limit": self.limit.name,
            "value": self.value if math.isfinite(self.value) else None,
            "allowed": self.allowed,
            "crank_deg": self.crank_deg,
            "unit": self.limit.unit,
            "kind": self.limit.kind,
            "set_by": self.limit.set_by,
            "subject": "law" if self.subject == "law" else "table",
            "share": self.share if bounded else None,
            "force_share": self.force_share,
            "passed": self.passed,
            "passing_feed_m_min": self.passing_feed_m_min,
            "message": self.sentence,
        }


def check(limit: Limit, curves: Curves, subject: Subject = "law") -> Check:
    share, at, case = _worst(limit, curves)
    passed = share * _tightening(limit, subject) <= 1 + ROUNDING
    allowed = limit.allowed
    if limit.envelope and limit.rule == "rms":
        allowed = math.sqrt(case.mean(limit.measure(case) ** 2)) / share if share else allowed
    elif limit.envelope:
        allowed *= _between(limit.envelope(case), at)
    value = allowed / share if limit.rule == "floor" else allowed * share
    degrees = math.degrees(_between(curves.crank.phi, at))
    return Check(limit, subject, value, allowed, degrees, share, passed, case.force_share)


def worse(on_law: Check, on_table: Check) -> Check:
    """A broken law comes first, because no table can fix it."""
    return on_table if on_law.passed and (not on_table.passed or on_table.share > on_law.share) else on_law


def keeps(limits: Sequence[Limit], curves: Curves) -> bool:
    return all(usage(limit, curves)[0] <= 1 + ROUNDING for limit in limits)


def as_judged(limit: Limit, subject: Subject) -> Limit:
    """With the tolerance that the subject has."""
    on_rows = ROW_FEED_TOLERANCE if limit.kind == "feed" else 0
    return limit.loosened({"law": 0, "table": TABLE_TOLERANCE[limit.kind], "rows": on_rows}[subject])


def usage(limit: Limit, curves: Curves) -> tuple[float, float]:
    """The share of the limit that is used under the worst load, and the crank angle at which it is."""
    share, at, _ = _worst(limit, curves)
    return share, _between(curves.crank.phi, at)


def _tightening(limit: Limit, subject: Subject) -> float:
    """From a share of the limit to a share of the limit with the subject's tolerance."""
    ratio = as_judged(limit, subject).allowed / limit.allowed
    return ratio if limit.rule == "floor" else 1 / ratio


def _worst(limit: Limit, curves: Curves) -> tuple[float, float, Curves]:
    """The share, its place as a fractional index of the samples, and the load case."""
    if limit.needs_smooth and curves.crank.step is not None:
        return math.inf, curves.crank.step, curves
    return max(((*_used(limit, case), case) for case in limit.cases(curves)), key=lambda found: found[0])


def _used(limit: Limit, curves: Curves) -> tuple[float, float]:
    shares = np.abs(limit.shares(curves))
    if limit.rule in ("rms", "mean"):
        overall = math.sqrt(curves.mean(shares**2)) if limit.rule == "rms" else curves.mean(shares)
        return overall, int(np.argmax(shares))
    if limit.rule == "floor":
        shares = 1 / np.maximum(shares, 1e-12)
    shares = _with_summits(curves.crank.time_s, shares)
    if not limit.zones:
        worst = int(np.argmax(shares))
        return float(shares[worst]), worst
    # The samples inside a zone count, and so does each edge, between the two samples beside it.
    outside = limit.outside_m(curves)
    inside, finite = outside <= 0, np.isfinite(outside)
    before = np.flatnonzero((inside[:-1] != inside[1:]) & finite[:-1] & finite[1:])
    places = np.r_[np.flatnonzero(inside), before + outside[before] / (outside[before] - outside[before + 1])]
    if not len(places):
        return 0, 0
    counted = np.asarray(np.interp(places, np.arange(len(shares)), shares))
    worst = int(np.argmax(counted))
    return float(counted[worst]), float(places[worst])


def _between(values: Array, at: float) -> float:
    pair = values[int(at) : int(at) + 2]
    return float(pair[0] + (pair[-1] - pair[0]) * (at % 1))


def _with_summits(time_s: Array, values: Array) -> Array:
    """Each local maximum raised to the top of the parabola through it and its neighbours."""
    rise = np.diff(values)
    top = np.flatnonzero((rise[:-1] > 0) & (rise[1:] < 0)) + 1
    before, after = time_s[top] - time_s[top - 1], time_s[top + 1] - time_s[top]
    # There is no parabola across a corner, whose two samples are very close, or where a limit ceases.
    smooth = np.minimum(before, after) > 0.2 * np.maximum(before, after)
    smooth &= (values[top - 1] != 0) & (values[top + 1] != 0)
    top, before, after = top[smooth], before[smooth], after[smooth]
    bend = (rise[top] / after - rise[top - 1] / before) / (before + after)
    values[top] -= (rise[top - 1] / before + bend * before) ** 2 / (4 * bend)
    return values


def highest_speed(limits: Sequence[Limit], curves: Curves, ceiling: float = 1) -> float:
    """The largest factor on the motion's speed, up to `ceiling`, that keeps the limits; 0 if none does.

    A floor is left out, as slowing down never helps it.
    """
    factor = ceiling
    for limit in limits:
        if limit.rule != "floor" and factor > 0:
            factor = _highest_speed(limit, curves, factor)
    return factor


def _highest_speed(limit: Limit, curves: Curves, high: float) -> float:
    """False position in logarithms, where a share is nearly a straight line: it is a power of the speed."""

    def excess(log_factor: float) -> float:
        return math.log(max(usage(limit, curves.faster(math.exp(log_factor)))[0], 1e-300))

    fast = math.log(high)
    if (over := excess(fast)) <= 0:
        return high
    if math.isinf(over):
        return 0
    drop = min(over, 1) + 1e-9
    while (under := excess(slow := fast - drop)) > 0:
        if drop > 60:
            return 0
        drop *= 2
    for _ in range(40):
        if under > -1e-8:
            break
        middle = slow - (under + 1e-9) * (fast - slow) / (over - under)
        if under < -100:  # nothing is used below some speed, as with a braking resistor
            middle = (slow + fast) / 2
        if (found := excess(middle)) > 0:
            fast, over, under = middle, found, under if under < -100 else under / 2
        else:
            slow, under = middle, found
    return math.exp(slow)


def _apart(value: float, allowed: float) -> str:
    """With enough digits to tell it from the limit."""
    fewest = max(4, len(f"{value:.0f}")) if value < 1e9 else 4
    digits = next((n for n in range(fewest, 8) if f"{value:.{n}g}" != f"{allowed:.{n}g}"), fewest)
    return f"{value:.{digits}g}"
