"""The drive's parameters, and the values that a machine needs them to have."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from feedctl.config.machine import Machine
from feedctl.errors import InputError

ENCODER_PULSES_PER_REV = 1_280_000
# What P0-09 to P0-13 are set to show: position, following error, cam phase, torque, mean load.
MONITOR_CODES = (0, 2, 62, 54, 12)
_FASTEST_NORMAL_INPUT_HZ = 500_000
_WIDEST_FOLLOWING_ERROR = 128_000_000
_ALL_BITS = -1


@dataclass(frozen=True, order=True)
class Parameter:
    group: int
    number: int
    wide: bool = False  # 32 bits; the others own two registers too, but only the first counts
    # As the keypad shows it: in hexadecimal where each digit has a meaning of its own.
    style: Literal["decimal", "signed", "hex"] = field(default="decimal", compare=False)

    @property
    def address(self) -> int:
        return 0x100 * self.group + 2 * self.number

    @property
    def numbers(self) -> range:
        """All that fit in it."""
        size = 1 << (32 if self.wide else 16)
        return range(-size // 2, size // 2) if self.style == "signed" else range(size)

    def decode(self, unsigned: int) -> int:
        return unsigned if unsigned in self.numbers else unsigned - len(self.numbers)

    def show(self, value: int) -> str:
        return f"0x{value:0{8 if self.wide else 4}X}" if self.style == "hex" else str(value)

    def __str__(self) -> str:
        return f"P{self.group}-{self.number:02}"


@dataclass(frozen=True)
class Setting:
    parameter: Parameter
    value: int
    meaning: str
    mask: int = _ALL_BITS  # the bits that matter; the rest belong to the installation
    tolerated: range = range(0)  # other values that do no harm

    def holds(self, actual: int) -> bool:
        return (actual ^ self.value) & self.mask == 0 or actual in self.tolerated

    def applied_to(self, actual: int) -> int:
        return actual & ~self.mask | self.value

    def show(self, value: int) -> str:
        return self.parameter.show(value)


FIRMWARE = Parameter(0, 0)
ALARM = Parameter(0, 1)
MONITORS = Parameter(0, 9, wide=True)
PULSE_FORM = Parameter(1, 0, style="hex")
MODE = Parameter(1, 1, style="hex")
GEAR_NUMERATOR = Parameter(1, 44, wide=True)
GEAR_DENOMINATOR = Parameter(1, 45, wide=True)
WRITE_MODE = Parameter(2, 30)
FOLLOWING_ERROR_LIMIT = Parameter(2, 35, wide=True)
INPUT_SOURCES = Parameter(3, 6)
SOFTWARE_INPUTS = Parameter(4, 7)
ARRAY_INDEX = Parameter(5, 11)
CAM_CONTROL = Parameter(5, 88, wide=True)

_MODE_FOR = {
    "pulse": Setting(MODE, 0, "PT mode, for pulse playback", mask=0xFF),
    "cam": Setting(MODE, 1, "PR mode, for cam playback", mask=0xFF),
}
_IN_RAM_FOR = {
    "pulse": [],
    "cam": [
        Setting(Parameter(1, 36), 0, "S-curve time, ms"),
        Setting(Parameter(5, 19, wide=True), 1_000_000, "cam scale, millionths"),
        Setting(Parameter(5, 87, wide=True), 0, "master pulses before the cam engages"),
    ],
}


def highest_pulse_hz(machine: Machine) -> int:
    return min(machine.plc.max_pulse_hz, machine.drive.max_pulse_hz)


def needs_high_speed_input(machine: Machine) -> bool:
    return highest_pulse_hz(machine) > _FASTEST_NORMAL_INPUT_HZ


def essential(machine: Machine) -> list[Setting]:
    """Stored at commissioning. With any of these wrong, the crank would not do what the table says."""
    fast = needs_high_speed_input(machine)
    # Below 500 kHz either input works, and an earlier release may have chosen the high-speed one.
    pulse_input = "step and direction on the high-speed terminals" if fast else "step and direction"
    return [
        Setting(PULSE_FORM, 0x1002 if fast else 0x0002, pulse_input, mask=0x100F if fast else 0x000F),
        _MODE_FOR[machine.playback],
    ]


def gains(machine: Machine) -> list[Setting]:
    """Stored at commissioning. The planner's predicted feed error assumes them."""
    drive = machine.drive
    return [
        Setting(Parameter(1, 37), drive.inertia_ratio_percent // 10, "load inertia, 0.1 of the rotor's"),
        Setting(Parameter(2, 0), drive.position_gain_rad_s, "position gain, rad/s"),
        Setting(Parameter(2, 2), drive.feed_forward_percent, "feed-forward, %"),
        Setting(Parameter(2, 3), drive.feed_forward_filter_ms, "feed-forward filter, ms"),
        Setting(Parameter(2, 4), drive.speed_gain_rad_s, "speed gain, rad/s"),
        Setting(Parameter(2, 6), drive.speed_integral_rad_s, "speed integral, rad/s"),
    ]


def in_ram(machine: Machine) -> list[Setting]:
    """Set by `push` and `home`, and lost at power-off."""
    gear = electronic_gear(machine)
    return [
        *(Setting(Parameter(0, 17 + n), code, f"monitor {n + 1}") for n, code in enumerate(MONITOR_CODES)),
        Setting(Parameter(1, 8), machine.drive.low_pass_ms // 10, "command low-pass, 10 ms"),
        Setting(GEAR_NUMERATOR, gear.numerator, "electronic gear, numerator"),
        Setting(GEAR_DENOMINATOR, gear.denominator, "electronic gear, denominator"),
        # As delivered this is the rated speed, which would clip the table.
        Setting(Parameter(1, 55), min(round(machine.motor.max_rpm), 0xFFFF), "speed limit, rpm"),
        Setting(Parameter(1, 68), machine.drive.moving_average_ms, "command moving average, ms"),
        *_IN_RAM_FOR[machine.playback],
    ]


def following_error_limit(machine: Machine, peak_pulses: int = 0) -> Setting:
    """P2-35, so that a jam raises AL009: twice the predicted peak error, and 2° of the crank.

    Without a prediction it is the limit that commissioning stores, which suits any table.
    """
    drive, motor, transmission = machine.drive, machine.motor, machine.transmission
    gain = drive.position_gain_rad_s
    # More than the true lag, so that gains 30 % softer than the file's still fit.
    lag_s = (1.5 - drive.feed_forward_percent / 100) / gain
    lag_s += (drive.moving_average_ms + 1.5 * drive.low_pass_ms) / 1000
    inertia = motor.rotor_inertia_kg_m2 * (1 + drive.inertia_ratio_percent / 100)
    under_peak_torque_rad = motor.peak_torque_nm / (inertia * drive.speed_gain_rad_s * gain)
    motor_turns = lag_s * motor.max_rpm / 60 + under_peak_torque_rad / math.tau
    if peak_pulses:
        crank_turns = max(
            2 * peak_pulses / transmission.pulses_per_rev, lag_s * machine.homing.crank_rpm / 60
        )
        motor_turns = min(motor_turns, crank_turns * transmission.gear_ratio)
    motor_turns += transmission.gear_ratio / 180
    counts = min(round(ENCODER_PULSES_PER_REV * motor_turns), _WIDEST_FOLLOWING_ERROR)
    return Setting(FOLLOWING_ERROR_LIMIT, counts, "following error that raises AL009, encoder counts")


def cam_layout(first_index: int, segments: int, master_pulses: int) -> list[Setting]:
    return [
        Setting(Parameter(5, 81), first_index, "cam's first point"),
        Setting(Parameter(5, 82), segments, "cam segments"),
        Setting(Parameter(5, 83), 1, "cam cycles"),
        Setting(Parameter(5, 84, wide=True), master_pulses, "master pulses per cam cycle"),
        Setting(Parameter(5, 85), 0, "segment at which the cam engages"),
    ]


def electronic_gear(machine: Machine) -> Fraction:
    """Encoder pulses per command pulse. Exact, since any rounding would add up turn by turn."""
    transmission = machine.transmission
    # 3.333333 in a file is a reducer of 10/3.
    ratio = Fraction(transmission.gear_ratio).limit_denominator(10_000)
    gear = ENCODER_PULSES_PER_REV * ratio / transmission.pulses_per_rev
    if not Fraction(1, 50) <= gear <= 25_600 or gear.numerator >= 2**29 or gear.denominator >= 2**31:
        raise InputError(
            f"{machine.source.where('transmission', 'gear_ratio')}: this needs an electronic gear of {gear}; "
            "the drive takes 1/50 to 25600, with a numerator below 2^29. Change pulses_per_rev."
        )
    return gear
