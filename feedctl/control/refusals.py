"""Why the axis refuses a request: a stable code for programs and translations, and the words for it."""

from typing import Literal

from feedctl.errors import RefusedError

Code = Literal[
    # The machine's state
    "moving",
    "fault",
    "guard_open",
    "stop_pressed",
    "hold_on",
    "no_table",
    "not_homed",
    "not_parked",
    "armed",
    "busy",
    "leased",
    "nothing_to_resume",
    "held_run",
    "plc_refused",
    "homing_stopped",
    # The request itself
    "overtaken",
    "withdrawn",
    "expired",
    "other_table",
    "job_open",
    # The table, and the drive's settings
    "other_machine",
    "machine_file_changed",
    "table_damaged",
    "cam_missing",
    "other_gains",
    "drive_setting",
    "not_commissioned",
    "needs_program_2",
    # The devices. These come with a `DeviceError`.
    "plc_offline",
    "drive_offline",
    "servo_not_on",
    "alarm_persists",
    "start_unconfirmed",
    "stop_unconfirmed",
]

PUSH_AGAIN = "Next: `feedctl push PROFILE`."

_WORDS: dict[Code, str] = {
    "moving": "The machine is moving. Stop it first: `feedctl stop`.",
    "fault": "A fault is latched. {fault}",
    "guard_open": "The guard is open. Close it.",
    "stop_pressed": "The stop button is pressed. Release it.",
    "hold_on": "The HOLD input is on. Release it at the cell's controller.",
    "no_table": f"No table is loaded. {PUSH_AGAIN}",
    "not_homed": "The crank is not homed. Next: `feedctl home`.",
    "not_parked": "The crank is not homed for this table and this machine file. Next: `feedctl home`.",
    "armed": "The machine is armed: the CYCLE START input starts it. To disarm it: `feedctl stop`.",
    "busy": "Another request ({task}) is in progress. Try again when it is done.",
    "leased": "Another feedctl command is {activity} the machine. Wait for it, or end it: `feedctl stop`.",
    "nothing_to_resume": "There is no interrupted run to resume. Next: `feedctl start`.",
    "held_run": "A run of {cycles} cycles is held, and that is not one pocket. To finish it: "
    "`feedctl start --resume`. To drop it: `feedctl arm --cycles N`.",
    "plc_refused": "The PLC refused the command, so the machine did not start. Next: `feedctl status`.",
    "homing_stopped": "Homing was stopped before it was complete. Next: `feedctl home`.",
    "overtaken": "A stop came first, so the machine did not start.",
    "withdrawn": "The sender of the request no longer waits for it, so the machine did not start.",
    "expired": "The request was held up for more than {limit_s:g} s, so the machine did not start. "
    "Give it again.",
    "other_table": "The table changed: the loaded one is '{name}' (checksum {checksum}). "
    "Check that it is the right one, and try again.",
    "job_open": "A job is not finished, so its table stays loaded.",
    "other_machine": "'{name}' was planned for different machine data. The data in use are from {origin}. "
    "{remedy}",
    "machine_file_changed": "{reason}",
    "cam_missing": "The drive does not hold the cam table of '{name}'. The drive was switched off, or a push "
    f"was interrupted. {PUSH_AGAIN}",
    "other_gains": "'{name}' is compensated for one set of servo gains, and cannot run with other gains. "
    "{difference}",
    "drive_setting": f"{{difference}} {PUSH_AGAIN}",
    "not_commissioned": "{differences}\nNext: `feedctl doctor`, then `feedctl commission`.",
}


def refusal(code: Code, **values: object) -> RefusedError:
    return RefusedError(_WORDS[code].format(**values), code)
