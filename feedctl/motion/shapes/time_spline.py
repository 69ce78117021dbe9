"""The general crank motion: a periodic cubic spline in time, which may rest, reverse and swing.

A parameter s runs from 0 to 2π over the table. The angle is a steady turning (none in a swing) plus a
periodic ripple in B-splines. In a cam s is the time, scaled. A law may also give the forward stroke
more or less of the time than the return, by the pace

    dt/ds = pace · exp(p),      p = skew · sin(cycles · s),

so that the tool reverses at fixed values of s. With a dot for d/ds and q = dt/ds:

    ω = φ̇ / q      α = (φ̈ − φ̇ṗ) / q²      ζ = (φ⃛ − 3φ̈ṗ + φ̇(2ṗ² − p̈)) / q³
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import iv

from feedctl.mechanics.mechanism import Array
from feedctl.motion.curves import Crank
from feedctl.motion.shapes.angle_law import BESIDE_RAD, SAMPLES_PER_TURN
from feedctl.motion.solver.spline import evaluate, through

_SAMPLES_IN_A_REST = 16


@dataclass(frozen=True)
class TimeSpline:
    coefficients: Array  # of the ripple, in radians
    turns: bool
    pace_s: float  # per radian of s
    cycles: int = 1
    skew: float = 0
    rests_s: tuple[float, float] = (0, 0)  # at the start and at the end of the tool's stroke

    @classmethod
    def through(cls, angles: Array, table_hz: float, cycles: int = 1) -> Self:
        """Through angles that are equal in time, both ends included."""
        ripple, turns = ripple_of(angles)
        return cls(through(ripple), turns, 1 / math.tau / table_hz, cycles)

    @property
    def cells(self) -> int:
        return len(self.coefficients)

    def faster(self, factor: float) -> Self:
        start, end = self.rests_s
        return replace(self, pace_s=self.pace_s / factor, rests_s=(start / factor, end / factor))

    def finer(self, times: int) -> Self:
        """The same motion in more cells."""
        knots = np.linspace(0, math.tau, times * self.cells, endpoint=False)
        return replace(self, coefficients=through(evaluate(self.coefficients, knots, 1)[0]))

    def dense(self, refine: int = 1) -> Crank:
        intervals = refine * max(16, math.ceil(SAMPLES_PER_TURN / self.cells))
        along = np.linspace(BESIDE_RAD, 1 - BESIDE_RAD, intervals + 1)
        s = (np.arange(self.cells)[:, None] + along).ravel() * math.tau / self.cells
        s[[0, -1]] = 0, math.tau
        crank = self.at(s)
        for stroke in range(2 * self.cycles, 0, -1):
            if rest_s := self.rests_s[stroke % 2]:
                crank = _with_rest(crank, stroke * len(s) // (2 * self.cycles), rest_s)
        return crank

    def even(self, intervals: int) -> Crank:
        if self.skew or any(self.rests_s):
            return equal_in_time(self.dense(), intervals)
        return self.at(np.linspace(0, math.tau, intervals + 1))

    def at(self, s: Array) -> Crank:
        """Without the rests."""
        ripple = evaluate(self.coefficients, s, 4)
        omega, alpha, zeta = self.rates(s, ripple, self.pace_s, self.skew)
        return Crank(self.time_at(s), self.turns * s + ripple[0], omega, alpha, zeta, cycles=self.cycles)

    def rates(self, s: Array, ripple: Array, pace_s: Array | float, skew: Array | float) -> tuple[Array, ...]:
        """ω, α and ζ for a ripple with three derivatives."""
        slope, bend, twist = self.turns + ripple[1], ripple[2], ripple[3]
        rate, cycles = self.rate(s, pace_s, skew), self.cycles
        if np.any(skew):
            p1, p2 = skew * cycles * np.cos(cycles * s), -skew * cycles**2 * np.sin(cycles * s)
            bend, twist = bend - slope * p1, twist - 3 * bend * p1 + slope * (2 * p1**2 - p2)
        return rate * slope, rate**2 * bend, rate**3 * twist

    def rate(self, s: Array, pace_s: Array | float, skew: Array | float) -> Array:
        """ds/dt."""
        return np.asarray(np.exp(-skew * np.sin(self.cycles * s)) / pace_s)

    def time_at(self, s: Array) -> Array:
        """The integral of the pace, from its Fourier series in modified Bessel functions."""
        total = iv(0, self.skew) * s
        for order in range(1, 100):
            if abs(size := float(iv(order, self.skew))) < 1e-16:
                break
            wave, shift = order * self.cycles, order * math.pi / 2
            total = total + 2 * size * (np.sin(wave * s - shift) + math.sin(shift)) / wave
        return np.asarray(self.pace_s * total)


def ripple_of(angles: Array) -> tuple[Array, bool]:
    """What is left of a table's angles without the steady turning, and whether it turns."""
    turns = bool(angles[-1] - angles[0] > math.pi)
    return (angles - turns * np.linspace(0, math.tau, len(angles)))[:-1], turns


def equal_in_time(dense: Crank, intervals: int) -> Crank:
    time_s = np.linspace(0, dense.time_s[-1], intervals + 1)
    omega, alpha, zeta = (
        np.interp(time_s, dense.time_s, rate) for rate in (dense.omega, dense.alpha, dense.zeta)
    )
    step = None if dense.step is None else round(dense.phase[dense.step] * intervals)
    return Crank(time_s, dense.angle_at(time_s), omega, alpha, zeta, step, dense.cycles)


def _with_rest(crank: Crank, at: int, rest_s: float) -> Crank:
    """The crank stands still between the samples `at` − 1 and `at`."""
    during = crank.time_s[at - 1] + rest_s * np.linspace(1e-9, 1, _SAMPLES_IN_A_REST)
    where = [at] * _SAMPLES_IN_A_REST
    omega, alpha, zeta = (np.insert(rate, where, 0) for rate in (crank.omega, crank.alpha, crank.zeta))
    time_s = np.r_[crank.time_s[:at], during, crank.time_s[at:] + rest_s]
    return Crank(
        time_s, np.insert(crank.phi, where, crank.phi[at - 1]), omega, alpha, zeta, cycles=crank.cycles
    )
