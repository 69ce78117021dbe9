"""A loaded table as a path: where the crank is told to be, and how fast the PLC sends, at each phase.

A phase counts the PLC's pulses from the table's start. Crank positions are pulses from the dead centre.
"""

import math
from dataclasses import dataclass
from typing import Protocol

from feedctl.config.drive import DriveSpec
from feedctl.devices.sample import Sample

_LAG_NODES = 360


class Course(Protocol):
    @property
    def length(self) -> int:
        """The PLC's pulses in one table."""

    def rate_hz(self, phase: float) -> float:
        """At full speed."""

    def crank(self, phase: float) -> float:
        """Counts on beyond the table's ends."""

    def phase_received(self, sample: Sample, origin: int) -> int:
        """The phase that the drive has been sent. `origin` is its position at the dead centre."""


@dataclass(frozen=True)
class PulseCourse:
    length: int
    forward_pulses: int
    forward_hz: tuple[int, ...]
    return_hz: tuple[int, ...]

    def rate_hz(self, phase: float) -> float:
        at, forward = int(phase) % self.length, self.forward_pulses
        if at < forward:
            return self.forward_hz[at * len(self.forward_hz) // forward]
        return self.return_hz[(at - forward) * len(self.return_hz) // (self.length - forward)]

    def crank(self, phase: float) -> float:
        return phase

    def phase_received(self, sample: Sample, origin: int) -> int:
        return count_difference(sample.command_pulses, origin) % self.length


@dataclass(frozen=True)
class CamCourse:
    length: int
    master_hz: int
    points: tuple[int, ...]

    def rate_hz(self, phase: float) -> float:
        return self.master_hz

    def crank(self, phase: float) -> float:
        """A Catmull-Rom curve through the points, which is close enough to the drive's own cubic."""
        segment, s = divmod(phase * (len(self.points) - 1) / self.length, 1)
        a, b, c, d = (self._point(int(segment) + n) for n in (-1, 0, 1, 2))
        return b + s / 2 * (c - a + s * (2 * a - 5 * b + 4 * c - d + s * (3 * (b - c) + d - a)))

    def phase_received(self, sample: Sample, origin: int) -> int:
        return sample.master_phase_pulses

    def _point(self, index: int) -> int:
        tables, index = divmod(index, len(self.points) - 1)
        return self.points[index] + tables * (self.points[-1] - self.points[0])


def count_difference(later: int, earlier: int) -> int:
    """Of two readings of a 32-bit counter that wraps."""
    return (later - earlier + 2**31) % 2**32 - 2**31


def shortest(difference: float, period: int) -> float:
    """The same difference on a circle, taken the short way round."""
    return (difference + period / 2) % period - period / 2


def time_constants_s(drive: DriveSpec) -> tuple[float, float]:
    """Of the command filters together, and of the position loop."""
    return (drive.moving_average_ms / 2 + drive.low_pass_ms) / 1000, 1 / drive.position_gain_rad_s


def servo_lags(course: Course, drive: DriveSpec, speed: float) -> list[float]:
    """How many pulses the crank runs behind its command, at equal steps of phase, at a steady `speed`.

    With v the commanded speed, the command filters lag by e₁, where ė₁ = v − e₁/τ. The position loop
    adds e₂, where ė₂ = v − ė₁ − feed-forward − Kp·e₂. The speed loop is taken as ideal.
    """
    step = course.length / _LAG_NODES
    moves = [course.crank((n + 1) * step) - course.crank(n * step) for n in range(_LAG_NODES)]
    times = [step / (speed * course.rate_hz((n + 0.5) * step)) for n in range(_LAG_NODES)]
    filter_s, loop_s = time_constants_s(drive)
    forward_s, share = drive.feed_forward_filter_ms / 1000, drive.feed_forward_percent / 100
    in_filter = in_loop = forward = 0.0
    lags: list[float] = []
    for _ in range(1 + min(math.ceil(5 * (filter_s + loop_s) / sum(times)), 10)):
        lags.clear()
        for move, dt in zip(moves, times, strict=True):
            lags.append(in_filter + in_loop)
            before, in_filter = in_filter, _approach(in_filter, filter_s * move / dt, dt, filter_s)
            reference = (move - in_filter + before) / dt
            forward = _approach(forward, share * reference, dt, forward_s)
            in_loop = _approach(in_loop, loop_s * (reference - forward), dt, loop_s)
    return lags


def _approach(value: float, target: float, dt_s: float, time_constant_s: float) -> float:
    return target + (value - target) * math.exp(-dt_s / time_constant_s) if time_constant_s else target
