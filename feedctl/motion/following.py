"""How well the drive's loops follow a periodic crank motion.

At the crank, with s the Laplace variable and R the command after the drive's filters, the loops give

    torque = C(s) [(Kp + f s/(1 + τ s)) R − (Kp + s) φ],      C(s) = N² Jm (1 + inertia ratio) Kv (1 + Ki/s)

and the machine needs  J(φ) φ̈ + J′(φ) φ̇²/2 + gravity(φ) + F |x′(φ)|.  Once the motion repeats, φ is a
steady turning plus a periodic part, on which every function of s is a circulant matrix. Newton's
method finds the periodic part that makes the two torques equal.

The gear is taken as rigid and the torque as unlimited. A steady lag moves the whole cycle in time and
changes no feed, so it is reported on its own and left out of the feed error.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from feedctl.config.drive import DriveSpec
from feedctl.config.machine import Machine
from feedctl.mechanics.build import build_mechanism
from feedctl.mechanics.mechanism import Array

Spectrum = NDArray[np.complexfloating]

_NODES = 256
_MAX_ITERATIONS = 30
_SETTLED_RAD = 1e-7


@dataclass(frozen=True)
class Following:
    """At instants equal in time over one turn."""

    lag_s: float
    commanded_feed_m_min: Array
    feed_m_min: Array  # as predicted, `lag_s` later

    @property
    def peak_feed_m_min(self) -> float:
        return float(np.abs(self.feed_m_min).max())

    @property
    def peak_error_m_min(self) -> float:
        return float(np.abs(self.feed_m_min - self.commanded_feed_m_min).max())

    @property
    def rms_error_m_min(self) -> float:
        return float(np.sqrt(np.mean((self.feed_m_min - self.commanded_feed_m_min) ** 2)))


def steady_lag_s(drive: DriveSpec) -> float:
    """How far the crank runs behind a command of constant speed."""
    in_loop_s = (1 - drive.feed_forward_percent / 100) / drive.position_gain_rad_s
    return in_loop_s + (drive.moving_average_ms / 2 + drive.low_pass_ms) / 1000


def command_response(machine: Machine, inertia_kg_m2: float, rad_s: Array) -> Spectrum:
    """Crank motion per commanded motion at these frequencies, for a constant inertia."""
    s = 1j * rad_s
    response: Spectrum = _drive_on(machine.drive, s) / (1 + _compliance(machine, s) * inertia_kg_m2 * s**2)
    return response


def predict_following(machine: Machine, crank_rad: Array, cycle_hz: float) -> Following | None:
    """For one turn of commanded angles, equal in time, with the endpoint left out.

    None if the loops cannot hold this machine at all: they would oscillate.
    """
    mechanism, drive = build_mechanism(machine), machine.drive
    rotor = machine.motor.rotor_inertia_kg_m2 * machine.transmission.gear_ratio**2
    resistance_n = machine.load.cutting_force_n + machine.load.friction_n
    if not _stable(drive, rotor, rotor + float(mechanism.inertia(crank_rad).j.max())):
        return None

    omega = math.tau * cycle_hz
    s = 1j * omega * np.arange(_NODES // 2 + 1)
    turning = np.arange(_NODES) * math.tau / _NODES
    command = _resampled(crank_rad - np.arange(len(crank_rad)) * math.tau / len(crank_rad))
    unloaded = _circulant(_drive_on(drive, s) * np.exp(s * steady_lag_s(drive))) @ command
    d_dt, d2_dt2, compliance = _circulant(s), _circulant(s**2), _circulant(_compliance(machine, s))

    ripple = unloaded
    for _ in range(_MAX_ITERATIONS):
        phi, speed, accel = turning + ripple, omega + d_dt @ ripple, d2_dt2 @ ripple
        travel, inertia, gravity = mechanism.travel(phi), mechanism.inertia(phi), mechanism.gravity(phi)
        j = rotor + inertia.j
        torque = j * accel + inertia.d1 * speed**2 / 2 + gravity.torque + resistance_n * np.abs(travel.d1)
        by_angle = inertia.d1 * accel + inertia.d2 * speed**2 / 2 + gravity.d1
        by_ripple = j[:, None] * d2_dt2 + (inertia.d1 * speed)[:, None] * d_dt + np.diag(by_angle)
        miss = ripple - unloaded + compliance @ torque
        if np.abs(miss).max() < _SETTLED_RAD:
            commanded = mechanism.travel(turning + command).d1 * (omega + d_dt @ command)
            return Following(steady_lag_s(drive), 60 * commanded, 60 * travel.d1 * speed)
        ripple = ripple - np.linalg.solve(np.eye(_NODES) + compliance @ by_ripple, miss)
    return None


def _stable(drive: DriveSpec, rotor: float, heaviest: float) -> bool:
    """Routh's test on J s³ + K s² + K (Kp + Ki) s + K Kp Ki."""
    kp, ki = drive.position_gain_rad_s, drive.speed_integral_rad_s
    return _speed_gain(drive, rotor) * (kp + ki) > heaviest * kp * ki


def _speed_gain(drive: DriveSpec, rotor: float) -> float:
    return rotor * (1 + drive.inertia_ratio_percent / 100) * drive.speed_gain_rad_s


def _drive_on(drive: DriveSpec, s: Spectrum) -> Spectrum:
    """The command's way to the crank if the speed loop were perfect."""
    window_s, kp = drive.moving_average_ms / 1000, drive.position_gain_rad_s
    average = np.sinc(s.imag * window_s / math.tau) * np.exp(-s * window_s / 2)
    filters = average / (1 + s * drive.low_pass_ms / 1000)
    forward = drive.feed_forward_percent / 100 * s / (1 + s * drive.feed_forward_filter_ms / 1000)
    response: Spectrum = filters * (kp + forward) / (kp + s)
    return response


def _compliance(machine: Machine, s: Spectrum) -> Spectrum:
    """The angle that a load torque costs: 1 / (C(s) (Kp + s)). The integral leaves none at s = 0."""
    drive = machine.drive
    gain = _speed_gain(drive, machine.motor.rotor_inertia_kg_m2 * machine.transmission.gear_ratio**2)
    ki = drive.speed_integral_rad_s
    return (s / (s + ki) if ki else 1) / (gain * (drive.position_gain_rad_s + s))


def _circulant(response: Spectrum) -> Array:
    index = np.arange(_NODES)
    matrix: Array = np.fft.irfft(response, _NODES)[index[:, None] - index]
    return matrix


def _resampled(periodic: Array) -> Array:
    harmonics = np.fft.rfft(periodic)[: min(_NODES, len(periodic)) // 2]
    return np.fft.irfft(harmonics, _NODES) * _NODES / len(periodic)
