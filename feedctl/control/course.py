"""A loaded table as a path: where the crank is told to be, and how fast the PLC sends, at each phase.

A phase counts the PLC's pulses from the table's start. Crank positions are pulses from the dead centre.
"""

from dataclasses import dataclass
from typing import Protocol

from feedctl.devices.sample import Sample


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
