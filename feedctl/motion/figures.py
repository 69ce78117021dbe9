"""The figures that sum up a motion, in the units that users read."""

import math
from dataclasses import dataclass

import numpy as np

from feedctl.mechanics.mechanism import Array, Reactions
from feedctl.motion.curves import Curves
from feedctl.motion.limits import torque_available

SHORTEST_RAMP_S = 0.3
LONGEST_RAMP_S = 30.0
_LEAST_HEADROOM = 0.01  # of the peak torque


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
    stroke_m, smooth = curves.model.mechanism.stroke_m, curves.crank.step_rad is None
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
    crank, model = curves.crank, curves.model
    return model.mechanism.reactions(crank.phi, crank.omega, crank.alpha, model.resistance_n)


def peak_force_n(force: Array) -> float:
    return _peak(np.hypot(force[:, 0], force[:, 1]))


def ramp_needed_s(curves: Curves) -> float:
    """The shortest start or stop whose extra torque fits under the motor's peak.

    The PLC scales the whole table's speed linearly in time, which adds J ω / ramp at the crank. On the
    way the motion's own torque lies between its values at rest and at full speed.
    """
    model = curves.model
    motor, gear = model.machine.motor, model.machine.transmission
    inertia = model.rotor_kg_m2 + curves.geometry.inertia.j / gear.efficiency
    used = np.maximum(np.abs(curves.torque), np.abs(curves.faster(1e-9).torque))
    headroom = torque_available(motor, curves.motor_rpm) - used
    extra = inertia * curves.crank.omega / gear.gear_ratio
    return _peak(extra / np.maximum(headroom, _LEAST_HEADROOM * motor.peak_torque_nm))


def _peak(values: Array) -> float:
    return float(np.abs(values).max())


def _bounded(value: float) -> float | None:
    return value if math.isfinite(value) else None
