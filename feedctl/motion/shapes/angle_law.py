"""A turning crank's motion, given as u(φ) = ω² over the angle.

Then α = u′/2 and ζ = ω u″/2, and the time is the integral of dφ/ω.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from feedctl.mechanics.mechanism import Array
from feedctl.motion.curves import Crank
from feedctl.motion.solver.spline import Indices

SAMPLES_PER_TURN = 7200
BESIDE_RAD = 1e-9  # far enough from a corner to be on one side of it

Shape = Callable[[Array], tuple[Array, Array, Array]]  # angles within the turn to u, u′ and u″


@dataclass(frozen=True)
class AngleLaw:
    shape: Shape
    corners: Array  # the angles at which u′ or u″ may jump, and the inner dead centre
    speed: float = 1  # a factor on ω

    def faster(self, factor: float) -> Self:
        return replace(self, speed=self.speed * factor)

    def dense(self, refine: int = 1) -> Crank:
        phi, ends = _grid(self.corners, refine)
        omega, alpha, zeta = self._rates(phi)
        # The trapezoid rule with its end correction, which is of fourth order.
        width, pace, slope = np.diff(phi), 1 / omega, -alpha / omega**3
        spans = width * (pace[:-1] + pace[1:]) / 2 - width**2 * np.diff(slope) / 12
        crank = Crank(np.r_[0, np.cumsum(spans)], phi, omega, alpha, zeta)
        return replace(crank, step=largest_step(crank, ends))

    def even(self, intervals: int) -> Crank:
        phi, dense = np.linspace(0, math.tau, intervals + 1), self.dense()
        step = None if dense.step is None else round(dense.phi[dense.step] / math.tau * intervals)
        return Crank(time_at(dense, phi), phi, *self._rates(phi), step)

    def _rates(self, phi: Array) -> tuple[Array, Array, Array]:
        u, u1, u2 = self.shape(phi)
        omega = self.speed * np.sqrt(u)
        return omega, self.speed**2 / 2 * u1, self.speed**2 / 2 * omega * u2


def time_at(crank: Crank, phi: Array) -> Array:
    return CubicHermiteSpline(crank.phi, crank.time_s, 1 / crank.omega)(phi)


def largest_step(crank: Crank, ends: Indices) -> int | None:
    """The sample after the largest step of acceleration, among the corners that follow `ends`."""
    omega, alpha, zeta = crank.omega, crank.alpha, crank.zeta
    ends = ends[omega[ends] * omega[(ends + 1) % len(omega)] > 0]  # a reversal mirrors the acceleration
    after = (ends + 1) % len(omega)
    smooth = 1e-5 * omega[ends] ** 2 + 4 * BESIDE_RAD * (abs(zeta[ends]) + abs(zeta[after])) / abs(
        omega[ends]
    )
    steps = np.abs(alpha[after] - alpha[ends]) - smooth
    if not np.any(steps > 0):
        return None
    return int(after[np.argmax(steps >= steps.max() * (1 - 1e-6))])  # of equal steps, the first


def _grid(corners: Array, refine: int) -> tuple[Array, Indices]:
    """Angles that crowd towards each corner from both sides, and the index of the last before each."""
    inside = np.unique(corners[(corners > 1e-6) & (corners < math.tau - 1e-6)])
    edges = np.r_[0, inside[np.diff(inside, prepend=0) > 1e-7], math.tau]
    widths = np.diff(edges)
    fewest = max(4, SAMPLES_PER_TURN // 4 // len(widths))
    intervals = refine * np.maximum(np.ceil(widths / math.tau * SAMPLES_PER_TURN).astype(int), fewest)
    piece = np.repeat(np.arange(len(widths)), intervals + 1)
    ends = np.cumsum(intervals + 1) - 1
    along = 1 - (ends[piece] - np.arange(len(piece))) / intervals[piece]
    along -= 0.9 * np.sin(math.tau * along) / math.tau
    phi = edges[piece] + BESIDE_RAD + along * (widths[piece] - 2 * BESIDE_RAD)
    phi[[0, -1]] = 0, math.tau
    return phi, ends
