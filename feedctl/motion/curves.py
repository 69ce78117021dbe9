"""From the crank's motion to the slider's motion and the motor's load.

With ω, α and ζ the crank's speed, acceleration and jerk, a prime for d/dφ, and F the force that
opposes the tool:

    slider   v = x′ω      a = x″ω² + x′α      jerk = x‴ω³ + 3x″ωα + x′ζ
    crank    load = Jα + J′ω²/2 + F|x′| + gravity
    motor    torque = N Jm α + load / N, divided by the gear's efficiency when the motor drives the
             load and multiplied by it when the load drives the motor
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np

from feedctl.config.machine import Machine
from feedctl.mechanics.mechanism import Array, Gravity, Inertia, Mechanism, Travel

RPM_PER_RAD_S = 60 / math.tau


@dataclass(frozen=True)
class Crank:
    """One turn from the outer dead centre, both ends included. The samples need not be evenly spaced."""

    time_s: Array
    phi: Array
    omega: Array
    alpha: Array
    zeta: Array
    step_rad: float | None = None  # where the acceleration takes its largest step, if it takes any

    def faster(self, factor: float) -> Self:
        """The same path in time / factor."""
        return replace(
            self,
            time_s=self.time_s / factor,
            omega=self.omega * factor,
            alpha=self.alpha * factor**2,
            zeta=self.zeta * factor**3,
        )


class Motion(Protocol):
    """A periodic motion of the crank that can be sampled anywhere."""

    def dense(self, refine: int = 1) -> Crank:
        """Finely enough for the limit check, and on both sides of every corner."""

    def even(self, intervals: int) -> Crank: ...


class Geometry(NamedTuple):
    travel: Travel
    inertia: Inertia
    gravity: Gravity
    direction: Array  # +1 on the forward stroke, −1 on the return


@dataclass(frozen=True)
class MachineModel:
    """A machine with its mechanism built."""

    machine: Machine
    mechanism: Mechanism

    @property
    def resistance_n(self) -> float:
        return self.machine.load.cutting_force_n + self.machine.load.friction_n

    @property
    def rotor_kg_m2(self) -> float:
        """Reduced to the crank."""
        return self.machine.motor.rotor_inertia_kg_m2 * self.machine.transmission.gear_ratio**2

    @property
    def pulses_per_rad(self) -> float:
        return self.machine.transmission.pulses_per_rev / math.tau

    def geometry(self, phi: Array) -> Geometry:
        mechanism = self.mechanism
        return Geometry(mechanism.travel(phi), mechanism.inertia(phi), mechanism.gravity(phi), self.side(phi))

    def side(self, phi: Array) -> Array:
        return np.where(phi < self.mechanism.inner_dead_centre_rad, 1.0, -1.0)

    def curves(self, crank: Crank) -> "Curves":
        return Curves(self, crank, self.geometry(crank.phi))


@dataclass(frozen=True)
class Curves:
    """Everything that follows from a crank motion, in SI units, at the crank's samples."""

    model: MachineModel
    crank: Crank
    geometry: Geometry

    def faster(self, factor: float) -> Self:
        return replace(self, crank=self.crank.faster(factor))

    def mean(self, values: Array) -> float:
        """Over time."""
        return float(np.trapezoid(values, self.crank.time_s)) * self.cycle_hz

    @property
    def cycle_hz(self) -> float:
        return 1 / float(self.crank.time_s[-1])

    @property
    def position(self) -> Array:
        return self.geometry.travel.x

    @cached_property
    def feed(self) -> Array:
        """Negative on the return stroke."""
        return self.geometry.travel.d1 * self.crank.omega

    @cached_property
    def accel(self) -> Array:
        x, crank = self.geometry.travel, self.crank
        return x.d2 * crank.omega**2 + x.d1 * crank.alpha

    @cached_property
    def jerk(self) -> Array:
        """Between the steps of acceleration, if there are any."""
        x, crank = self.geometry.travel, self.crank
        return crank.omega * (x.d3 * crank.omega**2 + 3 * x.d2 * crank.alpha) + x.d1 * crank.zeta

    @cached_property
    def motor_rpm(self) -> Array:
        return self.crank.omega * (RPM_PER_RAD_S * self.model.machine.transmission.gear_ratio)

    @cached_property
    def torque(self) -> Array:
        """At the motor."""
        (x, j, gravity, direction), crank, model = self.geometry, self.crank, self.model
        gear = model.machine.transmission
        static = model.resistance_n * direction * x.d1 + gravity.torque
        load = j.j * crank.alpha + j.d1 / 2 * crank.omega**2 + static
        if gear.efficiency < 1:
            load = np.maximum(load / gear.efficiency, load * gear.efficiency)
        return (model.rotor_kg_m2 * crank.alpha + load) / gear.gear_ratio

    @cached_property
    def torque_rate(self) -> Array:
        """Between the steps of acceleration, and with the gear's losses as when the motor drives."""
        (x, j, gravity, direction), crank, model = self.geometry, self.crank, self.model
        gear = model.machine.transmission
        static = model.resistance_n * direction * x.d2 + gravity.d1
        load = j.j * crank.zeta + crank.omega * (2 * j.d1 * crank.alpha + j.d2 / 2 * crank.omega**2 + static)
        return (model.rotor_kg_m2 * crank.zeta + load / gear.efficiency) / gear.gear_ratio

    @property
    def power(self) -> Array:
        """At the motor's shaft; negative while it brakes."""
        return self.torque * self.motor_rpm / RPM_PER_RAD_S
