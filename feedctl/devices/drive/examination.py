"""What may be wrong with the drive, and the keypad step that fixes it."""

from collections.abc import Iterator
from functools import partial

from feedctl.config.machine import Machine
from feedctl.config.port import gateway_address
from feedctl.devices.drive import inputs, settings
from feedctl.devices.drive import stored_parameters as stored
from feedctl.devices.drive.alarms import describe_alarm
from feedctl.devices.drive.driver import DriveDriver
from feedctl.devices.drive.eeprom import Eeprom, parameters_by_name, servo_is_on
from feedctl.devices.drive.inputs import Raw
from feedctl.devices.drive.settings import Parameter
from feedctl.devices.service_protocol import Change, Examination, Finding, Place

_finding = partial(Finding, "drive")


async def examine(
    machine: Machine, drive: DriveDriver, place: Place, wanted: Place, into: Examination
) -> None:
    findings, named = into.findings, parameters_by_name(machine)
    values = {named[name]: value for name, value in (await Eeprom(drive, machine).read_values()).items()}
    changes = {named[change.parameter]: change for change in stored.changes_for(machine, values)}
    if mode := await drive.read_one(settings.WRITE_MODE):
        step = "Keypad changes may be lost at power-off. Before you make any, set P2-30 = 0 on the keypad."
        findings.append(_finding("P2-30 (auxiliary function)", str(mode), "0", step, "warning"))
    findings += [_keypad_finding(parameter, change) for parameter, change in changes.items()]
    findings += _link(machine, values, changes, place, wanted)
    if settings.PULSE_FORM not in changes:
        findings += _count_direction(machine, values)
    if alarm := await drive.alarm():
        findings.append(_finding("Alarm", f"AL{alarm:03X}", "none", _alarm_step(alarm, values)))
    if into.servo_input not in (None, servo_on := await servo_is_on(drive)):
        findings.append(
            _finding(
                "Servo-on output (to the PLC)",
                "off while the servo is on" if servo_on else "on while the servo is off",
                "the same as the servo",
                "Check the wire. On the keypad, give the output the function SON. For DO1: P2-18 = 0x0102.",
            )
        )
    for setting, found in (await drive.differing(settings.in_ram(machine))).items():
        name, step = f"{setting.parameter} ({setting.meaning})", "`feedctl push` sets it in the drive's RAM."
        findings.append(_finding(name, setting.show(found), setting.show(setting.value), step, "note"))
    into.models["drive"] = f"ASDA-A2, firmware {await drive.read_one(settings.FIRMWARE) / 1000:.3f}"


def _keypad_finding(parameter: Parameter, change: Change) -> Finding:
    before, after = parameter.show(change.before), parameter.show(change.after)
    cycle = ", then switch the drive off and on" if parameter in stored.NEED_POWER_CYCLE else ""
    step = f"Run `feedctl commission`. Or, on the keypad, set {parameter} = {after}{cycle}."
    return _finding(f"{parameter} ({change.meaning})", before, after, step)


def _link(
    machine: Machine, values: Raw, changes: dict[Parameter, Change], place: Place, wanted: Place
) -> Iterator[Finding]:
    if place != wanted and changes.keys().isdisjoint({stored.STATION, stored.BAUD, stored.FRAMING}):
        step = "The right values are stored, but they are not in force yet. Switch the drive off and on."
        yield _finding("RS-485 port", str(place), str(wanted), step)
    if gateway_address(machine.link.port):
        for setting in stored.line_settings(machine):
            if not setting.holds(found := values[setting.parameter]):
                step = "In the machine file, set link.baud and link.framing to what the gateway uses."
                yield _finding(str(setting.parameter), setting.show(found), setting.meaning, step)


def _count_direction(machine: Machine, values: Raw) -> Iterator[Finding]:
    """Only motion can tell whether it is wrong, because it depends on the wiring."""
    usual, found = stored.forward_count(machine), values[settings.PULSE_FORM]
    if not usual.holds(found):
        step = (
            "The drive counts down while SIGN is high. That is right only if the PLC holds SIGN low for "
            "forward. `feedctl home` checks it. To reverse the crank, use P1-01, never P1-00."
        )
        name, needed = (
            f"{usual.parameter} (count direction)",
            f"usually {usual.show(usual.applied_to(found))}",
        )
        yield _finding(name, usual.show(found), needed, step, "warning")


def _alarm_step(alarm: int, values: Raw) -> str:
    if alarm in inputs.INPUT_ALARMS and inputs.has_unwired_limit(values):
        return "It comes from an unwired input that is listed above. `feedctl commission` clears it."
    if parameter := inputs.inverted_emergency_stop(values):
        return (
            "The emergency-stop input is closed, but it is set to normally open. For the usual, normally "
            f"closed button, set {parameter} = {parameter.show(inputs.EMERGENCY_STOP)} on the keypad."
        )
    return f"{describe_alarm(alarm)} Then run `feedctl reset`."
