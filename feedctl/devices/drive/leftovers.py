"""Settings that a used drive may hold, each with the value that makes it harmless.

Most of them spoil the motion without any alarm. The planner's model of the drive has none of them.
"""

from feedctl.config.machine import Machine
from feedctl.devices.drive.settings import Parameter, Setting


def _hex(group: int, number: int) -> Parameter:
    return Parameter(group, number, style="hex")


_HARMLESS = (
    # First, because until it is off the drive may overwrite the gains.
    Setting(_hex(2, 32), 0, "automatic gain tuning: off"),
    Setting(Parameter(2, 47), 0, "automatic speed-loop notches: off"),
    Setting(Parameter(1, 29), 0, "automatic position-command notches: off"),
    Setting(Parameter(1, 25), 1000, "position-command notch 1, frequency: as delivered"),
    Setting(Parameter(1, 26), 0, "position-command notch 1: off"),
    Setting(Parameter(1, 27), 1000, "position-command notch 2, frequency: as delivered"),
    Setting(Parameter(1, 28), 0, "position-command notch 2: off"),
    Setting(_hex(1, 2), 0, "speed and torque limits: off"),
    *(
        Setting(Parameter(1, 11 + n, style="signed"), 100, f"torque limit {n}: as delivered")
        for n in (1, 2, 3)
    ),
    Setting(_hex(2, 27), 0, "gain switching: off"),
    Setting(Parameter(2, 1), 100, "position gain after switching: as delivered"),
    Setting(Parameter(2, 5), 100, "speed gain after switching: as delivered"),
    Setting(Parameter(2, 7), 0, "speed feed-forward: off"),
    Setting(Parameter(2, 26), 0, "disturbance rejection: off"),
    Setting(Parameter(2, 53), 0, "position integral: off"),
    Setting(Parameter(2, 23), 1000, "speed-loop notch 1, frequency: as delivered"),
    Setting(Parameter(2, 24), 0, "speed-loop notch 1: off"),
    Setting(Parameter(2, 43), 1000, "speed-loop notch 2, frequency: as delivered"),
    Setting(Parameter(2, 44), 0, "speed-loop notch 2: off"),
    Setting(Parameter(2, 45), 1000, "speed-loop notch 3, frequency: as delivered"),
    Setting(Parameter(2, 46), 0, "speed-loop notch 3: off"),
    # Larger drives are delivered with a longer one.
    Setting(Parameter(2, 25), 2, "speed-loop low-pass, 0.1 ms: as delivered", tolerated=range(2, 6)),
    Setting(_hex(2, 49), 0x0B, "speed measurement filter: as delivered"),
    Setting(Parameter(2, 34), 5000, "speed error that raises AL007: as delivered"),
    Setting(_hex(1, 74), 0, "position loop on a linear scale: off", mask=0xF),
    Setting(Parameter(1, 57), 0, "torque that raises AL030: off"),
    Setting(Parameter(1, 58), 1, "time before AL030: as delivered"),
    Setting(Parameter(5, 8, wide=True, style="signed"), 2**31 - 1, "forward software limit, AL283: off"),
    Setting(Parameter(5, 9, wide=True, style="signed"), -(2**31), "reverse software limit, AL285: off"),
    Setting(_hex(5, 98), 0, "paths started by a rising event input: none"),
    Setting(_hex(5, 99), 0, "paths started by a falling event input: none"),
    Setting(
        Parameter(6, 0, wide=True, style="hex"), 0, "homing at the first servo-on: off", mask=0xF000_0000
    ),
)

# These change the position loop's response while its gains still read as before.
_CHANGING_THE_LOOP = {"P1-26", "P1-28", "P1-29", "P2-07", "P2-26", "P2-27", "P2-32", "P2-53"}
PLAIN_LOOP = [each for each in _HARMLESS if str(each.parameter) in _CHANGING_THE_LOOP]


def harmless(machine: Machine) -> list[Setting]:
    above_top_speed = range(round(1.05 * machine.motor.max_rpm), 0x10000)
    meaning = "motor speed that raises AL018: as delivered"
    return [*_HARMLESS, Setting(Parameter(1, 76), 5500, meaning, tolerated=above_top_speed)]
