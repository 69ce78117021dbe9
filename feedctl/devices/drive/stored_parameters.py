"""The parameters that must be stored in the drive, and the changes that would make them so."""

from dataclasses import dataclass, replace

from feedctl.config.machine import Machine
from feedctl.config.port import gateway_address
from feedctl.devices.drive import settings
from feedctl.devices.drive.driver import DriveDriver
from feedctl.devices.drive.settings import Parameter, Setting

FACTORY_DRIVE_STATION = 127
BAUD_CODES = {4800: 0, 9600: 1, 19200: 2, 38400: 3, 57600: 4, 115200: 5}
FRAMING_CODES = {"8N2": 6, "8E1": 7, "8O1": 8}

OUTPUTS = Parameter(0, 46)
PULSE_FORM, MODE = Parameter(1, 0), Parameter(1, 1)
INPUTS = tuple(Parameter(2, 10 + bit) for bit in range(8))
STATION, BAUD, FRAMING, WATCHDOG = (Parameter(3, number) for number in (0, 1, 2, 4))
NEED_POWER_CYCLE = (MODE, STATION, BAUD, FRAMING)  # the last two may act at once
SERVO_IS_ON = 0b10  # in OUTPUTS

NORMALLY_OPEN = 0x100
_SERVO_ON, EMERGENCY_STOP, _LIMITS = 0x01, 0x21, {0x22: "reverse", 0x23: "forward"}
# The highest pulse rate by the filter, digit Y of P1-00: on the normal, then the high-speed terminals.
_FILTER_HZ = ((830_000, 208_000, 104_000, 52_000), (3_330_000, 830_000, 416_000, 208_000))

Values = dict[Parameter, int]


@dataclass(frozen=True)
class Change:
    parameter: Parameter
    meaning: str
    before: int
    after: int


def managed(machine: Machine) -> list[Parameter]:
    """Every parameter that commissioning may write, in the order of writing: the link's come last."""
    stored = [setting.parameter for setting in settings.essential(machine) + settings.gains(machine)]
    # The emergency stop, DI8, goes before the limits: they are what marks a drive as new.
    return [INPUTS[0], *reversed(INPUTS[1:]), *stored, WATCHDOG, STATION, FRAMING, BAUD]


def shown(parameter: Parameter, value: int) -> str:
    """As the keypad does: in hexadecimal where each digit has a meaning of its own."""
    return f"0x{value:04X}" if parameter in (PULSE_FORM, MODE, *INPUTS, STATION, BAUD) else str(value)


async def read_values(machine: Machine, drive: DriveDriver) -> Values:
    return await drive.read([*managed(machine), settings.SOFTWARE_INPUTS])


def changes_for(machine: Machine, values: Values) -> list[Change]:
    """Each keeps the bits that belong to the installation, such as the direction of rotation."""
    changes: dict[Parameter, Change] = {}
    for need in _needs(machine, values):
        if not need.holds(before := values[need.parameter]):
            change = changes.get(need.parameter) or Change(need.parameter, "", before, before)
            changes[need.parameter] = replace(
                change,
                meaning="; ".join(filter(None, [change.meaning, need.meaning])),
                after=change.after & ~need.mask | need.value,
            )
    return [changes[parameter] for parameter in managed(machine) if parameter in changes]


def line_settings(machine: Machine) -> list[Setting]:
    link = machine.link
    return [
        Setting(FRAMING, FRAMING_CODES[link.framing], f"Modbus RTU, {link.framing}"),
        Setting(BAUD, BAUD_CODES[link.baud], f"{link.baud} baud", mask=0xF),
    ]


def _needs(machine: Machine, values: Values) -> list[Setting]:
    return [
        *settings.essential(machine),
        *_pulse_filter(machine, values[PULSE_FORM]),
        *settings.gains(machine),
        *_inputs(values),
        Setting(WATCHDOG, 0, "no serial time-out: the PLC keeps the watchdog"),
        Setting(STATION, machine.drive.station, f"station {machine.drive.station}"),
        # Behind a gateway, a drive that changed its line could not be reached again.
        *([] if gateway_address(machine.link.port) else line_settings(machine)),
    ]


def _pulse_filter(machine: Machine, form: int) -> list[Setting]:
    high_speed = (form | settings.essential(machine)[0].value) >> 12 & 1
    limits, chosen = _FILTER_HZ[high_speed], form >> 4 & 0xF
    if chosen >= len(limits) or limits[chosen] >= min(machine.plc.max_pulse_hz, machine.drive.max_pulse_hz):
        return []
    return [Setting(PULSE_FORM, 0, "a pulse filter that passes the PLC's highest rate", mask=0xF0)]


def _inputs(values: Values) -> list[Setting]:
    """As delivered, the limit and emergency-stop inputs raise an alarm unless a switch holds them closed.

    An open emergency-stop input may be a pressed button. So it is taken as unwired only on a new drive,
    and is then inverted, not disabled: a switch that is there after all raises the alarm when released.
    """
    levels = values[settings.SOFTWARE_INPUTS]
    unwired = {
        bit: values[parameter] for bit, parameter in enumerate(INPUTS) if bit and not levels >> bit & 1
    }
    meanings = {code: f"{name} limit input: unwired, so normally open" for code, name in _LIMITS.items()}
    if meanings.keys() & unwired.values():
        meanings[EMERGENCY_STOP] = (
            "EMERGENCY-STOP input: open, so taken as unwired and made normally open. "
            "If a button is wired to it, release that first"
        )
    return [
        Setting(INPUTS[0], NORMALLY_OPEN | _SERVO_ON, "DI1 switches the servo on"),
        *(
            Setting(INPUTS[bit], NORMALLY_OPEN | function, meanings[function])
            for bit, function in unwired.items()
            if function in meanings
        ),
    ]
