"""The parameters that must be stored in the drive, and the changes that would make them so."""

from dataclasses import replace

from feedctl.config.machine import Machine
from feedctl.config.port import gateway_address
from feedctl.devices.drive import inputs, leftovers, settings
from feedctl.devices.drive.inputs import INPUTS, Raw
from feedctl.devices.drive.settings import MODE, PULSE_FORM, Parameter, Setting
from feedctl.devices.service_protocol import Change

BAUD_CODES = {4800: 0, 9600: 1, 19200: 2, 38400: 3, 57600: 4, 115200: 5}
FRAMING_CODES = {"8N2": 6, "8E1": 7, "8O1": 8}

OVERFLOW = Parameter(2, 70, style="hex")
STATION, BAUD = Parameter(3, 0, style="hex"), Parameter(3, 1, style="hex")
FRAMING, WATCHDOG = Parameter(3, 2), Parameter(3, 4)
NEED_POWER_CYCLE = (MODE, STATION, BAUD, FRAMING)  # the last two may act at once

_TERMINALS_AND_FORM, _FILTER = 0x100F, 0x00F0  # digits U and X of P1-00, and digit Y
# The highest pulse rate by that filter: on the normal terminals, then on the high-speed ones.
_FILTER_HZ = ((830_000, 208_000, 104_000, 52_000), (3_330_000, 830_000, 416_000, 208_000))


def managed(machine: Machine) -> list[Parameter]:
    """Every parameter that commissioning may write, in the order of writing.

    A drive counts as new until its limit inputs are changed. So P1-00 and the emergency stop, DI8, come
    before them. The link's parameters come last.
    """
    rest = [setting.parameter for setting in _fixed_needs(machine)]
    return [PULSE_FORM, INPUTS[0], *reversed(INPUTS[1:]), *rest, STATION, FRAMING, BAUD]


def changes_for(machine: Machine, values: Raw) -> list[Change]:
    """Each keeps the bits that belong to the installation, such as the direction of rotation."""
    needs = [
        *_pulse_input(machine, values),
        *inputs.needed(values),
        *_fixed_needs(machine),
        Setting(STATION, machine.drive.station, f"station {machine.drive.station}"),
        # Behind a gateway, a drive that changed its line could not be reached again.
        *([] if gateway_address(machine.link.port) else line_settings(machine)),
    ]
    changes: dict[Parameter, Change] = {}
    for need in needs:
        if not need.holds(before := values[need.parameter]):
            change = changes.get(need.parameter) or Change(str(need.parameter), "", before, before)
            meaning = "; ".join(filter(None, [change.meaning, need.meaning]))
            changes[need.parameter] = replace(change, meaning=meaning, after=need.applied_to(change.after))
    # An input that may hold the servo on goes first: some writes need the servo off.
    order = sorted(managed(machine), key=lambda each: not may_hold_servo_on(each, values[each]))
    return [changes[parameter] for parameter in order if parameter in changes]


def may_hold_servo_on(parameter: Parameter, value: int) -> bool:
    return parameter in INPUTS and value & 0xFF == inputs.SERVO_ON


def line_settings(machine: Machine) -> list[Setting]:
    link = machine.link
    return [
        Setting(FRAMING, FRAMING_CODES[link.framing], f"Modbus RTU, {link.framing}"),
        Setting(BAUD, BAUD_CODES[link.baud], f"{link.baud} baud", mask=0xF),
    ]


def forward_count(machine: Machine) -> Setting:
    """Digit Z of P1-00, if SIGN is high for forward. The two pulse inputs count in opposite senses."""
    inverted = not settings.needs_high_speed_input(machine)
    return Setting(PULSE_FORM, inverted << 8, "counting up while SIGN is high", mask=0x0F00)


def overflow_setting(machine: Machine) -> Setting:
    meaning = "no alarm AL289 when the position count overflows"
    return Setting(OVERFLOW, machine.drive.overflow_bit << 2, meaning, mask=0b100)


def _fixed_needs(machine: Machine) -> list[Setting]:
    limit = settings.following_error_limit(machine)
    return [
        *(setting for setting in settings.essential(machine) if setting.parameter != PULSE_FORM),
        *leftovers.harmless(machine),
        *settings.gains(machine),
        replace(limit, tolerated=range(limit.value)),  # a push narrows it
        overflow_setting(machine),
        Setting(WATCHDOG, 0, "no serial time-out: the PLC keeps the watchdog"),
    ]


def _pulse_input(machine: Machine, values: Raw) -> list[Setting]:
    form, high_speed = values[PULSE_FORM], settings.needs_high_speed_input(machine)
    meaning = f"step and direction on the {'high-speed' if high_speed else 'normal'} terminals"
    needs = [Setting(PULSE_FORM, high_speed << 12 | 2, meaning, _TERMINALS_AND_FORM)]
    # Once the drive is in service, the sense is the installation's: `home` has proved it.
    is_new = inputs.has_unwired_limit(values) or values[STATION] != machine.drive.station
    if is_new or not needs[0].holds(form):
        needs.append(forward_count(machine))
    limits, chosen = _FILTER_HZ[high_speed], (form & _FILTER) >> 4
    if chosen < len(limits) and limits[chosen] < settings.highest_pulse_hz(machine):
        needs.append(Setting(PULSE_FORM, 0, "a pulse filter that lets the highest rate through", _FILTER))
    return needs
