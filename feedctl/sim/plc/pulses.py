"""The hardware behind a pulse output: a frequency that ramps, and a count that ends a move."""

import math

from feedctl.sim.plc.tables import Parameters


class PulseTrain:
    """One move, from its first pulse to its last."""

    def __init__(self, parameters: Parameters, stroke: int | None, clock_hz: int) -> None:
        self.remaining = stroke  # None: endless
        self.target_hz = 0.0
        self.rate_hz = 0.0
        self._parameters = parameters
        self._clock_hz = clock_hz
        self._fraction = 0.0

    @property
    def output_hz(self) -> float:
        return self._on_clock(self.rate_hz)

    def run(self, seconds: float) -> int:
        """The pulses sent in this time."""
        target, parameters = self.target_hz, self._parameters
        if self.remaining is not None:
            # Brake so as to reach the start speed with the last pulse: f² = f0² + 2·slope·pulses.
            left = max(self.remaining - self._fraction - self.rate_hz * seconds, 1)
            target = min(target, math.sqrt(parameters.start_hz**2 + 2 * parameters.down_hz_s * left))
        mean_hz = target if target == self.rate_hz else self._ramp(target, seconds)
        self._fraction += self._on_clock(mean_hz) * seconds
        pulses = int(self._fraction + 1e-9)
        self._fraction -= pulses
        if self.remaining is not None:
            pulses = min(pulses, self.remaining)
            self.remaining -= pulses
        return pulses

    def _ramp(self, target: float, seconds: float) -> float:
        """Move the rate towards the target, and return its mean. Below the start speed it jumps."""
        parameters = self._parameters
        first, last = max(self.rate_hz, parameters.start_hz), max(target, parameters.start_hz)
        slope = parameters.up_hz_s if last > first else -parameters.down_hz_s
        needed = (last - first) / slope
        if needed > seconds:
            self.rate_hz = first + slope * seconds
            return (first + self.rate_hz) / 2
        self.rate_hz = target
        return ((first + last) / 2 * needed + target * (seconds - needed)) / seconds

    def _on_clock(self, rate_hz: float) -> float:
        if not self._clock_hz or rate_hz < 1e-6:
            return rate_hz
        return self._clock_hz / max(1, round(self._clock_hz / rate_hz))
