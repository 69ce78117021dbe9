"""A cam table as the drive is taken to play it: a periodic cubic spline, equal in time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from feedctl.errors import RefusedError
from feedctl.mechanics.mechanism import Array
from feedctl.motion.curves import RPM_PER_RAD_S, Crank
from feedctl.motion.shapes.time_spline import TimeSpline


@dataclass(frozen=True)
class Cam:
    positions: Array  # in pulses; the last is one turn after the first, or equals it in a swing
    cycle_hz: float  # of the tool
    cycles: int = 1  # of the tool, in one table
    pulses_per_rev: int = 0  # may be left out if the cam turns

    @property
    def segments(self) -> int:
        return len(self.positions) - 1

    @cached_property
    def spline(self) -> TimeSpline:
        turn = self.pulses_per_rev or self.positions[-1] - self.positions[0]
        if not turn:
            raise ValueError("a cam that swings needs pulses_per_rev")
        return TimeSpline.through(math.tau * self.positions / turn, self.cycle_hz / self.cycles, self.cycles)

    def faster(self, factor: float) -> Self:
        return replace(self, cycle_hz=self.cycle_hz * factor)

    def dense(self, refine: int = 1) -> Crank:
        return self.spline.dense(refine)

    def even(self, intervals: int) -> Crank:
        return self.spline.even(intervals)

    def require_forward(self, place: str, remedy: str) -> None:
        crank = self.dense()
        slowest = np.argmin(crank.omega)
        rpm, degrees = crank.omega[slowest] * RPM_PER_RAD_S, math.degrees(crank.phi[slowest])
        if rpm <= 0:
            raise RefusedError(
                f"{place}: between its points the cam runs backwards: {rpm:.3g} rpm at {degrees:.1f}°, "
                f"where it must be above 0. {remedy}"
            )
