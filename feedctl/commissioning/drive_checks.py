"""What may be wrong with the drive, and the keypad step for each."""

from collections.abc import AsyncIterator
from functools import partial

from feedctl.commissioning.findings import Finding
from feedctl.commissioning.search import Place, wanted_place
from feedctl.config.machine import Machine
from feedctl.config.port import gateway_address
from feedctl.devices.drive import settings, stored_parameters
from feedctl.devices.drive.alarms import describe_alarm
from feedctl.devices.drive.driver import DriveDriver
from feedctl.devices.drive.stored_parameters import shown

INPUT_ALARMS = (0x13, 0x14, 0x15)

_finding = partial(Finding, "drive")


def missing(machine: Machine) -> Finding:
    return _finding(
        "RS-485 port",
        "no answer",
        str(wanted_place(machine, "drive")),
        "A new drive listens only on RS-232. Keypad: P3-05 = 1, and P3-02 = "
        f"{stored_parameters.FRAMING_CODES[machine.link.framing]}. "
        "Check its power, and CN3: pin 5 is RS-485+, pin 6 is "
        "RS-485-, pin 1 is ground. If it may have another station and rate: `feedctl doctor --thorough`.",
    )


async def examine(
    machine: Machine, place: Place, drive: DriveDriver, x2: bool | None
) -> AsyncIterator[Finding]:
    """`x2` is the PLC's servo-ready input, if the PLC could be read."""
    values = await stored_parameters.read_values(machine, drive)
    changes = stored_parameters.changes_for(machine, values)
    for change in changes:
        parameter, after = change.parameter, shown(change.parameter, change.after)
        cycle = (
            ", then switch the drive off and on" if parameter in stored_parameters.NEED_POWER_CYCLE else ""
        )
        step = f"`feedctl commission`, or keypad: {parameter} = {after}{cycle}."
        yield _finding(f"{parameter} ({change.meaning})", shown(parameter, change.before), after, step)
    wanted = wanted_place(machine, "drive")
    if place != wanted and not {
        stored_parameters.STATION,
        stored_parameters.BAUD,
        stored_parameters.FRAMING,
    } & {each.parameter for each in changes}:
        step = "The right values are stored, but not yet in force. Switch the drive off and on."
        yield _finding("RS-485 port", str(place), str(wanted), step)
    if gateway_address(machine.link.port):
        for setting in stored_parameters.line_settings(machine):
            if not setting.holds(found := values[setting.parameter]):
                step = "Make link.baud and link.framing in the machine file say what the gateway uses."
                yield _finding(str(setting.parameter), shown(setting.parameter, found), setting.meaning, step)

    if alarm := await drive.alarm():
        yield _finding("Alarm", f"AL{alarm:03X}", "none", _alarm_step(alarm, values, changes))
    servo_on = bool(await drive.read_one(stored_parameters.OUTPUTS) & stored_parameters.SERVO_IS_ON)
    if x2 is not None and x2 != servo_on:
        yield _finding(
            "Servo-on output (the PLC's X2)",
            f"{'on' if x2 else 'off'} while the servo is {'on' if servo_on else 'off'}",
            "the same as the servo",
            "Check the wire. Keypad: give its output the function SON; for DO1, P2-18 = 0x0102.",
        )
    for setting, found in (await drive.differing(settings.in_ram(machine))).items():
        step = f"`feedctl push` sets it in RAM, or keypad: {setting.parameter} = {setting.value}."
        name = f"{setting.parameter} ({setting.meaning})"
        yield _finding(name, setting.show(found), setting.show(setting.value), step, problem=False)


def _alarm_step(alarm: int, values: stored_parameters.Values, changes: list[stored_parameters.Change]) -> str:
    if alarm in INPUT_ALARMS and any(change.parameter in stored_parameters.INPUTS[1:] for change in changes):
        return "It comes from an unwired input, listed above. `feedctl commission` clears it."
    for bit, parameter in enumerate(stored_parameters.INPUTS):
        closed = values[settings.SOFTWARE_INPUTS] >> bit & 1
        if closed and values[parameter] == stored_parameters.NORMALLY_OPEN | stored_parameters.EMERGENCY_STOP:
            return (
                "The emergency-stop input is closed, and set to normally open. For the usual, normally "
                f"closed button, keypad: {parameter} = 0x{stored_parameters.EMERGENCY_STOP:04X}."
            )
    return f"{describe_alarm(alarm)} Then `feedctl reset`."
