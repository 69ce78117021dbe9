"""How well the drive's loops follow a periodic command.

The loops give  φ = unloaded × command − compliance × torque  (see `loops`), and the machine needs

    torque = J(φ) φ̈ + J′(φ) φ̇²/2 + gravity(φ) + resistance.

Once the motion repeats, φ is a steady turning (none in a swing) plus a periodic ripple. Each response
then acts on the ripple harmonic by harmonic, and Newton's method finds the ripple that fits both lines.

The gear is taken as rigid and the torque as unlimited. A steady lag moves the whole cycle in time and
changes no feed, so it is reported on its own and left out of the feed error. The resistance steps where
the tool reverses or meets the work. The limit check leaves such steps out of the jerk and the torque
rate, so they are rounded off here.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feedctl.config.machine import Machine
from feedctl.mechanics.build import build_mechanism
from feedctl.mechanics.load import process_force
from feedctl.mechanics.mechanism import Array, Mechanism
from feedctl.motion.loops import Loops, Spectrum

NODES = 256
_HARMONIC = np.arange(NODES // 2 + 1, dtype=np.float64)
_ROUNDING_OFF = np.exp(-((_HARMONIC / 16) ** 4))
_CREEP = 0.02  # of the peak feed: the resistance changes its sign over this much
_RESISTANCE_UPDATES = 3  # then it is kept, because Newton's method knows no slope of it
_MAX_ITERATIONS = 30
_SETTLED_RAD = 1e-8


@dataclass(frozen=True)
class Following:
    """At instants equal in time over one table."""

    lag_s: float
    commanded_feed_m_min: Array
    feed_m_min: Array  # as predicted, `lag_s` later
    peak_lag_pulses: int  # the largest following error, as the drive counts it

    @property
    def peak_feed_m_min(self) -> float:
        return float(np.abs(self.feed_m_min).max())

    @property
    def peak_error_m_min(self) -> float:
        return float(np.abs(self.feed_m_min - self.commanded_feed_m_min).max())

    @property
    def rms_error_m_min(self) -> float:
        return float(np.sqrt(np.mean((self.feed_m_min - self.commanded_feed_m_min) ** 2)))


def predict_following(
    machine: Machine, crank_rad: Array, table_hz: float, swings: bool = False
) -> Following | None:
    """For the commanded angles of one table, equal in time, with the endpoint left out.

    None if the loops cannot hold this machine at all: they would oscillate.
    """
    loop = ClosedLoop(machine, build_mechanism(machine), Loops.of(machine), table_hz, swings)
    command = loop.ripple_of(crank_rad)
    ripple = loop.follow(command)
    if ripple is None:
        return None
    return Following(
        loop.loops.lag_s,
        loop.feed_m_min(command),
        loop.feed_m_min(ripple),
        loop.peak_lag_pulses(command, ripple),
    )


@dataclass(frozen=True)
class ClosedLoop:
    """The loops and the machine at one speed. Commands and motions are ripples at `NODES` instants."""

    machine: Machine
    mechanism: Mechanism
    loops: Loops
    table_hz: float
    swings: bool
    process_share: float = 1.0  # of the process force: 0 for a dry run

    @cached_property
    def rad_s(self) -> Array:
        """Of each harmonic."""
        return math.tau * self.table_hz * _HARMONIC

    def turning(self, nodes: int = NODES) -> Array:
        return np.linspace(0, 0 if self.swings else math.tau, nodes, endpoint=False)

    def ripple_of(self, crank_rad: Array) -> Array:
        """From any number of angles, equal in time."""
        count = len(crank_rad)
        harmonics = np.fft.rfft(crank_rad - self.turning(count))[: min(NODES, count) // 2]
        return np.fft.irfft(harmonics, NODES) * NODES / count

    def motion(self, ripple: Array) -> tuple[Array, Array, Array]:
        """The crank's angle, speed and acceleration."""
        steady_rad_s = 0 if self.swings else math.tau * self.table_hz
        s = 1j * self.rad_s
        return self.turning() + ripple, steady_rad_s + filtered(s, ripple), filtered(s**2, ripple)

    def feed_m_min(self, ripple: Array) -> Array:
        phi, omega, _ = self.motion(ripple)
        return 60 * self.mechanism.travel(phi).d1 * omega

    def inertia_kg_m2(self, phi: Array) -> Array:
        return self._rotor_kg_m2 + self.loops.mass_scale * self.mechanism.inertia(phi).j

    def peak_lag_pulses(self, command: Array, ripple: Array) -> int:
        lag_s = self.loops.lag_s
        behind = command - filtered(np.exp(-1j * self.rad_s * lag_s), ripple)
        behind += 0 if self.swings else math.tau * self.table_hz * lag_s
        return math.ceil(float(np.abs(behind).max()) * self.machine.transmission.pulses_per_rev / math.tau)

    def follow(self, command: Array, guess: Array | None = None) -> Array | None:
        """The motion that the command gives; None if the loops would oscillate."""
        unloaded = filtered(self.loops.unloaded(self.rad_s), command)
        ripple = unloaded if guess is None else guess
        if not self.loops.stable_with(float(self.inertia_kg_m2(self.turning() + ripple).max())):
            return None
        for iteration in range(_MAX_ITERATIONS):
            if iteration < _RESISTANCE_UPDATES:
                resistance_nm = self._resistance_nm(ripple)
            miss = ripple - unloaded + self._give(self._rigid_torque_nm(ripple) + resistance_nm)
            if np.abs(miss).max() < _SETTLED_RAD:
                return ripple
            ripple = ripple - np.linalg.solve(self._stiffening(ripple), miss)
        return None

    def unloaded_for(self, ripple: Array) -> Array:
        """Where the loops must aim, so that the load pulls the crank back onto this motion."""
        return ripple + self._give(self._rigid_torque_nm(ripple) + self._resistance_nm(ripple))

    def changes(self, ripple: Array, commands: Array) -> Array:
        """How the motion `ripple` changes with each column of small changes to its command."""
        unloaded = filtered(self.loops.unloaded(self.rad_s), commands)
        return np.linalg.solve(self._stiffening(ripple), unloaded).astype(np.float64)

    @property
    def _rotor_kg_m2(self) -> float:
        return self.machine.motor.rotor_inertia_kg_m2 * self.machine.transmission.gear_ratio**2

    def _give(self, torque_nm: Array) -> Array:
        return filtered(self.loops.compliance(self.rad_s), torque_nm)

    def _rigid_torque_nm(self, ripple: Array) -> Array:
        """For the inertia and the weights."""
        phi, omega, alpha = self.motion(ripple)
        inertia, gravity = self.mechanism.inertia(phi), self.mechanism.gravity(phi)
        load = inertia.j * alpha + inertia.d1 * omega**2 / 2 + gravity.torque
        return self._rotor_kg_m2 * alpha + self.loops.mass_scale * load

    def _resistance_nm(self, ripple: Array) -> Array:
        """For the forces that oppose the tool, and the gear's losses."""
        phi, omega, alpha = self.motion(ripple)
        travel, load, efficiency = (
            self.mechanism.travel(phi),
            self.machine.load,
            self.machine.transmission.efficiency,
        )
        feed = travel.d1 * omega
        process_n = process_force(load, travel.x, np.where(feed < 0, -1.0, 1.0)).n
        force_n = load.friction_n + self.process_share * process_n
        at_tool_nm = force_n * travel.d1 * _sign(feed)
        carried_nm = self._rigid_torque_nm(ripple) - self._rotor_kg_m2 * alpha + at_tool_nm
        lost = np.where(carried_nm * omega > 0, 1 / efficiency - 1, 1 - efficiency)
        return filtered(_ROUNDING_OFF, at_tool_nm + lost * np.abs(carried_nm) * _sign(omega))

    def _stiffening(self, ripple: Array) -> Array:
        """The slope of  ripple + compliance × torque  by the ripple."""
        phi, omega, alpha = self.motion(ripple)
        inertia, gravity = self.mechanism.inertia(phi), self.mechanism.gravity(phi)
        scale, s = self.loops.mass_scale, 1j * self.rad_s
        torque = (
            self.inertia_kg_m2(phi)[:, None] * _circulant(s**2)
            + (scale * inertia.d1 * omega)[:, None] * _circulant(s)
            + np.diag(scale * (inertia.d1 * alpha + inertia.d2 * omega**2 / 2 + gravity.d1))
        )
        return np.eye(NODES) + self._give(torque)


def filtered(response: Spectrum | Array, periodic: Array) -> Array:
    """Each harmonic of the values, or of each column of them, times its response."""
    return np.fft.irfft(np.fft.rfft(periodic.T) * response, len(periodic)).T


def _sign(speed: Array) -> Array:
    return np.asarray(np.tanh(speed / (_CREEP * np.abs(speed).max() + 1e-12)))


def _circulant(response: Spectrum) -> Array:
    index = np.arange(NODES)
    matrix: Array = np.fft.irfft(response, NODES)[index[:, None] - index]
    return matrix
