"""How far the crank runs behind its command: a model of the drive's loops, fitted to what it reports."""

import math
from collections import deque
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from feedctl.config.drive import DriveSpec
from feedctl.control.course import Course
from feedctl.devices.plc_protocol import Ramp

_STEPS, _TIME_CONSTANTS = 32, 4
_FEWEST_READINGS, _MOST_READINGS = 3, 16
_RAMP_MEMORY_S = 0.04  # a ramp's slope tells no more of the past than this


def _time_constants_s(drive: DriveSpec) -> tuple[float, float]:
    """Of the command filters together, and of the position loop."""
    return drive.filter_lag_s, 1 / max(drive.position_gain_rad_s, 1)


def servo_lag(course: Course, drive: DriveSpec, phase: float, ramp: Ramp) -> float:
    """In pulses of the crank, when the drive has received `phase`.

    With v the commanded speed, the command filters lag by e₁, where ė₁ = v − e₁/τ. The position loop
    adds e₂, where ė₂ = v − ė₁ − feed-forward − Kp·e₂. The speed loop is taken as ideal. The command is
    traced back along the ramp for a few time constants, and the loops start there from a steady lag.
    """
    filter_s, loop_s = _time_constants_s(drive)
    forward_s, share = drive.feed_forward_filter_ms / 1000, drive.feed_forward_percent / 100
    dt = _TIME_CONSTANTS * (filter_s + loop_s) / _STEPS
    path = [course.crank(phase)]
    for step in range(_STEPS):
        pace = dt * min(max(ramp.speed - ramp.slope * (step + 0.5) * dt, 0), 1)
        phase -= pace * course.rate_hz(phase - pace * course.rate_hz(phase) / 2)
        path.append(course.crank(phase))
    speeds = [(later - earlier) / dt for earlier, later in pairwise(reversed(path))]
    in_filter, forward, in_loop = filter_s * speeds[0], share * speeds[0], loop_s * (1 - share) * speeds[0]
    for speed in speeds:
        before, in_filter = in_filter, _approach(in_filter, filter_s * speed, dt, filter_s)
        reference = speed - (in_filter - before) / dt
        earlier, forward = forward, _approach(forward, share * reference, dt, forward_s)
        mean_forward = share * reference - forward_s * (forward - earlier) / dt
        in_loop = _approach(in_loop, loop_s * (reference - mean_forward), dt, loop_s)
    return in_filter + in_loop


def peak_lag(course: Course, drive: DriveSpec) -> float:
    """At full speed."""
    return max(abs(servo_lag(course, drive, course.length * n / 36, Ramp(1))) for n in range(36))


def _approach(value: float, target: float, dt_s: float, time_constant_s: float) -> float:
    return target + (value - target) * math.exp(-dt_s / time_constant_s) if time_constant_s else target


class Lag(NamedTuple):
    pulses: float
    doubt: float  # how far that may be off


class _Reading(NamedTuple):
    phase: float
    ramp: Ramp
    reported: float
    modelled: float


class LagFit:
    """The model, scaled to fit the following errors that the drive reports during one run."""

    def __init__(self, course: Course, drive: DriveSpec, negligible: float) -> None:
        """A lag of `negligible` pulses is too small to learn from."""
        self._course, self._drive, self._negligible = course, drive, negligible
        self._readings: deque[_Reading] = deque(maxlen=_MOST_READINGS)

    @property
    def fitted(self) -> bool:
        return len(self._readings) >= _FEWEST_READINGS

    @property
    def settling_s(self) -> float:
        return sum(_time_constants_s(self._drive))

    def learn(self, phase: float, ramp: Ramp, reported: float) -> None:
        self._readings.append(_Reading(phase, ramp, reported, self._modelled(phase, ramp)))
        scale = self._scale()
        if self.fitted and abs(scale - 1) > 0.05 and 0.5 < scale < 2:
            # Another loop gain changes the lag's shape as well as its size, so the model takes it over.
            gain = max(1, round(self._drive.position_gain_rad_s / scale))
            self._drive = self._drive.model_copy(update={"position_gain_rad_s": gain})
            again = [each._replace(modelled=self._modelled(each.phase, each.ramp)) for each in self._readings]
            self._readings = deque(again, _MOST_READINGS)

    def lag(self, phase: float, ramp: Ramp) -> Lag:
        modelled, readings = self._modelled(phase, ramp), self._readings
        scale = self._scale()
        misfit = median([abs(each.reported - scale * each.modelled) for each in readings] or [0])
        largest = max([self._negligible, *(abs(each.modelled) for each in readings)])
        doubt = misfit * max(1, abs(modelled) / largest) + 0.25 * abs(scale * (1 - scale)) * largest
        if any(each.ramp.speed != ramp.speed for each in readings):
            forgotten = max(0, 1 - _RAMP_MEMORY_S / self.settling_s) ** 2
            doubt += forgotten * scale * max(largest, abs(modelled))
        return Lag(scale * modelled, doubt + (0 if self.fitted else abs(modelled)))

    def _modelled(self, phase: float, ramp: Ramp) -> float:
        return servo_lag(self._course, self._drive, phase, ramp)

    def _scale(self) -> float:
        prior = self._negligible**2  # keeps the factor near 1 while all lags are tiny
        products = sum(each.modelled * each.reported for each in self._readings)
        return (prior + products) / (prior + sum(each.modelled**2 for each in self._readings))
