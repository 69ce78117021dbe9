"""The crank's motion after the drive's loops, for a cam at one speed and one load.

`following` solves the low harmonics with the whole mechanism. Above them the cam has only the corners
of its spline and its rounding. Those still count in the jerk, and are passed through the loops with the
least inertia of the cycle, which damps them least.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.motion.curves import Crank, Curves, MachineModel
from feedctl.motion.following import NODES, ClosedLoop
from feedctl.motion.loops import Loops, Spectrum
from feedctl.motion.shapes.time_spline import ripple_of
from feedctl.motion.tables.cam import Cam

_LOW = NODES // 2  # harmonics


class Case(NamedTuple):
    speed: float = 1  # as a share of full speed
    force_share: float = 1  # of the process force


@dataclass(frozen=True)
class Series:
    """A motion as a steady turning (none in a swing) plus harmonics: c₀ + 2 Re Σ cₙ exp(2πi n phase)."""

    terms: Spectrum
    turns: bool
    table_hz: float
    cycles: int

    @classmethod
    def through(cls, angles: Array, table_hz: float, cycles: int) -> Self:
        """Through angles that are equal in time, both ends included."""
        ripple, turns = ripple_of(angles)
        return cls(np.fft.rfft(ripple, norm="forward")[:-1], turns, table_hz, cycles)

    @classmethod
    def of(cls, curves: Curves) -> Self:
        angles = curves.crank.angle_at(np.linspace(0, 1 / curves.table_hz, 8 * NODES + 1))
        return cls.through(angles, curves.table_hz, curves.crank.cycles)

    def faster(self, factor: float) -> Self:
        return replace(self, table_hz=self.table_hz * factor)

    def dense(self, refine: int = 1) -> Crank:
        return self.even(2 * refine * len(self.terms))

    def even(self, intervals: int) -> Crank:
        phase = np.linspace(0, 1, intervals + 1)
        phi, omega, alpha, zeta = np.pad(self.rates(self.terms, intervals), ((0, 0), (0, 1)), mode="wrap")
        turning = self.turns * math.tau
        phi, omega = phi + turning * phase, omega + turning * self.table_hz
        return Crank(phase / self.table_hz, phi, omega, alpha, zeta, cycles=self.cycles)

    def rates(self, terms: Spectrum, intervals: int) -> Array:
        """The ripple of each row of terms, and three derivatives in time, as (4, rows..., intervals)."""
        s = 2j * math.pi * self.table_hz * np.arange(terms.shape[-1])
        return np.array([np.fft.irfft(terms * s**order, intervals, norm="forward") for order in range(4)])

    def ripple(self) -> Array:
        """At the instants of `following`."""
        return np.fft.irfft(self.terms[:_LOW], NODES, norm="forward")

    def sooner(self, phase: float) -> Self:
        terms = self.terms * np.exp(2j * math.pi * phase * np.arange(len(self.terms)))
        terms[0] += self.turns * math.tau * phase
        return replace(self, terms=terms)

    def lag_behind(self, other: "Series") -> float:
        """As a share of the table: by the mean angles of two turns, or by the fundamentals of two swings."""
        if self.turns:
            return float((other.terms[0] - self.terms[0]).real) / math.tau
        return float(np.angle(other.terms[1] / self.terms[1])) / math.tau

    def start_phase(self) -> float:
        """The nearest phase to 0 at which a turn passes the outer dead centre, or a swing reverses."""
        crank = self.dense()
        away = (crank.phi + math.pi) % math.tau - math.pi if self.turns else crank.omega
        before = np.flatnonzero((away[:-1] * away[1:] <= 0) & (away[:-1] != away[1:]))
        crossings = crank.phase[before] + crank.phase[1] * away[before] / (away[before] - away[before + 1])
        return float(min((crossings + 0.5) % 1 - 0.5, key=abs, default=0))


@dataclass(frozen=True)
class Response:
    model: MachineModel
    loop: ClosedLoop
    command: Series
    motion: Series  # with the loops' steady lag taken out
    aim: Series

    @cached_property
    def aligned(self) -> Series:
        """The motion in the time of the aim. A shift in time changes nothing at the tool."""
        return self.motion.sooner(self.motion.lag_behind(self.aim))

    @cached_property
    def curves(self) -> Curves:
        return self.model.sample(self.aligned)

    def changes(self, moves: Array) -> Spectrum:
        """Of the terms of `aligned`, for each row of small moves of the cam's points, in radians."""
        motion, order = self.motion, np.arange(len(self.motion.terms))
        commands = spline_terms(moves, len(order))
        low = self.loop.changes(motion.ripple(), np.fft.irfft(commands[:, :_LOW], NODES, norm="forward").T)
        terms = _joined(self.loop, motion.ripple(), low.T, commands)
        lags = -(terms[:, 0].real if motion.turns else (terms[:, 1] / motion.terms[1]).imag) / math.tau
        by_lag = 2j * math.pi * order * self.aligned.terms + motion.turns * math.tau * (order == 0)
        turned = np.exp(2j * math.pi * motion.lag_behind(self.aim) * order)
        return np.asarray(terms * turned + lags[:, None] * by_lag)


def respond(
    model: MachineModel,
    loops: Loops,
    cam: Cam,
    case: Case,
    aim: Series | None = None,
    near: Response | None = None,
) -> Response | None:
    """None if the loops would oscillate. Without an `aim`, the motion is aligned with the cam."""
    points, turns = ripple_of(cam.positions / model.pulses_per_rad)
    table_hz = case.speed * cam.cycle_hz / cam.cycles
    command = Series(spline_terms(points, max(8 * _LOW, 8 * cam.segments)), turns, table_hz, cam.cycles)
    loop = ClosedLoop(model.machine, model.mechanism, loops, table_hz, not turns, case.force_share)
    ripple = loop.follow(command.ripple(), near.motion.ripple() if near else None)
    if ripple is None:
        return None
    motion = replace(command, terms=_joined(loop, ripple, ripple, command.terms))
    return Response(model, loop, command, motion, aim or command)


def spline_terms(points: Array, count: int) -> Spectrum:
    """The harmonics of the periodic cubic spline through each row of points."""
    segments, order = points.shape[-1], np.arange(count)
    shape = 3 * np.sinc(order / segments) ** 4 / (2 + np.cos(math.tau * order / segments))
    return np.asarray(np.fft.fft(points, norm="forward")[..., order % segments] * shape)


def _joined(loop: ClosedLoop, motion: Array, low: Array, commands: Spectrum) -> Spectrum:
    """The terms of the ripples `low`, continued by the response to the high terms of their commands."""
    lightest = float(loop.inertia_kg_m2(loop.turning() + motion).min())
    rad_s = math.tau * loop.table_hz * np.arange(commands.shape[-1], dtype=np.float64)
    terms = commands * loop.loops.response(rad_s, lightest)
    terms[..., :_LOW] = np.fft.rfft(low, norm="forward")[..., :_LOW]
    return terms
