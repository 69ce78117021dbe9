"""The drive's two pulse inputs. P1-00 chooses one, and says how to count what arrives there."""

from feedctl.config.machine import Machine
from feedctl.sim.drive.catalogue import digit
from feedctl.sim.drive.settings import DriveSettings

_STEP_AND_DIRECTION = 2
_NORMAL_TOP_HZ = 500_000
# By the input filter, digit Y of P1-00: on the normal terminals, then on the high-speed ones.
_HIGHEST_HZ = (
    (_NORMAL_TOP_HZ, 208_000, 104_000, 52_000, _NORMAL_TOP_HZ),
    (3_330_000, 830_000, 416_000, 208_000, 4_000_000),
)


def needs_high_speed(machine: Machine) -> bool:
    return min(machine.plc.max_pulse_hz, machine.drive.max_pulse_hz) > _NORMAL_TOP_HZ


def wired_to_high_speed(machine: Machine, settings: DriveSettings) -> bool:
    if settings.pulse_terminals == "auto":
        return needs_high_speed(machine)
    return settings.pulse_terminals == "high-speed"


def sense(form: int, on_high_speed: bool, sign_high: bool) -> int:
    """What one forward pulse of the PLC counts as: 1, -1, or 0 if the drive does not hear it.

    With positive logic, forward is SIGN high on the high-speed terminals and SIGN low on the normal ones.
    """
    if digit(form, "X") != _STEP_AND_DIRECTION or bool(digit(form, "U")) != on_high_speed:
        return 0
    return 1 if (sign_high == on_high_speed) != bool(digit(form, "Z")) else -1


def highest_rate_hz(form: int) -> int:
    return _HIGHEST_HZ[digit(form, "U")][min(digit(form, "Y"), 4)]
