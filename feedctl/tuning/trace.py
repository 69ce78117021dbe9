"""A measured motion against the law that it should follow.

A lag in time changes nothing at the tool, so it counts for nothing. On a turning crank the feed error is
the measured feed less the planned feed at the same crank angle. A crank that rests or reverses may stop
short of an angle or go beyond it, so there the two are compared at the same instant, with the lag taken out.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from feedctl.mechanics.mechanism import Array
from feedctl.motion.result import Plan
from feedctl.tuning.folding import PHASE, Folded, phase_lag

FULL_FEED = 0.99  # of a stroke's peak: the constant-feed part of a law that has one


@dataclass(frozen=True)
class Trace:
    """At `PHASE`, equal in time over one table. Feeds are in m/min at the speed of the run."""

    run: Folded
    slider_mm: Array
    feed: Array
    planned_slider_mm: Array
    planned_feed: Array
    planned_torque_nm: Array
    at_full_feed: NDArray[np.bool_]
    noise: float  # the RMS feed error that the scatter of the samples alone would show

    @property
    def plan(self) -> Plan:
        return self.run.plan

    @property
    def speed_percent(self) -> int:
        return self.run.speed_percent

    @property
    def scatter_pulses(self) -> float:
        return self.run.scatter_rad * self.plan.machine.transmission.pulses_per_rev / math.tau

    @property
    def error(self) -> Array:
        """Positive where the tool is too fast, on either stroke."""
        return (self.feed - self.planned_feed) * np.where(self.planned_feed < 0, -1, 1)

    @property
    def rms_error(self) -> float:
        """At full feed."""
        return rms(self.error[self.at_full_feed])

    def to_json(self) -> dict[str, Any]:
        return {
            "speed_percent": self.speed_percent,
            "samples": len(self.run.sample_phase),
            "peak_feed_m_min": float(np.abs(self.feed).max()),
            "planned_peak_feed_m_min": float(np.abs(self.planned_feed).max()),
            "rms_feed_error_m_min": self.rms_error,
            "cycle_rms_feed_error_m_min": rms(self.error),
            "peak_feed_error_m_min": float(np.abs(self.error).max()),
            "noise_m_min": self.noise,
            "lag_ms": 1000 * self.run.lag_s,
            "scatter_pulses": self.scatter_pulses,
            "peak_torque_nm": float(np.abs(self.run.torque_nm).max()),
            "rms_torque_nm": rms(self.run.torque_nm),
            "stroke_mm": float(np.ptp(self.slider_mm)),
        }


def trace_of(run: Folded, aim: Plan) -> Trace:
    """Against the law of `aim`, at the speed of the run."""
    law = aim.law.faster(run.table_hz / aim.law.table_hz)
    crank, law_phase = law.crank, law.phase
    if crank.stops:
        lag = phase_lag(
            np.interp(PHASE, law_phase, crank.phi), run.crank_rad, 0 if crank.swings else math.tau
        )
        phase = (PHASE - lag) % 1
    else:
        phase = np.interp((run.crank_rad - crank.phi[0]) % math.tau + crank.phi[0], crank.phi, law_phase)
    planned_feed = 60 * np.interp(phase, law_phase, law.feed)
    at_full_feed = full_feed_of(aim, phase)
    travel = aim.mechanism.travel(run.crank_rad)
    return Trace(
        run=run,
        slider_mm=1000 * travel.x,
        feed=60 * travel.d1 * run.crank_rad_s,
        planned_slider_mm=1000 * np.interp(phase, law_phase, law.position),
        planned_feed=planned_feed,
        planned_torque_nm=np.interp(phase, law_phase, law.torque),
        at_full_feed=at_full_feed,
        noise=rms((60 * travel.d1 * run.noise_rad_s)[at_full_feed]),
    )


def full_feed_of(aim: Plan, phase: Array) -> NDArray[np.bool_]:
    """The part that does the work: the law's window if it has one, or else the top of each stroke's feed."""
    law = aim.law
    if getattr(aim.profile.law, "window", None):
        limits = {check.limit.name: check.limit for check in aim.checks}
        inside = limits.get("window_feed_m_min", limits["feed_m_min"]).outside_m(law) <= 0
        return np.asarray(inside[np.searchsorted(law.phase, phase)])
    feed = np.interp(phase, law.phase, law.feed)
    return np.asarray((feed >= FULL_FEED * feed.max()) | (feed <= FULL_FEED * feed.min()))


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
