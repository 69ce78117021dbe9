"""The drive's position and speed loops, reduced to the crank.

With s the Laplace variable and R the command after the drive's filters, the loops give

    torque = C(s) [(Kp + f s/(1 + τ s)) R − (Kp + s) φ],      C(s) = N² Jm (1 + inertia ratio) Kv (1 + Ki/s)

Solved for the crank angle, that is   φ = unloaded(s) × command − compliance(s) × torque.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from feedctl.config.laws import MeasuredLoops
from feedctl.config.machine import Machine
from feedctl.mechanics.mechanism import Array

Spectrum = NDArray[np.complexfloating]


@dataclass(frozen=True)
class Loops:
    position_gain: float  # Kp, in rad/s
    speed_gain_nm_s: float  # C without its integral: crank torque per rad/s of speed error
    speed_integral: float  # Ki, in rad/s
    feed_forward: float  # f, 0 to 1
    feed_forward_filter_s: float
    moving_average_s: float
    low_pass_s: float
    mass_scale: float  # the masses that the loops really move, as a factor on the machine file's

    @classmethod
    def of(cls, machine: Machine, measured: MeasuredLoops | None = None) -> Self:
        drive, measured = machine.drive, measured or MeasuredLoops()
        rotor_kg_m2 = machine.motor.rotor_inertia_kg_m2 * machine.transmission.gear_ratio**2
        assumed_kg_m2 = rotor_kg_m2 * (1 + drive.inertia_ratio_percent / 100)
        return cls(
            position_gain=measured.position_gain * drive.position_gain_rad_s,
            speed_gain_nm_s=measured.speed_gain * drive.speed_gain_rad_s * assumed_kg_m2,
            speed_integral=measured.speed_gain * drive.speed_integral_rad_s,
            feed_forward=drive.feed_forward_percent / 100,
            feed_forward_filter_s=drive.feed_forward_filter_ms / 1000,
            moving_average_s=drive.moving_average_ms / 1000,
            low_pass_s=drive.low_pass_ms / 1000,
            mass_scale=measured.masses,
        )

    @property
    def lag_s(self) -> float:
        """How far the crank runs behind a command of constant speed."""
        return (1 - self.feed_forward) / self.position_gain + self.moving_average_s / 2 + self.low_pass_s

    def stable_with(self, inertia_kg_m2: float) -> bool:
        """Routh's test on J s³ + K s² + K (Kp + Ki) s + K Kp Ki."""
        kp, ki = self.position_gain, self.speed_integral
        return self.speed_gain_nm_s * (kp + ki) > inertia_kg_m2 * kp * ki

    def unloaded(self, rad_s: Array) -> Spectrum:
        """Crank motion per commanded motion with a perfect speed loop. The steady lag is taken out."""
        s, window_s, kp = 1j * rad_s, self.moving_average_s, self.position_gain
        average = np.sinc(rad_s * window_s / math.tau) * np.exp(-s * window_s / 2)
        filters = average / (1 + s * self.low_pass_s)
        forward = self.feed_forward * s / (1 + s * self.feed_forward_filter_s)
        response: Spectrum = filters * (kp + forward) / (kp + s) * np.exp(s * self.lag_s)
        return response

    def compliance(self, rad_s: Array) -> Spectrum:
        """The angle that a load torque costs: 1 / (C(s) (Kp + s)). The integral leaves none at s = 0."""
        s, ki = 1j * rad_s, self.speed_integral
        return np.asarray((s / (s + ki) if ki else 1) / (self.speed_gain_nm_s * (self.position_gain + s)))

    def response(self, rad_s: Array, inertia_kg_m2: float) -> Spectrum:
        """As `unloaded`, but with a constant inertia to move."""
        response: Spectrum = self.unloaded(rad_s) / (1 - self.compliance(rad_s) * inertia_kg_m2 * rad_s**2)
        return response
