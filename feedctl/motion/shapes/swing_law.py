"""A swing whose speed is given as u(φ) = ω² over the angle, the same in both directions.

Where the crank reverses u falls to 0, and the time ∫dφ/ω is singular. Each piece of the way is therefore
walked as φ = start + width · (1 − cos θ) / 2, in which it is smooth.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from feedctl.mechanics.mechanism import Array
from feedctl.motion.curves import Crank
from feedctl.motion.shapes.angle_law import BESIDE_RAD, SAMPLES_PER_TURN, Shape, largest_step
from feedctl.motion.shapes.time_spline import equal_in_time
from feedctl.motion.travel import CrankPath

_GAUSS = 0.5 + np.array([[-0.5], [0.5]]) / math.sqrt(3)


@dataclass(frozen=True)
class SwingLaw:
    shape: Shape
    corners: Array  # the angles at which u′ or u″ may jump
    path: CrankPath
    speed: float = 1  # a factor on ω

    def faster(self, factor: float) -> Self:
        return replace(self, speed=self.speed * factor)

    def dense(self, refine: int = 1) -> Crank:
        edges = self._edges()
        start, width = edges[:-1, None], np.diff(edges)[:, None]
        intervals = refine * max(8, math.ceil(1.6 * SAMPLES_PER_TURN / len(width)))
        beside = np.minimum(2 * np.sqrt(BESIDE_RAD / np.abs(width)), 1 / intervals)
        theta = np.tile(np.r_[0, np.linspace(0, math.pi, intervals + 1), math.pi], (len(width), 1))
        theta[:, 1:2], theta[:, -2:-1] = beside, math.pi - beside

        def angle(at: Array) -> Array:
            return np.asarray(start + width * np.sin(at / 2) ** 2)

        spans = np.diff(theta)
        nodes = theta[:, :-1] + _GAUSS[:, :, None] * spans
        u = self.shape(angle(nodes).ravel())[0].reshape(nodes.shape)
        pace = np.abs(width) * np.sin(nodes) / 2 / np.sqrt(np.maximum(u, 1e-15 * u.max()))
        elapsed = np.cumsum(pace.mean(axis=0) * spans).reshape(spans.shape)

        time_s, phi = elapsed[:, :-1].ravel(), angle(theta[:, 1:-1]).ravel()
        time_s[[0, -1]], phi[[0, -1]] = (0, elapsed[-1, -1]), edges[[0, -1]]
        u, u1, u2 = self.shape(phi)
        omega = np.repeat(np.sign(width), intervals + 1) * np.sqrt(np.maximum(u, 0))
        crank = Crank(time_s, phi, omega, u1 / 2, omega * u2 / 2, cycles=self.path.cycles)
        ends = np.arange(1, len(width) + 1) * (intervals + 1) - 1
        return replace(crank, step=largest_step(crank, ends)).faster(self.speed)

    def even(self, intervals: int) -> Crank:
        return equal_in_time(self.dense(), intervals)

    def _edges(self) -> Array:
        """The path's angles, with the corners between them, in the order of time."""
        corners = np.unique(self.corners)
        corners = corners[np.diff(corners, prepend=-math.inf) > 1e-7]
        edges = [self.path.angles[0]]
        for start, end in pairwise(self.path.angles):
            inside = corners[np.abs(corners - (start + end) / 2) < abs(end - start) / 2 - 1e-7]
            edges += [*inside[:: 1 if end > start else -1], end]
        return np.array(edges)
