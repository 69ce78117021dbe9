"""The limit check: how much of each limit a motion uses, and how fast it could run within it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.motion.curves import Curves
from feedctl.motion.laws.angle_law import BESIDE_RAD
from feedctl.motion.limits import ROW_FEED_TOLERANCE, TABLE_TOLERANCE, Limit

Subject = Literal["law", "table", "rows"]
_SUBJECTS = {"law": "law", "table": "cam table", "rows": "speed table"}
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
    # If broken: what to do about it, and the peak feed that it comes to, if slowing down is the answer.
    remedy: str = ""
    passing_feed_m_min: float | None = None

    @property
    def sentence(self) -> str:
        limit = self.limit
        value = "unbounded" if math.isinf(self.value) else f"{_apart(self.value, self.allowed)} {limit.unit}"
        where = {"rms": " over the turn, peaking", "mean": " over the turn, peaking"}.get(limit.rule, "")
        text = (
            f"The {_SUBJECTS[self.subject]}'s {limit.title} is {value}{where} at "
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
            "passed": self.passed,
            "passing_feed_m_min": self.passing_feed_m_min,
            "message": self.sentence,
        }


def check(limit: Limit, curves: Curves, subject: Subject = "law") -> Check:
    share, phi = usage(limit, curves)
    passed = usage(as_judged(limit, subject), curves)[0] <= 1 + ROUNDING
    allowed = limit.allowed
    if limit.envelope:
        allowed *= float(np.interp(phi, curves.crank.phi, limit.envelope(curves)))
    value = allowed / share if limit.rule == "floor" else allowed * share
    return Check(limit, subject, value, allowed, math.degrees(phi), share, passed)


def as_judged(limit: Limit, subject: Subject) -> Limit:
    """With the tolerance that the subject has."""
    return limit.loosened(
        {"law": 0, "table": TABLE_TOLERANCE[limit.kind], "rows": ROW_FEED_TOLERANCE}[subject]
    )


def usage(limit: Limit, curves: Curves) -> tuple[float, float]:
    """The share of the limit that is used, and the crank angle at which it is."""
    phi, step_rad = curves.crank.phi, curves.crank.step_rad
    if limit.needs_smooth and step_rad is not None:
        return math.inf, step_rad
    shares = np.abs(limit.shares(curves))
    if limit.rule in ("rms", "mean"):
        overall = math.sqrt(curves.mean(shares**2)) if limit.rule == "rms" else curves.mean(shares)
        return overall, float(phi[np.argmax(shares)])
    if limit.rule == "floor":
        shares = 1 / np.maximum(shares, 1e-12)
    shares = _with_summits(phi, shares)
    if limit.zones:
        edges, inside = np.ravel(limit.zones), limit.covers(phi)
        shares, phi = np.r_[shares[inside], np.interp(edges, phi, shares)], np.r_[phi[inside], edges]
    worst = np.argmax(shares)
    return float(shares[worst]), float(phi[worst])


def _with_summits(phi: Array, values: Array) -> Array:
    """Each local maximum raised to the top of the parabola through it and its neighbours."""
    rise = np.diff(values)
    top = np.flatnonzero((rise[:-1] > 0) & (rise[1:] < 0)) + 1
    # Neighbours that are a hair apart lie on the two sides of a corner.
    top = top[np.minimum(phi[top] - phi[top - 1], phi[top + 1] - phi[top]) > 10 * BESIDE_RAD]
    before, after = phi[top] - phi[top - 1], phi[top + 1] - phi[top]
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
    drop = over + 1e-9
    while (under := excess(slow := fast - drop)) > 0:
        if drop > 60:
            return 0
        drop *= 2
    for _ in range(40):
        if under > -1e-8:
            break
        middle = slow - (under + 1e-9) * (fast - slow) / (over - under)
        if (found := excess(middle)) > 0:
            fast, over, under = middle, found, under / 2
        else:
            slow, under = middle, found
    return math.exp(slow)


def _apart(value: float, allowed: float) -> str:
    """With enough digits to tell it from the limit."""
    fewest = max(4, len(f"{value:.0f}")) if value < 1e9 else 4
    digits = next((n for n in range(fewest, 8) if f"{value:.{n}g}" != f"{allowed:.{n}g}"), fewest)
    return f"{value:.{digits}g}"
