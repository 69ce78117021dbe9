"""The limits that the drive watches while its servo is on."""

import math

from feedctl.sim.drive import alarms
from feedctl.sim.drive.catalogue import INT32_MAX, INT32_MIN
from feedctl.sim.drive.loops import RAD_S_PER_RPM
from feedctl.sim.drive.memory import Memory
from feedctl.sim.drive.settings import DriveSettings
from feedctl.sim.physics.follower import Follower


class Protection:
    def __init__(self, settings: DriveSettings, rated_torque_nm: float) -> None:
        self._settings, self._rated_torque_nm = settings, rated_torque_nm
        self._above_crash_torque_s = 0.0

    def read_limits(self, memory: Memory, pr_mode: bool) -> None:
        settings = self._settings
        counts = memory["P2-35"] * settings.following_error_unit
        self._error_rad = counts * math.tau / settings.encoder_pulses_per_rev
        self._speed_error_rad_s = memory["P2-34"] * RAD_S_PER_RPM
        self._encoder_output_rad_s = memory["P1-76"] * RAD_S_PER_RPM
        self._crash_nm = memory["P1-57"] / 100 * self._rated_torque_nm or math.inf
        self._crash_s = memory["P1-58"] / 1000
        self._wraps = settings.position_wraps and memory["P2-70"] >> 2 & 1 == settings.overflow_bit
        self._highest = memory["P5-08"] if pr_mode and memory["P5-08"] < INT32_MAX else math.inf
        self._lowest = memory["P5-09"] if pr_mode and memory["P5-09"] > INT32_MIN else -math.inf

    def alarm(self, dt_s: float, motor: Follower, error_rad: float, position: float) -> int:
        """The alarm that this step raises, or 0."""
        crashing = abs(motor.torque_nm) > self._crash_nm
        self._above_crash_torque_s = self._above_crash_torque_s + dt_s if crashing else 0.0
        if self._above_crash_torque_s >= self._crash_s:
            return alarms.CRASH
        if abs(error_rad) > self._error_rad:
            return alarms.FOLLOWING_ERROR
        if abs(motor.speed_error_rad_s) > self._speed_error_rad_s:
            return alarms.SPEED_ERROR
        if abs(motor.motor_rad_s) > self._encoder_output_rad_s:
            return alarms.ENCODER_OUTPUT
        if not self._lowest <= position <= self._highest:
            return alarms.FORWARD_SOFT_LIMIT if position > self._highest else alarms.REVERSE_SOFT_LIMIT
        return 0 if self._wraps or abs(position) < 2**31 else alarms.COUNTER_OVERFLOW
