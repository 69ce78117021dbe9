"""The drive's command filters. Each is exact for an input that moves evenly during a step."""

import math
from collections import deque


class LowPass:
    def __init__(self, time_constant_s: float, position: float) -> None:
        self._time_constant_s = time_constant_s
        self._input, self._lag = position, 0.0

    def __call__(self, dt_s: float, position: float) -> float:
        steady_lag = (position - self._input) / dt_s * self._time_constant_s
        self._lag = steady_lag + (self._lag - steady_lag) * math.exp(-dt_s / self._time_constant_s)
        self._input = position
        return position - self._lag


class MovingAverage:
    def __init__(self, window_s: float, position: float) -> None:
        self._window_s = window_s
        self._pieces = deque([(window_s, position, position)])  # duration, start, end
        self._input = self._mean = position

    def __call__(self, dt_s: float, position: float) -> float:
        self._pieces.append((dt_s, self._input, position))
        # Areas are taken about the newest position, which keeps them small.
        gained = dt_s * (self._input - position) / 2
        self._input = position
        while dt_s > 1e-12:
            duration_s, start, end = self._pieces.popleft()
            if duration_s > dt_s:
                cut = start + (end - start) * dt_s / duration_s
                self._pieces.appendleft((duration_s - dt_s, cut, end))
                duration_s, end = dt_s, cut
            gained -= duration_s * ((start - position) + (end - position)) / 2
            dt_s -= duration_s
        self._mean += gained / self._window_s
        return self._mean
