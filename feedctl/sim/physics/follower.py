"""What the drive needs of whatever follows its position command. SI units, at the motor shaft."""

import math
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Tuning:
    position_gain: float  # this and the next two in rad/s
    speed_gain: float
    speed_integral: float
    feed_forward: float  # 0 to 1
    feed_forward_filter_s: float
    inertia_ratio: float  # what the drive is told: load to rotor
    low_pass_s: float
    moving_average_s: float
    s_curve_s: float
    speed_limit_rad_s: float
    torque_limit_nm: float = math.inf
    torque_lag_s: float = 0.0  # what notches and filters in the speed loop cost


class Follower(Protocol):
    motor_rad: float
    motor_rad_s: float
    crank_rad: float
    crank_rad_s: float
    torque_nm: float
    reference_rad: float  # the command after its filters
    speed_error_rad_s: float
    impact_rad_s: float  # the gear's hardest in the last step, at the crank; positive on the driving flank
    jammed: bool  # while set, the crank cannot move

    def tune(self, tuning: Tuning) -> None: ...

    def take_hold(self, command_rad: float) -> None:
        """The servo comes on."""

    def follow(self, dt_s: float, command_rad: float) -> None:
        """The command moves evenly to `command_rad`."""

    def coast(self, dt_s: float) -> None:
        """The servo is off."""

    def slip(self, crank_rad: float) -> None:
        """The coupling slips: the crank falls behind the motor at once. The encoder sees nothing."""


class IdealFollower:
    """Massless and rigid: only the speed limit holds it back."""

    def __init__(self, gear_ratio: float, crank_rad: float) -> None:
        self._gear_ratio = gear_ratio
        self._speed_limit_rad_s = math.inf
        self._slipped_rad = 0.0
        self.jammed = False
        self.crank_rad = crank_rad
        self.motor_rad = self.reference_rad = crank_rad * gear_ratio
        self.motor_rad_s = self.crank_rad_s = self.torque_nm = 0.0
        self.speed_error_rad_s = self.impact_rad_s = 0.0

    def tune(self, tuning: Tuning) -> None:
        self._speed_limit_rad_s = tuning.speed_limit_rad_s

    def take_hold(self, command_rad: float) -> None:
        self.motor_rad = self.reference_rad = command_rad

    def follow(self, dt_s: float, command_rad: float) -> None:
        before, reach = self.motor_rad, 0.0 if self.jammed else self._speed_limit_rad_s * dt_s
        self.reference_rad = command_rad
        self.motor_rad = min(max(command_rad, before - reach), before + reach)
        self.motor_rad_s = (self.motor_rad - before) / dt_s
        self.crank_rad = self.motor_rad / self._gear_ratio - self._slipped_rad
        self.crank_rad_s = self.motor_rad_s / self._gear_ratio

    def coast(self, dt_s: float) -> None:
        self.motor_rad_s = self.crank_rad_s = 0.0

    def slip(self, crank_rad: float) -> None:
        self.crank_rad -= crank_rad
        self._slipped_rad += crank_rad
