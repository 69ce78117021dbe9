"""A crank motion given as u(φ) = ω² over the angle.

Then α = u′/2 and ζ = ω u″/2, and the time is the integral of dφ/ω.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from feedctl.mechanics.mechanism import Array, Mechanism
from feedctl.motion.curves import Crank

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
        after = (ends + 1) % len(phi)
        smooth = 1e-5 * omega[ends] ** 2 + 4 * BESIDE_RAD * (abs(zeta[ends]) + abs(zeta[after])) * pace[ends]
        steps = np.abs(alpha[after] - alpha[ends]) - smooth
        # Of equal steps, the first.
        step_rad = (
            float(phi[after[np.argmax(steps >= steps.max() * (1 - 1e-6))]]) if steps.max() > 0 else None
        )
        return Crank(np.r_[0, np.cumsum(spans)], phi, omega, alpha, zeta, step_rad)

    def even(self, intervals: int) -> Crank:
        phi, dense = np.linspace(0, math.tau, intervals + 1), self.dense()
        return Crank(time_at(dense, phi), phi, *self._rates(phi), dense.step_rad)

    def _rates(self, phi: Array) -> tuple[Array, Array, Array]:
        u, u1, u2 = self.shape(phi)
        omega = self.speed * np.sqrt(u)
        return omega, self.speed**2 / 2 * u1, self.speed**2 / 2 * omega * u2


def time_at(crank: Crank, phi: Array) -> Array:
    return CubicHermiteSpline(crank.phi, crank.time_s, 1 / crank.omega)(phi)


def angle_at(crank: Crank, time_s: Array) -> Array:
    return CubicHermiteSpline(crank.time_s, crank.phi, crank.omega)(time_s)


def crossings(function: Callable[[Array], Array], below: Array, above: Array) -> Array:
    """A root in each bracket, by bisection: `function` is negative at `below` and not at `above`."""
    for _ in range(50):
        middle = (below + above) / 2
        negative = function(middle) < 0
        below, above = np.where(negative, middle, below), np.where(negative, above, middle)
    return (below + above) / 2


def angles_of(mechanism: Mechanism, position_m: Array) -> tuple[Array, Array]:
    """Where the tool passes these positions: on the forward stroke, and on the return."""
    outer = np.repeat([0, math.tau], len(position_m))
    inner = np.full_like(outer, mechanism.inner_dead_centre_rad)
    twice = np.tile(position_m, 2)
    angles = crossings(lambda phi: mechanism.travel(phi).x - twice, outer, inner)
    return angles[: len(position_m)], angles[len(position_m) :]


def _grid(corners: Array, refine: int) -> tuple[Array, np.ndarray]:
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
