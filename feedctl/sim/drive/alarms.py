"""The drive's alarms. The keypad shows their numbers in hex: AL013 is 0x13."""

import math
from collections import deque

import numpy as np

UNDERVOLTAGE = 0x03
OVERLOAD = 0x06
SPEED_ERROR = 0x07
PULSES_TOO_FAST = 0x08
FOLLOWING_ERROR = 0x09
ENCODER = 0x11
EMERGENCY_STOP = 0x13
REVERSE_LIMIT = 0x14
FORWARD_LIMIT = 0x15
ENCODER_OUTPUT = 0x18
LINK_TIMEOUT = 0x20
CRASH = 0x30
FORWARD_SOFT_LIMIT = 0x283
REVERSE_SOFT_LIMIT = 0x285
COUNTER_OVERFLOW = 0x289

BLOCK_FORWARD = {FORWARD_LIMIT, FORWARD_SOFT_LIMIT}
BLOCK_REVERSE = {REVERSE_LIMIT, REVERSE_SOFT_LIMIT}
_KEEP_SERVO_ON = BLOCK_FORWARD | BLOCK_REVERSE | {LINK_TIMEOUT, COUNTER_OVERFLOW}
# These show in the WARN output instead of ALRM.
WARNINGS = _KEEP_SERVO_ON | {UNDERVOLTAGE}


class Alarms:
    def __init__(self) -> None:
        self.active: dict[int, bool] = {}  # oldest first: does it drop the servo?
        self.history = deque([0] * 5, maxlen=5)  # newest first

    @property
    def shown(self) -> int:
        return next(iter(self.active), 0)

    @property
    def drop_servo(self) -> bool:
        return any(self.active.values())

    def add(self, code: int, stop_on_link_fault: bool) -> None:
        if code not in self.active:
            self.active[code] = stop_on_link_fault if code == LINK_TIMEOUT else code not in _KEEP_SERVO_ON
            self.history.appendleft(code)

    def reset(self, persisting: set[int]) -> None:
        """Only a power cycle clears an encoder fault."""
        self.active = {code: drops for code, drops in self.active.items() if code in persisting | {ENCODER}}


class Overload:
    """The motor's heat, from its RMS load over each half second."""

    WINDOW_S = 0.5
    _LOADS = (1.0, 1.2, 1.6, 2.0, 3.0)
    _SECONDS_TO_ALARM = (math.inf, 528, 35, 16, 5.6)
    _COOLING_S = 60  # from the alarm to cold, without load; assumed

    def __init__(self) -> None:
        self.heat = 0.0  # the alarm comes at 1
        self.average = self.peak = 0.0  # of the last window, as shares of rated torque
        self._elapsed = self._squares = self._peak = 0.0

    def add(self, dt_s: float, load: float) -> None:
        self._elapsed += dt_s
        self._squares += load * load * dt_s
        self._peak = max(self._peak, abs(load))
        if self._elapsed < self.WINDOW_S:
            return
        self.average, self.peak = math.sqrt(self._squares / self._elapsed), self._peak
        if self.average > 1:
            rate = float(np.interp(self.average, self._LOADS, 1 / np.array(self._SECONDS_TO_ALARM)))
        else:
            rate = (self.average**2 - 1) / self._COOLING_S
        self.heat = max(0.0, self.heat + rate * self._elapsed)
        self._elapsed = self._squares = self._peak = 0.0
