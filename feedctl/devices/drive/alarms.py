"""The drive's alarms in words. The digits on its display are hexadecimal."""

_LEFTOVER = "Run `feedctl doctor`, then `feedctl commission`"
_ALARMS = {
    0x001: "overcurrent. Check the motor cable for a short circuit",
    0x002: "overvoltage. Check the mains and the braking resistor",
    0x003: "undervoltage. Check the mains",
    0x005: "regeneration fault. Check the braking resistor, or use a slower profile",
    0x006: "overload. Look for a jam, and check the masses in the machine file",
    0x007: "the speed error is too large. Look for a jam",
    0x008: "the pulses came too fast. Check P1-00, and check the pulse cable for noise",
    0x009: "the following error is too large. Look for a jam. If there is none, run `feedctl doctor`",
    0x011: "encoder fault. Check the encoder cable, and switch the drive off and on",
    0x013: "the emergency stop input is open. Release it",
    0x014: f"the reverse limit input is open, but a crank has no limit switches. {_LEFTOVER}",
    0x015: f"the forward limit input is open, but a crank has no limit switches. {_LEFTOVER}",
    0x016: "the power stage is too hot. Let it cool, and check its fan",
    0x017: "EEPROM fault. Restore the drive's parameters",
    0x018: f"the motor exceeded the speed in P1-76. {_LEFTOVER}",
    0x020: f"serial time-out (P3-04). {_LEFTOVER}",
    0x022: "a mains phase is missing. Check the supply",
    0x030: f"the torque exceeded P1-57. Look for a jam. {_LEFTOVER}",
    0x235: "position overflow. Switch the drive off and on, which clears its counter",
    0x283: f"the forward software limit (P5-08) was reached, but a crank needs none. {_LEFTOVER}",
    0x285: f"the reverse software limit (P5-09) was reached, but a crank needs none. {_LEFTOVER}",
    0x289: "the position counter overflowed. Run `feedctl commission`, which sets P2-70, and switch the "
    "drive off and on. If P2-70 was set already, run `feedctl bench`",
    **dict.fromkeys(
        (0x207, 0x209, 0x213, 0x215, 0x217, 0x219, 0x245),
        f"a PR path failed, but feedctl uses none. {_LEFTOVER}",
    ),
}


def describe_alarm(code: int) -> str:
    return f"AL{code:03X}: {_ALARMS.get(code, 'see the ASDA-A2 manual')}."
