"""A cam table as the drive is taken to play it: a periodic cubic spline, equal in time.

The spline is kept as a steady turning plus a periodic ripple in B-splines. The ripple at point k is
(c[k−1] + 4c[k] + c[k+1]) / 6, a circulant system that a Fourier transform solves.
"""

import math
from dataclasses import dataclass

import numpy as np

from feedctl.errors import RefusedError
from feedctl.mechanics.mechanism import Array
from feedctl.motion.curves import RPM_PER_RAD_S, Crank
from feedctl.motion.laws.angle_law import BESIDE_RAD, SAMPLES_PER_TURN
from feedctl.motion.solver.spline import evaluate, through


@dataclass(frozen=True)
class Cam:
    positions: Array  # in pulses, from 0 to a whole turn
    cycle_hz: float

    @property
    def segments(self) -> int:
        return len(self.positions) - 1

    @property
    def coefficients(self) -> Array:
        """Of the ripple, in radians."""
        steady = np.arange(self.segments) / self.segments
        return through(math.tau * (self.positions[:-1] / self.positions[-1] - steady))

    def dense(self, refine: int = 1) -> Crank:
        intervals = refine * max(16, math.ceil(SAMPLES_PER_TURN / self.segments))
        along = np.linspace(BESIDE_RAD, 1 - BESIDE_RAD, intervals + 1)
        phase = (np.arange(self.segments)[:, None] + along).ravel() * math.tau / self.segments
        phase[[0, -1]] = 0, math.tau
        return self._at(phase)

    def even(self, intervals: int) -> Crank:
        return self._at(np.linspace(0, math.tau, intervals + 1))

    def require_forward(self, place: str, remedy: str) -> None:
        crank = self.dense()
        slowest = np.argmin(crank.omega)
        rpm, degrees = crank.omega[slowest] * RPM_PER_RAD_S, math.degrees(crank.phi[slowest])
        if rpm <= 0:
            raise RefusedError(
                f"{place}: between its points the cam runs backwards: {rpm:.3g} rpm at {degrees:.1f}°, "
                f"where it must be above 0. {remedy}"
            )

    def _at(self, phase: Array) -> Crank:
        ripple, slope, bend, twist = evaluate(self.coefficients, phase, 4)
        crank = Crank(phase, np.clip(phase + ripple, 0, math.tau), 1 + slope, bend, twist)
        return crank.faster(math.tau * self.cycle_hz)
