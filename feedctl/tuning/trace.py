"""Folding samples from many cycles into one.

The bus gives a few samples a cycle, but each says where in the cycle it was taken, and the motion
repeats. So the crank's angle is a steady turning plus one Fourier series through all of them.

The feed error is the measured feed less the planned feed at the same crank angle. A lag in time
changes nothing at the tool, and so counts for nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from feedctl.devices.drive.sample import Sample
from feedctl.mechanics.mechanism import Array
from feedctl.motion.result import Plan

HARMONICS = 36
NODES = 720
PHASE = np.arange(NODES) / NODES
FULL_FEED = 0.99  # of a stroke's peak: the constant-feed part of a law that has one
# A harmonic n of a motion with finite jerk is below about this many radians over n³.
_SMOOTHNESS_RAD = 5.0


@dataclass(frozen=True)
class Trace:
    """One cycle at `PHASE`, equal in time. Feeds are in m/min at the speed of the run."""

    plan: Plan  # what ran
    speed_percent: int
    cycle_hz: float
    sample_crank_rad: Array
    sample_torque_nm: Array
    crank_rad: Array
    slider_mm: Array
    feed: Array
    planned_feed: Array
    planned_rad_s: Array  # the crank's speed
    torque_nm: Array
    planned_torque_nm: Array
    at_full_feed: NDArray[np.bool_]
    lag_s: float
    scatter_pulses: float  # of the samples about the fit: how well the motion repeats
    noise: float  # the RMS feed error that this scatter alone would show

    @property
    def error(self) -> Array:
        """Positive where the tool is too fast, on either stroke."""
        return (self.feed - self.planned_feed) * np.sign(self.planned_feed)

    @property
    def rms_error(self) -> float:
        """At full feed."""
        return _rms(self.error[self.at_full_feed])

    def to_json(self) -> dict[str, Any]:
        return {
            "speed_percent": self.speed_percent,
            "samples": len(self.sample_crank_rad),
            "peak_feed_m_min": float(np.abs(self.feed).max()),
            "planned_peak_feed_m_min": float(np.abs(self.planned_feed).max()),
            "rms_feed_error_m_min": self.rms_error,
            "cycle_rms_feed_error_m_min": _rms(self.error),
            "peak_feed_error_m_min": float(np.abs(self.error).max()),
            "noise_m_min": self.noise,
            "lag_ms": 1000 * self.lag_s,
            "scatter_pulses": self.scatter_pulses,
            "peak_torque_nm": float(np.abs(self.torque_nm).max()),
            "rms_torque_nm": _rms(self.torque_nm),
        }


def phase_of(samples: Sequence[Sample], plan: Plan, origin_pulses: int) -> Array:
    """Each sample's place in time within the cycle, from 0 to 1.

    Without a cam the drive has no master phase. The commanded position stands in for it, which
    assumes that the PLC keeps the table's times.
    """
    turn = plan.machine.transmission.pulses_per_rev
    if plan.cam_table:
        return np.array([sample.master_phase_pulses % turn / turn for sample in samples])
    commanded = _angles([sample.command_pulses for sample in samples], origin_pulses, turn)
    return np.interp(commanded, plan.played.crank.phi, plan.played.crank.time_s) * plan.played.cycle_hz


def fold(samples: Sequence[Sample], origin_pulses: int, plan: Plan, aim: Plan, speed_percent: int) -> Trace:
    """`origin_pulses` is the drive's position at the outer dead centre. Errors are against `aim`'s law."""
    machine, played = plan.machine, plan.played.crank
    turn, cycle_hz = machine.transmission.pulses_per_rev, plan.played.cycle_hz * speed_percent / 100
    phase = phase_of(samples, plan, origin_pulses)
    commanded = np.interp(phase, played.time_s * plan.played.cycle_hz, played.phi)
    angles = _angles([sample.position_pulses for sample in samples], origin_pulses, turn)
    behind = (commanded - angles + math.pi) % math.tau - math.pi
    ripple = commanded - behind - math.tau * phase

    at_samples, at_nodes, slopes = waves(phase), waves(PHASE), waves(PHASE, derivative=True)
    order = np.r_[0, np.tile(np.arange(1, HARMONICS + 1), 2)]
    prior = np.diag((order**3 * math.tau / turn / _SMOOTHNESS_RAD) ** 2)
    fit = np.linalg.solve(at_samples.T @ at_samples + prior, at_samples.T)
    coefficients = fit @ ripple
    scatter_rad = math.sqrt(np.sum((at_samples @ coefficients - ripple) ** 2) / (len(phase) - len(order)))
    crank_rad = math.tau * PHASE + at_nodes @ coefficients
    travel = plan.mechanism.travel(crank_rad)
    feed_per_slope = 60 * travel.d1 * cycle_hz

    law = aim.law.faster(cycle_hz / aim.law.cycle_hz)
    planned_rad_s = np.interp(crank_rad % math.tau, law.crank.phi, law.crank.omega)
    planned_feed = 60 * travel.d1 * planned_rad_s
    at_full_feed = _at_full_feed(aim, crank_rad % math.tau, planned_feed)
    noise = scatter_rad * np.abs(feed_per_slope) * np.linalg.norm(slopes @ fit, axis=1)
    torque_nm = np.array([sample.torque_percent for sample in samples]) * machine.motor.rated_torque_nm / 100
    table_mean_rad = plan.played.mean(played.phi) - math.pi
    return Trace(
        plan=plan,
        speed_percent=speed_percent,
        cycle_hz=cycle_hz,
        sample_crank_rad=angles,
        sample_torque_nm=torque_nm,
        crank_rad=crank_rad,
        slider_mm=1000 * travel.x,
        feed=feed_per_slope * (math.tau + slopes @ coefficients),
        planned_feed=planned_feed,
        planned_rad_s=planned_rad_s,
        torque_nm=at_nodes @ (fit @ torque_nm),
        planned_torque_nm=np.interp(crank_rad % math.tau, law.crank.phi, law.torque),
        at_full_feed=at_full_feed,
        lag_s=float(table_mean_rad - coefficients[0]) / math.tau / cycle_hz,
        scatter_pulses=scatter_rad * turn / math.tau,
        noise=_rms(noise[at_full_feed]),
    )


def waves(phase: Array, harmonics: int = HARMONICS, derivative: bool = False) -> Array:
    """A constant, the cosines and the sines, as (places, 1 + 2 harmonics); or their slopes in phase."""
    rates = math.tau * np.arange(1, harmonics + 1)
    cos, sin = np.cos(np.outer(phase, rates)), np.sin(np.outer(phase, rates))
    if derivative:
        return np.column_stack((np.zeros_like(phase), -rates * sin, rates * cos))
    return np.column_stack((np.ones_like(phase), cos, sin))


def _at_full_feed(aim: Plan, crank_rad: Array, feed: Array) -> NDArray[np.bool_]:
    """The part that does the work: the law's window if it has one, or else the top of each stroke's feed."""
    if getattr(aim.profile.law, "window", None):
        limits = {check.limit.name: check.limit for check in aim.checks}
        return limits.get("window_feed_m_min", limits["feed_m_min"]).covers(crank_rad)
    return np.asarray((feed >= FULL_FEED * feed.max()) | (feed <= FULL_FEED * feed.min()))


def _angles(positions: Sequence[int], origin_pulses: int, turn: int) -> Array:
    """The drive's counter wraps at 32 bits, which is no whole number of turns."""
    travelled = (np.array(positions) - origin_pulses + turn) % 2**32
    return np.asarray(travelled % turn * (math.tau / turn))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
