"""The functions that the drive's digital inputs may have."""

from collections.abc import Iterator, Mapping

from feedctl.devices.drive.settings import SOFTWARE_INPUTS, Parameter, Setting

# DI1 to DI8, then the extension inputs DI9 to DI14.
INPUTS = tuple(Parameter(2, number, style="hex") for number in (*range(10, 18), *range(36, 42)))
NORMALLY_OPEN = 0x100
SERVO_ON, EMERGENCY_STOP = 0x01, 0x21
INPUT_ALARMS = (0x13, 0x14, 0x15)
_UNUSED = 0x00
_LIMITS = {0x22: "reverse", 0x23: "forward"}
# DI2 to DI5. Unwired, these do nothing.
_AS_DELIVERED = dict(zip(INPUTS[1:5], (0x104, 0x116, 0x117, 0x102), strict=True))
_FUNCTIONS = {
    SERVO_ON: "a second servo-on",
    0x02: "alarm reset",
    0x03: "gain switching",
    0x04: "clearing the position error",
    0x08: "starting a path",
    0x09: "a torque limit",
    0x27: "starting the drive's own homing",
    0x36: "engaging the cam",
    **dict.fromkeys((0x37, 0x38), "jogging"),
    **dict.fromkeys((0x39, 0x3A, 0x3B, 0x3C), "an event"),
    **dict.fromkeys((0x43, 0x44), "selecting another gear"),
    0x45: "inhibiting the pulses",
}

Raw = Mapping[Parameter, int]


def needed(values: Raw) -> list[Setting]:
    servo_on = Setting(INPUTS[0], NORMALLY_OPEN | SERVO_ON, "DI1 switches the servo on")
    return [servo_on, *_unwired_switches(values), *_strays(values)]


def has_unwired_limit(values: Raw) -> bool:
    """The mark of a new drive."""
    return bool(_LIMITS.keys() & _open_inputs(values).values())


def inverted_emergency_stop(values: Raw) -> Parameter | None:
    """The input, if it is set to normally open but a switch holds it closed."""
    closed = (each for each in INPUTS[1:] if each not in _open_inputs(values))
    return next((each for each in closed if values[each] == NORMALLY_OPEN | EMERGENCY_STOP), None)


def _open_inputs(values: Raw) -> dict[Parameter, int]:
    levels = values[SOFTWARE_INPUTS]
    return {each: values[each] for bit, each in enumerate(INPUTS) if bit and not levels >> bit & 1}


def _unwired_switches(values: Raw) -> list[Setting]:
    """As delivered, the limit and emergency-stop inputs raise an alarm unless a switch holds them closed.

    An open emergency-stop input may be a pressed button. So it is taken as unwired only on a new drive.
    It is then inverted, not disabled: if there is a button after all, releasing it raises the alarm.
    """
    meanings = {code: f"{name} limit input: unwired, so normally open" for code, name in _LIMITS.items()}
    if has_unwired_limit(values):
        meanings[EMERGENCY_STOP] = (
            "EMERGENCY-STOP input: open, so taken as unwired and made normally open. "
            "If a button is wired to it, release the button first"
        )
    return [
        Setting(parameter, NORMALLY_OPEN | function, meanings[function])
        for parameter, function in _open_inputs(values).items()
        if function in meanings
    ]


def _strays(values: Raw) -> Iterator[Setting]:
    for number, parameter in enumerate(INPUTS[1:], 2):
        function = values[parameter] & 0xFF
        protective = function in (EMERGENCY_STOP, *_LIMITS)
        if not (protective or function == _UNUSED or values[parameter] == _AS_DELIVERED.get(parameter)):
            use = _FUNCTIONS.get(function, f"function {function:02X}")
            yield Setting(parameter, NORMALLY_OPEN | _UNUSED, f"DI{number}: unused, instead of {use}")
