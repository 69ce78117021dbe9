"""From the crank's motion to the tool's motion and the motor's load.

With ω, α and ζ the crank's speed, acceleration and jerk, a prime for d/dφ, F the force that
opposes the tool, and d = ±1 the direction in which the tool moves:

    tool     v = x′ω      a = x″ω² + x′α      jerk = x‴ω³ + 3x″ωα + x′ζ
    crank    load = Jα + J′ω²/2 + d F x′ + gravity
    motor    torque = N Jm α + load / N, divided by the gear's efficiency when the motor drives the
             load and multiplied by it when the load drives the motor
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from feedctl.config.machine import Machine
from feedctl.mechanics.load import Force, force_corners_m, process_force
from feedctl.mechanics.mechanism import Array, Gravity, Inertia, Mechanism, Travel

RPM_PER_RAD_S = 60 / math.tau
_AT_REST = 1e-12  # of the peak feed
_BESIDE_EDGE = 1e-4  # of the distance between two samples


@dataclass(frozen=True)
class Crank:
    """Samples of one table's motion, both ends included. They need not be evenly spaced.

    The crank may rest and reverse. It ends one turn after its start, or at its start if it swings.
    """

    time_s: Array
    phi: Array
    omega: Array
    alpha: Array
    zeta: Array
    step: int | None = None  # the sample after the largest step of acceleration, if there is any step
    cycles: int = 1  # of the tool

    @property
    def phase(self) -> Array:
        """From 0 to 1 over the table."""
        return np.asarray(self.time_s / self.time_s[-1])

    @property
    def swings(self) -> bool:
        return bool(abs(self.phi[-1] - self.phi[0]) < math.pi)

    @property
    def stops(self) -> bool:
        """The crank rests or reverses somewhere."""
        return bool(self.omega.min() <= 0)

    def faster(self, factor: float) -> Self:
        """The same path in time / factor."""
        return replace(
            self,
            time_s=self.time_s / factor,
            omega=self.omega * factor,
            alpha=self.alpha * factor**2,
            zeta=self.zeta * factor**3,
        )

    def angle_at(self, time_s: Array) -> Array:
        apart = np.diff(self.time_s, prepend=-1) > 0
        return CubicHermiteSpline(self.time_s[apart], self.phi[apart], self.omega[apart])(time_s)


class Motion(Protocol):
    """A periodic motion of the crank that can be sampled anywhere."""

    def dense(self, refine: int = 1) -> Crank:
        """Finely enough for the limit check, and on both sides of every corner."""

    def even(self, intervals: int) -> Crank:
        """In equal steps: of angle for a law over the turn, and otherwise of time."""

    def faster(self, factor: float) -> Self: ...


class Geometry(NamedTuple):
    travel: Travel
    inertia: Inertia
    gravity: Gravity
    direction: Array  # +1 on the forward stroke, −1 on the return
    force: Force  # the process force


@dataclass(frozen=True)
class MachineModel:
    """A machine with its mechanism built."""

    machine: Machine
    mechanism: Mechanism

    @property
    def rotor_kg_m2(self) -> float:
        """Reduced to the crank."""
        return self.machine.motor.rotor_inertia_kg_m2 * self.machine.transmission.gear_ratio**2

    @property
    def pulses_per_rad(self) -> float:
        return self.machine.transmission.pulses_per_rev / math.tau

    def cycle_pulses(self, cycles_per_table: int) -> int:
        """A cam's master pulses in one cycle of the tool."""
        return self.machine.transmission.pulses_per_rev // cycles_per_table

    def geometry(self, phi: Array, omega: Array | float = 1) -> Geometry:
        """For samples in the order of time. Only the sign of `omega` matters."""
        mechanism = self.mechanism
        travel = mechanism.travel(phi)
        direction = _direction(travel.d1 * omega)
        force = process_force(self.machine.load, travel.x, direction)
        return Geometry(travel, mechanism.inertia(phi), mechanism.gravity(phi), direction, force)

    def curves(self, crank: Crank) -> "Curves":
        return Curves(self, crank, self.geometry(crank.phi, crank.omega))

    def sample(self, motion: Motion, refine: int = 1) -> "Curves":
        """Densely, and on both sides of each step in the load: at a reversal or a corner of the force."""
        crank = motion.dense(refine)
        edges = [crank.omega]
        if self.machine.load.force_curve:
            edges += list(self.mechanism.travel(crank.phi).x - force_corners_m(self.machine.load)[:, None])
        return self.curves(_with_samples_beside_zeros(crank, np.array(edges)))


