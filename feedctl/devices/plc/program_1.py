"""Where program 1 differs from `registers`. It was entered by hand in PLCs, so feedctl still drives it.

The two programs share the buffers, the signals, D0 to D10 and the first 17 words of the status.
"""

from feedctl.devices.plc.registers import Symbol
from feedctl.errors import RefusedError

INPUTS = {
    "guard_closed": Symbol("X0", 0, "on while the guard is closed"),
    "stop_released": Symbol("X1", 0, "on unless the stop button is pressed"),
    "servo_ready": Symbol("X2", 0, "the drive's output: servo on, no alarm"),
    "on_flag": Symbol("X3", 0, "the dead-centre sensor"),
}
# Four 32-bit arguments, the interruptions that the host saw, the command, the sequence number.
COMMAND_ADDRESS = 3020
ARGUMENT_WORDS = 8
PLAYHEAD = {
    "phase": Symbol("R3124", 2, "pulses since the cycle, or the homing, began"),
    "between": Symbol("R3126", 8, "other work registers"),
    "level": Symbol("R3134", 2, "the ramp"),
}

UPGRADE = (
    "To upgrade: move the guard to X6 and the stop button to X7, and enter the program from "
    "`feedctl plc-program`. The steps are in docs/how-to/wiring.md."
)


def refusal(feature: str) -> RefusedError:
    return RefusedError(
        f"{feature} needs PLC program 2, and this PLC has program 1. {UPGRADE}", "needs_program_2"
    )
