"""The figures that sum up a motion, in the units that users read."""

import math
from dataclasses import dataclass

import numpy as np

from feedctl.mechanics.mechanism import Array, Reactions
from feedctl.motion.curves import Curves

NOTABLE_FEED_ERROR = 0.02  # of the peak feed


@dataclass(frozen=True)
class Figures:
    """None stands for unbounded."""

    cycle_hz: float
    stroke_mm: float
    peak_feed_m_min: float
    mean_feed_m_min: float
    peak_accel_m_s2: float | None
    peak_jerk_m_s3: float | None
    peak_torque_nm: float | None
    rms_torque_nm: float | None
    peak_torque_rate_nm_s: float | None
    peak_motor_rpm: float
    peak_power_w: float | None
    mean_power_w: float | None
    braking_energy_j: float | None  # what the motor takes back in one cycle


def figures_of(curves: Curves) -> Figures:
    (from_m, to_m), smooth = curves.travel_m, curves.crank.step is None
    stroke_m = to_m - from_m
    return Figures(
        cycle_hz=curves.cycle_hz,
        stroke_mm=1000 * stroke_m,
        peak_feed_m_min=60 * _peak(curves.feed),
        mean_feed_m_min=60 * 2 * stroke_m * curves.cycle_hz,
        peak_accel_m_s2=_bounded(_peak(curves.accel)),
        peak_jerk_m_s3=_bounded(_peak(curves.jerk)) if smooth else None,
        peak_torque_nm=_bounded(_peak(curves.torque)),
        rms_torque_nm=_bounded(math.sqrt(curves.mean(curves.torque**2))),
        peak_torque_rate_nm_s=_bounded(_peak(curves.torque_rate)) if smooth else None,
        peak_motor_rpm=_peak(curves.motor_rpm),
        peak_power_w=_bounded(_peak(curves.power)),
        mean_power_w=_bounded(curves.mean(curves.power)),
        braking_energy_j=_bounded(curves.mean(np.maximum(-curves.power, 0)) / curves.cycle_hz),
    )


def reactions_of(curves: Curves) -> Reactions:
    crank, geometry = curves.crank, curves.geometry
    resistance_n = curves.resistance_n * geometry.direction * np.sign(geometry.travel.d1)
    return curves.model.mechanism.reactions(crank.phi, crank.omega, crank.alpha, resistance_n)


def peak_force_n(force: Array) -> float:
    return _peak(np.hypot(force[:, 0], force[:, 1]))


def _peak(values: Array) -> float:
    return float(np.abs(values).max())


def _bounded(value: float) -> float | None:
    return value if math.isfinite(value) else None