@dataclass(frozen=True)
class Curves:
    """Everything that follows from a crank motion, in SI units, at the crank's samples."""

    model: MachineModel
    crank: Crank
    geometry: Geometry
    force_share: float = 1  # of the process force

    def faster(self, factor: float) -> Self:
        return replace(self, crank=self.crank.faster(factor))

    def mean(self, values: Array) -> float:
        """Over time."""
        return float(np.trapezoid(values, self.crank.time_s)) * self.table_hz

    @cached_property
    def dry(self) -> Self:
        """The same motion with no workpiece."""
        return replace(self, force_share=0)

    @property
    def table_hz(self) -> float:
        return 1 / float(self.crank.time_s[-1])

    @property
    def cycle_hz(self) -> float:
        """Cycles of the tool."""
        return self.crank.cycles * self.table_hz

    @property
    def phase(self) -> Array:
        return self.crank.phase

    @property
    def position(self) -> Array:
        return self.geometry.travel.x

    @property
    def travel_m(self) -> tuple[float, float]:
        """The two ends of the tool's stroke."""
        if not self.crank.swings:
            return 0, self.model.mechanism.stroke_m
        return max(float(self.position.min()), 0), float(self.position.max())

    @property
    def resistance_n(self) -> Array:
        return self.force_share * self.geometry.force.n + self.model.machine.load.friction_n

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
        """Negative while the crank runs backwards."""
        return self.crank.omega * (RPM_PER_RAD_S * self.model.machine.transmission.gear_ratio)

    @cached_property
    def torque(self) -> Array:
        """At the motor."""
        (x, j, gravity, direction, _), crank, model = self.geometry, self.crank, self.model
        gear = model.machine.transmission
        static = self.resistance_n * direction * x.d1 + gravity.torque
        load = j.j * crank.alpha + j.d1 / 2 * crank.omega**2 + static
        if gear.efficiency < 1:
            # Away from the dead centres the tool's direction gives the crank's, also while it rests.
            sense = np.where(np.abs(x.d1) > model.mechanism.stroke_m / 10, direction * x.d1, crank.omega)
            drives = load * sense >= 0
            load = np.where(drives, load / gear.efficiency, load * gear.efficiency)
        return (model.rotor_kg_m2 * crank.alpha + load) / gear.gear_ratio

    @cached_property
    def torque_rate(self) -> Array:
        """Between the steps of acceleration and of force, with the gear's losses as when the motor drives."""
        (x, j, gravity, direction, force), crank, model = self.geometry, self.crank, self.model
        gear = model.machine.transmission
        static = direction * (self.resistance_n * x.d2 + self.force_share * force.d1 * x.d1**2) + gravity.d1
        load = j.j * crank.zeta + crank.omega * (2 * j.d1 * crank.alpha + j.d2 / 2 * crank.omega**2 + static)
        return (model.rotor_kg_m2 * crank.zeta + load / gear.efficiency) / gear.gear_ratio

    @property
    def power(self) -> Array:
        """At the motor's shaft; negative while it brakes."""
        return self.torque * self.motor_rpm / RPM_PER_RAD_S


def _direction(feed: Array) -> Array:
    """At rest the tool keeps its last direction, and so the load stays on."""
    moving = np.abs(feed) > _AT_REST * np.abs(feed).max()
    latest = np.maximum.accumulate(np.where(moving, np.arange(len(feed)), np.argmax(moving)))
    return np.where(feed[latest] < 0, -1.0, 1.0)


def _with_samples_beside_zeros(crank: Crank, curves: Array) -> Crank:
    which, before = np.nonzero(curves[:, :-1] * curves[:, 1:] < 0)
    if not len(before):
        return crank
    across = curves[which, before] / (curves[which, before] - curves[which, before + 1])
    added = before + np.clip(across + np.array([[-_BESIDE_EDGE], [_BESIDE_EDGE]]), 0, 1)
    index = np.arange(len(crank.phi), dtype=np.float64)
    places = np.union1d(index, added)
    time_s, phi, omega, alpha, zeta = (
        np.interp(places, index, field)
        for field in (crank.time_s, crank.phi, crank.omega, crank.alpha, crank.zeta)
    )
    step = None if crank.step is None else int(np.searchsorted(places, crank.step))
    return Crank(time_s, phi, omega, alpha, zeta, step, crank.cycles)
